"""An orthonormal basis that grows, and the Galerkin projection of a sparse system on it."""

import copy

import numpy as np
import scipy.sparse as sp

from engine.equations.standard_form import dense_form
from engine.equations.systems.full import StandardSystem
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.sparsity import is_symmetric
from engine.monitor import checkpoint
from engine.preparation.compression.first_order.sparse_system import SparseSystem

_SKETCH_ROWS = 160


class Basis:
    """Holds the vectors in pieces that never change, so that a copy costs no memory.

    A structure gets the same vectors for its displacements and its velocities, so that its
    projection is a structure again. ``sketches[side][i]`` is a short random image of the ith of
    (A, E, N'_1, …) times the basis, or for side 1 of its transpose: residual norms are estimated
    from these without touching a long vector.
    """

    def __init__(self, source: SparseSystem, states: Array) -> None:
        """Begin with the unit vectors of ``states``."""
        self.source = source
        self._matrices = [source.A, source.E, *source.N]
        self._symmetric = [is_symmetric(X) for X in self._matrices]
        self._pieces: list[Matrix] = []
        self._projections = [np.zeros((0, 0)) for _ in self._matrices]
        n, random = source.states, np.random.default_rng(0)
        signs = random.choice([-1.0, 1.0], n) * source.row_weights
        places = random.integers(_SKETCH_ROWS, size=n), np.arange(n)
        self.sketch = sp.csc_array((signs, places), shape=(_SKETCH_ROWS, n))
        self.sketches = [[np.zeros((_SKETCH_ROWS, 0)) for _ in self._matrices] for _ in range(2)]
        self._append(sp.eye_array(n, format="csc")[:, states])

    @property
    def size(self) -> int:
        return len(self._projections[0])

    def copy(self) -> "Basis":
        return copy.copy(self)

    def lift(self, coefficients: Array) -> Array:
        """The long vectors with these coordinates."""
        if np.iscomplexobj(coefficients):
            return self.lift(coefficients.real) + 1j * self.lift(coefficients.imag)
        total = np.zeros((self.source.states, coefficients.shape[1]))
        ends = np.cumsum([piece.shape[1] for piece in self._pieces])
        for piece, part in zip(self._pieces, np.split(coefficients, ends[:-1]), strict=True):
            total += piece @ part
        return total

    def coordinates(self, X: Matrix) -> Array:
        return np.vstack([dense(piece.T @ X) for piece in self._pieces])

    def add(self, X: Array) -> None:
        """Enlarge the basis to span the columns of X."""
        if np.iscomplexobj(X):
            X = np.hstack([X.real, X.imag])
        k = self.source.dofs
        if k:
            X = np.pad(np.hstack([X[:k], X[k : 2 * k]]), ((0, len(X) - k), (0, 0)))
        lengths = np.sqrt(np.einsum("ij,ij->j", X, X))
        X = X[:, lengths > 0] / lengths[lengths > 0]
        # Each pass resolves lengths down to 1e-7 of the longest, and repairs the pass before.
        for shortest in (1e-10, 0.5):
            checkpoint()
            if self._pieces:
                X = X - self.lift(self.coordinates(X))
            values, vectors = np.linalg.eigh(X.T @ X)
            keep = values > max(shortest**2, 1e-14 * values.max(initial=0))
            X = X @ (vectors[:, keep] / np.sqrt(values[keep]))
        self._append(np.hstack([X, np.roll(X, k, axis=0)]) if k else X)

    def system(self) -> StandardSystem:
        """The projected system, whose map leads to coordinates in this basis."""
        A, E, *N = self._projections
        G, C = self.coordinates(self.source.G), self.coordinates(self.source.C.T).T
        return dense_form(A, E, G, C, N)

    def _append(self, X: Matrix) -> None:
        """Rebinds the attributes and changes none in place, which keeps copies apart."""
        if not X.shape[1]:
            return
        old = self.size
        self._pieces = [*self._pieces, X]
        projections: list[Array] = []
        sketches: list[list[Array]] = [[], []]
        for i, matrix in enumerate(self._matrices):
            checkpoint()
            symmetric = self._symmetric[i]
            image = matrix @ X
            images = image, image if symmetric else matrix.T @ X
            columns = self.coordinates(image)
            rows = columns if symmetric else self.coordinates(images[1])
            grown = np.hstack([np.vstack([self._projections[i], rows[:old].T]), columns])
            projections.append((grown + grown.T) / 2 if symmetric else grown)
            for side in range(2):
                sketch = dense(self.sketch @ images[side])
                sketches[side].append(np.hstack([self.sketches[side][i], sketch]))
        self._projections, self.sketches = projections, sketches
