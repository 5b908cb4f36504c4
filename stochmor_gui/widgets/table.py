"""A table of answers: read-only, as tall as its rows up to a limit, and copied or saved whole."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QHeaderView, QTableView, QWidget

import engine
from stochmor_gui.widgets.questions import choose_destination
from stochmor_gui.widgets.text import plain_tooltip, show_message

ROW_HEIGHT, CELL_MARGIN, WIDEST_COLUMN, MOST_SPARE = 22, 22, 280, 70
_Index = QModelIndex | QPersistentModelIndex
_Role, _Align = Qt.ItemDataRole, Qt.AlignmentFlag


class _Cells(QAbstractTableModel):
    head: list[str] = []  # noqa: RUF012
    rows: list[list[str]] = []  # noqa: RUF012

    def rowCount(self, parent: object = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: object = None) -> int:
        return len(self.head)

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        return self._shown(self.rows[index.row()], index.column(), role)

    def headerData(self, section: int, side: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        return self._shown(self.head, section, role) if side == Qt.Orientation.Horizontal else None

    @staticmethod
    def _shown(cells: list[str], column: int, role: int) -> Any:
        if role == _Role.TextAlignmentRole:
            return (_Align.AlignRight if column else _Align.AlignLeft) | _Align.AlignVCenter
        if role == _Role.ToolTipRole:
            return plain_tooltip(cells[column])
        return cells[column] if role == _Role.DisplayRole else None


def copy_table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = ["\t".join(" ".join(str(c).split()) for c in row) for row in (head, *rows)]
    QGuiApplication.clipboard().setText("\n".join(lines).replace("−", "-"))


def offer_copy_and_save(
    view: QWidget, table: Callable[[], tuple[Sequence[str], Sequence[Sequence[object]]]]
) -> None:
    """Add the actions that copy the whole table and that save it, to the view's own menu."""

    def save(path: Path) -> None:
        from engine.results.tables import save_table

        try:
            save_table(*table(), path)
        except engine.InputError as error:
            show_message(view, "Not saved", str(error))

    def choose() -> None:
        choose_destination(view, "Save table", view.accessibleName(), {".csv": "CSV table"}, save)

    view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
    view.addAction("Copy the whole table").triggered.connect(lambda: copy_table(*table()))
    view.addAction("Save as CSV…").triggered.connect(choose)


class AnswerTable(QTableView):
    """The first column names each row. It is hidden while it has no rows."""

    def __init__(self, name: str, rows_shown: float = 5.5) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setTabKeyNavigation(False)
        self.setObjectName("answers")
        self.setAccessibleName(name)
        self._rows_shown = rows_shown
        self._cells = _Cells(self)
        self.setModel(self._cells)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.horizontalHeader().setTextElideMode(Qt.TextElideMode.ElideMiddle)
        offer_copy_and_save(self, lambda: (self.head, self.rows))
        self.hide()

    @property
    def head(self) -> list[str]:
        return self._cells.head

    @property
    def rows(self) -> list[list[str]]:
        return self._cells.rows

    def set_table(self, head: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        table = list(head), [list(cells) for cells in rows]
        if table != (self.head, self.rows):
            self._cells.beginResetModel()
            self._cells.head, self._cells.rows = table
            self._cells.endResetModel()
            self._fit()
        self.setVisible(bool(rows))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        header, measure = self.horizontalHeader(), self.fontMetrics().horizontalAdvance
        longest = [
            max([*title.split("\n"), *cells], key=len)
            for title, *cells in zip(self.head, *self.rows, strict=True)
        ]
        widths = [min(WIDEST_COLUMN, measure(text) + CELL_MARGIN) for text in longest]
        spare = self.viewport().width() - sum(widths)
        if widths and -widths[0] / 4 <= spare < 0:  # a shortened name beats a hidden figure
            widths[0], spare = widths[0] + spare, 0
        for place, width in enumerate(widths):
            header.resizeSection(place, width + min(max(0, spare) // len(widths), MOST_SPARE))
        body = ROW_HEIGHT * min(len(self.rows), self._rows_shown)
        bar = self.horizontalScrollBar().sizeHint().height() if spare < 0 else 0
        self.setFixedHeight(
            int(header.sizeHint().height() + body + bar + 2 * self.frameWidth() + 2)
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            copy_table(self.head, self.rows)
        else:
            super().keyPressEvent(event)
