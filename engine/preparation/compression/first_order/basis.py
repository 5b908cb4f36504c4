"""An orthonormal basis that grows, and the Galerkin projection of a sparse system on it."""

import copy
from collections.abc import Iterator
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
_AT_ONCE = 4_000_000  # entries of long vectors that are copied side by side, for wider products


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
        self._sketches = [[np.zeros((_SKETCH_ROWS, 0)) for _ in self._matrices] for _ in range(2)]
        self._append(sp.eye_array(n, format="csc")[:, states])

    @property
    def size(self) -> int:
        return self._vectors.size

    @property
    def sketches(self) -> list[list[Array]]:
        self._project()
        return self._sketches

    @property
    def mass(self) -> Array:
        self._project()
        return self._projections[1]

    def copy(self) -> "Basis":
        self._project()
        return copy.copy(self)

    def lift(self, coefficients: Array) -> Array:
        return self._vectors.lift(coefficients)

    def lifted_each(self, stack: Array) -> Iterator[Array]:
        """``lift`` of each matrix of a stack."""
        count = max(1, _AT_ONCE // (self.source.states * stack.shape[2]))
        for first in range(0, len(stack), count):
            checkpoint()
            some = stack[first : first + count]
            yield from np.hsplit(self.lift(np.hstack(list(some))), len(some))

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
        self._project()
        A, E, *N = self._projections
        G, C = self._vectors.inner(self.source.G), self._vectors.inner(self.source.C.T).T
        return dense_form(A, E, G, C, N)

    def _append(self, X: Matrix) -> None:
        """Rebinds the attributes and changes none in place, which keeps copies apart."""
        if not X.shape[1]:
            return
        blocks, waiting = list(self._vectors.blocks), self.size - len(self._projections[0])
        if waiting and not sp.issparse(blocks[-1]) and blocks[-1].size + X.size <= _AT_ONCE:
            X = np.hstack([blocks.pop(), X])
        else:
            self._project()
        self._vectors = replace(self._vectors, blocks=(*blocks, X))

    def _project(self) -> None:
        """Take in the last block, which is left to grow for as long as nobody needs it."""
        old = len(self._projections[0])
        if old == self.size:
            return
        X = self._vectors.blocks[-1]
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
                sketches[side].append(np.hstack([self._sketches[side][i], sketch]))
        self._projections, self._sketches = projections, sketches
