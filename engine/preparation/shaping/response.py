"""The spectrum of a plant's outputs under its additive noise, with the load exactly as given."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.equations.quadrature import Grid, Interpolant, breakpoints, grid_on
from engine.equations.solvers.stability import UnstableError
from engine.equations.systems.inputs import InputLayout
from engine.equations.time_base import time_base
from engine.errors import InputError, Notice
from engine.linalg.arrays import Array
from engine.linalg.resolvent import SystemMatrices, sampled
from engine.model.cache import kept_with
from engine.model.covariance import noise_factor
from engine.model.labels import named_outputs
from engine.model.noise import additive_channels
from engine.model.spectra import Spectrum, plain_white
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.compression.second_order import is_large_structure
from engine.preparation.splitting import split_poles
from engine.preparation.stages import instability
from engine.preparation.surrogate import Surrogate
from engine.preparation.transfer import TransferFunction

WANTED_ACCURACY = 1e-3
"""A compression is refined until no RMS moves by more than this."""

_FIRST_TOLERANCE, _LAST_TOLERANCE = 1e-2, 1e-7
# The share of the decaying part's peak power under which a kept pole is round-off: on the axis,
# where its subspace is poorly known, and beyond it.
_UNSEEN = 1e-16, 1e-22
_SCATTER = 1e-4  # of a pole's modulus
_BELOW_THE_BAND = 20.0  # the factor by which the rounding in an export may lift a rigid mode
_CHECKED_POINTS = 3
_MOST_DIRECT = 300  # states, up to which a solve at every frequency is affordable
_ZERO_OUTPUT = 1e-18  # of the largest variance, for sensors of one strength: round-off


@dataclass(frozen=True, eq=False)
class NoiseResponse:
    """H, from each noise channel to each output, and the density of each channel."""

    H: Interpolant
    spectra: tuple[Spectrum, ...]
    K: Array
    grid: Grid
    is_load: Array
    """Which channels act additively."""

    @property
    def features(self) -> Array:
        """Frequencies that span this response's range."""
        return np.array([self.H.lowest, self.H.highest])

    def load_rms(self) -> Array:
        """That of each channel, with K; in discrete time, up to half the sampling rate."""
        if not self.grid.axis.step:
            variance = np.array([spectrum.rms**2 for spectrum in self.spectra])
        else:
            variance = self.grid.weights @ self.levels(self.grid.nu)
        intensity = self.K.diagonal()
        return np.asarray(np.sqrt(intensity * np.where(intensity > 0, variance, 0)))

    def levels(self, nu: Array) -> Array:
        """The one-sided density of each channel, without K, as [point, channel]."""
        f = self.grid.axis.hertz(nu)
        known = {spectrum: spectrum.density(f) for spectrum in set(self.spectra)}
        return np.column_stack([known[spectrum] for spectrum in self.spectra])

    def density(self, nu: Array, amplitudes: Array | None = None) -> Array:
        """Σ H_i K_ij a_i ā_j H̄_j as [point, output]. By default a is the root of the levels."""
        a = np.sqrt(self.levels(nu)) if amplitudes is None else amplitudes
        L = noise_factor(self.K)
        parts = [np.abs(H * a[some, None] @ L) ** 2 for some, H in self.H.batches(nu)]
        return np.concatenate([part.sum(axis=2) for part in parts])

    def variance(self) -> Array:
        return np.asarray(self.grid.weights @ self.density(self.grid.nu))


@dataclass(frozen=True, eq=False)
class SettledResponse:
    """The response of a model of any size, from a plant that is small enough to sample."""

    response: NoiseResponse
    plant: Model | None
    """That plant, if it is not the model itself."""
    uncertainty: Array | None
    """How far each RMS moved in the last refinement, if the plant is a compression."""
    unbounded: Array
    """The outputs that the noise drives through poles that do not decay, which are left out."""
    drifting: Array
    """Those outputs, and the ones that see such poles only below the load's band."""
    notices: tuple[Notice, ...]


Preparer = Callable[[Model, float, bool], Surrogate]
"""Gives a regular surrogate within a tolerance; if asked, a small one of a stable model."""


def settle(model: Model, prepared: Preparer) -> SettledResponse:
    """The response of a model with additive noise, on a compression that is refined for it.

    A compression is judged output by output under the load, since one that suits white noise may
    miss a weak output or the load's band. That of a structure has been judged so already.
    """
    check_bands(model)
    is_judged = is_large_structure(model)
    tolerance, states, before = WANTED_ACCURACY if is_judged else _FIRST_TOLERANCE, 0, None
    while True:
        plant, kept = _parts(model, tolerance, prepared)
        if plant.model.states == states:  # the compression can grow no further
            break
        response, misfit = _checked_response(plant.model)
        uncertainty = np.maximum(misfit, plant.error) if plant.error or misfit.any() else None
        variance, states = response.variance(), plant.model.states
        if not plant.error or (is_judged and plant.error <= WANTED_ACCURACY):
            break
        if before is not None:
            moved = np.abs(relative_change(before, variance)) * ~is_zero(model, variance)
            uncertainty = np.maximum(misfit, moved)
            if moved.max() < WANTED_ACCURACY:
                break
        if plant.error < _LAST_TOLERANCE:
            break
        tolerance, before = min(tolerance, plant.error) / 10, variance
    small = None if plant.model is model else plant.model
    drifting = np.zeros(model.outputs, bool) if kept is None else _sees(kept, response)
    notices, unbounded = plant.notices, drifting
    if kept is not None and drifting.any() and _is_below_the_band(kept, response):
        steady = TransferFunction.of_noise(plant.model) + _without_feedthrough(kept)
        response, unbounded = noise_response(plant.model, steady), np.zeros_like(drifting)
        notices += (_drift_notice(model, drifting),)
    return SettledResponse(response, small, uncertainty, unbounded, drifting, notices)


def _parts(model: Model, tolerance: float, prepared: Preparer) -> tuple[Surrogate, Model | None]:
    """The part that decays, and any other that the noise reaches and an output sees."""
    regular = prepared(model, tolerance, False)
    failure = instability(regular.model)
    if failure is None:
        return prepared(model, tolerance, True), None
    if failure.pole is None:  # multiplicative noise couples the parts
        raise failure
    split = split_poles(
        kept_with(regular.model, "noise", lambda: noise_only(regular.model)), tolerance
    )
    plant = Surrogate(_static(model, regular.model.D2, model.outputs))
    if split.decaying is not None:
        plant = regular.then(split.decaying).then(prepared(split.decaying.model, tolerance, True))
    if _grows(model, failure.pole):
        plant = replace(plant, notices=(*plant.notices, _growth_notice(failure)))
    return plant, split.kept.model if split.kept else None


def _checked_response(plant: Model) -> tuple[NoiseResponse, Array]:
    """The response, and for each output any share by which direct solves contradict it.

    They are made where the outputs have their power. A small plant that fails is sampled by them.
    """
    assert plant.B2 is not None
    function = TransferFunction.of_noise(plant)
    response = noise_response(plant, function)
    nu, axis = response.grid.nu, response.grid.axis
    powers = np.cumsum(response.grid.weights[:, None] * response.density(nu), axis=0)
    live = ~is_zero(plant, powers[-1])
    medians, owner = np.unique(nu[np.sum(powers < powers[-1] / 2, axis=0)], return_inverse=True)
    chosen = np.unique(np.linspace(0, len(medians) - 1, _CHECKED_POINTS).astype(int))
    terms = SystemMatrices(plant.A, plant.E, plant.B2, plant.C)
    values, round_off = (X[:, 0] for X in sampled(terms, axis.points(medians[chosen])))
    values = values + (0 if plant.D2 is None else plant.D2)
    gaps = function.values(medians[chosen]) - values
    roots = np.sqrt(response.levels(medians[chosen]) * plant.K.diagonal())[:, None]
    sizes = np.linalg.norm(values * roots, axis=2)
    sizes[(chosen[:, None] != owner) | ~live | (sizes == 0)] = np.inf
    misfit, round_off = (
        np.max(np.linalg.norm(X * roots, axis=2) / sizes, axis=0) for X in (gaps, round_off)
    )
    if misfit.max() > max(WANTED_ACCURACY, round_off.max()) and plant.states <= _MOST_DIRECT:
        direct = TransferFunction.direct(plant, plant.B2, plant.D2, function.poles)
        return noise_response(plant, direct), 0 * misfit
    return response, 2 * misfit * (misfit > WANTED_ACCURACY / 2)


def _sees(kept: Model, decaying: NoiseResponse) -> Array:
    """The outputs in which ``kept`` responds to the noise by more than round-off."""
    assert kept.B2 is not None
    poles, nu = InputLayout.of(kept).explicit(kept).poles, decaying.grid.nu
    radius = 2 * np.abs(poles).max() + decaying.H.lowest * decaying.grid.axis.rate_per_hertz
    terms = SystemMatrices(kept.A, kept.E, kept.B2 @ noise_factor(kept.K), kept.C)
    values = sampled(terms, radius * np.exp(1j * np.array([0.3, 1.1]))).values
    peak = decaying.density(nu, np.ones((len(nu), kept.noises))).max(axis=0)
    unseen = _UNSEEN[any(_grows(kept, pole) for pole in poles)]
    return np.asarray(np.sum(np.abs(values) ** 2, axis=(0, 1, 3)) > unseen * peak)


def _grows(model: Model, pole: complex) -> bool:
    """Whether the pole lies beyond the axis by more than the scatter of a multiple pole on it."""
    return bool(-time_base(model).decay_rates(pole) > _SCATTER * abs(pole))


def _is_below_the_band(kept: Model, response: NoiseResponse) -> bool:
    """Whether the poles are those of rigid bodies or integrators, which the load leaves alone."""
    loads = np.flatnonzero(additive_channels(kept.B2, None, kept.noises))
    lowest = min(response.spectra[i].band[0] for i in loads)
    poles = _without_feedthrough(kept).poles
    return bool(not kept.N and len(poles) and np.abs(poles).max() < lowest / _BELOW_THE_BAND)


def _without_feedthrough(kept: Model) -> TransferFunction:
    return TransferFunction.of_noise(replace(kept, D2=None))


def _drift_notice(model: Model, drifting: Array) -> Notice:
    return Notice(
        f"Poles that do not decay, such as those of a free body, reach "
        f"{named_outputs(model, drifting)}. The load has no power near their frequency, so the "
        "RMS is that of the steady vibration. Any drift from the start is left out.",
        "drift-left-out",
    )


def _growth_notice(failure: UnstableError) -> Notice:
    return Notice(
        f"{str(failure).partition('. ')[0]}. A finite RMS holds only where that pole is wholly "
        "hidden from the noise or from the output; the faintest coupling would grow without limit.",
        "unstable",
    )


def check_bands(model: Model) -> None:
    nyquist = time_base(model).nyquist
    for spectrum in model.spectra:
        if spectrum.band[0] >= nyquist:
            raise InputError(
                f"The spectrum begins at {spectrum.band[0]:g} Hz, but this model in discrete time "
                f"holds frequencies up to {nyquist:g} Hz only. Check its sample time.",
                "spectrum",
            )


def relative_change(variance: Array, reference: Array) -> Array:
    """That of the RMS; zero where the reference is."""
    return np.sqrt(np.divide(variance, reference, np.ones(len(variance)), where=reference > 0)) - 1


def is_zero(model: Model, variance: Array) -> Array:
    """Which outputs are round-off, as where symmetry hides the load from a sensor."""
    strength = np.sum(model.C**2, axis=1)
    relative = np.divide(variance, strength, np.zeros(len(variance)), where=strength > 0)
    return np.asarray(
        (variance == 0) | ((relative < _ZERO_OUTPUT * relative.max()) & (strength > 0))
    )


def noise_response(plant: Model, function: TransferFunction | None = None) -> NoiseResponse:
    """For a stable plant of moderate size with a regular E, or for ``function`` under its noise."""
    report("Computing the response to the load")
    axis, spectra = (
        time_base(plant),
        plant.spectra or (plain_white(plant.time_step),) * plant.noises,
    )
    function = function or TransferFunction.of_noise(plant)
    features = np.append(breakpoints(axis, spectra), axis.nyquist / (np.pi / 2))  # where ν bends
    H = Interpolant(function.values, function.poles, features)
    grid = grid_on(axis, H.edges, spectra).refined(H.resonances)
    is_load = additive_channels(plant.B2, plant.D2, plant.noises)
    return NoiseResponse(H, spectra, plant.K, grid, is_load)


def load_response(model: Model) -> NoiseResponse:
    """That of the loads themselves, as if each were an output."""
    loads = np.diag([float(not spectrum.is_white) for spectrum in model.spectra])
    return noise_response(_static(model, loads, model.noises))


def _static(model: Model, D2: Array | None, outputs: int) -> Model:
    """y = D2 times the model's noise. A model needs a state, so it has an idle one."""
    return Model(
        time_base(model).rest_points[0] - 1,
        np.zeros((1, model.inputs)),
        np.zeros((outputs, 1)),
        B2=np.zeros((1, model.noises)),
        D2=D2,
        K=model.K,
        spectra=model.spectra,
        sample_time=model.sample_time,
    )


def noise_only(model: Model) -> Model:
    """Without the inputs and the initial state."""
    B1 = model.B1[:, :0]
    return replace(model, B1=B1, D=None, x0=None, input_names=(), default_input=None)
