"""Integrals over the frequency that resolve every resonance and every row of a table.

A transfer function is sampled on panels that are narrower than their distance from any pole, where
a polynomial of low degree matches it. Integrals then need no further solves, however many rows a
table has.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.spatial import KDTree

from engine.equations.time_base import TimeBase
from engine.linalg.arrays import Array
from engine.model.spectra import Spectrum
from engine.monitor import checkpoint

_SAMPLES = 8  # in a panel: with no pole within a width of its centre, they interpolate to 3e-5
_UNRESOLVED = 1e-3  # the size of the last Legendre coefficient at which a panel is halved
_ROUND_OFF = 1e-12  # of a response's peak, under which it is not worth resolving
_FURTHER_HALVINGS = 5
_BELOW, _ABOVE = 1e-4, 1e9  # the panels' reach beyond all features: f^(−5/3) leaves 1e-6 outside
_INTERVALS = 8  # in a panel, each with a 3-point Gauss rule; enough to draw a resonance, too
_LARGEST_LOG_STEP = 1.0  # of a table's level in one interval
_ENTRIES = 200_000  # of the response that are interpolated at once


@dataclass(frozen=True, eq=False)
class Grid:
    """A Gauss rule for ∫ … df on each interval between ``edges``, which are warped like ``nu``."""

    axis: TimeBase
    edges: Array

    @cached_property
    def nu(self) -> Array:
        return _nodes(self.edges[:-1], self.edges[1:], 3).ravel()

    @cached_property
    def hertz(self) -> Array:
        return self.axis.hertz(self.nu)

    @cached_property
    def weights(self) -> Array:
        weights = gauss_rule(self.edges, 3)[1].ravel()
        return np.asarray(weights / (1 + (np.pi * self.axis.step * self.nu) ** 2))

    def cumulative(self, values: Array) -> Array:
        """The integral of [node, column] up to each edge."""
        parts = (values * self.weights[:, None]).reshape(-1, 3, values.shape[1]).sum(axis=1)
        return np.vstack([np.zeros_like(parts[:1]), np.cumsum(parts, axis=0)])

    def refined(self, points: Array) -> "Grid":
        inside = (points > self.edges[0]) & (points < self.edges[-1])
        return Grid(self.axis, np.union1d(self.edges, points[inside]))


class Interpolant:
    """A transfer function of the warped frequency, as a polynomial on each panel.

    ``poles`` are those of ``function`` over 2π, and ``features`` further frequencies to cover.
    """

    def __init__(self, function: Callable[[Array], Array], poles: Array, features: Array) -> None:
        self.lowest, self.highest = _extremes(poles, features)
        self.resonances: Array = poles.imag[poles.imag > np.abs(poles.real)]
        edges = panel_edges(poles, features)
        left, right = edges[:-1], edges[1:]
        to_legendre = np.linalg.inv(
            legendre.legvander(legendre.leggauss(_SAMPLES)[0], _SAMPLES - 1)
        )
        starts, parts, floor = [], [], None
        for halvings in range(_FURTHER_HALVINGS + 1):
            values = function(_nodes(left, right, _SAMPLES).ravel())
            self._shape = values.shape[1:]
            coefficients = to_legendre @ values.reshape(len(left), _SAMPLES, -1)
            # Many poles together make a steep flank, which the distance to each does not show.
            size = np.abs(coefficients[:, :2]).sum(axis=1)
            floor = _ROUND_OFF * size.max(axis=0) if floor is None else floor
            coarse = np.any(np.abs(coefficients[:, -1]) > _UNRESOLVED * size + floor, axis=1)
            coarse &= halvings < _FURTHER_HALVINGS
            starts.append(left[~coarse])
            parts.append(coefficients[~coarse])
            if not coarse.any():
                break
            middle = (left + right)[coarse] / 2
            left, right = np.append(left[coarse], middle), np.append(middle, right[coarse])
        order = np.argsort(np.concatenate(starts))
        self.edges: Array = np.append(np.concatenate(starts)[order], edges[-1])
        self._coefficients = np.concatenate(parts)[order]

    def batches(self, nu: Array) -> Iterator[tuple[slice, Array]]:
        """Parts of ``nu``, each with its values as [point, output, input]."""
        batch = max(1, _ENTRIES // self._coefficients[0].size)
        for first in range(0, len(nu), batch):
            checkpoint()
            some = slice(first, first + batch)
            k = np.clip(np.searchsorted(self.edges, nu[some]) - 1, 0, len(self.edges) - 2)
            left, right = self.edges[k], self.edges[k + 1]
            basis = legendre.legvander(2 * (nu[some] - left) / (right - left) - 1, _SAMPLES - 1)
            values = np.einsum("nk,nkm->nm", basis, self._coefficients[k])
            yield some, values.reshape(-1, *self._shape)


def gauss_rule(edges: Array, count: int) -> tuple[Array, Array]:
    """The nodes and weights of ``count`` points on each panel, as [panel, point]."""
    weights = np.outer(np.diff(edges) / 2, legendre.leggauss(count)[1])
    return _nodes(edges[:-1], edges[1:], count), weights


def panel_edges(poles: Array, features: Array) -> Array:
    """Octaves from far below to far above, halved until none is wider than a pole is near."""
    low, high = np.log2(np.array([_BELOW, _ABOVE]) * _extremes(poles, features))
    edges = np.append(0, 2.0 ** np.arange(np.floor(low), np.ceil(high) + 1))
    tree = KDTree(np.column_stack([np.abs(poles.imag), poles.real]))
    while True:
        middle, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        distance = tree.query(np.column_stack([middle, np.zeros_like(middle)]))[0]
        wide = (width > distance) & (width > 1e-13 * middle) & (middle > 2**low)
        if not wide.any():
            return edges
        edges = np.union1d(edges, middle[wide])


def _extremes(poles: Array, features: Array) -> tuple[float, float]:
    scales = np.append(np.abs(poles), features)
    scales = scales[(scales > 0) & np.isfinite(scales)]
    return float(scales.min()), float(scales.max())


def grid_on(axis: TimeBase, panels: Array, spectra: Iterable[Spectrum]) -> Grid:
    shares = np.arange(_INTERVALS) / _INTERVALS
    edges = np.append(panels[:-1, None] + np.outer(np.diff(panels), shares), panels[-1])
    return Grid(axis, edges).refined(breakpoints(axis, spectra))


def breakpoints(axis: TimeBase, spectra: Iterable[Spectrum]) -> Array:
    """The warped frequencies between which each spectrum is smooth and not too steep."""
    points = [np.zeros(0)]
    for spectrum in set(spectra):
        f, p = spectrum.frequency, spectrum.level
        # Just outside the band, so that a plot falls to zero where the table does.
        points += [spectrum.knots, np.array(spectrum.band) * [1 - 1e-9, 1 + 1e-9]]
        k = np.flatnonzero(f[:-1] * p[:-1] * p[1:] > 0)
        pieces = np.abs(np.log(p[k + 1] / p[k])) // _LARGEST_LOG_STEP + 1
        for piece in range(1, int(pieces.max(initial=1))):
            steep = k[pieces > piece]
            points.append(f[steep] * (f[steep + 1] / f[steep]) ** (piece / pieces[pieces > piece]))
    warped = axis.warped(np.concatenate(points))
    return np.asarray(warped[np.isfinite(warped)])


def _nodes(left: Array, right: Array, count: int) -> Array:
    return np.asarray(left[:, None] + np.outer(right - left, legendre.leggauss(count)[0] + 1) / 2)
