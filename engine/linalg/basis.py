"""The orthonormal basis that every Krylov space here grows in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.linalg.arrays import Array, Matrix, dense
from engine.monitor import checkpoint

_INDEFINITE = 1e-6  # of the largest squared length: more negative than an export's rounding makes


@dataclass(frozen=True, eq=False)
class BlockBasis:
    """A basis V of vectors of length ``length``, in blocks that a larger one shares with it."""

    length: int
    blocks: tuple[Matrix, ...] = ()

    @property
    def size(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    def inner(self, X: Matrix) -> Array:
        """The inner products Vᵀ X of the basis with the columns of X."""
        return np.vstack([dense(X[:0]), *(dense(block.T @ X) for block in self.blocks)])

    def lift(self, Z: Array) -> Array:
        """The long vectors V Z that have the coordinates Z."""
        if np.iscomplexobj(Z):
            return self.lift(Z.real) + 1j * self.lift(Z.imag)
        total, first = np.zeros((self.length, Z.shape[1])), 0
        for block in self.blocks:
            total += block @ Z[first : (first := first + block.shape[1])]
        return total

    def new_directions(
        self, X: Array, M: Matrix | None = None, admitted: Callable[[Array], Array] = np.asarray
    ) -> Array:
        """Orthonormal vectors that enlarge the basis to span X, by Gram–Schmidt done twice.

        M gives the inner product, and ``admitted`` projects on the subspace that the basis must
        stay in. Raises ``LinAlgError`` if M proves to be indefinite.
        """
        X = admitted(X)
        MX = X if M is None else M @ X
        lengths = np.sqrt(np.abs(np.einsum("ij,ij->j", X, MX)))
        change = np.eye(len(lengths))[:, lengths > 0] / lengths[lengths > 0]
        # Each pass resolves lengths down to 1e-7 of the longest, and repairs the pass before.
        for shortest in (1e-10, 0.5):
            checkpoint()
            X = X @ change
            X = admitted(X - self.lift(self.inner(X if M is None else MX @ change)))
            MX = X if M is None else M @ X
            values, vectors = np.linalg.eigh(X.T @ MX)
            if values.min(initial=0) < -_INDEFINITE * values.max(initial=0) - shortest**2:
                raise np.linalg.LinAlgError("The inner product is indefinite.")
            keep = values > max(shortest**2, 1e-14 * values.max(initial=0))
            change = vectors[:, keep] / np.sqrt(values[keep])
        return np.asarray(X @ change)


def directions_outside(basis: Array, X: Array, least: float) -> Array:
    """The orthonormal directions of X outside ``basis`` that are longer than ``least``.

    The strongest come first. An SVD resolves them to round-off, which a decision on a rank needs.
    """
    for _ in range(2):
        X = X - basis @ (basis.T @ X)
    U, values, _ = np.linalg.svd(X, full_matrices=False)
    return np.asarray(U[:, values > least])
