"""The fluctuation N = σA, with the limit of its stable range beside the field."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

import engine
from stochmor_gui.jobs import JobRunner
from stochmor_gui.widgets import CheckField, ChoiceField, Form, Notice, NumberField, column

_JOB = "fluctuation limit"
_PARTS = {"stiffness": "Stiffness", "damping": "Damping"}
_CAUTION = (
    "σ is the intensity of a white noise, not a tolerance such as ±5 %. The fastest poles limit "
    "it, so its stable range is often tiny."
)


class FluctuationEditor(QWidget):
    changed = Signal()

    def __init__(self, jobs: JobRunner, other_options: Callable[[], dict[str, Any]]) -> None:
        super().__init__()
        self._jobs, self._other_options = jobs, other_options
        self._model: engine.Model | None = None
        self._asked: dict[str, Any] | None = None
        self.limit: float | None = None
        self.form = Form(label_width=104)
        self.enabled = self.form.add("enabled", "", CheckField(""))
        self.part = self.form.add("fluctuating", "What fluctuates", ChoiceField(_PARTS))
        self.sigma = self.form.add("fluctuation", "Intensity σ", NumberField(above=0))
        self.caution = Notice()
        self.setLayout(column(self.form, self.caution, spacing=6))
        self.form.changed.connect(self._edited)
        self._show()

    @property
    def problem(self) -> str:
        return self.form.problem

    def choices(self) -> dict[str, Any]:
        """The keywords for ``engine.add_noise``."""
        values = self.form.read()
        return {name: values.get(name) for name in ("fluctuation", "fluctuating")}

    def set_model(self, model: engine.Model, choices: Mapping[str, Any]) -> None:
        self._model = model
        caption = "Let stiffness or damping fluctuate" if model.dofs else "Let A fluctuate: N = σA"
        self.enabled.editor.setText(caption)
        self.form.show_values({**choices, "enabled": choices.get("fluctuation")})
        self._asked = None
        self.sigma.set_error("")
        self._show()

    def update_limit(self) -> None:
        """Start to compute the limit, unless nothing that it depends on has changed."""
        model, options = self._model, None
        if model is not None and self.enabled.value():
            options = self._other_options()
            options["fluctuating"] = self.part.value() if model.dofs else None
        if options == self._asked and (self.limit is not None or self._jobs.running(_JOB)):
            return
        self._asked, self.limit = options, None
        self._jobs.drop(_JOB)
        if model is None or options is None:
            return
        self.sigma.set_hint("Finding the limit…")
        self._show()
        self._jobs.start(
            _JOB,
            "Finding the stable range of σ",
            lambda: engine.fluctuation_limit(model, **options),
            self._take_limit,
            on_error=lambda error: self.sigma.set_hint(f"No limit found. {error}"),
            quiet=True,
        )

    def _take_limit(self, limit: float) -> None:
        self.limit = limit
        if limit == 0:
            self.sigma.set_hint("Unstable even without it.")
        else:
            bound = f"below about {limit:.4g}" if math.isfinite(limit) else "for any σ"
            self.sigma.set_hint(f"Stable {bound}")
        self._show()

    def _edited(self) -> None:
        self._show()
        self.changed.emit()

    def _show(self) -> None:
        on = self.enabled.value()
        self.form.set_shown("fluctuating", on and self._model is not None and self._model.dofs > 0)
        self.form.set_shown("fluctuation", on)
        if on and self.limit and not self.problem and self.sigma.value() >= self.limit:
            self.caution.set_text(f"This σ makes the model unstable. {_CAUTION}", "error")
        else:
            self.caution.set_text(_CAUTION if on else "", "warning")
