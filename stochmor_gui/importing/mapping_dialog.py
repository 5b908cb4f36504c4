"""Asks which variable is which."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QScrollArea, QTreeWidget, QTreeWidgetItem, QWidget

import engine
from stochmor_gui.importing.dialog import AskingDialog
from stochmor_gui.widgets import ChoiceField, Form, Notice, column, label, row
from stochmor_gui.widgets.fields import ComboBox

if TYPE_CHECKING:
    from engine.files import Contents

_MOST_SHOWN = 300
_FORMS = {
    False: "First order: E x′ = A x + B1 u",
    True: "Second order: M q″ + D q′ + K q = B1 u",
}
_CHANGES = {
    "{}": "as it is",
    "-{}": "negated",
    "{}'": "transposed",
    "sym({})": "mirrored",
    "-{}'": "negated, transposed",
    "-sym({})": "negated, mirrored",
}
_NEEDED = {False: ("A", "C"), True: ("M", "K")}


class RoleField(ChoiceField):
    """A variable, and what is done to it first. Its value is an entry of a map, such as -K."""

    def __init__(self, choices: Mapping[str | None, str], value: str | None) -> None:
        self.change = ComboBox()
        super().__init__(choices)
        self.change.setAccessibleName("How the variable is taken")
        for pattern, caption in _CHANGES.items():
            self.change.addItem(caption, pattern)
            for name in choices:
                if (
                    name
                    and pattern.format(name) == value
                    and (pattern == "{}" or value not in choices)
                ):
                    self.set_value(name)
                    self.change.setCurrentIndex(self.change.count() - 1)
        self.change.setFixedWidth(120)
        self._layout.removeWidget(self.editor)
        self._layout.insertLayout(0, row(self.editor, self.change, spacing=4))
        self.setTabOrder(self.editor, self.change)
        self.change.currentIndexChanged.connect(self._edited)

    def value(self) -> str | None:
        name = super().value()
        return None if name is None else str(self.change.currentData().format(name))


class MappingDialog(AskingDialog):
    """Its answer is the ``map`` of ``engine.load_model``."""

    def __init__(
        self,
        parent: QWidget | None,
        contents: Contents,
        suggestion: Mapping[str, str | None],
        reason: str,
    ) -> None:
        super().__init__(parent, "Which variable is which?", "Open")
        suggested = set(suggestion.values())
        ranked = sorted(contents.variables, key=lambda v: v.name not in suggested)[:_MOST_SHOWN]
        shown = sorted(ranked, key=lambda v: (v.matrix is None, v.name.lower()))
        self.variables = QTreeWidget()
        self.variables.setRootIsDecorated(False)
        self.variables.setAccessibleName("Variables in the file")
        self.variables.setHeaderLabels(["Variable", "Size"])
        self.variables.addTopLevelItems([QTreeWidgetItem([v.name, v.description]) for v in shown])
        self.variables.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.variables.header().setStretchLastSection(False)
        self.variables.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.variables.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)

        self.kind = ChoiceField(_FORMS, bool(suggestion.get("M")))
        self.kind.editor.setAccessibleName("Form of the model")
        choices = {None: "none"} | {
            v.name: f"{v.name}   ({v.description})" for v in shown if v.matrix is not None
        }
        channels = max(1, sum(role.startswith("N") for role in suggestion))
        self.forms: dict[bool, Form] = {}
        for second, roles in enumerate(engine.ModelFiles.roles):
            size = "2n × 2n" if second else "n × n"
            noise = {f"N{i + 1}": f"Multiplicative noise, {size}" for i in range(channels)}
            form = self.forms[bool(second)] = Form()
            for role, meaning in (roles | noise).items():
                value = suggestion.get(role) if second == self.kind.value() else None
                form.add(role, f"{role}:  {meaning}", RoleField(choices, value))
        sheet = QWidget()
        sheet.setObjectName("scrolled")
        sheet.setLayout(column(self.kind, *self.forms.values(), None))
        scroller = QScrollArea(widgetResizable=True)
        scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroller.setWidget(sheet)
        sides = row(spacing=16)
        sides.addWidget(self.variables, 3)
        sides.addWidget(scroller, 5)
        self.reason = label(f"{reason} The choices are a guess from names and sizes.".strip())
        self._matrices = set(choices)
        self.left_out = Notice()
        self.assemble(label(contents.title, "heading"), self.reason, sides, self.left_out)
        for form in self.forms.values():
            form.changed.connect(self._show_left_out)
        self.kind.changed.connect(self._show_form)
        self._show_form()
        self.resize(1000, 520)
        self.kind.setFocus()

    @property
    def form(self) -> Form:
        return self.forms[self.kind.value()]

    def answer(self) -> dict[str, str | None] | None:
        roles = self.form.values() or {}
        thermal = str(roles.get("A")).startswith("-") and roles.get("E")
        for role in () if thermal else _NEEDED[self.kind.value()]:
            if roles[role] is None:
                self.form.show_error(engine.InputError(f"Choose the variable for {role}.", role))
                return None
        return roles

    def show_error(self, error: Exception) -> None:
        # A question's own text is for the command line.
        shown = error.reason if isinstance(error, engine.MappingNeededError) else str(error)
        self.problem.set_text(
            shown.partition(" It holds:")[0],
            "error",
            [] if isinstance(error, engine.MappingNeededError) else [error],
        )

    def _show_form(self) -> None:
        for form in self.forms.values():
            form.setVisible(form is self.form)
        self._show_left_out()

    def _show_left_out(self) -> None:
        """Without its E, say, a model loads as well as with it, but is another model."""
        fields = self.form.fields
        used = {ChoiceField.value(f) for f in fields.values() if isinstance(f, RoleField)}
        names = [r for r, f in fields.items() if r in self._matrices - used and f.value() is None]
        text = f"In the file, but left out of the model: {', '.join(names)}."
        self.left_out.set_text(text if names else "", "warning")
