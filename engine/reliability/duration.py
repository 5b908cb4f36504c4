"""A risk over a long time, from two short windows.

Once the response is stationary, failures come in clusters at a constant rate λ. With the hazard
Λ = −ln(1 − P), Λ(T) = Λ(T₀) + λ (T − T₀), and λ is the difference of two windows' hazards over the
difference of their lengths. That holds for every kind of noise and every method of sampling.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.equations.time_base import time_base
from engine.errors import InputError, NoResultError, Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.preparation.pipeline import prepare
from engine.preparation.steady_state import steady_states
from engine.reliability.grid import Dynamics, dynamics_of
from engine.reliability.result import Risk, RiskCurve, RiskHistory
from engine.reliability.task import Task
from engine.simulation.exact.stationary import stationary_factors
from engine.simulation.excitation.inputs import ControlInput, Input, control_input
from engine.simulation.schemes.stepping import additive_directions

_FORGOTTEN = 0.01  # of an output's standard deviation: what may be left of its start
_WINDOWS = 5  # the long window, in short ones
_WORTHWHILE = 3  # the horizon over all the windows, from which on they are the quicker
_SHARPER = 1.6  # the long window's accuracy beside the one asked for, and that beside the short's
_INPUT_SAMPLES = 2**19
_AT_REST = 1e-6  # of an input's size
_STRIDES = 8  # in an octave of time
_NEARLY_SURE = 1 - 1e-15
_SHORTFALLS = ("accuracy-not-reached", "accuracy-out-of-reach", "coarse-grid", "surrogate-error")
_BOUNDS = ("limit-not-reached", "degenerate-weights")

Estimator = Callable[[Task, Callable[[Risk], Risk] | None], Risk]
"""Estimates a task. If it is given a function, it reports its results so far through that."""


@dataclass(frozen=True)
class Windows:
    """``short`` and ``long`` begin at the steady mean, and ``opening`` as the horizon does."""

    whole: Task
    opening: Task | None
    short: Task
    long: Task

    def estimate(self, estimator: Estimator) -> Risk:
        short = estimator(self.short, None)
        opening = short if self.opening is None else estimator(self.opening, None)

        def continued(long: Risk) -> Risk:
            return _continued(self.whole, opening, short, long)

        return continued(estimator(self.long, continued))


def windows_for(task: Task, input: Input) -> Windows | None:
    """``None`` unless the response is stationary over most of a horizon far beyond its memory."""
    dynamics, t_end = task.dynamics, task.dynamics.control.t_end
    rest, u = _input_at_rest(dynamics.control)
    if rest > t_end / _WORTHWHILE or (memory := _memory(task)) is None:
        return None
    model, start = dynamics.model, np.zeros(dynamics.model.states)
    steady = steady_states(model) @ u if model.inputs else start
    offset = (start if model.x0 is None else model.x0) - steady
    settling = rest + (_settling_time(task, offset) if offset.any() or rest else 0)
    outputs = (dynamics.readout.C @ steady + dynamics.readout.D @ u)[task.barriers.watched]
    inside = task.barriers.peaks(outputs[None, :, None], None).max() < 1
    short = memory if inside else memory + settling
    if _WORTHWHILE * (_WINDOWS * short + settling) > t_end:
        return None

    def window(length: float, sharpness: float, number: int, settled: bool) -> Task:
        length = dynamics.whole_steps(length)
        signal = "; ".join(map(repr, u.tolist())) if settled and model.inputs else input
        own = dynamics_of(
            replace(model, x0=steady) if settled else model,
            control_input(task.model, signal, length),
            dynamics.noise,
            dynamics.spread,
            dynamics.stationary,
        )
        return replace(
            task,
            dynamics=own,
            rom=None if settled and settling else task.rom,
            least_steps=int(np.ceil(task.least_steps * length / t_end)),
            accuracy=min(task.accuracy / sharpness, 0.5),
            seed=3 * task.seed + number,
        )

    opening = window(memory + settling, _SHARPER, 0, False) if settling and inside else None
    return Windows(
        task,
        opening,
        window(short, 1 / _SHARPER, 1, inside),
        window(_WINDOWS * short, _SHARPER, 2, inside),
    )


def _input_at_rest(control: ControlInput) -> tuple[float, Array]:
    """The time from which the input is constant, and its value then."""
    last = control(np.array([control.t_end]))[0]
    if not len(last):
        return 0.0, last
    shares = np.linspace(0, 1, _INPUT_SAMPLES), np.geomspace(1e-9, 1, _INPUT_SAMPLES // 4)
    t = control.t_end * np.union1d(*shares)
    w = control.sources(t)
    moving = np.flatnonzero((np.abs(w - w[-1]) > _AT_REST * np.abs(w).max(axis=0)).any(axis=1))
    return float(t[moving[-1] + 1]) if len(moving) else 0.0, last


def _memory(task: Task) -> float | None:
    """The time in which the watched outputs forget a random start.

    ``None`` if they never do, or if a cheap lower bound already rules the windows out.
    """
    dynamics, model = task.dynamics, task.dynamics.model
    most = dynamics.control.t_end / (_WORTHWHILE * _WINDOWS)
    if task.multiplicative:
        try:
            return _mean_square_memory(model, most)
        except (InputError, NoResultError):
            return None
    C, factors = dynamics.readout.C[task.barriers.watched], [dynamics.spread]
    if not dynamics.stationary:
        G = dynamics.drift.per_mass(additive_directions(model, dynamics.noise.L))
        times, sizes = _response_sizes(dynamics, C, G)
        if _time_to_fall(times, sizes, np.sqrt(_FORGOTTEN) * sizes.max(axis=0)) > most:
            return None
        factors = stationary_factors([model], dynamics.noise.L) or []
    if not factors:
        return None
    floors = _FORGOTTEN * np.linalg.norm(C @ factors[0], axis=1)
    return _time_to_fall(*_response_sizes(dynamics, C, factors[0]), floors)


def _mean_square_memory(model: Model, most: float) -> float | None:
    """The second moments decay more slowly than the mean, and may do so in any state."""
    regular, axis = prepare(model), time_base(model)
    decay = -axis.exponents(axis.point(regular.realisation().poles())).real.max(initial=-np.inf)
    if decay * most < -np.log(_FORGOTTEN) or regular.instability():
        return None
    decay *= 1 - regular.realisation().radius().value
    return max(float(-np.log(_FORGOTTEN) / decay), 2 * axis.step)


def _settling_time(task: Task, offset: Array) -> float:
    """Once an input rests, its response is taken to be no larger than its steady one."""
    dynamics, barriers = task.dynamics, task.barriers
    X = offset[:, None]
    if dynamics.model.inputs:
        sizes = dynamics.control.extremes()[0]
        X = np.hstack([X, steady_states(dynamics.model) @ dynamics.control.mixing * sizes])
    C = dynamics.readout.C[barriers.watched][barriers.output]
    # A thousandth of the way to a limit moves a probability at five deviations by 2.5 %.
    floors = task.accuracy / 100 / np.abs(barriers.scale)
    return _time_to_fall(*_response_sizes(dynamics, C, X), floors)


def _response_sizes(dynamics: Dynamics, C: Array, X: Array) -> tuple[Array, Array]:
    """Times that rise geometrically to the horizon, and the norm of each row of C Φ(t) X."""
    t_end, samples = dynamics.control.t_end, dynamics.samples
    changes = dynamics.changes(samples) if samples else dynamics.exponential(1).changes
    unit = t_end / samples if samples else t_end / 2 ** (len(changes) - 1)
    steps, sizes = [0], [np.linalg.norm(C @ X, axis=1)]
    while steps[-1] * unit < t_end:
        checkpoint()
        level = max((steps[-1] // _STRIDES).bit_length() - 1, 0)
        C = C + C @ changes[level]
        steps.append(steps[-1] + 2**level)
        sizes.append(np.linalg.norm(C @ X, axis=1))
    return unit * np.array(steps, float), np.array(sizes)


def _time_to_fall(times: Array, sizes: Array, floors: Array) -> float:
    """The first time from which all the sizes stay under their floors."""
    above = np.flatnonzero(~np.all(sizes <= floors, axis=1))
    return float(times[min(above.max(initial=0) + 1, len(times) - 1)])


def _hazards(*chances: Array | float) -> Array:
    return np.asarray(-np.log1p(-np.minimum(np.broadcast_arrays(*chances), _NEARLY_SURE)))


def _over(t_end: float, times: list[float], opening: Array, short: Array, long: Array) -> Array:
    """The estimate, the low and the high end for the whole horizon, from those of the windows."""
    factor = (t_end - times[0]) / (times[2] - times[1])
    A, B, C = (_hazards(*X) for X in (opening, short, long))
    A, B = (X.reshape(X.shape + (1,) * (C.ndim - X.ndim)) for X in (A, B))
    B = np.minimum(B, C[2])
    middle = A[0] + factor * np.maximum(C[0] - B[0], 0)
    # The two windows are independent. The opening may be the short one, so its error simply adds.
    low = A[1] + factor * np.maximum(C[0] - B[0] - np.hypot(C[0] - C[1], B[2] - B[0]), 0)
    high = A[2] + factor * np.maximum(C[0] - B[0] + np.hypot(C[2] - C[0], B[0] - B[1]), 0)
    return np.asarray(-np.expm1(-np.array([middle, low, high])))


def _continued(task: Task, opening: Risk, short: Risk, long: Risk) -> Risk:
    t_end, parts = task.dynamics.control.t_end, (opening, short, long)
    times, runs = [part.t_end for part in parts], {id(part): part for part in parts}.values()
    ends = [np.array([part.probability, part.low, part.high]) for part in parts]
    probability, low, high = _over(t_end, times, *ends).tolist()
    history, curve = long.history, long.curve
    known = np.ones(len(curve.factor), bool)
    for other in (opening.curve.factor, short.curve.factor):
        known &= (curve.factor >= other.min(initial=np.inf)) & (
            curve.factor <= other.max(initial=0)
        )
    factors = curve.factor[known]
    chances = _over(t_end, times, *(_at_levels(part.curve, factors) for part in parts))
    so_far = np.array([history.probability, history.low, history.high])
    lead = opening if opening.probability > probability / 2 else long
    reached = (high - low) / (2 * probability) if low else np.inf
    rate = (_hazards(long.probability) - _hazards(short.probability)) / (times[2] - times[1])
    return replace(
        lead,
        probability=probability,
        low=low,
        high=high,
        accuracy=float(task.accuracy),
        converged=bool(reached <= task.accuracy),
        method=f"{long.method} over {times[2]:.3g}, continued at a constant rate",
        t_end=t_end,
        steps=long.steps,
        full_paths=sum(part.full_paths for part in runs),
        reduced_paths=sum(part.reduced_paths for part in runs),
        seconds=long.seconds,
        seed=task.seed,
        history=RiskHistory(history.paths, *_over(t_end, times, ends[0], ends[1], so_far)),
        curve=RiskCurve(factors, curve.lower[known], curve.upper[known], *chances),
        rate=max(float(rate[0]), 0.0),
        warnings=_warnings(list(runs), probability, high, reached, task.accuracy),
    )


def _at_levels(curve: RiskCurve, factors: Array) -> Array:
    if not len(factors):
        return np.zeros((3, 0))
    chances = (curve.probability, curve.low, curve.high)
    return np.exp([np.interp(factors, curve.factor, np.log(X)) for X in chances])


def _warnings(
    runs: list[Risk], probability: float, high: float, reached: float, accuracy: float
) -> tuple[Notice, ...]:
    """What a window says of its own accuracy gives way to the accuracy over the whole horizon."""
    notices = list(dict.fromkeys(notice for run in runs for notice in run.warnings))
    codes = [notice.code for notice in notices if notice.code in _SHORTFALLS]
    notices = [notice for notice in notices if notice.code not in _SHORTFALLS + _BOUNDS]
    if reached == np.inf:
        text = f"Too few paths reached a limit, so trust only the bound: it is below {high:.2g}."
        notices.append(Notice(text, _BOUNDS[bool(probability)]))
    elif reached > accuracy:
        text = f"The accuracy is {reached:.1%}, not the {accuracy:.1%} asked for."
        enough = float(f"{1.2 * reached:.2g}")
        remedy = Remedy(f"Ask for {enough:.1%}", {"accuracy": enough}) if enough < 1 else None
        notices.append(Notice(text, next(iter(codes), _SHORTFALLS[0]), remedy))
    return tuple(notices)
