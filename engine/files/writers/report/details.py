"""The pages after the first: how the model was made, and every result with its checks."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from engine.files.project.entries import RiskEntry, StationaryEntry, StudyEntry
from engine.files.project.value import (
    GIVEN,
    Project,
    ReducedEntry,
    Step,
    calls_of,
)
from engine.files.writers.report import answers
from engine.files.writers.report.markup import facts, table, tag, text
from engine.files.writers.report.wording import listed, percent, setting, settings, signals
from engine.model.system import Model
from engine.reduction import Reduction

_METHODS = {
    "optimal": "safeguarded optimisation",
    "irka": "plain IRKA",
    "bt": "balanced truncation",
}
_MOST_COLUMNS = 4
_CONDITIONS = ("(a) outputs", "(b) projection", "(c) noise terms", "(d) inputs")
_STALE = "The model has changed since this was computed, so it does not hold for the model above."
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
    yield from _model(project)
    yield from _modes(project)
    yield from _reductions(project.reduced)
    for stationary in project.stationary:
        yield from _stationary(stationary)
    for study in project.studies:
        yield from _study(study)
    for risk in project.risks:
        yield from _risk(risk, project.model)


def _model(project: Project) -> Iterator[str]:
    model, analysis = project.model, project.analysis
    yield tag("h2", "The model")
    yield tag("p", _equation(model), "equation")
    rows: list[tuple[str, Any]] = [
        ("States", model.states),
        ("Inputs", listed(signals(model.input_names, model.input_units)) or "none"),
        ("Outputs", listed(signals(model.output_names, model.output_units))),
        ("Noise", f"{model.noise}, channels: {model.noises}" if model.noises else "none"),
    ]
    if 0 < model.noises <= 6:
        rows.append(("Covariance K", "; ".join(" ".join(map(text, row)) for row in model.K)))
    steps = calls_of(project.recipe)
    rows += [("Then" if i else "Made by", _step(step)) for i, step in enumerate(steps)]
    if analysis is not None:
        rows.append(("Stability", analysis.verdict))
        rows.append(("Norm", text(analysis.norm) + _estimate(analysis.accuracy)))
    yield facts(rows)


def _equation(model: Model) -> str:
    drift = "A x + B₁ u" if model.inputs else "A x"
    noise = " + B₂ dM" * (model.B2 is not None) + " + Σ Nᵢ x dMᵢ" * bool(model.N)
    if model.sample_time is None:
        state = f"dx = {f'({drift})' if model.inputs else drift} dt{noise}"
    else:
        state = f"x₊ = {drift}{noise.replace('dM', 'w')}"
    direct = " + D u" * (model.D is not None) + " + D₂ w" * (model.D2 is not None)
    start = "0" if model.x0 is None else "x₀"
    return f"{'E ' * (model.E is not None)}{state},    y = C x{direct},    x(0) = {start}"


def _modes(project: Project) -> Iterator[str]:
    if (modes := project.modes) is None:
        return
    names = project.model.output_names[:_MOST_COLUMNS]
    yield tag("h2", "Modes")
    yield table(
        ["Mode", "Frequency (Hz)", "Damping (%)", *(f"Share in {name} (%)" for name in names)],
        (
            [i + 1, frequency, 100 * damping, *(100 * modes.share[i, : len(names)]).round(1)]
            for i, (frequency, damping) in enumerate(
                zip(modes.frequency, modes.damping, strict=True)
            )
        ),
    )


def _reductions(entries: Sequence[ReducedEntry]) -> Iterator[str]:
    if not entries:
        return
    yield tag("h2", "Reduced models")
    weighted = any(entry.reduction.weighted for entry in entries)
    limited = any(entry.reduction.horizon for entry in entries)
    yield tag("p", _BOUND + _WEIGHTS * weighted + _HORIZON * limited)
    rows = [
        (e.name, _method(r), _order(r), _error(r, r.error), _error(r, r.relative_error), _status(e))
        for e, r in ((entry, entry.reduction) for entry in entries)
    ]
    yield table(("Name", "Method", "Order", "Error", "Relative error", "Status"), rows)
    for entry in entries:
        if entry.ticked or entry.sweep is None:
            yield from _reduction(entry)


def _reduction(entry: ReducedEntry) -> Iterator[str]:
    result = entry.reduction
    yield tag("h3", entry.name)
    yield from _warnings(entry.stale, result.warnings)
    yield tag("p", result.summary)
    if not result.stable:
        return
    residuals = zip(_CONDITIONS, result.residuals, strict=False)
    rows: list[tuple[str, Any]] = [
        ("Method", _method(result)),
        ("Settings", settings(entry.options)),
        (
            "Weighted error" if result.weighted else "Error",
            _error(result, result.error) + _estimate(result.accuracy),
        ),
        ("E0, initial state", result.initial_error),
        ("E1, inputs", result.control_error),
        ("E2, additive noise", result.noise_error),
        ("Error in the steady-state gain", result.gain_error),
        ("Optimality check", _optimality(result)),
        *((f"Residual {c}", r) for c, r in residuals if not math.isnan(r)),
        ("Iterations", result.iterations or ""),
        ("Measured on", result.measured_on),
        ("Good up to t =", result.horizon or ""),
        ("States kept exactly", result.kept_states or ""),
    ]
    yield facts(rows)
    columns = {
        "Error under the inputs": result.control_error_by_output,
        "Error under the noise": result.noise_error_by_output,
        "Misfit of the load's filter": result.filter_misfit_by_output,
    }
    columns = {name: c for name, c in columns.items() if any(e is not None for e in c)}
    if columns:
        cells = ([None if e is None else percent(e) for e in c] for c in columns.values())
        yield table(["Output", *columns], zip(result.model.output_names, *cells, strict=True))


def _stationary(entry: StationaryEntry) -> Iterator[str]:
    result = entry.result
    yield tag("h2", "Stationary response")
    yield from _warnings(entry.stale, result.warnings)
    loads = zip(result.load_names, result.load_summaries, strict=False)
    yield facts([*loads, ("Reduced model", listed(entry.reduced))])
    yield from answers.stationary_answers(entry)
    if result.rms_error is not None:
        names = signals(result.output_names, result.output_units)
        yield table(("Output", "RMS of y − ŷ"), zip(names, result.rms_error, strict=True))


def _risk(entry: RiskEntry, model: Model) -> Iterator[str]:
    result = entry.result
    yield tag("h2", "Risk")
    yield from _warnings(entry.stale, result.warnings)
    yield answers.risk_answer(entry, model.output_units)
    yield facts(
        [
            ("Method", result.method),
            ("Settings", settings(entry.options)),
            ("Paths", f"{result.full_paths:,} full and {result.reduced_paths:,} reduced"),
            ("Noise", f"{result.noise}, seed {result.seed}"),
            ("Time steps", f"{result.steps:,}"),
            ("Reduced model", listed(entry.reduced) if result.reduced_paths else ""),
        ]
    )


def _warnings(stale: bool, warnings: Sequence[str]) -> Iterator[str]:
    return (tag("p", warning, "warning") for warning in [*[_STALE] * stale, *warnings])


def _study(entry: StudyEntry) -> Iterator[str]:
    study = entry.study
    drive = entry.options.get("input") or "the model's default"
    yield tag("h2", "Simulation")
    yield from _warnings(entry.stale, study.warnings)
    rows: list[tuple[str, Any]] = [
        ("Simulated", "the full model" if entry.full else listed(entry.reduced)),
        ("Input", setting(drive) if study.input.size else ""),
        ("Start", "stationary" if study.stationary else ""),
        ("Noise", ", ".join(filter(None, [study.noise, settings(dict(study.noise_parameters))]))),
        ("Horizon", f"{text(study.t[-1])}, in {len(study.t) - 1:,} steps"),
        ("Paths", f"{study.paths:,} of {study.requested_paths:,}, seed {study.seed}"),
    ]
    if (chance := study.outputs.exceedance) is not None:
        ranges = answers.limits(study.output_names, chance.lower_limit, chance.upper_limit)
        rows.append(("Limits", ranges))
    yield facts(rows)
    yield from answers.study_answers(entry)
    if study.comparisons:
        names = entry.reduced or [each.outputs.name for each in study.comparisons]
        yield table(
            ("Reduced model", "Order", "Worst mean error", "Standard error", "Bound"),
            [
                (name, c.outputs.states, c.worst_mean_error, c.worst_mean_error_stderr, c.bound)
                for name, c in zip(names, study.comparisons, strict=False)
            ],
        )


def _method(result: Reduction) -> str:
    method = _METHODS.get(result.method, result.method)
    if result.noise_method in (None, result.method):
        return method + ", two-step" * (result.noise_method is not None)
    return f"{method}; noise by {_METHODS.get(str(result.noise_method), result.noise_method)}"


def _order(result: Reduction) -> str:
    return " + ".join(map(str, result.orders))


def _error(result: Reduction, value: float) -> str:
    return "under " * (result.below_floor or result.error_is_bound) + text(value)


def _optimality(result: Reduction) -> str:
    if result.converged:
        return "passed"
    return "not made" if math.isnan(result.optimality_residual) else "not passed"


def _status(entry: ReducedEntry) -> str:
    result = entry.reduction
    marks = {
        "weighted": result.weighted,
        "estimated": result.accuracy is not None,
        "stale": entry.stale,
    }
    return ", ".join([result.status, *(mark for mark, applies in marks.items() if applies)])


def _estimate(accuracy: float | None) -> str:
    if accuracy is None:
        return ""
    return f" (estimated on a compressed model, to a relative accuracy of {accuracy:.1g})"


def _step(step: Step) -> str:
    arguments = [*map(setting, step.arguments), settings({**step.derived, **step.options})]
    if step.function == GIVEN:
        return "a finished model"
    return f"{step.function}: {', '.join(filter(None, arguments))}"
