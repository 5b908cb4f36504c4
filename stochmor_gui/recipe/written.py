"""The text of a written model, or of a change to any model, with its plain numbers as fields."""

from __future__ import annotations

import re
from functools import partial
from itertools import count
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu

from stochmor_gui.importing.text_dialog import TextDialog
from stochmor_gui.panel import LABEL_WIDTH
from stochmor_gui.recipe.part import Facts, Part
from stochmor_gui.widgets import Form, NumberField, column, link, row

_MOST_FIELDS = 40


class WrittenPart(Part):
    chosen = Signal(object)
    """Changes to be applied at once."""

    text_key, set_key = "text", "set"

    def __init__(self, action: str = "Edit the text…") -> None:
        super().__init__()
        self._facts: Facts | None = None
        self._numbers: dict[str, float] = {}
        self.dialog: TextDialog | None = None
        self.form = Form()
        self.edit_button = link(action)
        self.edit_button.clicked.connect(self._edit)
        self._layout = column(self.form, row(self.edit_button, None), spacing=4)
        self.setLayout(self._layout)

    @property
    def text(self) -> str:
        return self._facts.texts.get(self.text_key, "") if self._facts else ""

    def show_facts(self, facts: Facts) -> bool:
        if self.dialog is not None:
            self.dialog.accept()
        self._facts = facts
        self._numbers = dict(list(facts.numbers.get(self.text_key, {}).items())[:_MOST_FIELDS])
        if list(self._numbers) != list(self.form.fields):
            form = Form(LABEL_WIDTH)
            for name in self._numbers:
                form.add(name, name, NumberField())
            self.form = self.replace_form(self.form, form)
        self.form.set_values(self._numbers)
        self.form.setVisible(bool(self._numbers))
        return bool(self.text)

    def choices(self) -> dict[str, Any]:
        earlier = self._facts.choices.get(self.set_key, {}) if self._facts else {}
        changed = {name: x for name, x in self.form.read().items() if x != self._numbers[name]}
        return {self.set_key: earlier | changed or None}

    def show_error(self, error: Exception) -> bool:
        if self.dialog is not None:
            self.dialog.show_error(error)
        return self.dialog is not None

    def _submit(self, text: str) -> None:
        """The text holds the numbers in force. Those that wait in the fields go with it."""
        self.form.set_values(self._numbers)
        self.chosen.emit({self.text_key: text, self.set_key: None})

    def _edit(self) -> None:
        self.dialog = dialog = TextDialog(self, self.text, over=self.text_key == "edit")
        dialog.submitted.connect(self._submit)
        dialog.finished.connect(lambda: setattr(self, "dialog", None))
        dialog.open()


class EditPart(WrittenPart):
    """The text that adds or replaces matrices. A click writes the lines of the common cases."""

    text_key, set_key = "edit", "edit_set"

    def __init__(self) -> None:
        super().__init__("Change the matrices…")
        self.input_button, self.state_button = link("Add noise to an input"), link("Add N = σI")
        self.input_button.setToolTip("The input stays an input, and a noise of strength σ joins it")
        self.state_button.setToolTip("Multiplicative noise of strength σ on every state")
        self._layout.insertLayout(1, row(self.input_button, self.state_button, None))
        self.input_button.clicked.connect(self._choose_input)
        self.state_button.clicked.connect(lambda: self._add("N{channel} = {sigma}*speye(n);"))

    def show_facts(self, facts: Facts) -> bool:
        super().show_facts(facts)
        self.input_button.setVisible(facts.plant.inputs > 0)
        return True

    def _choose_input(self) -> None:
        names = self._facts.plant.input_names if self._facts else ()
        lines = [f"B2(:, {{channel}}) = {{sigma}}*B1(:, {i + 1});" for i in range(len(names))]
        if len(names) == 1:
            self._add(lines[0])
            return
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for name, line in zip(names, lines, strict=True):
            menu.addAction(name.replace("&", "&&"), partial(self._add, line))
        menu.popup(self.input_button.mapToGlobal(self.input_button.rect().bottomLeft()))

    def _add(self, line: str) -> None:
        assert self._facts is not None
        names = ("sigma" if number == 1 else f"sigma{number}" for number in count(1))
        sigma = next(name for name in names if not re.search(rf"\b{name}\b", self.text))
        line = line.format(channel=self._facts.plant.noises + 1, sigma=sigma)
        self._submit(f"{self.text.rstrip()}\n{sigma} = 0.1;\n{line}\n".lstrip())
