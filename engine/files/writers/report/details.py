"""The pages after the first: how the model was made, and every result with its checks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from engine.files.project.value import GIVEN, Project, ReducedEntry, Run, Step, calls_of
from engine.files.writers.report.markup import answer, facts, table, tag, text
from engine.files.writers.report.pictures import charts, contours, loads
from engine.model.system import Model
from engine.options import without_flags
from engine.results import Description, ReductionDescription, RunDescription, describe, mode_table
from engine.results.equation import equation
from engine.results.wording import listed, setting, settings, signals

_STALE = "The model has changed since this was computed, so it does not hold for the model above."
_MASSES = (
    "Each mode's effective mass along an axis is given as a share of it, with the running sum Σ."
)
_BOUND = (
    "The errors are mean-square L² norms of the difference in the impulse responses: E0 from the "
    "initial state, E1 from the inputs and E2 from additive noise. Starting from rest, "
    "E‖y(t) − ŷ(t)‖ ≤ E1 ‖u‖ + E2 at every time, where ‖u‖ is the L² norm of the input. This "
    "bounds the mean error, not that of a single path."
)
_HORIZON = " With a horizon T, the errors are those over [0, T], and the bound holds up to T only."
_WEIGHTS = (
    " A weighted error is not comparable with the others: in its bound, y carries the output "
    "weights and u stands for W⁻¹u, with the input weight W."
)


def details(project: Project) -> Iterator[str]:
    model, assumed = project.model, list[str]()
    yield from loads(model)
    if project.modes is not None:
        yield tag("h2", "Mass and modes" if project.modes.mass else "Modes")
        if mass := project.modes.mass:
            whole = f"{text(mass)} {project.modes.mass_unit}".strip()
            yield tag("p", f"The mass is {whole}. {_MASSES}")
        yield table(*mode_table(project.modes, model, 0 if mass else 4))
    latest = {run.kind: run for run in project.runs if not run.stale}
    for run in project.runs:
        found = describe(run, model)
        for description in filter(None, (found, None if run.stale else found.basis())):
            yield tag("h2", description.title)
            yield from _result(run, description, description is found, run is latest.get(run.kind))
            if not run.stale:
                yield from (*contours(description), *charts(description))
                assumed += description.assumptions()
    yield from _reductions(project.reduced, model)
    yield from _model(project)
    if assumed:
        yield tag("h2", "Assumptions")
        yield from (tag("p", sentence) for sentence in dict.fromkeys(assumed))


def _model(project: Project) -> Iterator[str]:
    model, analysis = project.model, project.analysis
    yield tag("h2", "How the model was made")
    yield f'<p class="equation">{equation(model)}</p>'
    rows: list[tuple[str, Any]] = [
        ("States", model.states),
        ("Inputs", listed(signals(model.input_names, model.input_units)) or "none"),
        ("Outputs", listed(signals(model.output_names, model.output_units))),
        ("Noise", f"{model.noise}, channels: {model.noises}" if model.noises else "none"),
    ]
    if 0 < model.noises <= 6 and not (model.spectra and (np.eye(model.noises) == model.K).all()):
        rows.append(("Covariance K", "; ".join(" ".join(map(text, row)) for row in model.K)))
    rows += _steps(project.recipe)
    if analysis is not None and (project.reduced or not project.runs):
        rows.append(("Stability", analysis.verdict))
        rows.append(("Norm", text(analysis.norm) + _estimate(analysis.accuracy)))
    yield facts(rows)


def _reductions(entries: Sequence[ReducedEntry], model: Model) -> Iterator[str]:
    if not entries:
        return
    yield tag("h2", "Reduced models")
    weighted = any(entry.reduction.weighted for entry in entries)
    limited = any(entry.reduction.horizon for entry in entries)
    yield tag("p", _BOUND + _WEIGHTS * weighted + _HORIZON * limited)
    found = {e: ReductionDescription(e.reduction, None if e.stale else model) for e in entries}
    rows = [{"Name": e.name + " (stale)" * e.stale, **each.row()} for e, each in found.items()]
    yield table(list(rows[0]), [list(row.values()) for row in rows])
    for entry, description in found.items():
        if entry.ticked or entry.sweep is None:
            yield tag("h3", entry.name)
            yield from _result(entry, description)


def _result(
    entry: ReducedEntry | Run, description: Description, own: bool = True, judged: bool = False
) -> Iterator[str]:
    """A description that is not the entry's ``own`` shares its warnings, margins and settings.

    The margins of an entry that has been ``judged`` stand in the verdict on the first page.
    """
    for warning in [*[_STALE] * entry.stale, *description.doubts()] * own:
        yield tag("p", without_flags(warning), "warning")
    yield from answer(description)
    checks = description.checks() if isinstance(description, RunDescription) else None
    yield from (
        table(*each)
        for each in description.tables()[1:]
        if each.rows and ((own and not judged) or each != checks)
    )
    made = [("Load case", entry.case), ("Settings", settings(entry.options))]
    made += _steps(entry.recipe) if entry.stale else []
    yield facts([("Accuracy", description.accuracy()), *description.facts(), *made * own])


def _steps(recipe: tuple[Step, ...]) -> list[tuple[str, str]]:
    return [("Then" if i else "Made by", _step(step)) for i, step in enumerate(calls_of(recipe))]


def _estimate(accuracy: float | None) -> str:
    if accuracy is None:
        return ""
    return f" (estimated on a compressed model, to a relative accuracy of {accuracy:.1g})"


def _step(step: Step) -> str:
    arguments = [*map(setting, step.arguments), settings({**step.derived, **step.options})]
    if step.function == GIVEN:
        return "a finished model"
    return f"{step.function}: {', '.join(filter(None, arguments))}"
