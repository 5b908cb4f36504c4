"""Static condensation of the motions that have no mass, such as rotations under lumped masses."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from engine.errors import InputError
from engine.model.arrays import Matrix, dense
from engine.model.shaping.structure import Structure
from engine.monitor import checkpoint, report

_MOST_KEPT = 3000
_MOST_ENTRIES = 10**8
_MOST_SEARCHED = 1000
_REMEDY = "Export a consistent mass matrix, or give every degree of freedom some mass."


def condensed(structure: Structure) -> Structure:
    """The same response with an invertible mass matrix; the structure itself if it has one.

    The massless motions Z follow the others R through their stiffness alone:
    q = (R − Z (ZᵀKZ)⁻¹ ZᵀKR) z. What would make this inexact is refused.
    """
    R, Z = _split(structure.M)
    (n, kept), lost = R.shape, Z.shape[1]
    if not lost:
        return structure
    report("Condensing massless degrees of freedom")
    start = f"The mass M is singular: {lost:,} of the {n:,} degrees of freedom have no mass"
    if not kept:
        raise InputError("The mass M is zero.", "M")
    if kept > _MOST_KEPT or n * kept > _MOST_ENTRIES:
        raise InputError(f"{start}, and condensing them would make K dense. {_REMEDY}", "M")
    try:
        lu = splu(sp.csc_array(Z.T @ structure.K @ Z))
    except RuntimeError:
        raise InputError(f"{start}, and some can move freely. Fix them as supports.", "M") from None
    T = dense(R) - Z @ lu.solve(dense(Z.T @ structure.K @ R))
    checkpoint()
    for D in (structure.D, structure.D.T):
        if np.abs(Z.T @ (D @ T)).max() > 1e-6 * (abs(Z.T) @ (abs(D) @ np.abs(T))).max():
            raise InputError(f"{start}, and dampers act on them. {_REMEDY}", "M")
    B, C = np.hstack([structure.B1, structure.B2]), np.vstack([structure.C, structure.Cv])
    if B.size and C.size:
        forces, readings = _beyond_round_off(Z, B), _beyond_round_off(Z, C.T)
        if (readings.T @ lu.solve(forces)).any():
            raise InputError(
                f"{start}, and both a load and a sensor sit on such ones. Move either to a "
                "degree of freedom with mass.",
                "sensors",
            )
    return structure.projected(T)


def _split(M: Matrix) -> tuple[Matrix, Matrix]:
    """Bases of the motions with and without mass."""
    n = M.shape[0]
    diagonal = M.diagonal()
    if np.any(diagonal < 0):
        raise InputError(
            f"The mass M has a negative diagonal entry, at unknown {np.argmin(diagonal) + 1}.", "M"
        )
    heavy = abs(M).sum(axis=1) > 0
    if np.any(diagonal[heavy] == 0):
        raise InputError("The mass M is indefinite: it couples an unknown that has no mass.", "M")
    identity = sp.eye_array(n, format="csc")
    R, Z = identity[:, heavy], identity[:, ~heavy]
    if n > _MOST_SEARCHED or M.nnz == heavy.sum():
        return R, Z
    # A point mass on a lever, say, leaves a massless combination of unknowns that all have mass.
    scaled = R @ sp.diags_array(diagonal[heavy] ** -0.5)
    values, vectors = np.linalg.eigh(dense(scaled.T @ M @ scaled))
    light = np.abs(values) < 1e-13 * values[-1]
    if not light.any():
        return R, Z
    return scaled @ vectors[:, ~light], np.hstack([dense(Z), scaled @ vectors[:, light]])


def _beyond_round_off(Z: Matrix, X: Matrix) -> Matrix:
    Y = Z.T @ X
    return Y * (np.abs(Y) > 1e-10 * abs(Z).max() * np.abs(X).max(axis=0))
