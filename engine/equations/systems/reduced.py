"""A small dense system in the coordinates of the optimiser, and the equations of its own size."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs, dtrsyl

from engine.equations.solvers.backends.schur import SchurBackend
from engine.equations.solvers.generalised import is_mean_square_stable, solve_lyapunov
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.linalg.arrays import Array
from engine.linalg.lapack import balancing_scale, schur, schur_poles
from engine.linalg.resolvent import SystemMatrices
from engine.linalg.transfer import Transfer

_LARGEST_DIRECT = 28  # beyond this order GMRES is quicker than an LU of size r (r + 1) / 2
_LARGEST_UNBLOCKED = 48  # up to this order one call of LAPACK beats the recursive solver


@dataclass(frozen=True, eq=False)
class ReducedSystem:
    """dx = A x dt + G dv + Σ N[k] x dM'_k,  y = C x, with independent unit noises M'_k.

    ``order`` and ``packed`` also serve a stack of systems, which has its axis before the last two.
    """

    A: Array
    G: Array
    C: Array
    N: Array

    @property
    def order(self) -> int:
        return int(self.A.shape[-1])

    @property
    def matrices(self) -> SystemMatrices:
        return SystemMatrices(self.A, None, self.G, self.C, list(self.N))

    @cached_property
    def packed(self) -> Array:
        """All entries in one vector."""
        shape = *self.A.shape[:-2], -1
        return np.concatenate([X.reshape(shape) for X in (self.A, self.G, self.C, self.N)], -1)

    def projected(self, V: Array, W: Array) -> "ReducedSystem":
        """The Petrov–Galerkin projection, for Wᵀ V = I."""
        N = W.T @ self.N @ V if len(self.N) else np.empty((0, V.shape[1], V.shape[1]))
        return ReducedSystem(W.T @ self.A @ V, W.T @ self.G, self.C @ V, N)

    def restricted(self, states: Array | slice) -> "ReducedSystem":
        N = self.N[:, states][:, :, states]
        return ReducedSystem(self.A[states][:, states], self.G[states], self.C[:, states], N)

    def with_inputs(self, G: Array) -> "ReducedSystem":
        return ReducedSystem(self.A, G, self.C, self.N)

    def transposed(self) -> "ReducedSystem":
        return ReducedSystem(self.A.T, self.C.T, self.G.T, self.N.mT)

    def transfer(self, s: Array) -> Array:
        """C (s − A)⁻¹ G as [point, output, column]."""
        T, U = self.schur
        return Transfer(T, U.T @ self.G, self.C @ U)(s)

    def with_channels(self, count: int) -> "ReducedSystem":
        """With ``count`` noise terms that are zero, if it has none."""
        if len(self.N) or not count:
            return self
        return ReducedSystem(self.A, self.G, self.C, np.zeros((count, self.order, self.order)))

    def equilibrated(self) -> "ReducedSystem":
        """The same system with its states scaled, exactly, to even out A."""
        scale = balancing_scale(self.A)
        return self.projected(np.diag(scale), np.diag(1 / scale))

    def parallel(self, other: "ReducedSystem") -> "ReducedSystem":
        """The block-diagonal system whose output is the sum of both outputs."""
        r, size = self.order, self.order + other.order
        A, N = np.zeros((size, size)), np.zeros((len(self.N), size, size))
        A[:r, :r], A[r:, r:], N[:, :r, :r], N[:, r:, r:] = self.A, other.A, self.N, other.N
        return ReducedSystem(A, np.vstack([self.G, other.G]), np.hstack([self.C, other.C]), N)

    @cached_property
    def schur(self) -> tuple[Array, Array]:
        """T, U with A = U T Uᵀ."""
        return schur(self.A)

    @cached_property
    def eigen(self) -> tuple[Array, Array]:
        """The poles and their eigenvectors, which may be nearly dependent."""
        return np.linalg.eig(self.A)

    @cached_property
    def slowest_decay(self) -> float:
        """The least rate at which a pole decays; negative if one grows."""
        return -float(self.schur[0].diagonal().max())

    @property
    def transposed_schur(self) -> tuple[Array, Array]:
        """The same for Aᵀ."""
        T, U = self.schur
        return np.asfortranarray(T.T[::-1, ::-1]), U[:, ::-1].copy()

    @cached_property
    def poles(self) -> Array:
        return schur_poles(self.schur[0])

    def is_stable(self) -> bool:
        """In the mean square (Assumption 1)."""
        if not self.slowest_decay > 0:
            return False
        return not len(self.N) or bool(is_mean_square_stable(*self._triangular))

    def controllability(self) -> Array:
        return self._gramian(self.G, transposed=False)

    def observability(self) -> Array:
        return self._gramian(self.C.T, transposed=True)

    def _gramian(self, G: Array, transposed: bool) -> Array:
        if len(self.N) and self.order <= _LARGEST_DIRECT:
            upper, weights, place, _, _ = _packing(self.order)
            rhs = -weights * (G @ G.T).take(upper)
            return np.asarray((dgetrs(*self._packed_lu, rhs, int(transposed))[0] / weights)[place])
        T, U = self.schur
        G = U.T @ G
        if not len(self.N) and self.order <= _LARGEST_UNBLOCKED:
            X, scale, perturbed = dtrsyl(T, T, G @ G.T, *("TN" if transposed else "NT"))
            if scale == 1 and not perturbed:
                X = U @ X @ U.T
                return np.asarray((X + X.T) / -2)
        backend, noise = self._triangular
        if transposed:
            backend, noise = backend.transposed(), noise.transposed
        return np.asarray(U @ solve_lyapunov(backend, noise, G @ G.T) @ U.T)

    @cached_property
    def _triangular(self) -> tuple[SchurBackend, NoiseTerms]:
        T, U = self.schur
        return SchurBackend(T), NoiseTerms([U.T @ N @ U for N in self.N], self.order)

    @cached_property
    def _packed_lu(self) -> tuple[Array, Array]:
        """The Lyapunov operator in an orthonormal basis of the symmetric matrices."""
        r = self.order
        _, weights, _, straight, crossed = _packing(r)
        identity, N = np.eye(r).ravel(), self.N.reshape(-1, r * r)
        left = np.vstack([self.A.ravel(), identity, N])
        right = np.vstack([identity, self.A.ravel(), N])
        products = left.T @ right
        operator = products.take(straight)
        operator += products.take(crossed)
        operator *= weights / 2
        operator *= weights[:, None]
        lu, pivots, _ = dgetrf(operator.T, overwrite_a=True)
        return lu, pivots


@lru_cache(maxsize=8)
def _packing(r: int) -> tuple[Array, Array, Array, Array, Array]:
    """Indices and weights that pack an upper triangle, and that pick the operator's transpose."""
    i, j = np.triu_indices(r)
    place = np.empty((r, r), int)
    place[i, j] = place[j, i] = np.arange(len(i))
    k, m = i[:, None], j[:, None]
    straight, crossed = ((i * r + k) * r + j) * r + m, ((i * r + m) * r + j) * r + k
    return i * r + j, np.where(i == j, 1, np.sqrt(2)), place, straight, crossed
