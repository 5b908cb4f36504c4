"""What a reviewer reads first: the model, the load, the answers, their accuracy, the warnings.

Only results that hold for the present model appear here, and of each kind the latest.
"""

from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from engine.files.project.value import Project, Step, calls_of
from engine.files.writers.report import answers
from engine.files.writers.report.markup import facts, tag, text
from engine.files.writers.report.wording import headline, listed, percent, setting, signals
from engine.model.labels import with_unit
from engine.model.system import Model
from engine.options import STRUCTURE
from engine.options.messages import without_flags
from engine.simulation.excitation.noise import under_noise

_MOST_ROWS = 8
ENTRIES = ("reduced", "studies", "stationary", "risks")


def first_page(project: Project) -> Iterator[str]:
    fresh = {key: [e for e in getattr(project, key) if not e.stale] for key in ENTRIES}
    stale = sum(len(getattr(project, key)) - len(fresh[key]) for key in ENTRIES)
    stationary, studies, risks = (
        fresh["stationary"][-1:],
        fresh["studies"][-1:],
        fresh["risks"][-3:],
    )
    used = {name for entry in (*stationary, *studies, *risks) for name in entry.reduced}
    reduced = [entry for entry in fresh["reduced"] if entry.ticked or entry.name in used]
    shown = Project(
        project.model,
        reduced=tuple(reduced),
        studies=tuple(studies),
        risks=tuple(risks),
        stationary=tuple(stationary),
    )
    yield tag("h2", "Model")
    yield facts(_model(project))
    yield tag("h2", "Load")
    yield facts(_load(shown))
    yield tag("h2", "Answers")
    yield from list(_answers(shown)) or [tag("p", "No response has been computed for this model.")]
    if rows := list(_accuracy(shown)):
        yield tag("h2", "Accuracy")
        yield facts(rows)
    yield tag("h2", "Warnings")
    warnings: list[str] = [notice for step in project.recipe for notice in step.notices]
    warnings += dict.fromkeys(_warnings(shown))
    if project.analysis is not None and not project.analysis.stable:
        warnings.append(project.analysis.verdict)
    if stale:
        warnings.append("Results for an earlier version of the model are in the details only.")
    paragraphs = [tag("p", without_flags(warning), "warning") for warning in warnings]
    yield from paragraphs or [tag("p", "None.")]


def _model(project: Project) -> Iterator[tuple[str, Any]]:
    model = project.model
    for step in calls_of(project.recipe)[:1]:
        yield "Source", _source(step)
        for name, value in step.options.items():
            if name in STRUCTURE and name not in ("loads", "sensors", "sensor_type"):
                yield STRUCTURE[name].label, "yes" if value is True else setting(value)
    unknowns = f", from {model.dofs:,} degrees of freedom" if model.dofs else ""
    yield "Size", f"{model.states:,} state{'s' * (model.states != 1)}{unknowns}"
    if model.sample_time is not None:
        yield "Sample time", model.sample_time if model.sample_time > 0 else "not given"
    if project.modes is not None:
        yield "Lowest modes", ", ".join(map(text, project.modes.frequency[:5])) + " Hz"
    yield "Outputs", listed(signals(model.output_names, model.output_units), _MOST_ROWS)


def _source(step: Step) -> str:
    if step.function == "example":
        return f"the built-in example {listed(list(map(str, step.arguments)))}"
    if step.function != "load_model" or not step.arguments:
        return ""
    files = step.arguments[0] if isinstance(step.arguments[0], list | tuple) else step.arguments[:1]
    # This splits at the separators of every operating system.
    return listed([PureWindowsPath(str(file)).name for file in files], _MOST_ROWS)


def _load(project: Project) -> Iterator[tuple[str, Any]]:
    model = project.model
    yield "Inputs", listed(signals(model.input_names, model.input_units), _MOST_ROWS)
    for entry in project.studies if model.inputs else ():
        drive = setting(entry.options.get("input") or model.default_input or "1")
        yield "Simulated with", f"u(t) = {drive}"
    for i in range(min(model.noises, _MOST_ROWS)):
        yield with_unit(model.noise_names[i], model.noise_units[i]), _channel(model, i)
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
    measure = "intensity" if model.sample_time is None else "variance"
    colour = f"White noise of {measure} {intensity}"
    return f"{colour}, {' and '.join(ways)}." if ways else f"{colour}."


def _answers(project: Project) -> Iterator[str]:
    for entry in project.stationary:
        yield tag("p", "The stationary response to the noise:")
        yield from answers.stationary_answers(entry, _MOST_ROWS)
    for each in project.studies:
        who = "" if each.full else f" of the reduced model {listed(each.reduced)}"
        study = each.study
        paths = f"{study.paths:,} simulated path{'s' * (study.paths != 1)}{who}"
        noise = under_noise(study.noise, study.noise_parameters)
        yield tag("p", f"From {paths}{noise}, up to t = {text(study.t[-1])}:")
        yield from answers.study_answers(each, _MOST_ROWS)
    for estimate in project.risks:
        yield answers.risk_answer(estimate, project.model.output_units)


def _accuracy(project: Project) -> Iterator[tuple[str, Any]]:
    claims: dict[str, list[str]] = {}
    for entry in project.reduced[-_MOST_ROWS:]:
        result = entry.reduction
        basis = "" if result.accuracy is None else ", estimated on a compressed model"
        claims.setdefault(f"{headline(project.model, result)}{basis}.", []).append(entry.name)
    yield from ((listed(names), claim) for claim, names in claims.items())
    for response in (entry.result for entry in project.stationary):
        if response.accuracy is None:
            yield "Stationary response", "Computed without sampling."
        else:
            estimate = f"about {percent(response.accuracy)}"
            yield "Stationary response", f"Computed on a compressed model, to {estimate}."
    for study in (entry.study for entry in project.studies):
        errors = [c.relative_error for c in study.comparisons[:1] if c.relative_error is not None]
        beside = "".join(f" The reduced model's RMS error is {percent(e)}." for e in errors)
        yield "Simulation", f"Sampled from {study.paths:,} path{'s' * (study.paths != 1)}.{beside}"
    for risk in (entry.result for entry in project.risks):
        reached = "as accurate as" if risk.converged else "less accurate than"
        yield (
            "Risk",
            (
                f"From {risk.full_paths:,} paths of the full model; {reached} the "
                f"{percent(risk.accuracy)} that was asked for."
            ),
        )


def _warnings(project: Project) -> Iterator[str]:
    for entry in project.reduced:
        yield from (f"{entry.name}: {warning}" for warning in entry.reduction.warnings)
    for response in project.stationary:
        yield from response.result.warnings
    for study in project.studies:
        yield from study.study.warnings
    for risk in project.risks:
        yield from risk.result.warnings
