"""What each experiment computes, and the figures that it makes of the results."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

import engine
from engine.monitor import checkpoint
from engine.results import number
from engine.results.charts import TIME, Axis, Chart, Series, level

if TYPE_CHECKING:
    from engine.simulation import Comparison

ORDER = Axis("Order r", "count")
GRID: dict[str, Any] = {"t_end": 1.0, "steps": 1000}
SHOWN_ORDER = 6
TOLERANCE = 2e-2
# The worst mean errors that the paper prints for its additive example.
PUBLISHED = {"One-step": 2.99e-4, "Two-step": 8.20e-4}


@dataclass
class Results:
    """Filled from the partial results that the engine reports."""

    reductions: dict[tuple[int, ...], engine.Reduction] = field(default_factory=dict)
    study: engine.Study | None = None

    def take(self, result: object) -> None:
        if isinstance(result, engine.Reduction):
            self.reductions[result.orders] = result
        elif isinstance(result, engine.Study):
            self.study = result


@dataclass(frozen=True)
class Experiment:
    title: str
    setting: str
    compute: Callable[[], engine.Study]
    figures: Mapping[str, Callable[[Results], Chart]]
    finding: Callable[[engine.Study], str]


def _multiplicative(size: int = 1000, paths: int = 1000) -> engine.Study:
    model = engine.example("wave-multiplicative", size=size, observe="both")
    reduced = [result.model for result in engine.sweep(model, range(2, 19))]
    checkpoint()
    return engine.simulate(model, reduced, paths=paths, **GRID)


def _shown(study: engine.Study) -> Comparison:
    return next(c for c in study.comparisons if c.outputs.states == SHOWN_ORDER)


def _by_output(
    title: str, y: Axis, line: Callable[[engine.Study, int], tuple[Any, Any]], x: Axis = TIME
) -> Callable[[Results], Chart]:
    def figure(results: Results) -> Chart:
        study, marker = results.study, "o" if x is ORDER else None
        series = [
            Series(name.capitalize(), *line(study, i), i, width=1.3, marker=marker)
            for i, name in enumerate(study.output_names if study else ())
            if study
        ]
        return Chart(title, x, y, series)

    return figure


def _multiplicative_finding(study: engine.Study) -> str:
    position, velocity = _shown(study).worst_mean_error_by_output
    return (
        f"Over {study.paths:,} paths, the worst mean error at order {SHOWN_ORDER} is "
        f"{number(position)} in the position and {number(velocity)} in the velocity. The paper "
        "finds the position's about one magnitude smaller."
    )


def _additive(size: int = 1000, paths: int = 10_000) -> engine.Study:
    model = engine.example("wave-additive", size=size)
    for two_step in (True, False):
        engine.sweep(model, range(1, 17), two_step=two_step)
        checkpoint()
    reduced = [engine.reduce(model, tolerance=TOLERANCE, two_step=two) for two in (False, True)]
    checkpoint()
    return engine.simulate(model, [result.model for result in reduced], paths=paths, **GRID)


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
        series.append(Series(label, orders, errors, colour, width=1.3, marker=marker))
    if results.reductions:
        series.append(level(f"Tolerance {TOLERANCE:g}", np.array([1, 16]), TOLERANCE, "muted"))
    return Chart("Figure 5: error bounds", ORDER, Axis("Bound", "log"), series)


def _mean_errors(results: Results) -> Chart:
    series = []
    if study := results.study:
        for colour, (name, c) in enumerate(zip(PUBLISHED, study.comparisons, strict=True)):
            series += [
                Series(f"{name}, {c.outputs.states} states", study.t, c.mean_error, colour),
                Series("95 % band", study.t, c.mean_error_low, colour, c.mean_error_high),
            ]
    return Chart("Figure 6: mean errors", TIME, Axis("Mean of |y − ŷ|", "log", skip=0.01), series)


def _additive_finding(study: engine.Study) -> str:
    found = (
        f"{number(c.worst_mean_error)} {name.lower()} (the paper has {number(published)})"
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
            "worst": _by_output(
                "Figure 4: worst mean error against order",
                Axis("Worst mean error", "log"),
                lambda study, i: (
                    np.array([c.outputs.states for c in study.comparisons]),
                    np.array([c.worst_mean_error_by_output[i] for c in study.comparisons]),
                ),
                ORDER,
            ),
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
