"""A model whose response is damped by exp(−βt), which makes any model stable for some β.

Its error over all time, E_β, bounds that of the model itself over [0, T]: E_T ≤ exp(βT) E_β.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from engine.equations.systems.distance import distance
from engine.equations.systems.weights import Weights
from engine.errors import InputError, Notice
from engine.linalg.sparsity import diagonal_blocks
from engine.model.pruning import pruned
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.plant import Problem, compressed, instability, regularised
from engine.preparation.prepared import prepare_model

_CHANGE = 1e-5  # errors over a horizon are small, so a surrogate must be close
_MOST_GROWTH = 80.0  # βT; the square of such a response is near the end of double precision
# The most states for the Gramians over [0, T], and of a truncation beyond that.
_MOST_STATES = {"blocks": (1200, 600), "dense": (400, 600), "noise terms": (100, 100)}
_LEAST_VALUE = 1e-10  # of the largest Hankel singular value: weaker states may come out unstable


@dataclass(frozen=True, eq=False)
class Reference:
    """A model of moderate size that has the plant's response over [0, T]."""

    model: Model
    rate: float
    """A discount that makes it stable, within about 1 / T of the least one."""
    uncertainty: float
    """About the most that it differs from the plant over [0, T]."""
    notices: tuple[Notice, ...]


def discounted(model: Model, rate: float) -> Model:
    """A negative ``rate`` undoes the discount."""
    if model.time_step is not None:
        factor = np.exp(-rate * model.time_step)
        return replace(model, A=factor * model.A, N=tuple(factor * Ni for Ni in model.N))
    E = model.E
    if E is None:
        E = sp.eye_array(model.states) if sp.issparse(model.A) else np.eye(model.states)
    return replace(model, A=model.A - rate * E, dofs=0)


def reference(plant: Model, horizon: float, weights: Weights) -> Reference:
    if plant.spectra:
        raise InputError(
            "A spectrum describes a stationary load, which has no start, so there is no horizon to "
            "optimise for. Leave out the horizon, or the spectrum.",
            "horizon",
        )
    if plant.time_step is not None and horizon < plant.time_step:
        raise InputError(f"The horizon is shorter than one step, {plant.time_step:g}.", "horizon")
    regular = regularised(plant, _CHANGE)
    # A hidden pole that grows would ask for a needless discount.
    model = pruned(weights.applied(regular.model))
    rate = _stabilising_rate(model, horizon)
    shift = rate + 0.5 / horizon
    damped = discounted(model, shift)
    small = compressed(Problem(plant, damped), _CHANGE)
    prepared = prepare_model(small.model)
    system = prepared.system()
    lacking = small.change * system.norm() * np.exp(shift * horizon)
    if regular.change:
        whole = system if instability(model) else prepare_model(model).system()
        lacking += regular.change * whole.norm()
    kind = "blocks" if diagonal_blocks(small.model.A, small.model.E) else "dense"
    most, truncated = _MOST_STATES["noise terms" if system.noise else kind]
    if system.states <= most or system.has_zero_output():
        rom = system.densified()
    else:
        balanced = system.balanced_truncation()
        order = min(truncated, int(np.sum(balanced.values > _LEAST_VALUE * balanced.values[0])))
        while not (rom := balanced.at(order)).is_stable():
            order = int(0.9 * order)
        lacking += distance(system, rom) * np.exp(shift * horizon)
    standard = discounted(prepared.columns.reduced_model(rom, damped), -shift)
    return Reference(replace(standard, name=plant.name), rate, float(lacking), regular.notices)


def _stabilising_rate(model: Model, horizon: float) -> float:
    """A pole that fails shows how far to go; noise that is too strong needs a bisection."""
    margin = 0.5 / horizon
    failed, rate = 0.0, margin
    while (failure := instability(discounted(model, rate))) is not None:
        report("Finding how fast the response grows")
        if failure.pole is None:
            failed, rate = rate, 2 * rate
        else:
            step = model.time_step
            growth = failure.pole.real if step is None else np.log(abs(failure.pole)) / step
            failed = rate + max(growth, 0)
            rate = failed + margin
        if failed * horizon > _MOST_GROWTH:
            raise InputError(
                f"The response grows by more than e^{_MOST_GROWTH:.0f} within this horizon, too "
                f"much to compute with. Choose one well under {_MOST_GROWTH / failed:.3g}.",
                "horizon",
            )
    while rate - failed > 2 * margin:
        middle = (failed + rate) / 2
        failed, rate = (
            (middle, rate) if instability(discounted(model, middle)) else (failed, middle)
        )
    return float(rate)
