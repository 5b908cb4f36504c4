"""The projector on the finite poles of a sparse pencil, in any coordinates, from one factorisation.

Far beyond the poles, M = R (R E − A)⁻¹ E has the eigenvalues R / (R − λ), all near 1, and is
nilpotent on the constraints. With ν the index, I − M^ν is therefore a contraction on the finite
subspace and the identity on the other, and its powers tend to the projector on that other.
"""

from math import comb

import numpy as np

from engine.errors import NoResultError
from engine.linalg.arrays import Array
from engine.linalg.resolvent import Resolvent
from engine.model.system import Model, mass
from engine.preparation.comparison import growth

# R over the size of A, in the order tried. A larger R converges sooner, but magnifies round-off.
_RADII = (1e3, 10, 2.5, 0.6, 0.15, 0.04, 100, 1e5)
_HIGHEST_INDEX = 3
_STEPS = 50  # of the contraction
_LAST_STEP = 1e-14  # the relative size of a step that ends it
_CLEAR = 1e-12  # a last step under this leaves no doubt about the index
_DOUBTFUL = 1e-9
_USABLE = 1e-5


class FiniteSubspace:
    """Of a scaled model. It holds a factorisation: use and free it in one thread."""

    def __init__(self, model: Model) -> None:
        self._model, self._E = model, mass(model)
        probe = np.random.default_rng(0).standard_normal((model.states, 1))
        size, trials = float(abs(model.A).sum(axis=1).max()), []
        for radius in (size or 1.0) * np.array(_RADII):
            try:
                self._radius, self._resolvent = radius, Resolvent(model.A, model.E, radius)
            except RuntimeError:
                continue
            for self.index in range(1, _HIGHEST_INDEX + 1):
                error = max(self._contracted(probe, side)[1] for side in (False, True))
                trials.append((error, radius, self.index))
                if error < _CLEAR:
                    self.error = error
                    return
            if radius < size and min(trials)[0] < _DOUBTFUL:
                break
        self.error, self._radius, self.index = min(trials, default=(np.inf, 0, 0))
        if not self.error < _USABLE:
            raise NoResultError(
                "E is singular, and its constraints cannot be told from its fastest poles, or "
                f"their index is above {_HIGHEST_INDEX}. Write the constraints as rows of zeros in "
                "E, and export the matrices with all their digits."
            )
        self._resolvent = Resolvent(model.A, model.E, self._radius)

    @property
    def doubt(self) -> str:
        return "" if self.error < _DOUBTFUL else f"they hold only to {self.error:.0e}"

    def part_of(self, X: Array, transposed: bool = False) -> Array:
        """The finite part of states, or if ``transposed`` of states of the adjoint system."""
        if np.iscomplexobj(X):
            return self.part_of(X.real, transposed) + 1j * self.part_of(X.imag, transposed)
        return self._contracted(X, transposed)[0]

    def proper(self, F: Array, transposed: bool = False) -> Array:
        """The part of sources (or of the columns of Cᵀ) whose response is strictly proper."""
        matrix = self._resolvent.matrix
        X = self.part_of(self._resolvent.refined(F, transposed), transposed)
        return np.asarray((matrix.T if transposed else matrix) @ X)

    def fastest_rate(self) -> float:
        """Roughly the largest modulus of a finite pole."""

        def rate(x: Array) -> Array:
            return self.part_of(self._resolvent.solve(self._radius * (self._model.A @ x)))

        return growth(rate, np.random.default_rng(0).standard_normal((self._model.states, 1)))

    def terms(self, H: Array, G: Array) -> tuple[Array, Array]:
        """The polynomial Σ (1 − s/R)^j H M^j X, with X the infinite part of (R E − A)⁻¹ G."""
        X = self._resolvent.refined(G)
        seen = np.linalg.norm(self._resolvent.solve(H.T, True), axis=0)
        spilt = np.outer(seen, np.linalg.norm(G, axis=0))
        spilt += np.outer(np.linalg.norm(H, axis=1), np.linalg.norm(X, axis=0))
        X = X - self.part_of(X)
        values = np.zeros((self.index, len(H), G.shape[1]))
        for j in range(self.index):
            for k in range(j + 1):
                values[k] += comb(j, k) * (H @ X)
            X = self._step(X, False)
        powers = (-self._radius) ** -np.arange(self.index)[:, None, None]
        return values * powers, 10 * max(self.error, _CLEAR) * spilt * np.abs(powers)

    def _step(self, X: Array, transposed: bool) -> Array:
        E = self._E.T if transposed else self._E
        return self._resolvent.solve(self._radius * (E @ X), transposed)

    def _contracted(self, X: Array, transposed: bool) -> tuple[Array, float]:
        """The finite part of X, and the relative size of the last step towards it."""
        finite, lengths, errors = np.zeros_like(X), np.linalg.norm(X, axis=0), [np.inf] * 2
        for _ in range(_STEPS):
            step = X - finite
            for _ in range(self.index):
                step = self._step(step, transposed)
            finite += step
            sizes = np.maximum(lengths, np.linalg.norm(finite, axis=0)).clip(1e-300)
            errors.append(float(np.max(np.linalg.norm(step, axis=0) / sizes, initial=0)))
            if not _LAST_STEP < errors[-1] < 0.6 * errors[-3]:
                break
        return finite, errors[-1] if np.isfinite(errors[-1]) else np.inf
