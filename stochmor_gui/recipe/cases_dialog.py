"""A table of load cases, each with what it changes."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from engine.options.cases import CASE, case_entries, case_text
from stochmor_gui.importing.dialog import AskingDialog
from stochmor_gui.widgets import label, link, plain_tooltip
from stochmor_gui.widgets.fields import as_text

_KEYS = ("name", *CASE)
_ADVICE = (
    "The cases act one after another. An empty cell takes the model's value, and a case without an "
    "axis is run along each axis of the base. A row without a name is left out."
)


class CasesDialog(AskingDialog):
    """Its answer is the keyword ``cases`` of ``engine.add_noise``."""

    def __init__(self, parent: QWidget, cases: Sequence[Any]) -> None:
        super().__init__(parent, "Load cases", "Apply")
        self.table = table = QTableWidget(max(len(cases) + 1, 4), len(_KEYS))
        table.setAccessibleName("Load cases")
        table.setHorizontalHeaderLabels(["Name", *(option.label for option in CASE.values())])
        table.horizontalHeader().setSectionResizeMode(len(CASE), QHeaderView.ResizeMode.Stretch)
        for place, option in enumerate(CASE.values(), 1):
            if heading := table.horizontalHeaderItem(place):
                heading.setToolTip(plain_tooltip(option.help))
        for line, case in enumerate(cases):
            entries = (
                case_entries(case) if isinstance(case, str) else getattr(case, "__dict__", case)
            )
            for place, key in enumerate(_KEYS):
                table.setItem(line, place, QTableWidgetItem(as_text(entries.get(key))))
        self.extra_buttons.append(more := link("Add a row"))
        more.setAutoDefault(False)
        more.clicked.connect(lambda: table.insertRow(table.rowCount()))
        self.assemble(label(_ADVICE, "quiet"), table)
        self.resize(940, 320)

    def answer(self) -> list[str]:
        table = self.table
        table.setCurrentCell(-1, -1)  # which ends the typing
        lines = ([table.item(i, j) for j in range(len(_KEYS))] for i in range(table.rowCount()))
        texts = ([cell.text().strip() if cell else "" for cell in line] for line in lines)
        return [case_text(dict(zip(_KEYS, line, strict=True))) for line in texts if line[0]]
