"""Multiplicative noise in Stratonovich's sense, as a model in Itô's.

The two differ by the drift ½ Σ K_ij N_i E⁻¹ (N_j x + B2 e_j).
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Matrix, dense, nonzeros
from engine.linalg.resolvent import Resolvent
from engine.linalg.sparsity import components
from engine.model.system import Model, mass
from engine.monitor import checkpoint

_COLUMNS = 256  # that are solved for at a time
_NEGLIGIBLE = 1e-15  # of a column's largest entry
_MOST_SOLVED, _MOST_ENTRIES = 2e8, 3e7  # values that solves with E give, and those that are kept


def from_stratonovich(model: Model) -> Model:
    if model.time_step is not None:
        raise _refusal("A model in discrete time has just one meaning. Leave out Stratonovich.")
    if model.wiener_only:
        raise _refusal(
            "The model holds the drift of Stratonovich's noise already, and would get it twice. "
            "Add all the noise in one step, or leave out Stratonovich."
        )
    if not any(map(nonzeros, model.N)):
        raise _refusal(
            "The model has no multiplicative noise, so both senses are the same. Add a fluctuation "
            "or noise matrices, or leave out Stratonovich."
        )
    N, n = [sp.csr_array(Ni) for Ni in model.N], model.states
    B2 = sp.csr_array((n, model.noises) if model.B2 is None else model.B2)
    pushes = sp.vstack([sp.hstack([Nj, B2[:, [j]]]) for j, Nj in enumerate(N)], format="csr")
    drift = sp.csr_array((n, n + 1))
    for Ni, row in zip(N, model.K, strict=True):
        weighted = sp.kron(sp.csr_array(row[None]), sp.eye_array(n), format="csr")
        drift += _through_mass(Ni, model, weighted @ pushes)
    if drift[:, [n]].count_nonzero():
        raise _refusal(
            "A channel acts both additively and multiplicatively, or is correlated with one that "
            "does the other. In Stratonovich's sense that adds a constant drift, which a model "
            "cannot hold. Give ½ Σ K_ij N_i E⁻¹ B2 e_j as a further input with u = 1, add "
            "½ Σ K_ij N_i E⁻¹ N_j to A, and leave out Stratonovich."
        )
    shift = drift[:, :n] / 2
    A = model.A + (shift if sp.issparse(model.A) else dense(shift))
    return replace(model, A=A, wiener_only=True)


def check_has_no_jumps(model: Model, noise: str) -> None:
    if noise != "wiener" and model.wiener_only:
        raise InputError(
            "Stratonovich's rule holds for Wiener noise only, and not with jumps. Use Wiener "
            "noise, or leave out Stratonovich.",
            "noise",
        )


def _through_mass(N: Matrix, model: Model, X: Matrix) -> Matrix:
    """N E⁻¹ X. Only the parts of E that lie between the two are solved with."""
    E = sp.csr_array(mass(model))
    labels = components(E, None, "weak")
    read, written = (labels[np.flatnonzero(abs(Y).sum(axis=1))] for Y in (N.T, X))
    states = np.flatnonzero(np.isin(labels, np.intersect1d(read, written)))
    E, N, X = E[states][:, states], N[:, states], sp.csc_array(X[states])
    if nonzeros(E) == np.count_nonzero(E.diagonal()) == len(states):
        return N @ sp.diags_array(1 / E.diagonal()) @ X
    too_dense = _refusal(
        "With this E, the drift of Stratonovich's noise would fill the sparse model. Lump the mass "
        "matrix, or reduce the mesh."
    )
    if len(states) * np.count_nonzero(np.diff(X.indptr)) > _MOST_SOLVED:
        raise too_dense
    try:
        solve, parts = Resolvent(-E, None, 0).solve, []
    except RuntimeError:
        raise _refusal(
            "The noise acts through an algebraic constraint, where E is singular, so it has no "
            "Stratonovich form. Eliminate the constraint first."
        ) from None
    for first in range(0, X.shape[1], _COLUMNS):
        checkpoint()
        Y = solve(X[:, first : first + _COLUMNS].toarray())
        parts.append(sp.csc_array(Y * (np.abs(Y) > _NEGLIGIBLE * np.abs(Y).max(axis=0))))
        if sum(part.nnz for part in parts) > _MOST_ENTRIES:
            raise too_dense
    return N @ sp.hstack(parts)


def _refusal(cause: str) -> InputError:
    return InputError(cause, "stratonovich")
