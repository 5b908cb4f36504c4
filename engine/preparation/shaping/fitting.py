"""A minimum-phase filter for a spectrum, fitted where a model's outputs are sensitive to it.

Between two Chebyshev edges, first-order shelves follow the trend, and second-order peaks are added
where they remove most error. What is fitted is the power in narrow bands and in each output: a fit
to the mean logarithm would lose the peaks of a measured table.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.optimize import least_squares

from engine.equations.quadrature import Grid
from engine.linalg.arrays import Array
from engine.model.spectra import Spectrum
from engine.model.spectra.formulas import FORMULAS
from engine.monitor import checkpoint
from engine.preparation.shaping.rational import Rational, edge_filter, quadratic_roots

# Widths are in the natural logarithm of the frequency.
_BAND = np.log(2) / 12
_CELLS_IN_BAND = 6  # the sections are evaluated once in each cell
_MOST_SPECIFIED_ROWS = 30  # a longer table is a measurement, with scatter
_BANDS_IN_MEASURED_BAND = 4  # where no output is sensitive, it is matched in thirds of an octave
_SHELF_SPACING = np.log(10) / 2  # which follows a power law within 1 %
_PEAK_SPACINGS = _BAND * 2.0 ** np.arange(5)

_BAND_TOLERANCE = 0.02  # the RMS error of the outputs' power in the bands
_TOTAL_TOLERANCE = 2e-3  # of each output's variance
_LOAD_WEIGHT = 0.7  # so the load's own bands may be 3 % off where no output is sensitive
_FINAL_TOTAL_WEIGHT = 50.0  # only at the end: from afar it would make a narrow, curved valley
_NEGLIGIBLE = 1e-4  # the share of a variance that need not be fitted
_LEAKAGE = 0.01  # the share of a variance that may come from beyond an edge
_EDGE_ORDERS = (
    6,
    8,
    12,
    16,
    24,
    32,
    48,
)  # the lowest that serves: a steep edge costs reduced states
_MOST_PEAKS = 100
_STAGNATION = 0.97  # two rounds of peaks must bring the error under this share
_MOST_CORRECTIONS = 8
_LARGEST_GAIN = 12.0  # the logarithm of a section's power gain
# These hold what the data leave open near no gain, and at the end near where it is. Without them
# round-off would decide between fits, and a reduction and a simulation could get different ones.
_RIDGE, _FINAL_RIDGE = 1e-3, 2e-2


@dataclass(frozen=True, eq=False)
class Fit:
    filter: Rational
    band_error: float
    """The RMS error of the power in twelfths of an octave, weighted by the outputs."""


def fitting_points(grid: Grid, spectrum: Spectrum, sensitivity: Array) -> Array:
    """The frequencies that ``fit_filter`` needs among the edges of its grid."""
    low, high = _fitted_range(grid, spectrum, sensitivity)
    offsets = np.geomspace(1e-4, 0.3, 40)
    near_edges = np.outer([low, high], np.exp([*-offsets, *offsets]))
    return np.append(np.exp(_cell_edges(low, high)), near_edges)


def fit_filter(grid: Grid, spectrum: Spectrum, sensitivity: Array, repeats: int = 1) -> Fit:
    """G with |G|^(2 ``repeats``) near the density.

    Output k has the share ∫ ``sensitivity``[:, k] · density df of its variance from this load.
    """
    low, high = _fitted_range(grid, spectrum, sensitivity)
    weights = sensitivity * grid.weights[:, None]
    edges = _edges(grid, spectrum, weights, (low, high), repeats)
    edge_power = edges.power(grid.nu) ** repeats
    powers = _Powers.of(grid, spectrum, weights, edge_power, (low, high))
    sections, gains = _grown(powers, repeats)
    for done in range(_MOST_CORRECTIONS):
        # Within a cell the sections vary, which a sharper resonance sees. Take that as fixed.
        exact = _in_series(sections, gains, repeats).power(grid.nu) ** repeats
        log_power = _cascade(powers.cells, sections, gains, repeats)[0]
        fixed = edge_power * exact / np.exp(log_power)[powers.cell_of_node]
        powers = _Powers.of(grid, spectrum, weights, fixed, (low, high))
        stressed = powers.stressing_totals(1 + done)
        if done > 1:
            if powers.total_error(log_power) < _TOTAL_TOLERANCE:
                break
            sections, gains = _with_peaks(stressed, sections, gains, 4, repeats)
        gains = _optimised(stressed, sections, gains, repeats, stays_near=True)
    residual = powers.residual(_cascade(powers.cells, sections, gains, repeats)[0])
    band_error = float(np.linalg.norm(residual[: powers.bands]))
    return Fit(edges * _in_series(sections, gains, repeats), band_error)


def _grown(powers: "_Powers", repeats: int) -> tuple[Array, Array]:
    """Sections as rows of (centre, width), and their gains: as few as meet the tolerances."""
    first, last = powers.span
    shelves = int(np.ceil((last - first) / _SHELF_SPACING)) + 1
    sections = np.column_stack([np.linspace(first, last, shelves), np.zeros(shelves)])
    gains, errors = np.append(powers.level, np.zeros(shelves)), [np.inf, np.inf]
    while True:
        gains = _optimised(powers, sections, gains, repeats)
        residual = powers.residual(_cascade(powers.cells, sections, gains, repeats)[0])
        error = float(np.linalg.norm(residual))
        stagnates = error > _STAGNATION * errors[-2]
        if error < _BAND_TOLERANCE or len(sections) - shelves >= _MOST_PEAKS or stagnates:
            return sections, gains
        errors.append(error)
        sections, gains = _with_peaks(powers, sections, gains, max(2, len(sections) // 4), repeats)


def _with_peaks(
    powers: "_Powers", sections: Array, gains: Array, count: int, repeats: int
) -> tuple[Array, Array]:
    """With the ``count`` further peaks that promise most, as yet without gain."""
    candidates = _candidate_peaks(*powers.span)
    slopes = repeats * _log_power(powers.cells, candidates, np.zeros(len(candidates)))[1]
    log_power, own_slopes = _cascade(powers.cells, sections, gains, repeats)
    present, offered = (powers.jacobian(log_power, X) for X in (own_slopes, slopes))
    chosen = _most_useful(present, offered, powers.residual(log_power), count)
    return np.vstack([sections, candidates[chosen]]), np.append(gains, np.zeros(count))


def _fitted_range(grid: Grid, spectrum: Spectrum, sensitivity: Array) -> tuple[float, float]:
    """A table's band. An open end lies where neither the load nor an output has power left."""
    low, high = grid.axis.warped(np.array(spectrum.band))
    density = spectrum.density(grid.hertz)[:, None]
    load = grid.cumulative(density)
    shares = np.hstack([grid.cumulative(sensitivity * density), load / load[-1] / 10])
    if low == 0:
        low = grid.edges[max(1, int(np.argmax(shares.max(axis=1) > _NEGLIGIBLE)) - 1)]
    if high == np.inf:
        high = max(grid.edges[np.argmax((shares[-1] - shares).max(axis=1) < _NEGLIGIBLE)], 2 * low)
    return float(min(low, high / 2) if spectrum.band[0] == 0 else low), float(high)


def _edges(
    grid: Grid, spectrum: Spectrum, weights: Array, span: tuple[float, float], repeats: int
) -> Rational:
    """The part of the filter that is not fitted: what happens beyond each end of ``span``."""
    nu, density = grid.nu, spectrum.density(grid.hertz)
    edges = Rational()
    is_open = spectrum.band[1] >= grid.axis.nyquist
    if spectrum.band[1] == grid.axis.nyquist == np.inf:
        load = np.cumsum(density * grid.weights)
        corner = nu[np.searchsorted(load, load[-1] / 2)]
        count = int(np.ceil(FORMULAS[spectrum.kind].decay / (2 * repeats)))
        edges = Rational(poles=np.full(count, -corner + 0j), log_gain=count * np.log(corner))
    ends = [(span[0], False)] * (not spectrum.density(0.0)) + [(span[1], True)] * (not is_open)
    for f, passes_below in ends:
        outside = (nu > f) == passes_below
        near = ~outside & (np.abs(np.log(nu / f)) < _BAND) & (nu > span[0]) & (nu < span[1])
        level = np.average(density[near], weights=grid.weights[near])
        for order in _EDGE_ORDERS:
            edge = edge_filter(f, order, passes_below, repeats)
            leakage = level * edge.power(nu[outside]) ** repeats @ weights[outside]
            if leakage.max() < _LEAKAGE:
                break
        edges *= edge
    return edges


def _cell_edges(low: float, high: float) -> Array:
    """Logarithms: whole bands of cells between the ends, and wider cells beyond them."""
    first, last = np.log([low, high])
    bands = max(1, round((last - first) / _BAND))
    beyond = np.geomspace(_BAND / _CELLS_IN_BAND, 8, 32)
    inside = np.linspace(first, last, bands * _CELLS_IN_BAND + 1)
    return np.concatenate([first - beyond[::-1], inside, last + beyond])


@dataclass(frozen=True, eq=False)
class _Powers:
    """The powers that the fit matches: ``matrix`` times the sections' gain in each cell.

    The rows are the outputs' power in each band, the load's own, and the totals.
    """

    span: tuple[float, float]
    """The logarithms of the fitted range's ends."""
    cells: Array
    cell_of_node: Array
    matrix: sp.csr_array
    target: Array
    floor: Array
    """Added on both sides, so that a band without power asks for little, not for zero."""
    weight: Array
    bands: int
    totals: int

    @classmethod
    def of(
        cls, grid: Grid, spectrum: Spectrum, weights: Array, fixed: Array, span: tuple[float, float]
    ) -> "_Powers":
        edges, x, density = _cell_edges(*span), np.log(grid.nu), spectrum.density(grid.hertz)
        cell = np.clip(np.searchsorted(edges, x) - 1, 0, len(edges) - 2)
        first, last = np.log(span)
        bands = max(1, round((last - first) / _BAND))
        band = np.clip((x - first) * bands // (last - first), 0, bands - 1).astype(int)
        # An edge moves power from just inside to just outside, which counts as the same band.
        counted = (x > first - 2 * _BAND) & (x < last + 2 * _BAND)

        def summed(rows: Array, values: Array) -> sp.csr_array:
            return sp.csr_array((values * counted, (rows, np.arange(len(x)))))

        outputs = summed(band, weights.mean(axis=1))
        is_measured = len(spectrum.level) > _MOST_SPECIFIED_ROWS
        load = summed(band // _BANDS_IN_MEASURED_BAND if is_measured else band, grid.weights)
        load = load / (load @ density).max()
        to_cells = sp.csr_array((fixed, (np.arange(len(x)), cell)), (len(x), len(edges) - 1))
        matrix = sp.vstack(
            [outputs @ to_cells, load @ to_cells, sp.csr_array(weights.T @ to_cells)]
        )
        shares, loads, totals = outputs @ density, load @ density, density @ weights
        floor = np.full(matrix.shape[0], _NEGLIGIBLE)
        weight = np.concatenate(
            [
                np.sqrt(shares + _NEGLIGIBLE),
                np.full(len(loads), _LOAD_WEIGHT / np.sqrt(len(loads))),
                np.sqrt(np.minimum(totals + _NEGLIGIBLE, 1) / len(totals)),
            ]
        )
        target = np.concatenate([shares, loads, totals])
        centres = (edges[1:] + edges[:-1]) / 2
        return cls(
            (first, last), centres, cell, matrix.tocsr(), target, floor, weight, bands, len(totals)
        )

    @property
    def level(self) -> float:
        """The logarithm of a constant gain from which to start."""
        banded = slice(-self.totals)
        return float(np.log(self.target[banded].sum() / self.matrix[banded].sum()))

    def _fitted(self, log_power: Array) -> Array:
        return np.asarray(self.matrix @ np.exp(log_power) + self.floor)

    def residual(self, log_power: Array) -> Array:
        return np.asarray(
            self.weight * np.log(self._fitted(log_power) / (self.target + self.floor))
        )

    def stressing_totals(self, times: int) -> "_Powers":
        weight = self.weight.copy()
        weight[-self.totals :] *= times * _FINAL_TOTAL_WEIGHT
        return replace(self, weight=weight)

    def total_error(self, log_power: Array) -> float:
        errors = self.matrix @ np.exp(log_power) - self.target
        return float(np.abs(errors[-self.totals :]).max())

    def jacobian(self, log_power: Array, slopes: Array) -> Array:
        change = self.matrix @ (np.exp(log_power)[:, None] * slopes)
        return np.asarray((self.weight / self._fitted(log_power))[:, None] * change)


def _candidate_peaks(first: float, last: float) -> Array:
    """Rows of (centre, width). Two centres in each spacing let a peak sit where it is needed."""
    rows = [
        (centre, 1.5 * spacing)
        for spacing in _PEAK_SPACINGS
        for centre in np.arange(first - _BAND, last + _BAND + spacing / 2, spacing / 2)
    ]
    return np.array(rows)


def _log_power(x: Array, sections: Array, gains: Array) -> tuple[Array, Array]:
    """ln |H|² of each section at the log frequencies x, and its derivative by the gain g.

    |H|² = (u + w² e^(g/2)) / (u + w² e^(−g/2)). A shelf, marked by the width 0, has w = 1 and
    u = (f/f₀)²; a peak has u = (f/f₀ − f₀/f)².
    """
    centres, widths = sections.T
    ratio = np.exp(2 * (x[:, None] - centres))
    u = np.where(widths > 0, ratio + 1 / ratio - 2, ratio)
    above, below = (np.where(widths > 0, widths**2, 1) * np.exp(g / 2) for g in (gains, -gains))
    return np.log((u + above) / (u + below)), (above / (u + above) + below / (u + below)) / 2


def _in_series(sections: Array, gains: Array, repeats: int) -> Rational:
    """The filter whose power ``_cascade`` gives."""
    series = Rational(log_gain=gains[0] / (2 * repeats))
    for (centre, width), gain in zip(sections, gains[1:], strict=True):
        f, factors = np.exp(centre), np.exp([gain / 4, -gain / 4])
        zeros, poles = (
            quadratic_roots(f, width * x / 2) if width else np.array([-f * x + 0j]) for x in factors
        )
        series *= Rational(zeros, poles)
    return series


def _cascade(x: Array, sections: Array, gains: Array, repeats: int) -> tuple[Array, Array]:
    """ln |H|² of all sections in series, and its derivatives. The first gain is a constant."""
    values, slopes = _log_power(x, sections, gains[1:])
    log_power = gains[0] + repeats * values.sum(axis=1)
    return log_power, np.column_stack([np.ones(len(x)), repeats * slopes])


def _optimised(
    powers: _Powers, sections: Array, gains: Array, repeats: int, stays_near: bool = False
) -> Array:
    ridge = (_FINAL_RIDGE if stays_near else _RIDGE) * np.eye(len(gains))[1:]
    rest = gains * stays_near

    def residual(g: Array) -> Array:
        checkpoint()
        return np.append(
            powers.residual(_cascade(powers.cells, sections, g, repeats)[0]), ridge @ (g - rest)
        )

    def jacobian(g: Array) -> Array:
        return np.vstack([powers.jacobian(*_cascade(powers.cells, sections, g, repeats)), ridge])

    limit = np.append(np.inf, np.full(len(sections), _LARGEST_GAIN))
    result = least_squares(residual, gains, jacobian, (-limit, limit), ftol=1e-4, max_nfev=30)
    return np.asarray(result.x)


def _most_useful(present: Array, candidates: Array, residual: Array, count: int) -> list[int]:
    """Orthogonal matching pursuit on the linearised fit."""
    Q = np.linalg.qr(np.vstack([present, _RIDGE * np.eye(present.shape[1])]))[0]
    candidates = np.pad(candidates, ((0, present.shape[1]), (0, 0)))
    residual = np.pad(residual, (0, present.shape[1]))
    # A peak that could help only with a huge gain is of no use.
    price = (np.linalg.norm(residual) / _LARGEST_GAIN) ** 2
    chosen: list[int] = []
    for _ in range(count):
        candidates, residual = (X - Q @ (Q.T @ X) for X in (candidates, residual))
        sizes = np.sum(candidates**2, axis=0) + price
        use = (residual @ candidates) ** 2 / sizes
        use[chosen] = -1
        chosen.append(int(use.argmax()))
        Q = candidates[:, chosen[-1:]] / np.sqrt(sizes[chosen[-1]])
    return chosen
