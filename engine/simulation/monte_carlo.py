"""Monte Carlo simulation of a model and its reduced models on the same noise."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import cache
from typing import Any

from engine.errors import CancelledError, InputError, NoResultError, Notice
from engine.model.system import Model
from engine.monitor import checkpoint, current, report
from engine.options import SIMULATION, checked
from engine.simulation import arguments
from engine.simulation.arguments import Limit
from engine.simulation.excitation.increments import checked_increments
from engine.simulation.excitation.inputs import Input
from engine.simulation.planning import StudyPlan, plan_study
from engine.simulation.problem import PREPARING
from engine.simulation.runner.batch import Plan, Tally
from engine.simulation.runner.machines import Runner, machines
from engine.simulation.settings import set_up
from engine.simulation.statistics import make_study
from engine.simulation.study import PathBatch, Study

_SIMULATING = "Simulating"
_REPORT_INTERVAL = 0.2  # seconds
_REPORT_SHARE = 0.05  # of the time, at most, goes into partial studies


def simulate(
    model: Model,
    reduced: Model | Iterable[Model] | None = None,
    *,
    input: Input = None,
    noise: str = "wiener",
    noise_parameters: Mapping[str, float | None] | None = None,
    t_end: float | None = None,
    steps: int | None = None,
    paths: int = 1000,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    limits: tuple[Limit, Limit] | None = None,
    exact: bool | None = None,
    peaks: bool = False,
    stationary: bool | None = None,
    compress: bool | None = None,
    increments: Any = None,
    on_paths: Callable[[PathBatch], None] | None = None,
) -> Study:
    """Simulate ``model``, and any ``reduced`` models beside it on the same noise paths.

    ``input`` is an expression in t, several separated by ``;``, a measured ``Signal``, or a
    Python function of one time that returns a number, or one for each input.
    ``noise`` and ``noise_parameters`` are those of ``NOISES``. ``t_end`` and ``steps`` default to
    the model's own time scales. ``limits`` is (lower, upper), each ``None``, a number or one for
    each output, and asks for the probability that the continuous path leaves them. ``peaks`` asks
    for its expected peak. Exact moments are computed where they are cheap;
    ``exact`` insists on them or declines them. Under a spectrum the response to the noise is
    stationary from the start, and otherwise it starts from rest; ``stationary`` overrides that.
    A large model runs as its compression under a spectrum, and a solid also where its own
    matrices would be slow; ``compress`` overrides that.

    ``on_paths`` receives every path, a batch at a time and in order. ``increments`` are the noise's
    own over each step, as [step, channel, path] or a ``.npy`` file. They set the steps and paths.

    The batches run on ``jobs`` threads (default: all cores) or on the Dask ``scheduler``, and one
    ``seed`` gives the same numbers either way. A ``Monitor`` receives the study so far as the
    partial result, and cancelling returns the paths done.
    """
    started = time.perf_counter()
    models = [model, *arguments.reduced_models(model, reduced)]
    paths, seed = checked(SIMULATION, paths=paths, seed=seed).values()
    bounds = arguments.output_limits(limits, model.outputs)
    if increments is not None:
        increments = checked_increments(increments, model.noises, noise)
        if steps not in (None, len(increments)):
            raise InputError(f"There are increments for {len(increments):,} steps.", "steps")
        steps, paths = len(increments), increments.shape[2]

    with machines(jobs, scheduler) as batches:
        report(PREPARING)
        problem = set_up(
            models,
            input=input,
            noise=noise,
            noise_parameters=noise_parameters,
            t_end=t_end,
            steps=steps,
            stationary=stationary,
            compress=compress,
            watched=bounds is not None or peaks,
            paths=paths,
        )
        if increments is not None and problem.steps != steps:
            raise InputError(f"The horizon has {problem.steps:,} steps, not {steps:,}.", "t_end")
        plan, complete = plan_study(problem, bounds, peaks, seed, paths, exact)
        plan = replace(
            plan,
            increments=increments,
            noise_span=problem.time.noise_span(problem.step),
            keeps_paths=on_paths is not None,
        )
        return _gather(plan, cache(complete), batches, started, on_paths)


def _gather(
    plan: Plan,
    planned: Callable[[], StudyPlan],
    runner: Runner,
    started: float,
    on_paths: Callable[[PathBatch], None] | None,
) -> Study:
    """Merge the batches in their order, which makes the sums the same for any workers."""
    total, lost = Tally(plan), []
    begun = due = time.perf_counter()

    def meanwhile() -> None:
        planned()
        report(_SIMULATING, 0.0)

    try:
        with closing(runner(plan, meanwhile)) as batches:
            for tally in batches:
                if on_paths is not None:
                    on_paths(PathBatch(plan.t, tally.samples + plan.means[..., None], total.paths))
                total.merge(tally)
                now = time.perf_counter()
                if now >= due and total.paths < plan.paths and current() is not None:
                    left = (now - begun) * (plan.paths / total.paths - 1)
                    partial = make_study(planned(), total, now - started, left)
                    report(_SIMULATING, total.paths / plan.paths, partial)
                    due = now + max(_REPORT_INTERVAL, (time.perf_counter() - now) / _REPORT_SHARE)
                checkpoint()
    except CancelledError:
        if not total.paths:
            raise
    except NoResultError as error:
        if not total.paths:
            raise
        text = f"Only {total.paths:,} of {plan.paths:,} paths were done. {error}"
        lost.append(Notice(text, "paths-lost"))
    final = replace(planned(), warnings=[*planned().warnings, *lost])
    return make_study(final, total, time.perf_counter() - started, 0.0)
