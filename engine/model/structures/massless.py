"""Static condensation of the motions that have no mass, such as rotations under lumped masses."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.factorisation import factorise
from engine.model.structures.modes import rounding_of
from engine.model.structures.ritz import indefinite_mass_error
from engine.model.structures.structure import Structure
from engine.model.system import Model
from engine.monitor import checkpoint, report

_MOST_KEPT = 3000
_MOST_ENTRIES = 10**8
MOST_SEARCHED = 1000
_REMEDY = "Export a consistent mass matrix, or give every degree of freedom some mass."
_COUPLING = 1e-6  # of its terms: a damping force that an export's digits cannot explain
_MASSLESS = 1e-13  # of the largest eigenvalue of the scaled mass: round-off
_UNSEEN_ROUNDING = 1e-6  # of the same: what a mass may hold whose digits do not show it
_SCATTER = 10  # how far apart the sizes of rounding errors of one matrix may lie
_LARGEST_BLOCK = 24
_LEAST_MASS = 1e-10  # of a block's diagonal: enough to make it invertible, and too little to matter
_RESIDUAL_SPACING = 30  # how far above the highest mode a massless deflection is put


@dataclass(frozen=True, eq=False)
class Massless:
    """The massless motions w of a structure, which obey D w' + K w = B u."""

    part: Structure
    seen: bool
    """Whether a load moves them where a sensor reads them."""

    def with_inputs(self, inputs: list[int]) -> "Massless":
        return replace(self, part=replace(self.part, B1=self.part.B1[:, inputs]))

    def deflections(self) -> Array:
        """K⁻¹B, the static w under each load."""
        return factorise(sp.csc_array(self.part.K)).solve(self.part.loads)

    def joined_to(self, model: Model, beta: float) -> Model:
        """With the states w of (D + βK) w' + K w = B u appended; αM does not act on them.

        Without any damping w = K⁻¹B u has no states, and feeds the load through.
        """
        part = self.part
        E = sp.csc_array(part.D + beta * part.K)
        C = part.C if len(part.C) else np.zeros_like(part.Cv)
        Cv = part.Cv if len(part.Cv) else np.zeros_like(part.C)
        if not (E.count_nonzero() or Cv.any() or part.B2.any()):
            return replace(model, D=C @ self.deflections()[:, : model.inputs])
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
                "A noise load and a velocity sensor both act on degrees of freedom without mass, "
                "so the output would have infinite variance. Move either.",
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

    def as_modes(
        self, modal: Structure, max_frequency: float | None, tell: Callable[[Notice], None]
    ) -> Structure:
        """The ``modal`` structure with the deflections as further modes, far above the others.

        Their static response is exact, and their velocity and acceleration are bounded.
        """
        highest = np.sqrt(modal.K.max()) / (2 * np.pi)
        if not 0 < (max_frequency or 0) <= highest:
            text = (
                "A load and a sensor both act on a motion without mass, whose velocity has no "
                "bound. The model holds it as a further mode, and is right up to "
                f"{highest:.4g} Hz."
            )
            tell(Notice(text, "modal-truncation"))
        part, shapes = self.part, self.deflections()
        shapes = shapes[:, shapes.any(axis=0)]
        shapes /= np.sqrt(np.einsum("ij,ij->j", shapes, part.K @ shapes))
        energies, mixes = np.linalg.eigh(shapes.T @ (part.K @ shapes))
        kept, value = energies > _MASSLESS * energies[-1], _RESIDUAL_SPACING**2 * modal.K.max()
        more = part.projected(shapes @ (mixes[:, kept] * np.sqrt(value / energies[kept])))
        identity = sp.eye_array(more.unknowns)
        blocks = {"M": identity, "D": more.D, "K": value * identity}
        return replace(
            modal,
            **{X: sp.block_diag([getattr(modal, X), Y], "csr") for X, Y in blocks.items()},
            B1=np.vstack([modal.B1, more.B1]),
            B2=np.vstack([modal.B2, more.B2]),
            C=np.hstack([modal.C, more.C]),
            Cv=np.hstack([modal.Cv, more.Cv]),
            maps=(np.hstack([each.lifted(np.eye(each.unknowns)) for each in (modal, more)]),),
        )


def condensed(structure: Structure) -> tuple[Structure, Massless | None]:
    """The part with an invertible mass matrix, and the massless part.

    With massless motions Z and others R, q = (R − Z (ZᵀKZ)⁻¹ ZᵀKR) z + Z w parts the equations of
    z and w exactly, unless dampers couple them. Only a load on Z moves w.
    """
    if (M := _without_negative_mass(structure.M)) is not structure.M:
        structure = replace(structure, M=M)
    R, Z, error = _split(M)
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
    B, C = structure.loads, np.vstack([structure.C, structure.Cv])
    seen = B.size and C.size and (_on(Z, C.T, error).T @ lu.solve(_on(Z, B, error))).any()
    return structure.projected(T), Massless(structure.projected(Z), bool(seen))


def _split(M: Matrix) -> tuple[Matrix, Matrix, float]:
    """Bases of the motions with and without mass, and the relative mass left in the latter."""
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
    if n > MOST_SEARCHED or M.nnz == heavy.sum():
        return R, Z, 0
    # A point mass on a lever, say, leaves a massless combination of unknowns that all have mass.
    scaled = R @ sp.diags_array(diagonal[heavy] ** -0.5)
    values, vectors = np.linalg.eigh(dense(scaled.T @ M @ scaled))
    if values[0] < -_rounding_error(M) * values[-1]:
        raise indefinite_mass_error()
    # A negative eigenvalue shows how far the rounding has moved those that should be zero.
    light = values < max(_MASSLESS * values[-1], -_SCATTER * values[0])
    if not light.any():
        return R, Z, 0
    left = float(np.abs(values[light]).max())
    return scaled @ vectors[:, ~light], np.hstack([dense(Z), scaled @ vectors[:, light]]), left


def _rounding_error(M: Matrix) -> float:
    """The most that rounding can have moved an eigenvalue of the scaled mass, over the largest."""
    return max(_UNSEEN_ROUNDING, 2 * rounding_of(M, believed_free=False))


def _without_negative_mass(M: Matrix) -> Matrix:
    """A large M with the sign changed of each eigenvalue that rounding has made negative.

    Lumped masses with offsets give such eigenvalues, in blocks of a few unknowns.
    """
    diagonal = M.diagonal()
    if M.shape[0] <= MOST_SEARCHED or np.any(diagonal < 0) or M.nnz > _LARGEST_BLOCK * M.shape[0]:
        return M
    block = connected_components(M, directed=False)[1]
    sizes, order = np.bincount(block)[block], np.argsort(block, kind="stable")
    scale, error = np.sqrt(np.where(diagonal > 0, diagonal, 1)), _rounding_error(M)
    for size in np.unique(sizes[(sizes > 1) & (sizes <= _LARGEST_BLOCK)]):
        members = order[sizes[order] == size].reshape(-1, size)
        i, j = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        scales = (scale[i] * scale[j]).reshape(-1, size, size)
        values, vectors = np.linalg.eigh(M[i, j].reshape(scales.shape) / scales)
        if np.any(values[:, 0] < -error * values[:, -1]):
            raise indefinite_mass_error()
        lifts = np.where(values < _MASSLESS, np.maximum(-values, _LEAST_MASS) - values, 0)
        if lifts.any():
            added = scales * np.einsum("bik,bk,bjk->bij", vectors, lifts, vectors)
            M = M + sp.csr_array((added.ravel(), (i, j)), shape=M.shape)
    return M


def _on(Z: Matrix, X: Matrix, error: float) -> Matrix:
    """ZᵀX without its round-off, and without what this relative ``error`` in M explains."""
    Y = Z.T @ X
    return Y * (np.abs(Y) > max(1e-10, _SCATTER * error) * abs(Z).max() * np.abs(X).max(axis=0))
