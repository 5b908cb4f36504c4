"""Where a structure's Ritz space should grow: along its residuals, at the shift of the worst.

Under proportional damping the residuals span only the next block of the Krylov space, so this is
block Lanczos. A dashpot adds its own columns to them, and general damping a few directions more.
"""

from collections.abc import Callable

import numpy as np

from engine.linalg.arrays import Array, Matrix
from engine.linalg.factorisation import Factors
from engine.model.structures.ritz import RitzSpace
from engine.preparation.compression.second_order.form import Loads
from engine.preparation.compression.second_order.projection import ModalProjection

_GROWTH = 0.35  # a share of the size, large enough for two spaces' distance to show their error
_LEAST_GROWTH = 40
_WIDEST_BLOCK = 16
_MOST_SAMPLED = 6  # loads; more are mixed at random
_NEGLIGIBLE = 1e-3  # of the largest residual
_REACH = 1e3  # times the median eigenvalue: up to there more vectors cost less than a new shift
_SHIFT_RATIO = 100.0


class Side:
    """The residuals f − (s² M + s D + K) V Φ z(s) of the loads, or of the sensors if transposed."""

    def __init__(
        self, projection: ModalProjection, loads: Loads, transposed: bool, s: Array, sketch: Matrix
    ) -> None:
        if loads.count > _MOST_SAMPLED:
            mix = np.random.default_rng(projection.space.size).normal(
                size=(loads.count, _MOST_SAMPLED)
            )
            loads = loads.mixed(mix / np.sqrt(_MOST_SAMPLED))
        self.projection, self.loads, self.transposed, self.s = projection, loads, transposed, s
        self.z = projection.response(projection.loads(loads), s, transposed)
        self.residuals = Loads(sketch @ loads.F, sketch @ loads.G).at(s)
        for image, power in zip(projection.matrices, (2, 1, 0), strict=False):
            modal = image.sketches[transposed] @ projection.shapes
            product = modal @ self.z.reshape(len(self.z), -1).view(float)
            self.residuals -= (
                product.view(complex).reshape(self.residuals.shape) * s[:, None] ** power
            )
        self.sizes = np.linalg.norm(self.residuals, axis=(0, 2))

    def worst(self, weights: Array, most: int) -> Array:
        """The leading directions of the residuals, each frequency with its weight, as forces."""
        R = (self.residuals * weights[:, None]).reshape(len(self.residuals), -1)
        values, vectors = np.linalg.eigh((R @ R.conj().T).real)
        leading = vectors[:, values > _NEGLIGIBLE**2 * values[-1]][:, -most:]
        mix = (R.conj().T @ leading).reshape(len(self.s), self.loads.count, -1)
        mix *= weights[:, None, None]
        s, pencil = self.s[:, None, None], self.projection.space.pencil
        forces = self.loads.F @ mix.sum(axis=0).real + self.loads.G @ (s * mix).sum(axis=0).real
        for image, power in zip(self.projection.matrices, (2, 1, 0), strict=False):
            X = image.X.T if self.transposed else image.X
            forces -= X @ self.projection.lift(np.tensordot(self.z, s**power * mix, 2).real)
        return pencil.balanced(forces)


def grown(
    sides: tuple[Side, Side],
    used: tuple[bool, bool],
    weights: Array,
    factors: Callable[[float], Factors],
    may_shift: bool,
) -> RitzSpace:
    """A larger space, from the residuals of the ``used`` sides. ``weights`` are a quadrature's."""
    projection, omega = sides[0].projection, sides[0].s.imag
    space, values, damping = projection.space, projection.values, projection.D.diagonal()
    # An output's error is the product of both residuals and the receptance of what the space lacks.
    loss = np.minimum(omega, np.abs(np.interp(omega**2, values, damping)) + 1e-3 * omega)
    scale = np.sqrt(weights) / (projection.lowest + omega * loss)
    errors = (scale * sides[0].sizes * sides[1].sizes) ** 2
    shifts = _shifts(omega, values, damping) * may_shift
    candidates, band = np.unique(shifts, return_inverse=True)
    totals = np.bincount(band, errors)
    chosen = [i for i in np.argsort(-totals)[:2] if totals[i] > 0.1 * totals.max()]
    for i in chosen:
        more = max(_LEAST_GROWTH, int(_GROWTH * projection.space.size)) // len(chosen)
        width = min(_WIDEST_BLOCK, more // 2) // sum(used)
        pairs = zip(sides, sides[::-1], used, strict=True)
        F = [
            side.worst(scale * other.sizes * (band == i), width) for side, other, on in pairs if on
        ]
        shift = float(candidates[i])
        space = space.with_moments(factors(shift), np.hstack(F), space.size + more, shift)
    return space


def _shifts(omega: Array, values: Array, damping: Array) -> Array:
    """For each frequency, the σ of the K + σM that is most like s² M + s D + K; 0 if K will do.

    With D near βK that matrix is (1 + βs) (K + σM), where σ = s² / (1 + βs).
    """
    beta = abs(damping[-1] / values[-1]) if values[-1] else 0.0
    sigma = omega**2 / np.hypot(1, beta * omega)
    on_grid = _SHIFT_RATIO ** np.round(np.log(sigma) / np.log(_SHIFT_RATIO))
    return np.where(sigma > _REACH * np.median(np.abs(values)), on_grid, 0.0)


def with_highest_mode(space: RitzSpace) -> RitzSpace:
    """The space with the highest mode, which noise on K or D is the first to make unstable."""
    pencil = space.pencil
    mass = pencil.M.diagonal()[:, None]
    x = np.random.default_rng(0).standard_normal(mass.shape) / np.sqrt(mass)
    search, K, step = RitzSpace.of(pencil), np.zeros((0, 0)), x
    for _ in range(30):
        search = search.with_vectors(step)
        K = search.projection(pencil.K, K)
        values, vectors = np.linalg.eigh(K)
        x = search.lift(vectors[:, -1:])
        step = (pencil.K @ x - values[-1] * (pencil.M @ x)) / mass
    return space.with_vectors(x)
