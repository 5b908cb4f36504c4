"""What the parts of the recipe's editor share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

import engine
from stochmor_gui.widgets import Form

if TYPE_CHECKING:
    from engine import Model, ModelFiles
    from engine.model.structures.structure import Structure

BUILD_JOB = "recipe"
Recipe = tuple["engine.Step", ...]


@dataclass(frozen=True, eq=False)
class Facts:
    """What the editor needs to know of a recipe. Gathering them is work for a job."""

    recipe: Recipe
    model: Model
    choices: Mapping[str, Any]
    source: ModelFiles | Model | str
    plant: Model
    """The model before any noise is added."""
    structure: Structure | None
    remarks: Sequence[str]
    loaded: Model
    """The model before it is divided into named load cases."""
    cases: Sequence[str]
    """The names of all its load cases, of which the model may have only one."""
    texts: Mapping[str, str]
    numbers: Mapping[str, Mapping[str, float]]


def gather(model: engine.Model, recipe: Recipe) -> Facts:
    made = engine.Recipe(recipe)
    source, choices, structure = made.source, made.choices, None
    if isinstance(source, engine.ModelFiles):
        structure = source.structure(choices.get("map"), choices.get("mesh"))
    whole = made.edited(only_case=None).build()[0] if "only_case" in choices else model
    loaded = made.edited(cases=None, only_case=None).build()[0] if "cases" in choices else whole
    cases = [case.name for case in whole.cases]
    return Facts(
        recipe,
        model,
        choices,
        source,
        made.plant,
        structure,
        made.notices,
        loaded,
        cases,
        made.texts,
        made.numbers,
    )


class Part(QWidget):
    """Edits some keywords of ``engine.Recipe.edited``."""

    changed = Signal()
    submitted = Signal()
    remedy_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.forms: list[Form] = []

    def watch(self, *forms: Form) -> None:
        for form in forms:
            self.forms.append(form)
            form.changed.connect(self.edited)
            form.submitted.connect(self.submitted)
            form.remedy_chosen.connect(self.remedy_chosen)

    def replace_form(self, old: Form, new: Form) -> Form:
        """Put other fields in the place of the part's one form."""
        self.layout().replaceWidget(old, new)  # type: ignore[union-attr]
        # New widgets come last in the tab order. The section's header knows the right place.
        editors = [field.focusProxy() or field for field in new.fields.values()]
        header = self.parentWidget().header  # type: ignore[union-attr]
        for earlier, later in pairwise([header, *editors]):
            QWidget.setTabOrder(earlier, later)
        old.hide()
        old.deleteLater()
        self.forms = []
        self.watch(new)
        return new

    def show_facts(self, facts: Facts) -> bool:
        """Show the choices in force, and say whether this part applies to such a model."""
        raise NotImplementedError

    def choices(self) -> dict[str, Any]:
        """What is entered. Ask only while there is no ``problem``."""
        raise NotImplementedError

    @property
    def problem(self) -> str:
        return next(filter(None, (form.problem for form in self.forms)), "")

    def show_error(self, error: Exception) -> bool:
        return any(form.show_error(error) for form in self.forms)

    def edited(self) -> None:
        self.changed.emit()
