"""The frequency response of a model's mean."""

from typing import Any

import numpy as np

from engine.analysis.results import FrequencyResponse
from engine.equations.time_base import time_base
from engine.errors import InputError
from engine.linalg.arrays import Array, real_matrix
from engine.model.system import Model, check_is_model
from engine.monitor import report
from engine.preparation.pipeline import Needs, prepare
from engine.preparation.transfer import TransferFunction
from engine.threads import blas_threads_for


def frequency_response(model: Model, omega: Any = None) -> FrequencyResponse:
    """At the angular frequencies ``omega``; by default across the poles and on their peaks.

    That of a structure which only spectra drive covers their band.
    """
    check_is_model(model, "model")
    with blas_threads_for(model):
        small, axis = prepare(model, Needs(most_states=0)), time_base(model)
        function = whole_transfer_function(small.model)
        if omega is None:
            poles = function.poles if len(function.poles) else np.ones(1)
            omega = 2 * np.pi * axis.hertz(_grid(poles))
            bands = np.array([spectrum.band for spectrum in model.spectra] or [(0, np.inf)])
            low, high = np.pi * bands.min(), 4 * np.pi * bands.max()
            if model.dofs and not model.inputs and high < np.inf:  # an octave past the load's band
                sweep = np.geomspace(low or high / 1e4, high, 500)
                omega = np.union1d(omega[(omega > sweep[0]) & (omega < high)], sweep)
            if axis.step:
                omega = np.union1d(omega, np.linspace(0, np.pi / axis.step, 101)[1:-1])
        omega = real_matrix(omega, "omega").ravel()
        report("Computing the frequency response")
        try:
            with np.errstate(divide="raise", invalid="raise"):
                values = function.values(axis.periodic(omega / (2 * np.pi)))
        except (FloatingPointError, RuntimeError):
            text = "The model has an undamped pole at one of these frequencies."
            raise InputError(text, "omega") from None
    return FrequencyResponse(omega, values, bool(small.error))


def whole_transfer_function(model: Model) -> TransferFunction:
    """From the inputs and then the additive noise channels of a small regular model."""
    ends = [(model.B1, model.D)] + ([] if model.B2 is None else [(model.B2, model.D2)])
    D = np.hstack([np.zeros((model.outputs, B.shape[1])) if D is None else D for B, D in ends])
    return TransferFunction.of(model, np.hstack([B for B, _ in ends]), D)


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
