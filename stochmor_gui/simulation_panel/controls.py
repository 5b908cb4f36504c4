"""The fields of a simulation, and the engine's arguments that they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from PySide6.QtWidgets import QWidget

import engine
from engine.options import RISK, SIMULATION, STATIONARY, Table
from stochmor_gui.panel import LABEL_WIDTH
from stochmor_gui.widgets import CheckField, ChoiceField, Form, NumberField
from stochmor_gui.widgets.fields import field_for


@dataclass(frozen=True)
class Mode:
    title: str
    hint: str
    action: str
    field: str
    """Where a project keeps its results."""
    options: Table
    pages: Mapping[str, tuple[str, ...]]


MODES = {
    "paths": Mode(
        "Sample paths",
        "Monte Carlo, with both models on the same noise.",
        "Simulate",
        "studies",
        SIMULATION,
        {
            "Error": ("trajectories", "difference", "mean_error", "worst"),
            "Statistics": ("bands", "exceedance"),
        },
    ),
    "stationary": Mode(
        "RMS and spectra",
        "The stationary response, without sampling.",
        "Find the RMS",
        "stationary",
        STATIONARY,
        {"Spectra": ("load", "cumulative", "psd")},
    ),
    "risk": Mode(
        "Risk of a limit",
        "For the full model, however rare.",
        "Estimate the risk",
        "risks",
        RISK,
        {"Risk": ("estimate", "levels", "worst_path", "worst_load")},
    ),
}
MODELS = {
    "ticked": "Full and ticked",
    "all": "Full and all reduced",
    "reduced": "Reduced alone",
    "full": "Full alone",
}
EXPRESSION, ASK_FOR_FILE, SIGNAL = "expression", "ask", "signal"


def _noise_field(noise: str, parameter: str) -> str:
    return f"{noise}/{parameter}"


class SimulationControls:
    def __init__(self) -> None:
        self.aim, self.limits, self.drive, self.noise, self.grid, self.machines = self.forms = [
            Form(LABEL_WIDTH) for _ in range(6)
        ]
        titles = {name: mode.title for name, mode in MODES.items()}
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
        self.t_end, self.steps, _ = (
            self.grid.add_option(SIMULATION[name]) for name in ("t_end", "steps", "paths")
        )
        self.grid.add_option(STATIONARY["duration"], hint="For the expected peak.")
        self.limited = self.limits.add("limited", "Output", ChoiceField({None: ""}))
        for name, option in (("lower", RISK["lower_limit"]), ("limits", RISK["upper_limit"])):
            self.limits.add(name, option.label, field_for(option), option.help)
        self.limits.add_option(RISK["accuracy"], hint="0.1 is ±10 %.")
        for name, option in SIMULATION.items():
            if not any(name in form.fields for form in self.forms):
                self.machines.add_option(option, True if name == "peaks" else None)
        self.absolute = self.machines.add("absolute", "", CheckField("Show absolute errors"))

    def adopt(self, model: engine.Model) -> None:
        self.limited.set_choices({None: "Any", **dict(enumerate(model.output_names))})
        if len(self.noise.fields) > 1:
            return
        # Only the engine knows these fields, and it is not loaded when the window is built.
        previous: QWidget = self.kind.editor
        for name, noise in engine.NOISES.items():
            for parameter in noise.parameters:
                field = NumberField(parameter.default, optional=True, placeholder="follows T")
                key = _noise_field(name, parameter.name)
                self.noise.add(key, parameter.label, field, parameter.description)
                self.noise.setTabOrder(previous, field.editor)
                previous = field.editor

    def show_relevant(self, model: engine.Model, signal: engine.Signal | None) -> None:
        measured = {SIGNAL: signal.name or "The measured signal"} if signal else {}
        self.source.set_choices({EXPRESSION: "An expression", **measured, ASK_FOR_FILE: "A file…"})
        notices = signal.notices if signal and self.source.value() == SIGNAL else ()
        self.source.set_hint(" ".join(notices))
        self.input.editor.setPlaceholderText(model.default_input or "1")
        mode = self.mode.value()
        self.mode.set_hint(MODES[mode].hint)
        options, timed = MODES[mode].options, mode != "stationary"
        shown = {name: name in options for form in self.forms for name in form.fields}
        shown |= {
            "mode": True,
            "reduced": mode == "paths",
            "absolute": mode == "paths",
            "source": timed and model.inputs > 0,
            "input": timed and model.inputs > 0 and self.source.value() != SIGNAL,
            "paths": mode == "paths" and model.noises > 0,
            "limited": timed and model.outputs > 1,
            "lower": timed,
            "limits": timed,
        }
        for name in self.noise.fields:
            relevant = name == "noise" or name.startswith(_noise_field(self.kind.value(), ""))
            shown[name] = relevant and timed and model.noises > 0
        for form in self.forms:
            for name in form.fields:
                form.set_shown(name, shown[name])
            if form not in (self.limits, self.machines):  # which their sections fold
                form.setVisible(bool(form.shown_fields))

    def locate(self, error: engine.StochMORError) -> None:
        """Point an error about a noise parameter or a measured signal at the field that has it."""
        if isinstance(error, engine.InputError):
            if (name := _noise_field(self.kind.value(), error.field or "")) in self.noise.fields:
                error.field = name
            elif error.field == "input" and self.source.value() == SIGNAL:
                error.field = "source"
            elif error.field in ("lower_limit", "upper_limit"):
                error.field = "lower" if error.field == "lower_limit" else "limits"


def arguments(values: Mapping[str, Any], model: engine.Model) -> dict[str, Any]:
    """The keywords of the mode's function in the engine, apart from a measured signal."""
    mode = values["mode"]
    options = {name: values[name] for name in MODES[mode].options if values.get(name) is not None}
    if mode == "stationary":
        return options
    parameters = {name.split("/")[1]: value for name, value in values.items() if "/" in name}
    if parameters:
        options["noise_parameters"] = parameters
    lower, upper = (_limit(values, name, model.outputs) for name in ("lower", "limits"))
    if mode == "risk":
        return options | {"lower_limit": lower, "upper_limit": upper}
    options.setdefault("paths", 1)
    return options if lower is None and upper is None else options | {"limits": [lower, upper]}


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
