"""The fields of a simulation, and the engine's arguments that they stand for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import engine
from engine.options import NOISE_PARAMETERS, SIMULATION, VERDICT, Option
from engine.results import ANALYSES
from stochmor_gui.panel import LABEL_WIDTH
from stochmor_gui.widgets import CheckField, ChoiceField, Form, NumberField
from stochmor_gui.widgets.fields import field_for

MODELS = {
    "ticked": "Full and ticked",
    "all": "Full and all reduced",
    "reduced": "Reduced alone",
    "full": "Full alone",
}
OPTIONS = {n: x for each in reversed([*ANALYSES.values()]) for n, x in each.options.items()}
"""Each option as the first analysis that has it declares it."""
LIMITS = {"lower_limit": "lower", "upper_limit": "limits"}
"""The field of each limit, by which a project's settings know it."""
EXPRESSION, ASK_FOR_FILE, SIGNAL = "expression", "ask", "signal"


def _noise_field(noise: str, parameter: str) -> str:
    return f"{noise}/{parameter}"


def _field_name(kind: str, option: Option) -> str:
    """Analyses share the field of an option, unless they differ on its default."""
    shared = option.default == OPTIONS[option.name].default
    shared &= option.name not in ANALYSES[kind].unshared
    return option.name if shared else f"{kind}.{option.name}"


class SimulationControls:
    def __init__(self) -> None:
        self.aim, self.limits, self.drive, self.noise, self.grid, self.machines = self.forms = [
            Form(LABEL_WIDTH) for _ in range(6)
        ]
        self.forms.append(strength := Form(LABEL_WIDTH))
        self.strength = strength
        titles = {kind: analysis.title for kind, analysis in ANALYSES.items()}
        self.mode = self.aim.add("mode", "Find", ChoiceField(titles))
        self.models = self.aim.add(
            "reduced",
            "Models",
            ChoiceField(MODELS),
            "Beside the full model, reduced ones show their error. Alone, the selected reduced "
            "model runs far more paths in the same time.",
        )
        self.source = self.drive.add("source", "Input from", ChoiceField({EXPRESSION: ""}))
        self.input = self.drive.add_option(SIMULATION["input"])
        self.kind = self.noise.add_option(SIMULATION["noise"])
        for noise, parameters in NOISE_PARAMETERS.items():
            for name, option in parameters.items():
                field = NumberField(option.default, optional=True, placeholder=option.unset)
                self.noise.add(_noise_field(noise, name), option.label, field, option.help)
        self.t_end, self.steps, _ = (
            self.grid.add_option(SIMULATION[name]) for name in ("t_end", "steps", "paths")
        )
        self.limited = self.limits.add("limited", "Output", ChoiceField({None: ""}))
        for option, name in ((OPTIONS[keyword], name) for keyword, name in LIMITS.items()):
            self.limits.add(name, option.label, field_for(option), option.help)
        self.limits.add_option(OPTIONS["accuracy"], hint="0.1 is ±10 %.")
        for kind, option in ((k, x) for k, each in ANALYSES.items() for x in each.options.values()):
            name = _field_name(kind, option)
            if name not in LIMITS and not any(name in form.fields for form in self.forms):
                is_advanced = option.name in SIMULATION or option.name == "accuracy"
                form = self.machines if is_advanced else self.grid
                form = self.aim if option.name in ANALYSES[kind].asked_first else form
                form = self.strength if name in VERDICT else form
                form.add_option(replace(option, name=name), True if name == "peaks" else None)
                if option.name == "accuracy" and form is self.aim:
                    form.fields[name].set_hint("0.01 is ±1 %.")
        self.absolute = self.machines.add("absolute", "", CheckField("Show absolute errors"))

    def adopt(self, model: engine.Model) -> None:
        self.limited.set_choices({None: "Any", **dict(enumerate(model.output_names))})

    def show_stress_unit(self, unit: str) -> None:
        for name in ("yield_strength", "ultimate_strength"):
            self.strength.set_caption(name, VERDICT[name].label + f" ({unit})" * bool(unit))
        self.aim.fields["sn_curve"].set_hint(
            f"Cycles and amplitude{f' in {unit}' * bool(unit)}, or a file."
        )

    def show_relevant(
        self, model: engine.Model, signal: engine.Signal | None, hides: Callable[[str], bool]
    ) -> None:
        measured = {SIGNAL: signal.name or "The measured signal"} if signal else {}
        self.source.set_choices({EXPRESSION: "An expression", **measured, ASK_FOR_FILE: "A file…"})
        notices = signal.notices if signal and self.source.value() == SIGNAL else ()
        self.source.set_hint(" ".join(notices))
        self.input.editor.setPlaceholderText(model.default_input or "1")
        analysis = ANALYSES[self.mode.value()]
        self.mode.set_hint(analysis.hint)
        if "duration" in analysis.options:
            self.aim.set_placeholder("duration", analysis.options["duration"].unset)
        idle = analysis.idle_options(self.aim.entered())
        options = {
            _field_name(analysis.kind, x) for n, x in analysis.options.items() if n not in idle
        }
        driven, limited = "input" in options and model.inputs > 0, "upper_limit" in options
        limited &= not (analysis.compares and all(map(hides, LIMITS.values())))
        shown = {name: name in options for form in self.forms for name in form.fields}
        shown |= {
            "mode": True,
            "reduced": analysis.compares,
            "absolute": analysis.compares,
            "source": driven,
            "input": driven and self.source.value() != SIGNAL,
            "paths": "paths" in options and model.noises > 0,
            "limited": limited and model.outputs > 1,
            **dict.fromkeys(LIMITS.values(), limited),
        }
        for name in self.noise.fields:
            relevant = name == "noise" or name.startswith(_noise_field(self.kind.value(), ""))
            shown[name] = relevant and "noise" in options and model.noises > 0
        for form in self.forms:
            for name in form.fields:
                form.set_shown(name, shown[name])
            if form not in (self.limits, self.machines, self.strength):  # which their sections fold
                form.setVisible(bool(form.shown_fields))

    def locate(self, error: engine.StochMORError) -> None:
        """Point an error about a noise parameter or a measured signal at the field that has it."""
        if isinstance(error, engine.InputError):
            if (name := _noise_field(self.kind.value(), error.field or "")) in self.noise.fields:
                error.field = name
            elif error.field == "input" and self.source.value() == SIGNAL:
                error.field = "source"
            elif error.field in LIMITS:
                error.field = LIMITS[error.field]


def arguments(values: Mapping[str, Any], model: engine.Model) -> dict[str, Any]:
    """The keywords of the mode's function in the engine, apart from a measured signal."""
    analysis = ANALYSES[values["mode"]]
    limits = {
        key: _limit(values, name, model.outputs) for key, name in LIMITS.items() if name in values
    }
    given = {
        name: limits.get(name, values.get(_field_name(analysis.kind, option)))
        for name, option in analysis.options.items()
    }
    given["noise_parameters"] = {n.split("/")[1]: x for n, x in values.items() if "/" in n} or None
    return analysis.keywords({name: value for name, value in given.items() if value is not None})


def field_values(run: engine.Run) -> dict[str, Any]:
    """What to enter in the fields to repeat a run, as far as its options can be typed."""
    given = dict(run.options, scheduler=None)  # a project must not send its model off unseen
    given.update(zip(LIMITS, given.pop("limits", None) or (), strict=False))
    noise, parameters = given.get("noise") or "", given.get("noise_parameters") or {}
    values = {_noise_field(noise, name): value for name, value in parameters.items()}
    for name, option in ANALYSES[run.kind].options.items():
        if isinstance(value := given.get(name), str | float | int | list | tuple):
            values[LIMITS.get(name) or _field_name(run.kind, option)] = value
    return values


def _limit(values: Mapping[str, Any], name: str, outputs: int) -> Any:
    """One number, or a list with one for each output."""
    given, output = values[name], values.get("limited")
    if given is None or (output is None and len(given) > 1):
        return given
    if len(given) > 1:
        raise engine.InputError("Enter one limit, or set Output to Any.", name)
    return (
        given[0] if output is None else [given[0] if i == output else None for i in range(outputs)]
    )
