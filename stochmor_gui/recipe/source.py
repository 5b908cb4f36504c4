"""The files that the model is read from, the roles of their variables, and its sample time."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal

import engine
from engine.options import LOADING, STRUCTURE
from stochmor_gui.importing import FILE_FILTER
from stochmor_gui.importing.mapping_dialog import MappingDialog
from stochmor_gui.importing.option_dialog import PLACES
from stochmor_gui.panel import LABEL_WIDTH
from stochmor_gui.recipe.part import Facts, Part
from stochmor_gui.widgets import Form, column, label, link, plain_tooltip, row
from stochmor_gui.widgets.files import ask_files

_NAMES_SHOWN = 4


class SourcePart(Part):
    chosen = Signal(object)
    """Changes from a dialog, to be applied at once."""

    def __init__(self) -> None:
        super().__init__()
        self._facts: Facts | None = None
        self.dialog: MappingDialog | None = None
        self.files, self.roles = label(), label(role="hint")
        self._variables, self._replace = link("Choose variables…"), link("Replace the files…")
        self.form = Form(LABEL_WIDTH)
        for name in PLACES:
            self.form.add_option(STRUCTURE[name])
        for name, option in LOADING.items():
            if name != "map":
                self.form.add_option(option)
        buttons = row(self._variables, self._replace, None)
        self.setLayout(column(self.files, self.roles, buttons, self.form, spacing=4))
        self.watch(self.form)
        self._variables.clicked.connect(self._ask_for_roles)
        self._replace.clicked.connect(
            lambda: ask_files(self, "Replace the files", FILE_FILTER, self._take, several=True)
        )

    def show_facts(self, facts: Facts) -> bool:
        self._facts, source = facts, facts.source
        if self.dialog is not None:
            self.dialog.accept()
        from_files = isinstance(source, engine.ModelFiles)
        for widget in (self._variables, self._replace, self.form):
            widget.setVisible(from_files)
        roles = facts.choices.get("map") or ""
        if not isinstance(roles, str):
            roles = ", ".join(f"{role} = {name}" for role, name in roles.items() if name)
        self.roles.setText(roles)
        self.roles.setVisible(bool(roles))
        paths = list(source.contents.paths) if isinstance(source, engine.ModelFiles) else []
        more = f" and {len(paths) - _NAMES_SHOWN} more" if paths[_NAMES_SHOWN:] else ""
        names = ", ".join(path.name for path in paths[:_NAMES_SHOWN]) + more
        self.files.setText(names or "The model as it was saved in the project.")
        self.files.setToolTip(plain_tooltip("\n".join(map(str, paths))))
        self.form.show_values(facts.choices)
        thermal = facts.structure is None and not facts.choices.keys().isdisjoint(PLACES)
        for name in self.form.fields:
            self.form.set_shown(
                name, thermal if name in PLACES else from_files and not facts.structure
            )
        step = facts.model.sample_time
        self.form.set_placeholder(
            "sample_time", f"{step:g}, from the file" if step else "continuous"
        )
        return not isinstance(source, str) and "text" not in facts.choices

    def choices(self) -> dict[str, Any]:
        return self.form.read()

    def show_error(self, error: Exception) -> bool:
        if self.dialog is None:
            return super().show_error(error)
        self.dialog.show_error(error)
        return True

    def _take(self, paths: list[Path]) -> None:
        self.chosen.emit({"source": paths})

    def _ask_for_roles(self) -> None:
        facts = self._facts
        if facts is None or not isinstance(facts.source, engine.ModelFiles):
            return
        given = facts.choices.get("map")
        roles = facts.source.likely_map() | (given if isinstance(given, dict) else {})
        self.dialog = dialog = MappingDialog(self.window(), facts.source.contents, roles, "")
        dialog.ok_button.setText("Apply")
        dialog.submitted.connect(lambda roles: self.chosen.emit({"map": roles}))
        dialog.remapped.connect(lambda roles: self.chosen.emit({"map": roles}))
        dialog.finished.connect(lambda: setattr(self, "dialog", None))
        dialog.open()
