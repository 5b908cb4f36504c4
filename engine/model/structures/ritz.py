"""Block Krylov spaces in (K + σM)⁻¹M, which stand for a large structure at one factorisation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.basis import BlockBasis
from engine.linalg.factorisation import Factors, factorise
from engine.linalg.factorisation.latest import shared_factors
from engine.linalg.factorisation.symmetry import symmetrised
from engine.monitor import report

MOST_RIGID = 120
MOST_VECTORS = 1500
_LEAST_SHIFT = 1e-11  # of a typical K_ii / M_ii: above the round-off in a rigid-body mode
_EIGENVALUE_TOLERANCE = 1e-7  # the relative move, from one space to the next, that counts as none
_RANDOM_VECTORS = 6  # a block finds no more equal eigenvalues than it has vectors
_PROPORTIONAL = 1e-12  # the round-off in rows that were made as a multiple of others


@dataclass(frozen=True, eq=False)
class Pencil:
    """A symmetric mass and stiffness.

    After inertia relief the last ``rigid`` unknowns are rigid-body motions, which K does not touch.
    Only motions that are M-orthogonal to those are then admitted.
    """

    M: Matrix
    K: Matrix
    rigid: int = 0

    @classmethod
    def of(cls, M: Matrix, K: Matrix) -> Self:
        """Recognises inertia relief by its last rows of K, which are a multiple of M's."""
        n = M.shape[0]
        r = int(np.count_nonzero(np.diff(sp.csr_array(M).indptr)[-MOST_RIGID:] > n // 8))
        for rigid in range(min(r, n // 8), 0, -1):
            if K[:-rigid, -rigid:].nnz:
                continue
            rows, multiple = K[-rigid:], K[-1, -1] / M[-1, -1]
            if abs(rows - multiple * M[-rigid:]).max() <= _PROPORTIONAL * abs(rows).max():
                held = sp.block_diag([K[:-rigid, :-rigid], sp.csr_array((rigid, rigid))], "csr")
                return cls(M, sp.csr_array(held), rigid)
        return cls(M, K)

    @property
    def unknowns(self) -> int:
        return int(self.M.shape[0])

    @cached_property
    def least_shift(self) -> float:
        """A σ that changes no elastic mode much, yet makes K + σM regular for a free structure."""
        K, M = (X.diagonal()[: self.unknowns - self.rigid] for X in (self.K, self.M))
        both = (K != 0) & (M > 0)
        if not both.any():
            raise InputError("The stiffness K is zero along its diagonal.", "K")
        return float(_LEAST_SHIFT * np.median(np.abs(K[both]) / M[both]))

    @property
    def round_off(self) -> float:
        """The round-off in an eigenvalue: a smaller one is zero."""
        return 1e-3 * self.least_shift

    def factors(self, shift: float = 0.0) -> Factors:
        """The factors of K + σM. Those without a shift are shared with any equal pencil."""
        report("Factorising the stiffness")
        held = slice(self.unknowns - self.rigid)
        try:
            if shift:
                return factorise(symmetrised(self.K + shift * self.M))
            return shared_factors(
                self.K[held, held] if self.rigid else self.K + self.least_shift * self.M
            )
        except RuntimeError:
            raise buckling_error() from None

    def deflection(self, factors: Factors, F: Array, shift: float = 0.0) -> Array:
        """(K + σM)⁻¹ F, with ``factors`` for that shift."""
        if not self.rigid:
            return factors.solve(F)
        F = self.balanced(F)
        if shift:
            return factors.solve(F)
        return np.pad(factors.solve(F[: -self.rigid]), ((0, self.rigid), (0, 0)))

    def balanced(self, F: Array) -> Array:
        """The loads F, less the inertia forces of the rigid motion that they would cause."""
        return F - self._relief @ F[-self.rigid :] if self.rigid else F

    def elastic(self, X: Array) -> Array:
        """The motions X without their rigid part."""
        if not self.rigid:
            return X
        return np.vstack([X[: -self.rigid], X[-self.rigid :] - self._relief.T @ X])

    @cached_property
    def _relief(self) -> Array:
        inertia = dense(self.M[-self.rigid :])
        return np.linalg.solve(inertia[:, -self.rigid :], inertia).T


def buckling_error() -> InputError:
    return InputError(
        "The stiffness K has a negative eigenvalue, so the structure would buckle. Check its sign, "
        "and that it is the stiffness matrix.",
        "K",
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class RitzSpace(BlockBasis):
    """A basis V of a pencil's elastic motions, with Vᵀ M V = I."""

    pencil: Pencil

    @classmethod
    def of(cls, pencil: Pencil) -> Self:
        return cls(pencil.unknowns, pencil=pencil)

    def with_vectors(self, X: Array) -> Self:
        """The space enlarged to span the columns of X."""
        try:
            X = self.new_directions(X, self.pencil.M, self.pencil.elastic)
        except np.linalg.LinAlgError:
            raise indefinite_mass_error() from None
        return replace(self, blocks=(*self.blocks, X)) if X.size else self

    def with_moments(self, factors: Factors, F: Array, size: int, shift: float = 0.0) -> Self:
        """The space enlarged to ``size`` by the block Krylov sequence that the loads F start."""
        space = self
        while True:
            larger = space.with_vectors(self.pencil.deflection(factors, F, shift))
            if larger is space or larger.size >= size:
                return larger
            space, F = larger, self.pencil.M @ larger.blocks[-1]

    def projection(self, X: Matrix, known: Array | None = None) -> Array:
        """Vᵀ X V for a symmetric X, of which a smaller space may have given the leading part."""
        old = 0 if known is None else len(known)
        grown = np.zeros((self.size, self.size))
        if known is not None:
            grown[:old, :old] = known
        for first, block in self.blocks_from(old):
            new = slice(first, first + block.shape[1])
            grown[:, new] = self.inner(X @ block)
            grown[new] = grown[:, new].T
        return grown

    def blocks_from(self, start: int) -> list[tuple[int, Array]]:
        """The vectors after the first ``start``, in batches, each with its first number."""
        firsts = np.cumsum([0, *(block.shape[1] for block in self.blocks)])[:-1].tolist()
        later = [pair for pair in zip(firsts, self.blocks, strict=True) if pair[0] >= start]
        batches = (later[i : i + 4] for i in range(0, len(later), 4))
        return [(batch[0][0], np.hstack([block for _, block in batch])) for batch in batches]


def indefinite_mass_error() -> InputError:
    return InputError(
        "The mass M is not positive definite. Check that it is the mass matrix, and give "
        "every degree of freedom some mass.",
        "M",
    )


def pencil_modes(X: Array, Y: Array) -> tuple[Array, Array]:
    """X v = λ Y v with vᵀ Y v = 1, for a positive definite Y. SciPy's eigh would hold the GIL."""
    try:
        inverse = np.linalg.inv(np.linalg.cholesky((Y + Y.T) / 2))
    except np.linalg.LinAlgError:
        raise indefinite_mass_error() from None
    values, vectors = np.linalg.eigh(inverse @ ((X + X.T) / 2) @ inverse.T)
    return values, inverse.T @ vectors


def ritz_modes(K: Array) -> tuple[Array, Array]:
    """The rising eigenvalues of a projected stiffness, and its orthonormal eigenvectors.

    Those of (K + sI)⁻¹, with s in mid-spectrum, are accurate at both ends of a wide spectrum.
    """
    sizes = np.abs(K.diagonal())
    shift = np.sqrt(max(sizes.min(), 1e-16 * sizes.max()) * sizes.max())
    inverse = np.linalg.inv((K + K.T) / 2 + shift * np.eye(len(K)))
    vectors = np.linalg.eigh(inverse + inverse.T)[1]
    values = np.einsum("ij,ij->j", vectors, K @ vectors)
    order = np.argsort(values)
    return values[order], vectors[:, order]


def resolving_modes(
    pencil: Pencil, loads: Array, count: int, up_to: float = 0.0
) -> tuple[RitzSpace, Array, int]:
    """A space, its Vᵀ K V, and how many of the lowest modes it holds.

    Those are at least ``count``, and all with eigenvalues ``up_to`` that, if ``MOST_VECTORS`` allow
    it. The space also holds the static deflections under the ``loads``.
    """
    random = np.random.default_rng(0).standard_normal((pencil.unknowns, _RANDOM_VECTORS))
    F = np.hstack([loads, np.sqrt(pencil.M.diagonal())[:, None] * random])
    factors, space = pencil.factors(), RitzSpace.of(pencil)
    K, values, settled = np.zeros((0, 0)), np.zeros(0), 0
    while True:
        report(f"Finding the lowest modes: {settled}", min(settled / count, 1))
        larger = space.with_moments(factors, F, max(2 * count, int(1.15 * space.size) + 12))
        if larger.size == space.size:
            return space, K, space.size  # an invariant space
        space, K, before = larger, larger.projection(pencil.K, K), values
        values = ritz_modes(K)[0]
        allowed = _EIGENVALUE_TOLERANCE * np.abs(before) + pencil.round_off
        settled = int(np.logical_and.accumulate(before - values[: len(before)] <= allowed).sum())
        if (settled >= count and values[settled - 1] >= up_to) or space.size >= MOST_VECTORS:
            return space, K, settled
        F = pencil.M @ space.blocks[-1]
