"""A preview of a file's table, in which the user chooses the columns to read."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

import engine
from stochmor_gui.jobs import JobRunner
from stochmor_gui.widgets import AnswerTable, ChoiceField, Form, TextField, column, label

Reader = Callable[[str | None], str]
"""Reads the file with these columns, off the main thread, and says what it found."""
_Button = QDialogButtonBox.StandardButton


def choose_columns(
    parent: QWidget,
    jobs: JobRunner,
    path: Path,
    axis: str,
    read: Reader,
    then: Callable[[str | None], None],
) -> None:
    """Call ``then`` with the columns, after asking if the file leaves a choice."""

    def decide(preview: Any) -> None:
        if path.suffix.lower() != ".at2" and (preview.captions[2:] or preview.sheets[1:]):
            ColumnDialog(parent, jobs, path, axis, preview.sheets, read, then).open()
        else:
            then(None)

    jobs.start("columns", f"Reading {path.name}", lambda: engine.preview_table(path), decide)


class ColumnDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        jobs: JobRunner,
        path: Path,
        axis: str,
        sheets: tuple[str, ...],
        read: Reader,
        then: Callable[[str | None], None],
    ) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(f"Columns of {path.name}")
        self.setMinimumWidth(620)
        self._jobs, self._path, self._read = jobs, path, read
        self.table, form = AnswerTable("The first rows", 8), Form()
        self.sheet = form.add("sheet", "Sheet", ChoiceField({name: name for name in sheets}))
        form.set_shown("sheet", len(sheets) > 1)
        self.columns = form.add("columns", "Columns", TextField(placeholder="automatic"))
        buttons = QDialogButtonBox(_Button.Ok | _Button.Cancel)
        self._ok = buttons.button(_Button.Ok)
        advice = label(f"Click the heading of the {axis} and then of the values, or type them.")
        self.setLayout(column(advice, self.table, form, None, buttons, spacing=10, margin=14))
        self.table.horizontalHeader().sectionClicked.connect(self._toggle)
        self.sheet.changed.connect(self._show_sheet)
        self.columns.changed.connect(self._try)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.accepted.connect(lambda: then(self._choice))
        self.finished.connect(lambda: jobs.drop("columns", "columns tried"))
        self._show_sheet()

    @property
    def _choice(self) -> str | None:
        sheet = self.sheet.value()
        return f"{sheet}!{self.columns.value()}" if sheet else self.columns.value() or None

    def _show_sheet(self) -> None:
        def show(preview: Any) -> None:
            head = [f"{j}  {caption}".strip() for j, caption in enumerate(preview.captions, 1)]
            self.table.set_table(head, preview.rows)

        path, sheet = self._path, self.sheet.value() or ""
        self._jobs.start("columns", "", lambda: engine.preview_table(path, sheet), show, quiet=True)
        self._try()

    def _toggle(self, place: int) -> None:
        chosen = [word for part in self.columns.value().split(",") if (word := part.strip())]
        number = str(place + 1)
        chosen = [x for x in chosen if x != number] if number in chosen else [*chosen, number]
        self.columns.set_value(",".join(chosen))
        self._try()

    def _try(self) -> None:
        def found(summary: str) -> None:
            self.columns.set_hint(summary)
            self._ok.setEnabled(True)

        choice, read = self._choice, self._read
        self.columns.set_hint("")
        self.columns.set_error("")
        self._ok.setEnabled(False)
        self._jobs.start(
            "columns tried",
            "",
            lambda: read(choice),
            found,
            on_error=lambda error: self.columns.set_error(str(error)),
            quiet=True,
        )
