"""The fields of a reduction, and the engine's arguments that they stand for."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker

import engine
from engine.options import REDUCTION
from stochmor_gui.panel import LABEL_WIDTH
from stochmor_gui.widgets import CheckField, ChoiceField, Form, IntegerField, NumberField

METHODS = REDUCTION["method"].choices
METHOD_HINTS = {
    "optimal": "Lowest error, always stable.",
    "bt": "The classical method: quick, with a larger error.",
    "irka": "The paper's iteration. It may fail to converge.",
}
GOALS = {
    "relative_tolerance": "Relative error",
    "tolerance": "Absolute error",
    "order": "Order",
    "sweep": "Sweep of orders",
}


class _LastOrder(IntegerField):
    def __init__(self, first: IntegerField) -> None:
        self._first = first
        super().__init__(12, minimum=1)
        first.changed.connect(self.validate)

    def value(self) -> Any:
        last, first = super().value(), self._first.entered().strip()
        if first.isdecimal() and last < int(first):
            raise ValueError(f"Must be at least the first order, {int(first)}.")
        return last


class ReductionControls:
    def __init__(self) -> None:
        self.basic, self.advanced = Form(LABEL_WIDTH), Form(LABEL_WIDTH)
        add = self.basic.add
        self.goal = add("goal", "Aim for", ChoiceField(GOALS))
        smallest = "Finds the smallest order."
        add(
            "relative_tolerance",
            "Error (%)",
            NumberField(1, above=0, maximum=100, hint=smallest),
            "The error as a share of the model's norm.",
        )
        self.basic.add_option(REDUCTION["each_output"], True)
        self.basic.add_option(REDUCTION["tolerance"], 0.02, smallest)
        first = IntegerField(1, minimum=1)
        self._orders = [
            self.basic.add_option(REDUCTION["order"], 10, REDUCTION["order"].help),
            add("first", "First order", first),
            add("orders", "Last order", _LastOrder(first)),
        ]
        add("stride", "In steps of", IntegerField(1, minimum=1))
        self.basic.add_option(REDUCTION["horizon"])
        self.band = self.basic.add_option(REDUCTION["band"])
        self.drag = add("drag", "", CheckField("Drag a band on the plot"))
        self.basic.add_option(REDUCTION["match_dc_gain"])
        self.method = self.basic.add_option(REDUCTION["method"])
        add("beside", "", CheckField("Add balanced truncation beside it", True))
        self.two_step = add(
            "two_step",
            "Approach",
            ChoiceField({False: "One-step", True: "Two-step"}),
            "One-step reduces the responses to the inputs and to the noise together. Two-step "
            "reduces them apart, each to an order of its own.",
        )
        self._orders.append(self.basic.add_option(REDUCTION["noise_order"]))
        self.basic.add_option(REDUCTION["noise_method"])
        for name, option in REDUCTION.items():
            if name not in self.basic.fields:
                self.advanced.add_option(option)
        self.start = self.advanced.add(
            "start", "Start from", ChoiceField({None: "Automatic"}), "The iteration's first model."
        )

    def adopt(self, model: engine.Model) -> None:
        for field in self._orders:
            # A reduced model holds the filter of a spectrum too.
            field.maximum = None if model.spectra else model.states
            field.validate()

    def show_relevant(self, model: engine.Model, hides: Callable[[str], bool]) -> None:
        goal, method = self.goal.value(), self.method.value()
        separable = model.B2 is not None and model.inputs > 0
        two_step = separable and self.two_step.value()
        iterative = method != "bt" or two_step
        self.method.set_hint(METHOD_HINTS[method])
        shown = {name: name == goal for name in ("relative_tolerance", "tolerance", "order")}
        shown |= dict.fromkeys(("first", "orders", "stride"), goal == "sweep")
        banded, can_band = bool(self.band.entered().strip()), not model.N
        banded &= can_band
        with QSignalBlocker(self.drag.editor):
            self.drag.set_value(banded)
        shown |= {
            "band": can_band,
            "drag": can_band,
            "match_dc_gain": model.inputs > 0,
            "random_start": iterative and not banded,
            "beside": goal == "sweep" and method != "bt" and not banded,
            "each_output": goal == "relative_tolerance" and not banded,
            "two_step": separable,
            "noise_order": two_step and goal == "order",
            "noise_method": two_step,
            "weight": model.inputs > 0,
            "output_weights": model.outputs > 1,
            "start": goal == "order" and method != "bt",
        }
        shown |= dict.fromkeys(("convergence_tolerance", "max_iterations", "effort"), iterative)
        for name, show in shown.items():
            form = self.basic if name in self.basic.fields else self.advanced
            form.set_shown(name, show and not hides(name))

    @property
    def chosen_band(self) -> tuple[float, float] | None:
        try:
            low, high = list(self.band.value() or [])
        except ValueError:
            return None
        return (low, high) if 0 <= low < high < math.inf and self.drag.value() else None

    def describe_goal(self) -> tuple[str, int | None]:
        """What a run would do, in a button's words, and the order if that is fixed."""
        goal = self.goal.value()
        if self.basic.problem or goal == "sweep":
            return "Sweep the orders" if goal == "sweep" else "Reduce", None
        value = self.basic.fields[goal].value()
        if goal == "order":
            return f"Reduce to order {value}", value
        return f"Reduce to {value:g}{'' if goal == 'tolerance' else ' %'} error", None


def arguments(values: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of ``engine.reduce`` or ``engine.sweep``, apart from the start."""
    options = {name: values[name] for name in REDUCTION if values.get(name) is not None}
    if not options.get("match_dc_gain"):
        options.pop("match_dc_gain", None)
    if "relative_tolerance" in values:
        options["relative_tolerance"] = values["relative_tolerance"] / 100
    if "orders" in values:
        options["orders"] = list(range(values["first"], values["orders"] + 1, values["stride"]))
    return options


def entries(options: Mapping[str, Any]) -> dict[str, Any]:
    """What to enter in the fields for these keywords of ``engine.reduce``."""
    values = dict(options)
    for goal in GOALS.keys() & {name for name, value in values.items() if value is not None}:
        values["goal"] = goal
    if values.get("relative_tolerance"):
        values["relative_tolerance"] = float(f"{100 * values['relative_tolerance']:.12g}")
    return {k: v for k, v in values.items() if v is not None or k not in GOALS}


def default_name(reduction: engine.Reduction) -> str:
    short = {"optimal": "Optimal", "bt": "Balanced", "irka": "IRKA"}[reduction.method]
    return f"{short} {'+'.join(map(str, reduction.orders))}"
