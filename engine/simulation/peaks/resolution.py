"""How many points a step needs for the peaks of the continuous path, and what that leaves out."""

from dataclasses import dataclass, field

import numpy as np

from engine.linalg.arrays import Array
from engine.simulation.excitation.noise import Noise
from engine.simulation.peaks.time_scales import BROWNIAN_RESIDUAL, TimeScales

_WANTED, TOLERATED, _HOPELESS = 0.012, 0.03, 0.2
"""Relative errors of a probability or a peak: sought if cheap, sought at a cost, and given up."""
_FREE, _CHEAP, _AFFORDABLE = 1e-4, 0.01, 0.15
"""Seconds for one path, by a rough count of operations that is the same on every machine."""
_EXTRA = 1.5  # the factor in cost that is spent on going from the tolerated error to the wanted one
_PEAK = 4.0  # a typical peak, in standard deviations
_OVERSHOOT = 0.5826  # of a Brownian path between its points, in σ√h (Broadie, Glasserman, Kou)
_DENSE_JUMPS = 10  # in an interval, from which on they act like a Wiener process
_NEGLIGIBLE = 1e-9  # a bridge's variance, over the output's


@dataclass(frozen=True)
class Interpolation:
    """What one model's outputs do between two points. Arrays are [output]."""

    smoothness: Array
    """The share of the bulge that is the path's own, and not made by the bridges beside it."""
    variance: Array
    """Of the bridge's increment over an interval; for an output with ``gains``, over Σ gain²."""
    gains: dict[int, slice] = field(default_factory=dict)
    """Where an output's noise gains C E⁻¹ v_k(x) are among the sampled rows, if they vary."""

    @property
    def is_rough(self) -> bool:
        return bool(self.variance.any())

    def variances(self, output: int, rows: Array) -> Array:
        """At each point of the sampled ``rows`` [time, row, path], or one for all."""
        if output not in self.gains:
            return np.full((1, 1), self.variance[output])
        gains = rows[:, self.gains[output]]
        return np.asarray(self.variance[output] * np.einsum("tkp,tkp->tp", gains, gains))


class Resolution:
    """The error in the level of one model's peaks, as a function of the grid's spacing."""

    def __init__(self, scales: TimeScales, noise: Noise, gaussian: bool) -> None:
        self.scales, (self._jump_rate, self._jump_share) = scales, noise.jumps
        self._std = np.sqrt(scales.variance) + 1e-150
        h = scales.spacings[:, None]
        rates = scales.cubic / (BROWNIAN_RESIDUAL * h)
        # A bridge can stand for no more noise than every finer level shows.
        self._rates = np.minimum.accumulate(rates, axis=0)
        self._shares = self._rates / np.maximum(rates[0], 1e-300)
        self._bulges = np.sqrt(np.maximum(scales.linear - rates * h / 4, 0))
        # What the bridge leaves out raises a peak in full, or less where the peak is sharp.
        missed = np.empty_like(rates)
        for level, rate in enumerate(self._rates):
            finer = slice(level + 1)
            whole, bridged = scales.cubic[finer], rate * BROWNIAN_RESIDUAL * h[finer]
            masking = np.sqrt(whole) + np.sqrt(bridged) + 1.5 * _PEAK * self._bulges[finer]
            missed[level] = np.sum((whole - bridged) / (masking + 1e-300), axis=0)
        # A cubic falls short of a sine's crest by up to 1.5 bulge², and by 0.8 on average.
        crest = 0.8 * _PEAK * (self._bulges / self._std) ** 2
        # A step blurs the phase at which a jump or a multiplicative kick comes, so halve it.
        crest *= 1 if gaussian else 2**4
        # The drift, which takes back direct noise at the rate ρ/2σ², bends a bridge.
        bend = _PEAK * (self._rates * h / (2 * self._std**2)) ** 2 / 12
        self._errors = missed / self._std + np.maximum.accumulate(crest, axis=0) + bend

    def at(self, values: Array, spacing: float) -> Array:
        """``values`` [level, output] between the levels, where they follow power laws."""
        levels, logs = np.log(self.scales.spacings), np.log(np.maximum(values, 1e-300))
        return np.exp([np.interp(np.log(spacing), levels, column) for column in logs.T])

    def noise_error(self, spacing: float) -> Array:
        """In standard deviations of each output."""
        error = self.at(self._errors, spacing)
        if not self._jump_share:
            return error
        direct = np.sqrt(self._jump_share * self.at(self._rates, spacing)) / self._std
        size, count = direct / np.sqrt(self._jump_rate), self._jump_rate * spacing
        if count > _DENSE_JUMPS:
            return np.asarray(error + _OVERSHOOT * size)
        # Two jumps can cancel within an interval, and the drift takes back part of a single one.
        pairs = _OVERSHOOT * size * count / (3 + np.sqrt(count))
        turn = np.sqrt(8 * self.at(self._bulges, spacing) / self._std)
        drift = _PEAK * direct**2 * spacing / 4 + 0.05 * turn * np.minimum(size, 1)
        return np.asarray(error + pairs + drift)

    def interpolation(self, spacing: float, gains: dict[int, slice]) -> Interpolation:
        share = self.at(self._shares, spacing) * spacing
        if self._jump_rate * spacing <= _DENSE_JUMPS:
            share *= 1 - self._jump_share
        variance = share * self.scales.roughness
        share[variance <= _NEGLIGIBLE * self.scales.variance] = 0
        bulges = (_PEAK * self.at(self._bulges, spacing)) ** 2 + 1e-300
        # The increments beside an interval add the variance σ²h/128 to its bulge at a peak.
        smoothness = np.where(share > 0, bulges / (bulges + variance / 128), 1)
        scale = self.scales.roughness.copy()
        scale[list(gains)] = 1
        return Interpolation(smoothness, share * scale, gains)


def fewest_substeps(errors: Array, seconds: Array, thrifty: bool) -> int:
    """Of ever finer grids, the first that is accurate enough for its cost in ``seconds``.

    Failing that, the first that comes near the best that is worth its cost. A ``thrifty`` choice
    is always a cheap one.
    """
    cheap, affordable = (seconds <= max(most, seconds[0]) for most in (_CHEAP, _AFFORDABLE))
    affordable = cheap if thrifty else affordable
    tolerable = affordable & (errors <= TOLERATED)
    if tolerable.any():
        worthwhile = seconds <= max(_EXTRA * seconds[tolerable.argmax()], _FREE)
        return int(np.argmax(errors <= max(errors[worthwhile & affordable].min(), _WANTED)))
    worthwhile = affordable if errors[affordable].min() < _HOPELESS else cheap
    return int(np.argmax(errors <= 1.2 * errors[worthwhile].min()))
