"""The spectrum of a plant's outputs under its additive noise, with the load exactly as given."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import scipy.linalg as la

from engine.equations.quadrature import Axis, Grid, Interpolant, breakpoints, grid_on
from engine.equations.solvers.stability import UnstableError
from engine.errors import InputError, Notice
from engine.linalg.arrays import Array, dense
from engine.model.covariance import noise_factor
from engine.model.labels import original
from engine.model.noise import additive_channels
from engine.model.spectra import Spectrum, plain_white
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.compression.second_order import is_large_structure
from engine.preparation.plant import small_plant
from engine.preparation.splitting import regular_part, split_poles
from engine.preparation.surrogate import Surrogate
from engine.preparation.transfer import TransferFunction, mass_matrix

WANTED_ACCURACY = 1e-3
"""A compression is refined until no RMS moves by more than this."""

_FIRST_CHANGE, _LAST_CHANGE = 1e-2, 1e-7
_UNSEEN = 1e-16  # of the decaying part's peak power, under which a kept pole is round-off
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
        if self.grid.axis.step is None:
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
    notices: tuple[Notice, ...]


_known: WeakKeyDictionary[Model, SettledResponse] = WeakKeyDictionary()


def settled_response(model: Model) -> SettledResponse:
    """For a model with additive noise. A compression is judged output by output under the
    load, since one that suits white noise may miss a weak output or the load's band."""
    model = original(model)
    if model not in _known:
        check_bands(model)
        _known[model] = _settled(model)
    return _known[model]


def _settled(model: Model) -> SettledResponse:
    # A structure's compression is itself judged output by output, under the load.
    is_judged = is_large_structure(model)
    change, states, before = WANTED_ACCURACY if is_judged else _FIRST_CHANGE, 0, None
    while True:
        plant, kept = _stable_plant(model, change)
        if plant.model.states == states:  # the compression can grow no further
            break
        response, uncertainty = noise_response(plant.model), None
        if not plant.change:
            break
        variance, states = response.variance(), plant.model.states
        uncertainty = np.full(model.outputs, plant.change)
        if is_judged and plant.change <= WANTED_ACCURACY:
            break
        if before is not None:
            uncertainty = np.abs(relative_change(before, variance)) * ~is_zero(model, variance)
        has_settled = before is not None and uncertainty.max() < WANTED_ACCURACY
        if has_settled or plant.change < _LAST_CHANGE:
            break
        change, before = min(change, plant.change) / 10, variance
    small = None if plant.model is model else plant.model
    unbounded = np.zeros(model.outputs, bool) if kept is None else _sees(kept, response)
    return SettledResponse(response, small, uncertainty, unbounded, plant.notices)


def _stable_plant(model: Model, change: float) -> tuple[Surrogate, Model | None]:
    """The part that decays, and any other that the noise reaches and an output sees."""
    try:
        return small_plant(model, change), None
    except UnstableError as error:
        if error.pole is None:  # multiplicative noise couples the parts
            raise
    regular = regular_part(noise_only(model), change)
    split = split_poles(regular.model, change)
    if split.decaying is None:
        return Surrogate(_static(model, regular.model.D2, model.outputs)), split.kept
    plant = small_plant(split.decaying.model, change)
    moved = regular.change + split.decaying.change + plant.change
    return Surrogate(plant.model, moved, regular.notices), split.kept


def _sees(kept: Model, decaying: NoiseResponse) -> Array:
    """The outputs in which ``kept`` responds to the noise by more than round-off."""
    assert kept.B2 is not None
    A, E, nu = dense(kept.A), dense(mass_matrix(kept)), decaying.grid.nu
    radius = 2 * np.abs(la.eigvals(A, E)).max() + (0 if kept.sample_time else decaying.H.lowest)
    G = kept.B2 @ noise_factor(kept.K)
    power = sum(
        np.sum(np.abs(kept.C @ np.linalg.solve(s * E - A, G)) ** 2, axis=1)
        for s in radius * np.exp(1j * np.array([0.3, 1.1]))
    )
    peak = decaying.density(nu, np.ones((len(nu), kept.noises))).max(axis=0)
    return np.asarray(power > _UNSEEN * peak)


def check_bands(model: Model) -> None:
    nyquist = Axis(model.time_step).nyquist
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
        Axis(plant.time_step),
        plant.spectra or (plain_white(plant.time_step),) * plant.noises,
    )
    function = function or TransferFunction.of(plant)
    features = breakpoints(axis, spectra)
    if axis.step is not None:
        features = np.append(features, 1 / (np.pi * axis.step))  # the bend of the warped axis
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
        0.0 if model.sample_time else -1.0,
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
