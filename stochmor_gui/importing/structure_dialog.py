"""Asks for what a mass and stiffness pair lacks: supports, damping, loads and sensors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

import engine
from stochmor_gui.importing.dialog import AskingDialog
from stochmor_gui.importing.spectrum_field import SpectrumField
from stochmor_gui.importing.structure_fields import StructureFields, naming
from stochmor_gui.jobs import JobRunner
from stochmor_gui.part.views import PlacingView
from stochmor_gui.widgets import Form, Notice, column, label, link, row

if TYPE_CHECKING:
    from engine.model.structures.structure import Structure
    from engine.model.structures.survey import Survey

_TYPING_PAUSE_MILLISECONDS = 400
_LABEL_WIDTH = 118


class StructureDialog(AskingDialog):
    """Its answer is the keywords of ``engine.load_model`` for a structure."""

    def __init__(
        self,
        parent: QWidget | None,
        jobs: JobRunner,
        structure: Structure,
        title: str,
        remarks: Sequence[str],
    ) -> None:
        super().__init__(parent, "Complete the structure", "Build the model")
        self._jobs, self._structure = jobs, structure
        self._guessed = ["", ""]
        self.survey, self.remarks = Notice(), Notice()
        self.remarks.set_text("\n".join(remarks), "warning", remarks)
        self.remarks.remedy_chosen.connect(self.cure)
        self.extra_buttons.append(variables := link("Choose variables…"))
        variables.setAutoDefault(False)
        variables.clicked.connect(lambda: self.remapped.emit(None))
        self.deck_button = link("Choose the deck…")
        self.deck_button.setAutoDefault(False)
        self.extra_buttons.append(self.deck_button)
        self.fields = fields = StructureFields(_LABEL_WIDTH)
        self.support, self.signals, self.damping = fields.forms
        fields.show(structure, {})
        self.load = Form(_LABEL_WIDTH)
        self.spectrum = self.load.add("spectrum", "Spectrum", SpectrumField(jobs, "None yet"))
        sides, self.part = row(spacing=28), PlacingView(jobs, fields)
        for groups in (
            {"Supports": self.support, "Loads and sensors": self.signals},
            {"Random load": self.load, "Damping": self.damping},
        ):
            parts = (w for text, form in groups.items() for w in (label(text, "heading"), form))
            sides.addLayout(column(*parts, None), 3)
        sides.addWidget(self.part, 4)
        self.part.show_structure(structure)
        if units := structure.likely_units:
            self.signals.fields["units"].set_value(units)
            self.signals.fields["units"].set_hint("These suit the deck's material.")
            self.signals.changed.emit()
        self.assemble(
            label(title, "heading"),
            self.remarks,
            self.survey,
            label(naming(structure), "quiet"),
            sides,
        )
        self.resize(
            min(1240 if structure.mesh else 860, self.screen().availableSize().width()), 500
        )

        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MILLISECONDS)
        self._pause.timeout.connect(self._start_survey)
        for name in ("supports", "rigid_modes"):
            self.support.fields[name].changed.connect(self._pause.start)
        # What is usual on a shaker, for as long as the user has not chosen otherwise.
        self._on_a_shaker = {self.signals.fields["sensor_type"]: "acceleration"}
        if not structure.damped:
            self._on_a_shaker[fields.kind] = "modal_damping"
        for field in self._on_a_shaker:
            field.changed.connect(lambda field=field: self._on_a_shaker.pop(field, None))
        self.signals.fields["base"].changed.connect(self._suggest)
        for form in (*fields.forms, self.load):
            form.remedy_chosen.connect(self.cure)
        self.finished.connect(self._stop_survey)
        self.support.set_shown("drop_rigid_modes", False)
        self.support.set_shown("mesh", False)
        self._start_survey()
        self.support.fields["supports"].setFocus()

    def answer(self) -> dict[str, Any] | None:
        if None in [form.values() for form in (*self.fields.forms, self.load)]:
            return None
        choices, structure = self.fields.choices() | self.load.read(), self._structure
        for name, given, what in (
            ("loads", structure.loaded or choices["base"], "the loads are, or shake the base"),
            (
                "sensors",
                structure.observed or (structure.mesh and choices["base"]),
                "the sensors are",
            ),
        ):
            if not (given or choices[name]):
                self.show_error(engine.InputError(f"Name the unknowns where {what}.", name))
                return None
        return {name: value for name, value in choices.items() if value is not None}

    def show_error(self, error: Exception) -> None:
        if not (self.fields.show_error(error) or self.load.show_error(error)):
            super().show_error(error)

    def _suggest(self) -> None:
        while self._on_a_shaker:
            field, value = self._on_a_shaker.popitem()
            field.set_value(value)
        self.damping.changed.emit()

    def _start_survey(self) -> None:
        if self.support.problem:
            return
        structure, given = self._structure, self.support.read()
        if not self.survey.text:
            self.survey.set_text(f"{structure.unknowns:,} unknowns. Finding the lowest modes…")
        self._jobs.start(
            "survey",
            "Finding the lowest modes",
            lambda: engine.ModelFiles.survey(
                structure, given["supports"], given.get("rigid_modes")
            ),
            self._show_survey,
            on_error=self._show_survey_error,
        )

    def _stop_survey(self) -> None:
        self._pause.stop()
        self._jobs.drop("survey")
        self.part.clear()

    def _show_survey(self, survey: Survey) -> None:
        self.survey.set_text(str(survey), "info" if survey.rigid_is_clear else "warning")
        free = survey.rigid_modes > 0 or not survey.rigid_is_clear
        self.support.set_shown("drop_rigid_modes", free)
        # Someone who has begun to fix supports wants to hear that they do not hold yet.
        drop = free and not self.support.fields["supports"].value()
        self.support.set_values({"drop_rigid_modes": drop})
        self.support.changed.emit()
        if survey.frequencies:
            guesses = (survey.frequencies[0], survey.frequencies[:5][-1])
            for i, field in enumerate(self.fields.frequencies):
                if field.editor.text() == self._guessed[i]:
                    field.set_value(float(f"{guesses[i]:.4g}"))
                    self._guessed[i] = field.editor.text()

    def _show_survey_error(self, error: Exception) -> None:
        if (name := getattr(error, "field", None)) in self.support.fields:
            self.support.fields[str(name)].set_error(str(error))
        else:
            self.survey.set_text(str(error), "warning")
