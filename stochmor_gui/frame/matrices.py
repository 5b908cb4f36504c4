"""Any matrix of the full model or of a reduced one, as numbers."""

from __future__ import annotations

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QGuiApplication, QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog, QPushButton, QTableView, QWidget

import engine
from engine.results import number
from engine.results.charts import FULL
from stochmor_gui.document import Document
from stochmor_gui.plots.picker import ChannelPicker
from stochmor_gui.widgets import column, label, row

_MOST_COPIED = 1_000_000


def matrices(model: engine.Model) -> dict[str, Any]:
    found = {name: getattr(model, name) for name in ("A", "B1", "C", "D", "E", "B2", "D2")}
    found |= {f"N{i}": N for i, N in enumerate(model.N, 1)}
    found |= {"K": model.K, "x0": None if model.x0 is None else model.x0[:, None]}
    return {name: X for name, X in found.items() if X is not None and 0 not in X.shape}


class _Entries(QAbstractTableModel):
    """Reads only the entries on show, so a large sparse matrix costs nothing."""

    matrix: Any = None

    def rowCount(self, parent: object = None) -> int:
        return 0 if self.matrix is None else int(self.matrix.shape[0])

    def columnCount(self, parent: object = None) -> int:
        return 0 if self.matrix is None else int(self.matrix.shape[1])

    def data(self, index: QModelIndex | QPersistentModelIndex, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        value = float(self.matrix[index.row(), index.column()]) + 0.0
        return number(value, 6) if role == Qt.ItemDataRole.DisplayRole else repr(value)


class MatrixDialog(QDialog):
    def __init__(self, parent: QWidget, document: Document, first: str = FULL) -> None:
        super().__init__(parent)
        self.setWindowTitle("Matrices")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        assert document.model is not None
        names = [FULL, *(entry.name for entry in document.entries)]
        self._models = [document.model, *(entry.reduction.model for entry in document.entries)]
        self.picker, self._size = ChannelPicker("Model", "Matrix"), label(role="quiet")
        self.picker.offer("Model", names, names.index(first))
        self._entries, self.table = _Entries(self), QTableView()
        self.table.setAccessibleName("Entries")
        self.table.setModel(self._entries)
        self.table.horizontalHeader().setDefaultSectionSize(104)
        self.table.verticalHeader().setDefaultSectionSize(22)
        # Selecting all of a large matrix would make Qt visit every entry.
        self.table.setSelectionMode(QTableView.SelectionMode.NoSelection)
        self.copy_button, close = QPushButton("Copy the matrix"), QPushButton("Close")
        self.copy_button.setToolTip("With all digits, for a spreadsheet or between brackets")
        buttons = row(self.copy_button, close)
        buttons.insertWidget(0, self._size, 1)
        self.setLayout(column(row(self.picker, None), self.table, buttons, margin=16))
        self.picker.changed.connect(self._show)
        self.copy_button.clicked.connect(self._copy)
        QShortcut(QKeySequence.StandardKey.Copy, self).activated.connect(self.copy_button.click)
        close.clicked.connect(self.accept)
        self.resize(760, 460)
        self._show()

    def _show(self) -> None:
        found, before = (
            matrices(self._models[self.picker.index("Model")]),
            self.picker.name("Matrix"),
        )
        self.picker.offer(
            "Matrix", list(found), list(found).index(before) if before in found else 0
        )
        self._entries.beginResetModel()
        self._entries.matrix = X = found[self.picker.name("Matrix")]
        self._entries.endResetModel()
        text = "{:,} × {:,}".format(*X.shape)
        if X.size > _MOST_COPIED:
            text += ", too large to copy. File ▸ Export saves it."
        elif X.shape[0] * X.shape[1] > _MOST_COPIED:
            text += ", so a copy lists the row, column and value of each entry."
        self._size.setText(text)
        self.copy_button.setEnabled(X.size <= _MOST_COPIED)

    def _copy(self) -> None:
        X = self._entries.matrix
        if X.shape[0] * X.shape[1] > _MOST_COPIED:
            X = X.tocoo()
            rows = list(
                zip((X.row + 1).tolist(), (X.col + 1).tolist(), X.data.tolist(), strict=True)
            )
        else:
            rows = (X.toarray() if hasattr(X, "toarray") else X).tolist()
        QGuiApplication.clipboard().setText("\n".join("\t".join(map(repr, line)) for line in rows))
