"""The recipe of the open model. Edits wait to be applied, and then are one step to undo."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

import engine
from stochmor_gui.document import Document
from stochmor_gui.jobs import JobRunner
from stochmor_gui.recipe.example import ExamplePart
from stochmor_gui.recipe.noise import NoisePart
from stochmor_gui.recipe.part import BUILD_JOB, Facts, Part, Recipe, gather
from stochmor_gui.recipe.signals import SignalsPart
from stochmor_gui.recipe.source import SourcePart
from stochmor_gui.recipe.structure import StructurePart
from stochmor_gui.recipe.written import EditPart, WrittenPart
from stochmor_gui.widgets import Notice, Section, column, label

_READ_JOB = "read recipe"


class RecipeEditor(QWidget):
    changed = Signal()
    """There are edits that wait, or no longer, or other facts."""
    refused = Signal(QWidget)
    """The widget that shows why."""

    def __init__(self, document: Document, jobs: JobRunner) -> None:
        super().__init__()
        self._document, self._jobs = document, jobs
        self.facts: Facts | None = None
        self._in_force: dict[Part, dict[str, Any]] = {}
        self._followed: object = None
        self.source, self.example = SourcePart(), ExamplePart()
        self.structure, self.noise, self.signals = StructurePart(), NoisePart(jobs), SignalsPart()
        self.written, self.edit = WrittenPart(), EditPart()
        self.sections: dict[Part, Section] = {
            self.source: Section("Source", self.source),
            self.written: Section("Written model", self.written),
            self.example: Section("Example parameters", self.example),
            self.structure: Section("Structure", self.structure),
            self.noise: Section("Random load", self.noise),
            self.edit: Section("More noise and other matrices", self.edit),
            self.signals: Section("Names and units", self.signals, expanded=False),
        }
        self.refusal = Notice(narrow=True)
        self._waiting = label("Reading how the model is made…", "quiet")
        self.setLayout(column(self._waiting, self.refusal, *self.sections.values(), spacing=10))
        for part in self.sections:
            part.changed.connect(self._edited)
            part.submitted.connect(self.apply)
            part.remedy_chosen.connect(self._cure)
        self.refusal.remedy_chosen.connect(self._cure)
        for chooser in (self.source, self.written, self.edit):
            chooser.chosen.connect(self.apply)
        document.subscribe(self._follow)

    @property
    def problem(self) -> str:
        return next(filter(None, (part.problem for part in self._in_force)), "")

    @property
    def unapplied(self) -> bool:
        return bool(self.problem or self._changes()) or self._jobs.running(BUILD_JOB)

    def _changes(self) -> dict[str, Any]:
        return {
            name: value
            for part, before in self._in_force.items()
            for name, value in part.choices().items()
            if value != before.get(name)
        }

    def apply(self, more: Mapping[str, Any] | None = None) -> None:
        """Rebuild the model with what is entered, and with ``more`` on top."""
        project = self._document.project
        if project is None or self.problem or not (changes := {**self._changes(), **(more or {})}):
            return

        def build() -> Facts:
            return gather(*engine.Recipe.of(project).edited(**changes).build())

        def adopt(facts: Facts) -> None:
            self._followed = (self._document.loads, facts.recipe)
            self._show(facts)
            self._document.change_model(facts.model, facts.recipe)

        self.refusal.set_text("")
        self._jobs.start(BUILD_JOB, "Building the model", build, adopt, on_error=self._refuse)

    def apply_then(self, then: Callable[[], None], otherwise: Callable[[], None]) -> None:
        """Apply what waits, and call ``then``, or ``otherwise`` if it is refused."""
        if not self._jobs.running(BUILD_JOB):
            self.apply()
        self._jobs.when_ended([BUILD_JOB], lambda: (otherwise if self.unapplied else then)())

    def revert(self) -> None:
        """Give up the edits that wait."""
        self._jobs.drop(BUILD_JOB)
        if self.facts is not None:
            self._show(self.facts)

    def _cure(self, remedy: engine.Remedy) -> None:
        self.apply(remedy.options)

    def _edited(self) -> None:
        self._jobs.drop(BUILD_JOB)
        self.refusal.set_text("")
        self.changed.emit()

    def _follow(self) -> None:
        project, loads = self._document.project, self._document.loads
        wanted: tuple[int, Recipe | None] = (loads, project.recipe if project else None)
        if wanted == self._followed:
            return
        opened = not isinstance(self._followed, tuple) or self._followed[0] != loads
        self._followed, self.facts, self._in_force = wanted, None, {}
        self._jobs.drop(BUILD_JOB, _READ_JOB)
        if opened:
            self._waiting.show()
            self.refusal.set_text("")
            for section in self.sections.values():
                section.hide()
        if project is not None:
            self._jobs.start(
                _READ_JOB,
                "",
                lambda: gather(project.model, engine.Recipe.of(project)),
                self._show,
                on_error=self._refuse,
                lane=BUILD_JOB,
                quiet=True,
            )

    def _show(self, facts: Facts) -> None:
        self.facts, self._in_force = facts, {}
        self._waiting.hide()
        self.refusal.set_text("")
        for part, section in self.sections.items():
            section.setVisible(applies := part.show_facts(facts))
            if applies:
                self._in_force[part] = {} if part.problem else part.choices()
        self.changed.emit()

    def _refuse(self, error: engine.StochMORError) -> None:
        self._waiting.hide()
        # An open dialog hides the fields, so it hears of any error first.
        parts = sorted(self._in_force, key=lambda part: not getattr(part, "dialog", None))
        part = next((part for part in parts if part.show_error(error)), None)
        if part is None:
            self.refusal.set_text(str(error), "error", [error])
            self.refused.emit(self.refusal)
        else:
            self.sections[part].set_expanded(True)
            part.show_error(error)  # again, as only a field that is seen takes the focus
            self.refused.emit(part.focusWidget() or part)
        self.changed.emit()
