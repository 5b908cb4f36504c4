"""``risk``: plan, sample until the accuracy is met, and report."""

import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass

import numpy as np

from engine.errors import CancelledError, NoResultError, Notice, Remedy
from engine.model.system import Model
from engine.monitor import report
from engine.reliability.duration import windows_for
from engine.reliability.gathering import Course, gather
from engine.reliability.planning import Plan, Planner
from engine.reliability.result import Risk, RiskCurve, RiskHistory, WorstCase
from engine.reliability.rice import check_can_be_followed, first_estimate, scales_of
from engine.reliability.tally import Chances, Tally
from engine.reliability.task import Task, barriers_at, check_steps, make_task
from engine.simulation.arguments import Limit
from engine.simulation.excitation.inputs import Input
from engine.simulation.runner.machines import Runner, machines

_SAMPLING = "Estimating the risk"
_STOPPED = "accuracy-not-reached"
_LEAST_FAILURES = 40
"""Effective ones. With fewer, the estimate is too skewed for its interval, whatever is asked."""
_PATIENCE, _HOPELESS = 60, 3600
"""In ``Paths.work``: after so much we give up, if the accuracy would need so much."""
_NEGLIGIBLE = 1e-12
_LEAST_BOUND = 1e-80  # all limits beyond the farthest level that is sampled get this bound
_PLOTTED_STEPS = 4096


def risk(
    model: Model,
    rom: Model | None = None,
    *,
    upper_limit: Limit = None,
    lower_limit: Limit = None,
    accuracy: float = 0.1,
    input: Input = None,
    noise: str = "wiener",
    noise_parameters: Mapping[str, float | None] | None = None,
    t_end: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    stationary: bool | None = None,
) -> Risk:
    """The probability that an output of ``model`` leaves its limits by ``t_end``.

    A limit is a number, or one for each output with ``None`` for no limit. Paths are added until
    half the 95 % interval is within ``accuracy`` of the estimate. A reduced model ``rom`` only
    saves time; without one, one is made where that pays. The grid refines itself from at least
    ``steps`` steps. A horizon far beyond the response's memory costs no more than a short one. The
    other arguments are those of ``simulate``.

    A ``Monitor`` receives the ``Risk`` so far as the partial result, and cancelling returns it.
    """
    started = time.perf_counter()
    with machines(jobs, scheduler) as batches:
        report("Preparing the model")
        task = make_task(
            model,
            rom,
            barriers_at(model, (lower_limit, upper_limit)),
            accuracy=accuracy,
            input=input,
            noise=noise,
            noise_parameters=noise_parameters,
            t_end=t_end,
            steps=steps,
            seed=seed,
            stationary=stationary,
        )
        windows = windows_for(task, input)
        window = task if windows is None else windows.opening or windows.long
        scales = scales_of(window)
        rice = first_estimate(task, window, scales)
        stage = _SAMPLING + ("" if rice is None else f" (Rice's formula gives {rice:.2g})")
        report(stage)

        def estimator(part: Task, shown: Callable[[Risk], Risk] | None) -> Risk:
            check_steps(part)
            check_can_be_followed(part, scales)
            return _estimated(part, batches, _Reporting(started, stage, rice, shown))

        return (
            estimator(task, lambda risk: risk) if windows is None else windows.estimate(estimator)
        )


@dataclass(frozen=True)
class _Reporting:
    started: float
    stage: str
    rice: float | None
    shown: Callable[[Risk], Risk] | None
    """Makes the partial result of a run's. Without it, the run alone answers nothing."""


def _estimated(task: Task, batches: Runner, reporting: _Reporting) -> Risk:
    planner = Planner(task)
    run, kept = _Run(planner, planner.plan(), reporting), None
    try:
        while True:
            run.gather(batches(run.sampling))
            if not run.needs_finer_grid():
                return run.result()
            kept = run.result()
            run = _Run(planner, planner.refined(run.sampling, run.total), reporting)
    except (CancelledError, NoResultError) as error:
        if reporting.shown is None or not (run.total.values or kept):
            raise
        if isinstance(error, NoResultError):
            planner.warnings.append(Notice(f"The run ended early. {error}", "stopped-early"))
        return run.result() if run.total.values or kept is None else kept


class _Run:
    """The batches on one grid. They are merged in order, so any workers give the same result."""

    def __init__(self, planner: Planner, plan: Plan, reporting: _Reporting) -> None:
        self.planner, self.task, self._reporting = planner, planner.task, reporting
        self.sampling = plan.sampling
        self.total = Tally.empty(plan.sampling.levels, plan.sampling.full)
        self._limit = int(np.searchsorted(self.total.levels, 1.0))
        self._worst_case = _worst_case(self.task, plan)
        self._course = Course()
        self._out_of_reach = False

    def gather(self, batches: Generator[Tally, None, None]) -> None:
        stage, shown = self._reporting.stage, self._reporting.shown
        gather(batches, self._take, stage, (lambda: shown(self.result())) if shown else None)

    def _take(self, tally: Tally) -> float:
        total = self.total
        total.merge(tally)
        self._course.add(total.full_paths + total.reduced_paths, *self._interval(self._estimate()))
        share = min(self._share_done(), total.values / self.sampling.least_values)
        return 1.0 if share >= 1 or self.needs_finer_grid() else share

    def needs_finer_grid(self) -> bool:
        """Whether the paths show an error of the grid that the pilot run was too short for."""
        grid = self.total.grid
        coarse = grid.bias - 2 * grid.bias_error > self.task.accuracy / 3 or (
            grid.bias > self.task.accuracy / 2 and self._sampling_error() <= self.task.accuracy / 2
        )
        return coarse and self.sampling.full.steps < self.task.most_steps

    @property
    def _model_allowance(self) -> float:
        return self.task.model_error / self.total.reduction.excess

    def _estimate(self, allow: bool = True) -> Chances:
        allowance = self.total.grid.bias + self._model_allowance if allow else 0
        return self.total.estimate(self.sampling.plain_paths(self.total), allowance)

    def _interval(self, estimate: Chances) -> tuple[float, float, float]:
        at = self._limit
        if self.task.barriers.nearer > 1 or not estimate.probability[at]:
            return 0.0, 0.0, max(float(estimate.high[at]), _LEAST_BOUND)
        return float(estimate.probability[at]), float(estimate.low[at]), float(estimate.high[at])

    def _half_width(self, estimate: Chances) -> float:
        probability, low, high = self._interval(estimate)
        return (high - low) / (2 * probability) if low else np.inf

    def _sampling_error(self) -> float:
        return self._half_width(self._estimate(allow=False))

    def _share_done(self) -> float:
        """Of the paths that are needed; 1 also if more would be of no use."""
        accuracy, work = self.task.accuracy, self.total.work
        mean, error = (X[self._limit] for X in self.total.mean_and_error())
        if mean <= 0:
            bound = self._interval(self._estimate())[2]
            return 1.0 if bound < _NEGLIGIBLE else work / (_PATIENCE / 4)
        whole, sampled = self._half_width(self._estimate()), self._sampling_error()
        if np.isfinite(whole):
            share = (max(accuracy - (whole - sampled), accuracy / 2) / sampled) ** 2
        else:
            share = min((accuracy * mean / (2 * error + 1e-300)) ** 2, 0.5)
        share = min(share, (mean / (error + 1e-300)) ** 2 / _LEAST_FAILURES)
        self._out_of_reach = work > max(_PATIENCE, share * _HOPELESS)
        return 1.0 if self._out_of_reach else float(share)

    def result(self) -> Risk:
        task, total, sampling, barriers = self.task, self.total, self.sampling, self.task.barriers
        estimate = self._estimate()
        known = estimate.low > 0
        below, above = barriers.limits_at(factors := total.levels[known] / barriers.nearer)
        chances = (X[known] for X in (estimate.probability, estimate.low, estimate.high))
        shares = np.bincount(
            barriers.watched[barriers.output], total.by_barrier, task.model.outputs
        )
        rom = None if sampling.reduced is None else sampling.reduced.dynamics.model
        return Risk(
            *self._interval(estimate),
            accuracy=float(task.accuracy),
            converged=bool(self._half_width(estimate) <= task.accuracy),
            method=sampling.method,
            t_end=task.dynamics.control.t_end,
            steps=sampling.full.steps,
            grid_error=total.grid.bias,
            full_paths=self.planner.full_paths + total.full_paths,
            reduced_paths=self.planner.reduced_paths + total.reduced_paths,
            reduced_order=None if rom is None else rom.states,
            seconds=time.perf_counter() - self._reporting.started,
            noise=task.dynamics.noise.kind,
            noise_parameters=tuple(task.dynamics.noise.parameters.items()),
            seed=task.seed,
            output_names=task.model.output_names,
            lower_limit=barriers.limits[0],
            upper_limit=barriers.limits[1],
            share_by_output=shares / (shares.sum() or 1),
            history=RiskHistory(*self._course.columns()),
            curve=RiskCurve(factors, below, above, *chances),
            worst_case=self._worst_case,
            rice_estimate=self._reporting.rice,
            warnings=(*self.planner.warnings, *self._shortcomings(estimate)),
        )

    def _shortcomings(self, estimate: Chances) -> list[Notice]:
        (probability, low, high), accuracy = self._interval(estimate), self.task.accuracy
        reached, bound = self._half_width(estimate), f"it is below {high:.2g}"
        if not probability:
            text = f"No path reached a limit, so the probability has only a bound: {bound}."
            return [Notice(text, "limit-not-reached")]
        if not low:
            text = f"A few paths carry all the weight, so trust only the bound: {bound}."
            return [Notice(text, "degenerate-weights")]
        if reached <= accuracy:
            return []
        cause, code = "the run was stopped", _STOPPED
        if self._out_of_reach:
            cause, code = "that would take hours", "accuracy-out-of-reach"
        elif self.total.grid.bias > max(accuracy / 2, self._model_allowance):
            cause = f"the time grid leaves an error of {self.total.grid.bias:.1%}"
            code = "coarse-grid"
        elif self._model_allowance > accuracy / 2:
            cause = f"the surrogate or the load's filter leaves {self._model_allowance:.1%}"
            code = "surrogate-error"
        text = f"The accuracy is {reached:.1%}, not the {accuracy:.1%} asked for: {cause}."
        enough = float(f"{1.2 * reached:.2g}")
        remedy = Remedy(f"Ask for {enough:.1%}", {"accuracy": enough})
        return [Notice(text, code, remedy if enough < 1 and code != _STOPPED else None)]


def _worst_case(task: Task, plan: Plan) -> WorstCase | None:
    if plan.example is None:
        return None
    paths, barriers, count = plan.sampling.full, task.barriers, task.model.outputs
    Y = paths.trace(plan.example, task.dynamics.readout)
    Y[:, barriers.watched] = paths.observe(plan.example[:, None]).outputs[..., 0]
    noise = paths.rows(plan.example[:, None])[:, :: paths.width // paths.channels, 0]
    if paths.continuous:  # the last row belongs to no step
        noise = np.vstack([noise[:-1], noise[-2]]) / np.sqrt(paths.step)
    load = noise @ task.white_load.T + (Y[:, count:] if task.model.spectra else 0)
    demands = np.array([barriers.demand(Y[:, barriers.watched], b) for b in range(len(barriers))])
    barrier, k = map(int, np.unravel_index(demands.argmax(), demands.shape))
    end = min(max(k + _PLOTTED_STEPS // 8, _PLOTTED_STEPS) + 1, len(Y))
    shown, t = slice(max(end - _PLOTTED_STEPS - 1, 0), end), task.dynamics.times(paths.steps)
    output = int(barriers.watched[barriers.output[barrier]])
    return WorstCase(t[shown], Y[shown, :count], load[shown], output, float(t[k]), plan.likeliest)
