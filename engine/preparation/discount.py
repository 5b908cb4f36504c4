"""A model whose response is damped by exp(−βt), which makes any model stable for some β.

Its error over all time, E_β, bounds that of the model itself over [0, T]: E_T ≤ exp(βT) E_β.
"""

from dataclasses import replace

import numpy as np

from engine.equations.solvers.noise_terms import diagonals_of
from engine.equations.systems.distance import distance
from engine.equations.time_base import discounted, time_base
from engine.errors import InputError
from engine.linalg.sparsity import diagonal_blocks
from engine.linalg.state_map import StateMap
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.coordinates import pruned
from engine.preparation.realisation import realise
from engine.preparation.stages import compressed, conditioned, instability
from engine.preparation.surrogate import Surrogate

_MOST_GROWTH = 80.0  # βT; the square of such a response is near the end of double precision
# The most states for the Gramians over [0, T], and of a truncation beyond that.
_MOST_STATES = {"blocks": (1200, 600), "dense": (400, 600), "noise terms": (100, 100)}
_MOST_ENTRYWISE = 3e7  # entries of all the N_i, which are held as dense matrices
_LEAST_VALUE = 1e-10  # of the largest Hankel singular value: weaker states may come out unstable


def over_horizon(
    regular: Surrogate, horizon: float, tolerance: float, route: str
) -> tuple[Surrogate, float, float]:
    """A model of moderate size with the response of ``regular.model`` over [0, ``horizon``].

    The two numbers are a discount that makes it stable, and its estimated error over that time.
    """
    plant = regular.model
    if plant.spectra:
        raise InputError(
            "A spectrum describes a stationary load, which has no start, so there is no horizon to "
            "optimise for. Leave out the horizon, or the spectrum.",
            "horizon",
        )
    if horizon < time_base(plant).step:
        raise InputError(f"The horizon is shorter than one step, {plant.time_step:g}.", "horizon")
    # A hidden pole that grows would ask for a needless discount.
    model = (live := pruned(plant)).model
    rate = _stabilising_rate(model, horizon)
    shift = rate + 0.5 / horizon
    small = live.then(conditioned(discounted(model, shift)))
    small = small.then(compressed(small.model, tolerance, route))
    realisation = realise(small.model)
    system = (level := realisation.level(0)).system
    lacking = (small.error + system.relative_margin()) * system.norm() * np.exp(shift * horizon)
    if regular.error:
        whole = system if instability(model) else realise(model).system()
        lacking += regular.error * whole.norm()
    kind = "blocks" if diagonal_blocks(small.model.A, small.model.E) else "dense"
    most, truncated = _MOST_STATES["noise terms" if system.noise else kind]
    # Where the states are coupled through the channels alone, each moment has its own equation.
    if system.noise and _is_entrywise(small.model):
        standard = replace(discounted(small.model, -shift), name=plant.name)
        return Surrogate(standard, map=small.map), rate, float(lacking)
    if system.states <= most or system.has_zero_output():
        rom, back = system.densified(), StateMap()
    else:
        balanced = system.balanced_truncation()
        order = min(truncated, int(np.sum(balanced.values > _LEAST_VALUE * balanced.values[0])))
        while not (rom := balanced.at(order)).is_stable():
            order = int(0.9 * order)
        lacking += distance(system, rom) * np.exp(shift * horizon)
        back = StateMap.of(*balanced.bases(order))
    small = small.then(realisation.surrogate(rom, level, small.model, back))
    standard = replace(discounted(small.model, -shift), name=plant.name)
    return Surrogate(standard, map=small.map), rate, float(lacking)


def _is_entrywise(model: Model) -> bool:
    fits = model.states**2 * model.noises <= _MOST_ENTRYWISE
    return fits and model.E is None and diagonals_of([model.A, *model.N]) is not None


def _stabilising_rate(model: Model, horizon: float) -> float:
    """A pole that fails shows how far to go; noise that is too strong needs a bisection."""
    margin = 0.5 / horizon
    failed, rate = 0.0, margin
    while (failure := instability(discounted(model, rate))) is not None:
        report("Finding how fast the response grows")
        if failure.pole is None:
            failed, rate = rate, 2 * rate
        else:
            growth = time_base(model).exponents(np.array([failure.pole])).real.max()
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
