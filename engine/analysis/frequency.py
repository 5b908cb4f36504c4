"""The frequency response of a model's mean."""

from typing import Any

import numpy as np

from engine.analysis.results import FrequencyResponse
from engine.equations.discrete import ROOT_2
from engine.equations.systems.inputs import InputLayout
from engine.errors import InputError
from engine.linalg.arrays import Array, real_matrix
from engine.model.system import Model, check_is_model
from engine.monitor import checkpoint, report
from engine.preparation.plant import FIRST_CHANGE, compressed, regularised, split_off
from engine.preparation.prepared import DirectModel, prepare_model
from engine.threads import blas_threads_for

_AT_ONCE = 12


def frequency_response(model: Model, omega: Any = None) -> FrequencyResponse:
    """At the angular frequencies ``omega``; by default across the poles and on their peaks.

    Where K is singular, the noise inputs are seen only in the combinations that K excites.
    """
    check_is_model(model, "model")
    with blas_threads_for(model):
        problem = regularised(model)
        if not _is_direct(problem.model):
            problem = compressed(split_off(problem, FIRST_CHANGE), FIRST_CHANGE)
        parts = [part for part in (problem.model, problem.kept) if part is not None]
        step = model.time_step
        if omega is not None:
            omega = real_matrix(omega, "omega").ravel()
        elif step is None:
            omega = _grid(prepare_model(problem.model).poles())
        else:
            omega = 2 / step * np.arctan(_grid(prepare_model(problem.model).poles()))
            omega = np.union1d(omega, np.linspace(0, np.pi / step, 101)[1:-1])
        values = sum(_values(part, omega) for part in parts)
    assert isinstance(values, np.ndarray)
    if not np.isfinite(values).all():
        raise InputError("The model has an undamped pole at one of these frequencies.", "omega")
    if problem.model.D is not None:
        values[:, :, : model.inputs] += problem.model.D
    if problem.model.D2 is not None:
        values[:, :, model.inputs :] += problem.model.D2
    return FrequencyResponse(omega, values, bool(problem.change))


def _is_direct(model: Model) -> bool:
    """Whether the model's standard form serves, which need not be stable."""
    try:
        return isinstance(prepare_model(model), DirectModel)
    except InputError:
        return False


def _values(model: Model, omega: Array) -> Array:
    """Without the feedthrough."""
    if model.B2 is not None and InputLayout.of(model).L.shape[1] < model.noises and model.spectra:
        # Under different spectra, every combination of the channels is excited.
        B = np.hstack([model.B1, model.B2])
        return _values(Model(model.A, B, model.C, E=model.E, sample_time=model.sample_time), omega)
    if not _is_direct(model):  # a few kept poles, one of them at z = −1; or a projection
        full = InputLayout.of(model).explicit(model)
        G = _user_columns(model, InputLayout.of(model), full.G)
        points = 1j * omega if model.time_step is None else np.exp(1j * omega * model.time_step)
        return np.array(
            [full.C @ np.linalg.solve(s * np.eye(full.order) - full.A, G) for s in points]
        )
    prepared = prepare_model(model)
    assert isinstance(prepared, DirectModel)
    system, factors = prepared.unchecked, np.ones(len(omega), complex)
    if model.time_step is not None:
        omega = np.tan(omega * model.time_step / 2)
        factors = (1 - 1j * omega) / ROOT_2
    backend, G, C = system.backend, _user_columns(model, prepared.columns, system.G), system.C
    flipped = len(C) < G.shape[1]
    if flipped:
        backend, G, C = backend.transposed(), C.T, G.T
    values = np.empty((len(omega), len(C), G.shape[1]), complex)
    for first in range(0, len(omega), _AT_ONCE):
        checkpoint()
        report("Computing the frequency response", first / len(omega))
        some = slice(first, first + _AT_ONCE)
        # (iω − A) (x + i z) = g is a Sylvester equation with a rotation on the right.
        with np.errstate(divide="ignore", invalid="ignore"):
            solve = backend.sylvester(np.kron(np.diag(omega[some]), [[0, 1], [-1, 0]]))
            for j, g in enumerate(G.T):
                Y = C @ solve(np.outer(g, np.tile([-1.0, 0], len(omega[some]))))
                values[some, :, j] = (Y[:, ::2] + 1j * Y[:, 1::2]).T * factors[some, None]
    return values.mT if flipped else values


def _user_columns(model: Model, layout: InputLayout, G: Array) -> Array:
    noise = [] if model.B2 is None else [G[:, layout.noise] @ layout.back]
    return np.hstack([G[:, layout.control], *noise])


def response_difference(full: FrequencyResponse, reduced: FrequencyResponse) -> FrequencyResponse:
    if full.values.shape != reduced.values.shape or not np.array_equal(full.omega, reduced.omega):
        raise InputError("The two responses differ in their frequencies, inputs or outputs.")
    estimated = full.estimated or reduced.estimated
    return FrequencyResponse(full.omega, full.values - reduced.values, estimated)


def _grid(poles: Array) -> Array:
    rates = np.abs(poles)
    rates = rates[rates > 1e-13 * rates.max()] if rates.any() else np.ones(1)
    low, high = rates.min() / 10.1, min(3.1 * rates.max(), 1e7 * rates.min())
    ringing = (poles.imag > 5 * np.abs(poles.real)) & (np.abs(poles.real) > 1e-10 * poles.imag)
    peaks = np.sort(poles.imag[ringing & (poles.imag < high)])[:150]
    return np.unique(np.concatenate([np.geomspace(low, high, 350), peaks]))
