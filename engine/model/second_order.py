"""Second-order models, M q'' + D q' + K q = B u, in first-order form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix
from engine.model.system import Model, _columns, _square


def second_order_model(
    mass: Any,
    damping: Any,
    stiffness: Any,
    B1: Any = None,
    C: Any = None,
    *,
    C_velocity: Any = None,
    B2: Any = None,
    covariance: Any = None,
    name: str = "",
    input_names: Sequence[str] = (),
    output_names: Sequence[str] = (),
) -> Model:
    """M q'' + D q' + K q = B1 u + B2 dM/dt,  y = C q + C_velocity q', with the state (q, q')."""
    M = _square(mass, "M")
    n = M.shape[0]
    D, K = _square(damping, "D"), _square(stiffness, "K")
    for label, X in (("The damping D", D), ("The stiffness K", K)):
        if X.shape != M.shape:
            raise InputError(
                f"{label} is {X.shape[0]} × {X.shape[0]}, but the mass M is {n} × {n}.", label[-1]
            )
    sensors = [
        None if X is None else _columns(X, label, n, transposed=True).T
        for label, X in (("C", C), ("C_velocity", C_velocity))
    ]
    rows = {len(X) for X in sensors if X is not None}
    if len(rows) > 1:
        raise InputError("C and C_velocity must have the same number of rows.", "C_velocity")

    def load(X: Any, label: str) -> Array | None:
        if X is None:
            return None
        forces = _columns(X, label, n)
        return np.vstack([np.zeros_like(forces), forces])

    def csr(X: Matrix) -> Matrix:
        return sp.csr_array(X)

    # SciPy stacks compressed rows directly only if every block is given in that form.
    identity, zero = sp.eye_array(n, format="csr"), sp.csr_array((n, n))
    blank = np.zeros((max(rows, default=0), n))
    return Model(
        sp.block_array([[zero, identity], [-csr(K), -csr(D)]], format="csr"),
        load(B1, "B1"),
        np.hstack([blank if X is None else X for X in sensors]) if rows else None,
        E=sp.block_array([[identity, zero], [zero, csr(M)]], format="csr"),
        B2=load(B2, "B2"),
        K=covariance,
        name=name,
        input_names=input_names,
        output_names=output_names,
        dofs=n,
    )
