"""The mean output after a unit step on each input in turn."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.equations.systems.inputs import InputLayout
from engine.equations.time_base import time_base
from engine.errors import InputError
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array, real_matrix
from engine.model.system import Model, check_is_model
from engine.monitor import checkpoint, report
from engine.preparation.pipeline import Needs, prepare
from engine.simulation.excitation import legendre
from engine.simulation.schemes.matrix_exponential import Drift, MatrixExponential
from engine.threads import blas_threads_for

_STEPS = 2000
_TIME_CONSTANTS = 6.0  # of the slowest pole, after which it has settled to 0.25 %
_MOST_SAMPLES = 20_000  # of a discrete model, unless the caller asks for more


@dataclass(frozen=True, eq=False)
class StepResponse(ReadOnly):
    """``values`` is [time, output, input], from rest, with D."""

    t: Array
    values: Array
    estimated: bool = False
    """Whether the values come from a compressed model."""


def step_response(model: Model, times: Any = None) -> StepResponse:
    """At ``times``, which rise from 0 in equal steps; by default until the response has settled."""
    check_is_model(model, "model")
    if not model.inputs:
        raise InputError("The model has no inputs, so it has no step response.", "model")
    with blas_threads_for(model):
        small = (found := prepare(model, Needs(most_states=0))).model
        t = _settling_times(found.model) if times is None else _checked(times, model)
        report("Computing the step response")
        with np.errstate(over="ignore", invalid="ignore"):
            gains = _increments(small, t[1], len(t) - 1)
            values = np.concatenate([0 * gains[:1], np.cumsum(gains, axis=0)])
    return StepResponse(t, values + (0 if small.D is None else small.D), bool(found.error))


def _increments(model: Model, step: float, count: int) -> Array:
    if model.time_step is None:
        drift = Drift(model)
        halvings = drift.halvings(step)
        flow = MatrixExponential(drift, step, halvings)
        pushed = flow.integrate(model.B1, [legendre.TWO_SCALE] * halvings)[:, :, :1]
        return np.asarray(flow.responses(model.C, pushed * np.sqrt(step), count)[..., 0])
    system, increments = InputLayout.of(model).explicit(model), []
    X = system.G[:, InputLayout.of(model).control]
    for _ in range(count):
        checkpoint()
        increments.append(system.C @ X)
        X = system.A @ X
    return np.array(increments)


def _settling_times(model: Model) -> Array:
    axis = time_base(model)
    exponents = axis.exponents(axis.point(prepare(model).realisation().poles()))
    sizes = np.abs(exponents)
    rates = np.where(np.abs(exponents.real) > 1e-9 * sizes, np.abs(exponents.real), sizes / 10)
    rates = rates[rates > 1e-12 * rates.max(initial=0)]
    t_end = _TIME_CONSTANTS / rates.min() if len(rates) else 10 * axis.unit
    if growth := exponents.real.max(initial=0):
        t_end = min(t_end, _TIME_CONSTANTS / growth)
    if not axis.step:
        return np.linspace(0, t_end, _STEPS + 1)
    return axis.step * np.arange(int(np.clip(t_end / axis.step, model.states, _MOST_SAMPLES)) + 2)


def _checked(times: Any, model: Model) -> Array:
    t: Array = real_matrix(times, "times").ravel()
    step = model.time_step or (t[-1] / (len(t) - 1) if len(t) > 1 else 0)
    if len(t) < 2 or step <= 0 or not np.allclose(t / step, np.arange(len(t)), 0, 1e-6):
        steps = "steps of the sample time" if model.time_step else "equal steps"
        raise InputError(f"The times must rise from 0 in {steps}.", "times")
    return t
