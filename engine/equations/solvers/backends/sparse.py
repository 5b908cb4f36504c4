"""The back end for a large sparse (E, A): one sparse LU for each shift."""

from collections.abc import Callable

import numpy as np

from engine.errors import NoResultError
from engine.linalg.arrays import Array, Matrix
from engine.linalg.factorisation import Factors, factorise
from engine.linalg.lapack import schur_poles
from engine.monitor import checkpoint


class ShiftedFactors:
    """The LU factors of A + shift E. The latest stay for reuse, up to ``budget`` bytes."""

    def __init__(self, A: Matrix, E: Matrix, symmetric: bool, budget: int) -> None:
        self.A, self.E = A, E
        self._symmetric, self._budget = symmetric, budget
        self._kept: dict[complex, Factors] = {}

    def solve(self, shift: complex, F: Array, transposed: bool = False) -> Array:
        """(A + shift E)⁻¹ F, or the same with the transposed matrices."""
        checkpoint()
        lu = self._kept.pop(shift, None)
        if lu is None:
            while self._kept and self._bytes() > self._budget:
                del self._kept[next(iter(self._kept))]
            try:
                lu = factorise(self.A + (shift if shift.imag else shift.real) * self.E)
            except RuntimeError:
                raise NoResultError(f"The model has a pole at {-shift:.4g}.") from None
        self._kept[shift] = lu
        checkpoint()
        # SuperLU's transposed solve is the slower one.
        return lu.solve(F, transposed and not self._symmetric)

    def release(self) -> None:
        self._kept.clear()

    def _bytes(self) -> int:
        return sum(kept.entries * (20 if s.imag else 12) for s, kept in self._kept.items())


class SparseBackend:
    def __init__(self, factors: ShiftedFactors, transposed: bool = False) -> None:
        self._factors, self._transposed = factors, transposed

    def transposed(self) -> "SparseBackend":
        return SparseBackend(self._factors, not self._transposed)

    def sylvester(self, T: Array) -> Callable[[Array], Array]:
        factors, transposed = self._factors, self._transposed
        E = factors.E.T if transposed else factors.E
        poles = schur_poles(T)

        def solve(F: Array) -> Array:
            X = np.empty(F.shape, order="F")
            end = len(T)
            while end:
                j = end - 2 if poles[end - 1].imag else end - 1
                rhs = F[:, j:end] - E @ (X[:, end:] @ T[j:end, end:].T)
                if poles[j].imag:
                    # A 2 × 2 block is one complex solve, along its left eigenvector (1, i w).
                    w = poles[j].imag / T[j + 1, j]
                    z = factors.solve(complex(poles[j]), rhs @ [1, 1j * w], transposed)
                    X[:, j], X[:, j + 1] = z.real, z.imag / w
                else:
                    X[:, j:end] = factors.solve(complex(poles[j]), rhs, transposed)
                end = j
            return X

        return solve
