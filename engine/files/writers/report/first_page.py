"""What a reviewer reads first: the model, the load, the answers, their accuracy, the warnings.

Only results that hold for the present model appear here, and of each kind the latest.
"""

from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from engine.files.project.value import Project, Step, calls_of
from engine.files.writers.report.markup import answer, facts, table, tag, text
from engine.files.writers.report.pictures import case_table, part
from engine.model.labels import with_unit
from engine.model.structures.origin import origin_of, traceable
from engine.model.system import Model
from engine.options import STRUCTURE
from engine.options.messages import without_flags
from engine.results import ANALYSES, ReductionDescription, RunDescription, describe
from engine.results.equation import notation
from engine.results.wording import listed, setting, signals

_MOST_ROWS = 8


def first_page(project: Project) -> Iterator[str]:
    model, current = project.model, [run for run in project.runs if not run.stale]
    runs = [
        describe(run, model)
        for kind, analysis in ANALYSES.items()
        for run in [run for run in current if run.kind == kind][-analysis.reported :]
    ]
    bases = [basis for run in runs if (basis := run.basis())]
    runs += [basis for basis in bases if all(run.kind != basis.kind for run in runs)]
    used = {name for run in runs for name in run.reduced}
    reduced = {
        entry.name: ReductionDescription(entry.reduction, model)
        for entry in project.reduced
        if not entry.stale and (entry.ticked or entry.name in used)
    }
    stale = len(current) < len(project.runs) or any(entry.stale for entry in project.reduced)
    checked = [run for run in runs if run.checks().rows]
    for i, run in enumerate(x for x in checked if not any(x is basis for basis in bases)):
        yield from [tag("h2", "Verdict")] * (i == 0)
        yield from (tag("p", run.headline(), "headline"), table(*run.checks()))
    yield tag("h2", "Model")
    yield facts(_model(project))
    yield from part(model)
    yield tag("h2", "Load")
    yield facts(_load(model, runs))
    yield table(*cases) if (cases := case_table(model)).rows else ""
    yield tag("h2", "Answers")
    answers = [x for run in runs for x in (tag("h3", run.title), *answer(run, _MOST_ROWS))]
    yield from answers or [tag("p", "No response has been computed for this model.")]
    if rows := [*_claims(reduced), *((r.title, r.accuracy()) for r in runs if r.accuracy())]:
        yield tag("h2", "Accuracy")
        yield facts(rows)
    yield tag("h2", "Warnings")
    warnings: list[str] = [notice for step in project.recipe for notice in step.notices]
    warnings += [f"{name}: {doubt}" for name, each in reduced.items() for doubt in each.doubts()]
    warnings += [doubt for run in runs for doubt in run.doubts()]
    if project.analysis is not None and not project.analysis.stable:
        warnings.append(project.analysis.verdict)
    if stale:
        warnings.append("Results for an earlier version of the model are in the details only.")
    paragraphs = [
        tag("p", without_flags(warning), "warning") for warning in dict.fromkeys(warnings)
    ]
    yield from paragraphs or [tag("p", "None.")]


def _model(project: Project) -> Iterator[tuple[str, Any]]:
    model = project.model
    for step in calls_of(project.recipe)[:1]:
        yield "Source", _source(step)
        for name, value in step.options.items():
            if name in STRUCTURE and name not in ("loads", "sensors", "sensor_type"):
                shown = STRUCTURE[name].choices.get(str(value)) or setting(value).strip("[]")
                yield STRUCTURE[name].label, "yes" if value is True else shown
    yield "Size", f"{model.states:,} state{'s' * (model.states != 1)}{_unknowns(model)}"
    yield "Discrete time", notation(model).step
    if project.modes is not None:
        yield "Lowest modes", ", ".join(map(text, project.modes.frequency[:5])) + " Hz"
        yield with_unit("Mass", project.modes.mass_unit), project.modes.mass or ""
    yield "Outputs", listed(signals(model.output_names, model.output_units), _MOST_ROWS)


def _unknowns(model: Model) -> str:
    """Those of the part, for which the model's own may be only a few modes."""
    origin = origin_of(traceable(model))
    if origin and origin.plant.results:
        return f", from {len(origin.plant.results.frequency):,} of the solver's modes"
    dofs = origin.plant.unknowns if origin else model.dofs
    return f", from {dofs:,} degrees of freedom" if dofs else ""


def _source(step: Step) -> str:
    if step.function == "example":
        return f"the built-in example {listed(list(map(str, step.arguments)))}"
    if step.function != "load_model" or not step.arguments:
        return ""
    files = step.arguments[0] if isinstance(step.arguments[0], list | tuple) else step.arguments[:1]
    # This splits at the separators of every operating system.
    return listed([PureWindowsPath(str(file)).name for file in files], _MOST_ROWS)


def _load(model: Model, runs: list[RunDescription]) -> Iterator[tuple[str, Any]]:
    yield "Inputs", listed(signals(model.input_names, model.input_units), _MOST_ROWS)
    for drive in dict.fromkeys(filter(None, (dict(run.facts()).get("Input") for run in runs))):
        yield "Simulated with", f"u(t) = {drive}"
    channels: dict[str, list[str]] = {}
    for i in range(min(model.noises, _MOST_ROWS)):
        name = with_unit(model.noise_names[i], model.noise_units[i])
        channels.setdefault(_channel(model, i), []).append(name)
    yield from ((listed(names), load) for load, names in channels.items())
    if model.noises > _MOST_ROWS:
        yield "Further noise", f"{model.noises - _MOST_ROWS:,} more channels"
    if np.any(np.diag(np.diag(model.K)) != model.K):
        yield "Correlation", "The noise channels are correlated."
    if model.x0 is not None:
        yield "Initial state", "The model does not start from rest."


def _channel(model: Model, i: int) -> str:
    intensity = text(model.K[i, i])
    if model.spectra and not model.spectra[i].is_white:
        return f"{model.spectra[i].summary_at(model.K[i, i])}."
    ways = ["additive"] * bool(model.B2 is not None and model.B2[:, i].any())
    ways += ["multiplicative"] * bool(model.N and abs(model.N[i]).sum())
    colour = f"White noise of {notation(model).strength} {intensity}"
    return f"{colour}, {' and '.join(ways)}." if ways else f"{colour}."


def _claims(reduced: dict[str, ReductionDescription]) -> Iterator[tuple[str, str]]:
    """The headlines of the latest reduced models, each under the names of all that share it."""
    claims: dict[str, list[str]] = {}
    for name, each in list(reduced.items())[-_MOST_ROWS:]:
        basis = "" if each.result.accuracy is None else ", estimated on a compressed model"
        claims.setdefault(f"{each.headline()}{basis}.", []).append(name)
    yield from ((listed(names), claim) for claim, names in claims.items())
