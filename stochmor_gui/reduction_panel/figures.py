"""The figures of an iteration, and of the error against the order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import engine
from engine.results import ReductionDescription
from engine.results.charts import FULL, Axis, Chart, Series, Tip, Values, level
from stochmor_gui.plots.spectra import pole_figure, pole_series

if TYPE_CHECKING:
    from engine import History


CONDITIONS = ("(a) C", "(b) E", "(c) N", "(d) B")
MARKERS = ("o", "s", "t1", "d", "t")


@dataclass(frozen=True)
class Run:
    """The iterates of one part of a reduced model, finished or not."""

    label: str
    colour: int
    history: History
    second: bool = False
    live: bool = False

    def series(self, values: Values, label: str = "", colour: int | None = None) -> Series:
        return Series(
            label or self.label,
            np.arange(len(values)),
            values,
            self.colour if colour is None else colour,
            dashed=self.second,
            marker="o" if len(values) <= 40 or np.isinf(values).any() else None,
            in_legend=not (label and self.second),
        )


def runs(entries: Sequence[engine.ReducedEntry]) -> list[Run]:
    return [
        Run(
            entry.name if h.part == "all" else f"{entry.name}, {h.part}",
            entry.colour or 0,
            h,
            index > 0,
        )
        for entry in entries
        for index, h in enumerate(entry.reduction.history)
    ]


def _iteration_figure(
    title: str, quantity: str, series: list[Series], runs: Sequence[Run], empty: str, note: str = ""
) -> Chart:
    if runs and all(len(run.history.error) == 1 and not run.live for run in runs):
        empty = "No iteration was needed, so nothing changed."
    return Chart(title, Axis("Iteration", "count"), Axis(quantity, "log"), series, empty, note)


def error(runs: Sequence[Run], empty: str) -> Chart:
    series = [run.series(run.history.error) for run in runs]
    note = f"start: {runs[0].history.start}" if len(runs) == 1 else ""
    return _iteration_figure("Error by iteration", "Error", series, runs, empty, note)


def change(runs: Sequence[Run], empty: str) -> Chart:
    series = [run.series(run.history.change) for run in runs]
    return _iteration_figure("Change between iterates", "Change of the poles", series, runs, empty)


def residuals(runs: Sequence[Run], tolerance: float | None, empty: str) -> Chart:
    """All four for one model; the largest of each where several are compared."""
    if sum(not run.second for run in runs) == 1:
        note = runs[0].label if len(runs) == 1 else "solid: control part, dashed: noise part"
        series = [
            run.series(values, condition, colour)
            for run in runs
            for colour, (condition, values) in enumerate(
                zip(CONDITIONS, run.history.residuals.T, strict=True)
            )
            if values[np.isfinite(values)].any()
        ]
    else:
        note = "the largest of the four" if runs else ""
        series = [run.series(run.history.residuals.max(axis=1)) for run in runs]
    if series and tolerance is not None:
        longest = max((s.x for s in series), key=len)
        series.append(
            level("Tolerance", longest if len(longest) > 1 else np.arange(2), tolerance, "muted")
        )
    return _iteration_figure("Optimality residuals", "Residual", series, runs, empty, note)


def poles(runs: Sequence[Run], analysis: engine.Analysis | None, empty: str) -> Chart:
    series = []
    if runs and analysis is not None:
        series.append(pole_series(FULL, analysis.poles, "faint", "o", in_range=False))
    if runs and runs[0].live and len(runs[0].history.poles) > 1:
        trail = runs[0].history.poles[-12:-1].ravel()
        series.append(pole_series("Earlier iterates", trail, runs[0].colour, "+", in_range=False))
    series += [
        pole_series(run.label, run.history.poles[-1], run.colour, "x" if run.second else "ring")
        for run in runs
    ]
    return pole_figure("Poles of the reduced model", series, empty)


def sweep_series(
    reductions: Sequence[engine.Reduction], label: str, *, parts: bool, **style: Any
) -> list[Series]:
    """The total error against the order and, if asked for and both exist, E1 and E2."""

    def line(name: str, part: int | None, error: Callable[[Any], float], **more: Any) -> Series:
        orders = [r.order if part is None else r.orders[part] for r in reductions]
        errors = np.array([error(r) for r in reductions])
        known = np.where(np.isfinite(errors), errors, np.nan)
        style_of_line = {"marker": "o", "remarks": [r.status for r in reductions], **style, **more}
        return Series(name, np.array(orders), known, **style_of_line)

    first = reductions[0]
    if not (parts and first.control_error and first.noise_error):
        return [line(label, None, lambda r: r.error)]
    total = "total" if first.noise_method or first.initial_error else "E3"
    return [
        line(f"{label}: {total}", None, lambda r: r.error),
        line("E1, inputs", 0, lambda r: r.control_error, colour=2, marker="t1", width=1.0),
        line("E2, noise", -1, lambda r: r.noise_error, colour=3, marker="d", width=1.0),
    ]


def _weights(entry: engine.ReducedEntry) -> list[object]:
    return [
        np.asarray(entry.options.get(name)).tolist()
        for name in ("weight", "output_weights", "horizon", "each_output", "band", "match_dc_gain")
    ]


def failure_marks(
    reductions: Sequence[engine.Reduction],
    lines: Sequence[Series],
    height: Callable[[engine.Reduction], float] = lambda r: r.error,
    place: Callable[[engine.Reduction], int] = lambda r: r.order,
) -> list[Series]:
    """Rings around the errors that have not converged, and crosses above the unstable orders."""
    top = 2 * np.fmax.reduce([np.nan, *(y for line in lines for y in line.y)])
    marks = []
    for status, colour, marker in (
        ("not converged", "warning", "ring"),
        ("unstable", "error", "x"),
    ):
        if failed := [r for r in reductions if r.status == status]:
            x = np.array([place(r) for r in failed])
            y = np.array([height(r) if r.stable else top if top > 0 else r.norm for r in failed])
            marks.append(
                Series(status.capitalize(), x, y, colour, width=0, marker=marker, is_mark=True)
            )
    return marks


def error_by_order(
    usable: Sequence[engine.ReducedEntry],
    ticked: Sequence[engine.ReducedEntry],
    selected: engine.ReducedEntry | None,
    empty: str,
    versions: Mapping[str, str],
) -> Chart:
    """Errors that are measured otherwise than the selected model's stay out.

    ``versions`` has a label for the model of each entry, by its id, if there are several models.
    """
    lead = selected if selected in usable else next(reversed(usable), None)
    entries = [entry for entry in usable if lead and _weights(entry) == _weights(lead)]
    sweeps: dict[str | None, list[engine.ReducedEntry]] = {entry.sweep: [] for entry in entries}
    for entry in sorted(entries, key=lambda entry: entry.reduction.order):
        sweeps[entry.sweep].append(entry)
    singles = sweeps.pop(None, [])
    optimised = [e.sweep for e in entries if e.sweep and e.reduction.method != "bt"]
    latest = next(reversed(optimised or sweeps.keys()), None)
    labels = list(dict.fromkeys(versions.values()))
    series = []
    for number, (sweep, members) in enumerate(sweeps.items()):
        first, version = members[0].reduction, versions.get(members[0].id)
        colour = "ink" if sweep == latest else "faint"
        series += sweep_series(
            [entry.reduction for entry in members],
            ", ".join(filter(None, [ReductionDescription(first).method(), version])),
            parts=sweep == latest and not versions,
            picks=[entry.name for entry in members],
            colour=colour if version is None else labels.index(version),
            marker="o" if sweep == latest else MARKERS[1 + number % 4],
            dashed=first.method == "bt",
        )

    def points(label: str, members: Sequence[engine.ReducedEntry], **style: Any) -> list[Series]:
        reductions, names = [e.reduction for e in members], [e.name for e in members]
        return sweep_series(reductions, label, parts=False, picks=names, width=0, **style)

    if others := [entry for entry in singles if entry not in ticked]:
        series += points("Others", others, colour="muted")
    for entry in ticked:
        if entry in entries and not (versions and entry.sweep):
            name = ", ".join(filter(None, [entry.name, versions.get(entry.id)]))
            series += points(
                name, [entry], colour=entry.colour, marker="ring", is_mark=bool(entry.sweep)
            )
    series += failure_marks([entry.reduction for entry in entries], series)
    if entries and not sweeps and not versions:
        across = np.array([0, 2 + max(entry.reduction.order for entry in entries)])
        series.append(level("The full model's norm", across, entries[-1].reduction.norm, "muted"))
    note: str = Tip("click to pick a model" if entries[1:] else "a sweep fills in the curve")
    if lead and len(entries) < len(usable):
        note = f"only those measured like {lead.name}"
    quantity = "Weighted error" if lead and lead.reduction.weighted else "Error"
    x, y = Axis("Order", "count"), Axis(quantity, "log")
    return Chart("Error against order", x, y, series, empty, note if entries else "")
