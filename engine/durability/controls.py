"""Control variates for a count of cycles: the mean even powers of a stationary path.

Damage goes with a power of the stress, so these explain most of its scatter. Under additive noise
their expectations are known: given the clocks, a sample is normal with the variance Σ V_j h_j².
"""

from math import comb, prod

import numpy as np
from scipy.special import stdtrit

from engine.durability.curve import SNCurve
from engine.durability.stepping import Stepper
from engine.linalg.arrays import Array
from engine.simulation.excitation.noise import NOISES

_HIGHEST = 8  # power of the square
_DECAYS, _LONGEST = 12, 2**21  # decay times and steps of an impulse response
_DEPENDENT, _LEAST_RUNS = 1e-9, 96


class Controls:
    """``stretch`` is the true time that one unit of a path's time stands for."""

    def __init__(self, stepper: Stepper, curve: SNCurve, stretch: float) -> None:
        below = int(np.clip(next(curve.segments())[2] // 2, 1, _HIGHEST - 1))
        self._orders = range(max(below - 1, 1), below + 2)
        h, noise = stepper.impulse_response(int(_DECAYS * stepper.decay_steps) + 2), stepper.noise
        shares = np.hstack([np.sum(h[:, noise.group == g] ** 2, 1) for g in np.unique(noise.group)])
        variance = shares.sum(axis=1) + 1e-300
        self._scale = 1 / (stepper.span * variance)
        shares /= variance[:, None]
        cumulants, moments = [np.ones(len(h))], [np.ones(len(h))]
        for m in range(1, self._orders.stop):
            terms = (comb(m - 1, r) * cumulants[r] * moments[m - 1 - r] for r in range(m))
            moments.append(np.sum(list(terms), axis=0))
            own = NOISES[noise.kind].cumulant(m + 1, stepper.span, **noise.parameters)
            cumulants.append(own * np.sum(shares ** (m + 1), axis=1))
        self._means = [stretch * prod(range(1, 2 * m, 2)) * moments[m] for m in self._orders]

    @staticmethod
    def suit(stepper: Stepper) -> bool:
        return not len(stepper.N) and _DECAYS * stepper.decay_steps * stepper.D.size < _LONGEST

    def sums(self, Y: Array) -> Array:
        """As [output, path, control], each with the mean 0, of samples as [output, path, step]."""
        found = np.empty((*Y.shape[:2], len(self._orders)))
        for k, y in enumerate(Y):
            square = y * y * self._scale[k]
            power = np.ones_like(square)
            for m in range(1, self._orders.stop):
                if m in self._orders:
                    i = self._orders.index(m)
                    found[k, :, i] = np.vecdot(power, square) / self._means[i][k] - y.shape[1]
                power *= square
        return found


def estimate(values: Array, controls: Array, linked: int = 1) -> tuple[float, float]:
    """The mean of the values, and half its 95 % interval by the jackknife.

    It is the intercept of a regression on the ``controls``, as [value, control]. Runs of ``linked``
    values depend on each other, so they are averaged first, as far as enough of them remain.
    """
    size = max(min(linked, len(values) // _LEAST_RUNS), 1)
    runs = len(values) // size
    values, controls = (
        X[: runs * size].reshape(runs, size, *X.shape[1:]).mean(axis=1) for X in (values, controls)
    )
    X = np.column_stack([np.ones(len(values)), controls / (controls.std(axis=0) + 1e-300)])
    if not np.isfinite(X).all() or not controls.std(axis=0).all():
        X = X[:, :1]
    inverse = np.linalg.pinv(X, _DEPENDENT)
    leverage = np.minimum(np.sum(X * inverse.T, axis=1), 1 - _DEPENDENT)
    changes = inverse[0] * (values - X @ (inverse @ values)) / (1 - leverage)
    mean, freedom = float(inverse[0] @ values), len(values) - X.shape[1]
    half = float(stdtrit(freedom, 0.975) * np.sqrt(len(values) - 1) * changes.std())
    return (mean, half) if mean > half or X.shape[1] == 1 else estimate(values, controls[:, :0])
