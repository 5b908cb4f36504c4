"""What each experiment computes, and the figures that it makes of the results."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

import engine
from engine.monitor import checkpoint
from engine.results import number
from engine.results.charts import TIME, Axis, Chart, Series, level
from stochmor_gui.reduction_panel.controls import default_name, entries
from stochmor_gui.reduction_panel.figures import failure_marks

if TYPE_CHECKING:
    from engine import Project, Study
    from engine.simulation import Comparison

ORDER = Axis("Order r", "count")
GRID: dict[str, Any] = {"t_end": 1.0, "steps": 1000}
SHOWN_ORDER = 6
TOLERANCE = 2e-2
METHODS = {"optimal": "Safeguarded optimiser", "irka": "The paper's plain iteration"}
# The worst mean errors that the paper prints for its additive example.
PUBLISHED = {"One-step": 2.99e-4, "Two-step": 8.20e-4}


@dataclass
class Results:
    """Filled from the partial results that the engine reports."""

    reductions: dict[tuple[int, ...], engine.Reduction] = field(default_factory=dict)
    study: Study | None = None
    project: Project | None = None
    """The whole experiment, once it is done."""

    def take(self, result: object) -> None:
        if isinstance(result, engine.Reduction):
            self.reductions[result.orders] = result
        elif isinstance(result, engine.Study):
            self.study = result
        elif isinstance(result, engine.Project):
            self.project, self.study = result, result.runs[0].result
            self.reductions |= {e.reduction.orders: e.reduction for e in result.reduced if e.sweep}


@dataclass(frozen=True)
class Experiment:
    title: str
    setting: str
    compute: Callable[[str], engine.Project]
    """It takes the method of reduction."""
    figures: Mapping[str, Callable[[Results], Chart]]
    finding: Callable[[engine.Study], str]


def _swept(model: engine.Model, label: str, **options: Any) -> list[engine.ReducedEntry]:
    results = engine.sweep(model, **options)
    checkpoint()
    return [engine.ReducedEntry(default_name(r), r, options, label, ticked=False) for r in results]


def _project(
    built: tuple[engine.Model, tuple[engine.Step, ...]], made: list[engine.ReducedEntry], paths: int
) -> engine.Project:
    """With a simulation of the ticked models, and the panels set to repeat the experiment."""
    compared, options = [entry for entry in made if entry.ticked], {**GRID, "paths": paths}
    study = engine.simulate(built[0], [entry.reduction.model for entry in compared], **options)
    run = engine.Run("simulate", study, options, tuple(entry.name for entry in compared))
    sweep = made[0].options
    orders = {"first": sweep["orders"][0], "orders": sweep["orders"][-1], "goal": "sweep"}
    settings = {"reduction": {**entries(sweep), **orders, "beside": False}, "simulation": options}
    return engine.Project(*built, reduced=tuple(made), runs=(run,), settings=settings)


def _example(name: str, **parameters: Any) -> tuple[engine.Model, tuple[engine.Step, ...]]:
    return engine.Recipe([engine.Step("example", (name,), parameters)]).build()


def _multiplicative(method: str, size: int = 1000, paths: int = 1000) -> engine.Project:
    built = _example("wave-multiplicative", size=size, observe="both")
    made = _swept(built[0], "Orders", orders=list(range(2, 19)), method=method)
    return _project(built, [replace(e, ticked=e.reduction.stable) for e in made], paths)


def _worst_by_order(results: Results) -> Chart:
    """An unstable order cannot be simulated, so the lines break there."""
    study, series = results.study, []
    reductions = sorted(results.reductions.values(), key=lambda r: r.order)
    if study is not None:
        found = {c.outputs.states: c.worst_mean_error_by_output for c in study.comparisons}
        x, remarks = np.array([r.order for r in reductions]), [r.status for r in reductions]
        for i, name in enumerate(study.output_names):
            y = np.array([found[order][i] if order in found else np.nan for order in x])
            series.append(
                Series(name.capitalize(), x, y, i, width=1.3, marker="o", remarks=remarks)
            )
        heights = {order: max(errors) for order, errors in found.items()}
        series += failure_marks(reductions, series, lambda r: heights.get(r.order, np.nan))
    title = "Figure 4: worst mean error against order"
    return Chart(title, ORDER, Axis("Worst mean error", "log"), series)


def _shown(study: engine.Study) -> Comparison:
    return next(c for c in study.comparisons if c.outputs.states == SHOWN_ORDER)


def _by_output(
    title: str, y: Axis, line: Callable[[engine.Study, int], tuple[Any, Any]]
) -> Callable[[Results], Chart]:
    def figure(results: Results) -> Chart:
        study = results.study
        series = [
            Series(name.capitalize(), *line(study, i), i, width=1.3)
            for i, name in enumerate(study.output_names if study else ())
            if study
        ]
        return Chart(title, TIME, y, series)

    return figure


def _sampled(value: float, high: float) -> str:
    return f"{number(value, 3 if high < 1.05 * value else 2)} ± {number(high - value, 1)}"


def _multiplicative_finding(study: engine.Study) -> str:
    position, velocity = _shown(study).worst_mean_error_by_output
    ends = _shown(study).mean_error_by_output_high.max(axis=0)
    return (
        f"Over {study.paths:,} paths, the worst mean error at order {SHOWN_ORDER} is "
        f"{_sampled(position, ends[0])} in the position and {_sampled(velocity, ends[1])} in the "
        "velocity (95 % intervals). The paper "
        "finds the position's about one magnitude smaller."
    )


def _additive(method: str, size: int = 1000, paths: int = 10_000) -> engine.Project:
    built, made = _example("wave-additive", size=size), []
    for name, two_step in zip(PUBLISHED, (False, True), strict=True):
        made += _swept(built[0], name, orders=list(range(1, 17)), method=method, two_step=two_step)
    for name, two_step in zip(PUBLISHED, (False, True), strict=True):
        options: dict[str, Any] = {"tolerance": TOLERANCE, "method": method, "two_step": two_step}
        made.append(engine.ReducedEntry(name, engine.reduce(built[0], **options), options))
        checkpoint()
    return _project(built, made, paths)


def _bounds(results: Results) -> Chart:
    series = []
    for colour, (label, parts, error, marker) in enumerate(
        (
            ("E1, two-step, inputs", 2, "control_error", "s"),
            ("E2, two-step, noise", 2, "noise_error", "d"),
            ("E3, one-step", 1, "error", "ring"),
        )
    ):
        found = {k[0]: getattr(r, error) for k, r in results.reductions.items() if len(k) == parts}
        orders, errors = np.array(list(found)), np.array(list(found.values()))
        errors = np.where(np.isfinite(errors), errors, np.nan)
        remarks = [r.status for k, r in results.reductions.items() if len(k) == parts]
        series.append(
            Series(label, orders, errors, colour, width=1.3, marker=marker, remarks=remarks)
        )
    if results.reductions:
        series += failure_marks(
            list(results.reductions.values()), series, place=lambda r: r.orders[0]
        )
        series.append(level(f"Tolerance {TOLERANCE:g}", np.array([1, 16]), TOLERANCE, "muted"))
    return Chart("Figure 5: error bounds", ORDER, Axis("Bound", "log"), series)


def _mean_errors(results: Results) -> Chart:
    series = []
    if study := results.study:
        for colour, (name, c) in enumerate(zip(PUBLISHED, study.comparisons, strict=True)):
            series += [
                Series(f"{name}, {c.outputs.states} states", study.t, c.mean_error, colour),
                Series(f"{name}, 95 % band", study.t, c.mean_error_low, colour, c.mean_error_high),
            ]
    return Chart("Figure 6: mean errors", TIME, Axis("Mean of |y − ŷ|", "log", skip=0.01), series)


def _additive_finding(study: engine.Study) -> str:
    found = (
        f"{_sampled(c.worst_mean_error, c.mean_error_high.max())} {name.lower()} "
        f"(the paper has {number(published)})"
        for (name, published), c in zip(PUBLISHED.items(), study.comparisons, strict=True)
    )
    return (
        f"Over {study.paths:,} paths, the worst mean errors are {' and '.join(found)}. They depend "
        "on the sensor's width ε, which the paper does not give."
    )


EXPERIMENTS = {
    "multiplicative": Experiment(
        "Multiplicative noise: figures 1 to 4",
        "The damped wave equation with n = 1000, α = 2, ε = 0.01 and u = exp(−0.1 t).",
        _multiplicative,
        {
            "path": _by_output(
                "Figure 1: a trajectory in the middle of the string",
                Axis("Output"),
                lambda study, i: (study.t, study.outputs.samples[:, i, 0]),
            ),
            "path error": _by_output(
                f"Figure 2: its error at order {SHOWN_ORDER}",
                Axis("|y − ŷ|", "log", skip=0.02),
                lambda study, i: (study.t, np.abs(_shown(study).sample_errors[:, i, 0])),
            ),
            "mean error": _by_output(
                f"Figure 3: mean errors at order {SHOWN_ORDER}",
                Axis("Mean of |y − ŷ|", "log", skip=0.02),
                lambda study, i: (study.t, _shown(study).mean_error_by_output[:, i]),
            ),
            "worst": _worst_by_order,
        },
        _multiplicative_finding,
    ),
    "additive": Experiment(
        "Additive noise: figures 5 and 6",
        "The damped wave equation with n = 1000, α = 0.1, ε = 0.01 and u = 1, position observed.",
        _additive,
        {"bounds": _bounds, "mean errors": _mean_errors},
        _additive_finding,
    ),
}
