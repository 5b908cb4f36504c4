"""The parameters of a built-in example."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import engine
from stochmor_gui.recipe.part import Facts, Part, Recipe
from stochmor_gui.widgets import (
    ChoiceField,
    Field,
    Form,
    IntegerField,
    NumberField,
    TextField,
    column,
)

if TYPE_CHECKING:
    from engine.model.examples import Parameter


def build_example(name: str, parameters: dict[str, Any]) -> tuple[engine.Model, Recipe]:
    return engine.Recipe([engine.Step("example", (name,), parameters)]).build()


def _field(parameter: Parameter) -> Field:
    if parameter.choices:
        return ChoiceField({choice: choice for choice in parameter.choices})
    if isinstance(parameter.default, str):
        return TextField()
    return IntegerField(minimum=1) if isinstance(parameter.default, int) else NumberField()


class ExamplePart(Part):
    def __init__(self) -> None:
        super().__init__()
        self._name = ""
        self.form = Form()
        self.setLayout(column(self.form))

    def show_facts(self, facts: Facts) -> bool:
        if not isinstance(facts.source, str):
            return False
        # The covariance has its place with the noise.
        parameters = [p for p in engine.EXAMPLES[facts.source].parameters if p.name != "covariance"]
        if facts.source != self._name:
            form = Form(label_width=140)
            for parameter in parameters:
                form.add(parameter.name, parameter.label, _field(parameter))
            self.form, self._name = self.replace_form(self.form, form), facts.source
        self.form.set_values({p.name: facts.choices.get(p.name, p.default) for p in parameters})
        return True

    def choices(self) -> dict[str, Any]:
        return self.form.read()
