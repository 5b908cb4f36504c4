"""Following a batch of continuous paths for their first exits and their peaks, in flat memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.linalg.arrays import Array
from engine.simulation.peaks.interpolation import (
    BRIDGE_REACH,
    Bridges,
    bulge,
    rough_maxima,
    smooth_maxima,
)
from engine.simulation.peaks.resolution import Interpolation
from engine.simulation.schemes.series import Series, reader

NEVER = np.iinfo(np.int64).max
_SCAN_VALUES = 2**17  # gathered before a scan, so that its fixed costs do not count
_FEWEST_POINTS = 32
_LARGEST_BULGE = 0.06  # of a path's range: that of a sine with six points in a period
_FEWEST_BRIDGES = 1024


@dataclass(frozen=True)
class Watch:
    """What to look for, on a grid that has ``stride`` intervals in each stored step."""

    limits: Array
    """[lower or upper, output], infinite where there is none."""
    peaks: bool
    stride: int
    means: Sequence[Series]
    """Of each model's sampled rows: its outputs, and then their noise gains."""
    interpolations: list[Interpolation]


class Watcher:
    """Of one model. Only the few intervals that come near a limit or a peak are interpolated.

    All outputs and models take the same bridge at one time on one path, so that two equal outputs
    leave their limits together.
    """

    def __init__(self, watch: Watch, model: int, paths: int, seed: int) -> None:
        self._watch, self._between = watch, watch.interpolations[model]
        self._mean, self._rng = reader(watch.means[model]), np.random.default_rng(seed)
        self._stock = max(paths, _FEWEST_BRIDGES)
        self._bridges = Bridges(self._rng, self._stock) if self._between.is_rough else None
        self._held: list[Array] = []
        self._received = self._scanned = 0
        outputs = watch.limits.shape[1]
        self.exits = np.full((outputs, paths), NEVER)
        """The first point at which each path has been outside."""
        self.peaks = np.zeros((outputs, paths))
        self.squares = np.zeros(outputs)
        """The sum of y² over the paths and, by the trapezoidal rule, over the intervals."""

    def add(self, deviations: Array) -> None:
        now = slice(self._received, self._received + len(deviations))
        self._held.append(deviations + self._mean[now][..., None])
        self._received = now.stop
        points = self._received - self._scanned
        if points >= _FEWEST_POINTS and points * deviations[0].size >= _SCAN_VALUES:
            self.scan()

    def scan(self, last: bool = False) -> None:
        """Each interval needs a neighbour on either side; at the ends, a straight one is made."""
        Y = np.concatenate(self._held)
        if not self._scanned:
            y, (lower, upper) = Y[0, : len(self.exits)], self._watch.limits[..., None]
            self.exits[(y < lower) | (y > upper)] = 0
            Y = np.concatenate([2 * Y[:1] - Y[1:2], Y])
        if last:
            Y = np.concatenate([Y, 2 * Y[-1:] - Y[-2:-1]])
        shifts = self._rng.integers(self._stock, size=len(Y))
        watched = np.isfinite(self._watch.limits).any(axis=0) | self._watch.peaks
        for output in np.flatnonzero(watched).tolist():
            self._scan_output(output, Y[:, output], self._between.variances(output, Y), shifts)
        self._held, self._scanned = [Y[-3:]], self._scanned + len(Y) - 3

    def _scan_output(self, output: int, y: Array, variances: Array, shifts: Array) -> None:
        inner, exits, peaks = y[1:-1], self.exits[output], self.peaks[output]
        high, low = inner.max(axis=0), inner.min(axis=0)
        margin = _LARGEST_BULGE * (high - low) + BRIDGE_REACH * np.sqrt(variances.max(axis=0))
        variances = np.broadcast_to(variances, y.shape)

        def maxima(sign: int, times: Array, paths: Array, level: Array | float) -> Array:
            """Of sign · y on these intervals; where it cannot reach ``level``, a lower value."""
            points = sign * y[times + np.arange(4)[:, None], paths]
            height = self._between.smoothness[output] * bulge(points)
            values = smooth_maxima(points[1], points[2], height)
            if self._bridges is not None:
                v = (variances[times + 1, paths] + variances[times + 2, paths]) / 2
                k = np.flatnonzero((values + BRIDGE_REACH * np.sqrt(v) > level) & (v > 0))
                which = (shifts[times[k]] + paths[k]) % self._stock
                drawn = self._bridges.values[which], self._bridges.exponentials[which]
                values[k] = rough_maxima(points[1, k], points[2, k], height[k], v[k], *drawn)
            return values

        def ends(sign: int, paths: Array) -> Array:
            part = sign * inner[:, paths]
            return np.asarray(np.maximum(part[:-1], part[1:]))

        if self._watch.peaks:
            np.maximum(peaks, np.maximum(high, -low), out=peaks)
            self.squares[output] += np.vecdot(inner, inner).sum()
            self.squares[output] -= (inner[0] @ inner[0] + inner[-1] @ inner[-1]) / 2
        for sign, limit, top in zip(
            (-1, 1), self._watch.limits[:, output], (-low, high), strict=True
        ):
            level = sign * limit
            paths = np.flatnonzero((top + margin > level) & (exits > self._scanned))
            if len(paths):
                larger = ends(sign, paths)
                outside = larger > level
                times, k = np.nonzero((larger > level - margin[paths]) & ~outside)
                outside[times, k] = maxima(sign, times, paths[k], level) > level
                first = np.where(outside.any(axis=0), self._scanned + 1 + outside.argmax(0), NEVER)
                exits[paths] = np.minimum(exits[paths], first)
            if self._watch.peaks:
                paths = np.flatnonzero(top + margin > peaks)
                times, k = np.nonzero(ends(sign, paths) > (peaks - margin)[paths])
                np.maximum.at(peaks, paths[k], maxima(sign, times, paths[k], peaks[paths[k]]))
