"""Static condensation of the motions that have no mass, such as rotations under lumped masses."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Matrix, dense
from engine.linalg.factorisation import factorise
from engine.model.structures.structure import Structure
from engine.model.system import Model
from engine.monitor import checkpoint, report

_MOST_KEPT = 3000
_MOST_ENTRIES = 10**8
_MOST_SEARCHED = 1000
_REMEDY = "Export a consistent mass matrix, or give every degree of freedom some mass."
_COUPLING = 1e-6  # of its terms: a damping force that an export's digits cannot explain
_MASSLESS = 1e-13  # of the largest eigenvalue of the scaled mass: round-off


def condensed(structure: Structure) -> tuple[Structure, Structure | None]:
    """The part with an invertible mass matrix, and the massless part if the response has one.

    With massless motions Z and others R, q = (R − Z (ZᵀKZ)⁻¹ ZᵀKR) z + Z w parts the equations of
    z and w exactly, unless dampers couple them. Only a load on Z moves w.
    """
    R, Z = _split(structure.M)
    (n, kept), lost = R.shape, Z.shape[1]
    if not lost:
        return structure, None
    report("Condensing massless degrees of freedom")
    start = f"The mass M is singular: {lost:,} of the {n:,} degrees of freedom have no mass"
    if not kept:
        raise InputError("The mass M is zero.", "M")
    if kept > _MOST_KEPT or n * kept > _MOST_ENTRIES:
        raise InputError(f"{start}, and condensing them would make K dense. {_REMEDY}", "M")
    try:
        lu = factorise(sp.csc_array(Z.T @ structure.K @ Z))
    except RuntimeError:
        raise InputError(f"{start}, and some can move freely. Fix them as supports.", "M") from None
    T = dense(R) - Z @ lu.solve(dense(Z.T @ structure.K @ R))
    checkpoint()
    for D in (structure.D, structure.D.T):
        if np.abs(Z.T @ (D @ T)).max() > _COUPLING * (abs(Z.T) @ (abs(D) @ np.abs(T))).max():
            raise InputError(f"{start}, and dampers act on them. {_REMEDY}", "M")
    B, C = np.hstack([structure.B1, structure.B2]), np.vstack([structure.C, structure.Cv])
    seen = B.size and C.size and (_on(Z, C.T).T @ lu.solve(_on(Z, B))).any()
    return structure.projected(T), structure.projected(Z) if seen else None


def with_massless_part(model: Model, part: Structure, beta: float) -> Model:
    """With the states w of (D + βK) w' + K w = B u appended; αM does not act on them."""
    E = sp.csc_array(part.D + beta * part.K)
    C = part.C if len(part.C) else np.zeros_like(part.Cv)
    Cv = part.Cv if len(part.Cv) else np.zeros_like(part.C)
    try:
        rates = factorise(E).solve(Cv.T, transposed=True).T
    except RuntimeError:
        raise InputError(
            "A load and a sensor both act on degrees of freedom with neither mass nor damping. "
            "Add Rayleigh damping, or move either.",
            "rayleigh",
        ) from None
    if (rates @ part.B2).any():
        raise InputError(
            "A noise load and a velocity sensor both act on degrees of freedom without mass, so "
            "the output would have infinite variance. Move either.",
            "sensors",
        )
    identity = sp.eye_array(model.states)
    return replace(
        model,
        E=sp.block_diag([identity if model.E is None else model.E, E]),
        A=sp.block_diag([model.A, -part.K]),
        B1=np.vstack([model.B1, part.B1]),
        B2=None if model.B2 is None else np.vstack([model.B2, part.B2]),
        C=np.hstack([model.C, C - rates @ part.K]),
        D=rates @ part.B1,
    )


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
    light = np.abs(values) < _MASSLESS * values[-1]
    if not light.any():
        return R, Z
    return scaled @ vectors[:, ~light], np.hstack([dense(Z), scaled @ vectors[:, light]])


def _on(Z: Matrix, X: Matrix) -> Matrix:
    """ZᵀX without its round-off."""
    Y = Z.T @ X
    return Y * (np.abs(Y) > 1e-10 * abs(Z).max() * np.abs(X).max(axis=0))
