"""An orthonormal basis that grows, and the Galerkin projection of a sparse system on it."""

import copy
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.equations.standard_form import dense_form
from engine.equations.systems.full import StandardSystem
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.basis import BlockBasis
from engine.linalg.sparsity import is_symmetric
from engine.monitor import checkpoint
from engine.preparation.compression.first_order.sparse_system import SparseSystem

_SKETCH_ROWS = 160


class Basis:
    """A growing basis with the projections of a sparse system on it. A copy costs no memory.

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
        self._vectors = BlockBasis(source.states)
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
        return self._vectors.lift(coefficients)

    def add(self, X: Array) -> None:
        """Enlarge the basis to span the columns of X."""
        if np.iscomplexobj(X):
            X = np.hstack([X.real, X.imag])
        k = self.source.dofs
        if k:
            X = np.pad(np.hstack([X[:k], X[k : 2 * k]]), ((0, len(X) - k), (0, 0)))
        X = self._vectors.new_directions(X)
        self._append(np.hstack([X, np.roll(X, k, axis=0)]) if k else X)

    def system(self) -> StandardSystem:
        """The projected system, whose map leads to coordinates in this basis."""
        A, E, *N = self._projections
        G, C = self._vectors.inner(self.source.G), self._vectors.inner(self.source.C.T).T
        return dense_form(A, E, G, C, N)

    def _append(self, X: Matrix) -> None:
        """Rebinds the attributes and changes none in place, which keeps copies apart."""
        if not X.shape[1]:
            return
        old = self.size
        self._vectors = replace(self._vectors, blocks=(*self._vectors.blocks, X))
        projections: list[Array] = []
        sketches: list[list[Array]] = [[], []]
        for i, matrix in enumerate(self._matrices):
            checkpoint()
            symmetric = self._symmetric[i]
            image = matrix @ X
            images = image, image if symmetric else matrix.T @ X
            columns = self._vectors.inner(image)
            rows = columns if symmetric else self._vectors.inner(images[1])
            grown = np.hstack([np.vstack([self._projections[i], rows[:old].T]), columns])
            projections.append((grown + grown.T) / 2 if symmetric else grown)
            for side in range(2):
                sketch = dense(self.sketch @ images[side])
                sketches[side].append(np.hstack([self.sketches[side][i], sketch]))
        self._projections, self.sketches = projections, sketches
