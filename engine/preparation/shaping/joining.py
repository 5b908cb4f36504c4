"""The filter that turns a model's white noise into its loads, and the model joined with it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from engine.equations.quadrature import Grid, grid_on, panel_edges
from engine.equations.solvers.stability import UnstableError
from engine.equations.time_base import time_base
from engine.errors import Notice
from engine.linalg.arrays import Array, Matrix
from engine.linalg.transfer import Transfer
from engine.model.noise import additive_channels
from engine.model.spectra import Spectrum
from engine.model.spectra.filter import LoadFilter
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.shaping.fitting import fit_filter, fitting_points
from engine.preparation.shaping.rational import Rational, exact_filter, in_phase, state_space
from engine.preparation.shaping.response import (
    NoiseResponse,
    SettledResponse,
    check_bands,
    is_zero,
    load_response,
    relative_change,
)
from engine.threads import single_threaded_blas

_NOTABLE_MISFIT = 5e-3  # of an RMS: the accuracy that stationary figures promise
_NOTABLE_BAND_ERROR = 0.1

_StateSpace = tuple[Array, Array, Array, float]


def join_load(plant: Model, load: LoadFilter | None) -> Model:
    """The filter in front of ``plant``. White noise drives the result, and its states come last."""
    if not plant.spectra or load is None:
        return plant
    assert plant.B2 is not None
    k, blank = load.states, np.zeros_like(load.A)

    def grown(X: Matrix, corner: Array, right: Matrix | None = None) -> Matrix:
        blocks = [[sp.csr_array(X), right], [None, sp.csr_array(corner)]]
        Y = sp.block_array(blocks, format="csr")
        return Y if sp.issparse(X) else Y.toarray()

    D2 = np.zeros((plant.outputs, plant.noises)) if plant.D2 is None else plant.D2
    return replace(
        plant,
        A=grown(plant.A, load.A, sp.csr_array(plant.B2) @ sp.csr_array(load.C)),
        E=None if plant.E is None else grown(plant.E, np.eye(k)),
        N=tuple(grown(Ni, blank) for Ni in plant.N),
        B1=np.pad(plant.B1, ((0, k), (0, 0))),
        B2=np.vstack([plant.B2 @ load.D, load.B]),
        C=np.hstack([plant.C, D2 @ load.C]),
        D2=D2 @ load.D,
        x0=None if plant.x0 is None else np.pad(plant.x0, (0, k)),
        spectra=(),
        noise_units=(),
        load_filter=load,
    )


@single_threaded_blas()
def designed_filter(model: Model, response: Callable[[], SettledResponse]) -> LoadFilter:
    """The filter for the model's spectra. A fit is closest where ``response`` is strong."""
    q, warnings = model.noises, []
    filters: list[Rational | None] = [None] * q
    ratio = np.ones(model.outputs)
    if model.spectra:
        check_bands(model)
        report("Fitting the load's filter")
        measure, band_error = _OutputMeasure(model, response), 0.0
        for channels in _correlated_groups(model):
            band_error = max(band_error, _fit_group(model, channels, measure, filters))
    scale = np.sqrt(2.0 * time_base(model).unit)  # the root of the white noise's density
    known = {F: state_space(F) for F in set(filters) if F is not None}
    parts = [
        state_space(Rational(log_gain=np.log(scale))) if F is None else known[F] for F in filters
    ]
    if model.spectra and measure.is_needed:
        ratio = measure.rms_ratio(parts)
        warnings = _warnings(model, np.abs(ratio - 1), band_error, measure.sees_outputs)
    A = la.block_diag(np.zeros((0, 0)), *(part[0] for part in parts))
    B, C = (
        la.block_diag(np.zeros((0, 0)), *(np.atleast_2d(part[k]) for part in parts)) for k in (1, 2)
    )
    B, C, D = B.T, C / scale, np.diag([part[3] / scale for part in parts])
    covariance = _covariance(parts, model.K)
    A, B, C, D = time_base(model).sampled_filter(A, B, C, D)
    return LoadFilter(A, B, C, D, covariance, ratio, tuple(warnings), model.spectra)


def _correlated_groups(model: Model) -> list[list[int]]:
    """The channels that act as loads, in groups that are independent of each other."""
    acts = additive_channels(model.B2, model.D2, model.noises)
    labels = connected_components(sp.csr_array(model.K * np.outer(acts, acts) != 0))[1]
    groups: dict[object, list[int]] = {}
    for label in np.unique(labels[acts]):
        channels = np.flatnonzero(labels == label).tolist()
        spectra = {model.spectra[i] for i in channels}
        # Groups with one and the same spectrum share their filter.
        groups.setdefault(spectra.pop() if len(spectra) == 1 else label, []).extend(channels)
    return list(groups.values())


def _fit_group(
    model: Model, channels: list[int], measure: "_OutputMeasure", filters: list[Rational | None]
) -> float:
    """Fill in the channels' filters, and return their largest band error.

    The cross density K_ij √(S_i S_j) is real, so correlated channels need filters of one phase.
    """
    spectra = list(dict.fromkeys(model.spectra[i] for i in channels))
    repeats, fitted, band_error = min(2, len(spectra)), [], 0.0
    for spectrum in spectra:
        if spectrum.is_white:
            fitted.append(Rational(log_gain=np.log(spectrum.parameters["level"]) / (2 * repeats)))
        elif repeats == 1 and model.time_step is None and (exact := exact_filter(spectrum)):
            fitted.append(exact)
        else:
            own = [i for i in channels if model.spectra[i] == spectrum]
            grid = measure.grid_for(spectrum, own)
            fit = fit_filter(grid, spectrum, measure.sensitivity(grid, spectrum, own), repeats)
            fitted.append(fit.filter)
            band_error = max(band_error, fit.band_error)
    fitted = fitted if repeats == 1 else in_phase(fitted)
    for i in channels:
        filters[i] = fitted[spectra.index(model.spectra[i])]
    return band_error


class _OutputMeasure:
    """Measures a filter by its effect on a model's outputs, whose response it asks for once."""

    def __init__(self, model: Model, settled: Callable[[], SettledResponse]) -> None:
        self._model, self._settled = model, settled
        self._response: NoiseResponse | None = None
        self.sees_outputs = True

    @property
    def is_needed(self) -> bool:
        return self._response is not None

    def response(self) -> NoiseResponse:
        if self._response is None:
            # An output that has no stationary RMS is no measure, but a horizon may still serve it.
            with suppress(UnstableError):
                settled = self._settled()
                self._response = None if settled.drifting.any() else settled.response
            if self._response is None:
                self._response, self.sees_outputs = load_response(self._model), False
            grid = self._response.grid
            density = self._response.density(grid.nu)
            self._variance = grid.weights @ density
            self._live = self._variance > 0
            if self.sees_outputs:
                self._live = ~is_zero(self._model, self._variance)
        return self._response

    def grid_for(self, spectrum: Spectrum, channels: list[int]) -> Grid:
        grid = self.response().grid
        return grid.refined(
            fitting_points(grid, spectrum, self.sensitivity(grid, spectrum, channels))
        )

    def sensitivity(self, grid: Grid, spectrum: Spectrum, channels: list[int]) -> Array:
        """The share in each output's variance of a unit of these channels' power, at each node.

        Under a table each output's derivative counts too, since it sets the crossing rate.
        """
        response = self.response()
        chosen = np.isin(np.arange(len(response.K)), channels)
        gain = response.density(grid.nu, np.broadcast_to(chosen, (len(grid.nu), len(chosen))))
        power = grid.weights * spectrum.density(grid.hertz)
        gain, variance = gain[:, self._live], self._variance[self._live]
        # Correlated channels may cancel, so that one alone would give more than all together.
        gain = gain / np.maximum(variance, power @ gain)
        gain = gain[:, power @ gain > 0]
        if not gain.size:
            gain = np.full((len(power), 1), 1 / power.sum())
        if spectrum.band[1] < np.inf:
            derivative = gain * grid.hertz[:, None] ** 2
            gain = np.hstack([gain, derivative * (power @ gain) / (power @ derivative)])
        return gain

    def rms_ratio(self, parts: list[_StateSpace]) -> Array:
        """From the matrices that will be used, on a grid that resolves their poles too."""
        response = self.response()
        transfers = {id(A): Transfer(A, b[:, None], c[None]) for A, b, c, _ in parts if len(A)}
        poles = np.concatenate([transfer.poles for transfer in transfers.values()]) / (2 * np.pi)
        grid = response.grid.refined(
            grid_on(response.grid.axis, panel_edges(poles, poles[:0].real), ()).edges
        )
        values = {key: F(2j * np.pi * grid.nu)[:, 0, 0] for key, F in transfers.items()}
        blank = np.zeros(len(grid.nu))
        amplitudes = np.column_stack([values.get(id(A), blank) + d for A, _, _, d in parts])
        variance = grid.weights @ response.density(grid.nu, amplitudes)
        change = relative_change(variance, self._variance) * self._live
        if not self.sees_outputs:
            change = np.full(self._model.outputs, max(change, key=abs))
        return np.asarray(1 + change)


def _covariance(parts: list[_StateSpace], K: Array) -> Array:
    """Block (i, j) is K_ij times the inner products of the two filters' orthonormal states."""
    ends = np.cumsum([0, *(len(part[0]) for part in parts)])
    P = np.zeros((ends[-1], ends[-1]))
    for i, j in np.argwhere(np.triu(K)):
        (Ai, bi, *_), (Aj, bj, *_) = parts[i], parts[j]
        if len(Ai) and len(Aj):
            X = np.eye(len(Ai)) if Ai is Aj else la.solve_sylvester(Ai, Aj.T, -np.outer(bi, bj))
            P[ends[i] : ends[i + 1], ends[j] : ends[j + 1]] = K[i, j] * X
    return np.triu(P) + np.triu(P, 1).T


def _warnings(model: Model, misfit: Array, band_error: float, sees_outputs: bool) -> list[Notice]:
    warnings = []
    if misfit.max() > _NOTABLE_MISFIT:
        what = f"“{model.output_names[misfit.argmax()]}”" if sees_outputs else "the load"
        text = (
            f"The filter that makes the load from white noise moves the RMS of {what} by "
            f"{100 * misfit.max():.2g} %. Reduced models and paths carry that error."
        )
        warnings.append(Notice(text, "filter-misfit"))
    if band_error > _NOTABLE_BAND_ERROR:
        text = (
            "The spectrum is too jagged or too narrow for the load's filter: in twelfths of an "
            f"octave the outputs' power is about {100 * band_error:.0f} % off, though each total "
            f"RMS is within {100 * misfit.max():.1g} %."
        )
        warnings.append(Notice(text, "filter-shape"))
    return warnings
