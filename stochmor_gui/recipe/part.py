"""What the parts of the recipe's editor share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

import engine
from stochmor_gui.widgets import Form

BUILD_JOB = "recipe"
Recipe = tuple["engine.Step", ...]


@dataclass(frozen=True, eq=False)
class Facts:
    """What the editor needs to know of a recipe. Gathering them is work for a job."""

    recipe: Recipe
    model: engine.Model
    choices: Mapping[str, Any]
    source: engine.Contents | engine.Model | str
    plant: engine.Model
    """The model before any noise is added."""
    structure: engine.Structure | None
    remarks: Sequence[str]


def gather(model: engine.Model, recipe: Recipe) -> Facts:
    source, choices = engine.recipe_source(recipe), engine.recipe_choices(recipe)
    structure = (
        engine.load_structure(source, choices.get("map"), choices.get("mesh"))
        if isinstance(source, engine.Contents)
        else None
    )
    plant = engine.recipe_plant(recipe)
    return Facts(recipe, model, choices, source, plant, structure, engine.recipe_notices(recipe))


class Part(QWidget):
    """Edits some keywords of ``engine.edit_recipe``."""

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
