"""The table of all reduced models: tick to compare, rename, delete and undo."""

from __future__ import annotations

from PySide6.QtCore import (
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QSignalBlocker,
    Qt,
)
from PySide6.QtGui import (
    QAction,
    QColor,
    QIcon,
    QKeySequence,
    QPainter,
    QPalette,
    QPixmap,
    QShortcut,
)
from PySide6.QtWidgets import (
    QMenu,
    QPushButton,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

import engine
from engine.results import ReductionDescription, number
from engine.results.reduction import comparison_figures
from engine.results.versions import version_labels
from stochmor_gui import theme
from stochmor_gui.document import Document
from stochmor_gui.frame.activity import duration
from stochmor_gui.places import settings
from stochmor_gui.widgets import column, link, plain_tooltip, row
from stochmor_gui.widgets.table import copy_table, offer_copy_and_save

# With the least width that each needs. Any more room is shared out in proportion.
COLUMNS = {
    "Name": 140,
    "Method": 120,
    "Order": 58,
    "Error": 96,
    "Relative error": 102,
    "Status": 104,
    "Time": 60,
}
FURTHER = {"Iterations": 76, "E1": 84, "E2": 84, "E3": 84, "Simulated error": 150}
"""The columns that the user may add."""
_SHOWN = "results/columns"
NUMERIC = (2, 3, 4, *range(6, len(COLUMNS) + len(FURTHER)))
STATUS = 5
STATUS_COLOURS = {
    **dict.fromkeys(("converged", "at round-off"), "good"),
    **dict.fromkeys(("stale", "cancelled", "not converged"), "warning"),
    "unstable": "error",
}
BESIDE_COLUMNS = 90
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def status(entry: engine.ReducedEntry) -> tuple[str, str]:
    """The word for the table, and the theme's colour for it."""
    word = "stale" if entry.stale else entry.reduction.status
    return word.capitalize(), STATUS_COLOURS.get(word, "ink")


def cells(entry: engine.ReducedEntry) -> list[str]:
    row = ReductionDescription(entry.reduction).row() | {"Status": status(entry)[0]}
    return [entry.name, *row.values(), duration(entry.reduction.seconds)]


def further_cells(entry: engine.ReducedEntry, document: Document) -> dict[str, str]:
    figures = comparison_figures(entry, document.runs)
    texts = {name: number(figures[name]) for name in FURTHER}
    if (margin := figures["Simulated error ± (95 %)"]) is not None:
        digits = max(1, len(f"{figures['Simulated error'] / margin:.0f}") + 1) if margin else 4  # type: ignore[operator]
        shown = number(figures["Simulated error"], min(digits, 4))
        texts["Simulated error"] = f"{shown} ± {number(margin, 2)}" if margin else shown
    return texts


def _dot(colour: QColor | None) -> QIcon:
    pixmap = QPixmap(48, 48)
    pixmap.fill(Qt.GlobalColor.transparent)
    if colour is not None:
        with QPainter(pixmap) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour)
            painter.drawEllipse(9, 9, 30, 30)
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # or Qt would tint it
    return icon


class _Cells(QStyledItemDelegate):
    """Only names can be edited, and a selected row keeps its colours."""

    def initStyleOption(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().initStyleOption(option, index)
        option.palette.setBrush(QPalette.ColorRole.HighlightedText, option.palette.text())

    def createEditor(
        self,
        parent: QWidget,
        option: QStyleOptionViewItem,
        index: QModelIndex | QPersistentModelIndex,
    ) -> QWidget:
        return super().createEditor(parent, option, index) if index.column() == 0 else None  # type: ignore[return-value]


class ResultsTable(QWidget):
    def __init__(self, document: Document, export: QAction, undo: QAction) -> None:
        super().__init__()
        self._document = document
        self._rows: list[object] = []
        self.tree = tree = QTreeWidget()
        tree.setRootIsDecorated(False)
        tree.setUniformRowHeights(True)
        tree.setAccessibleName("Reduced models")
        tree.setAllColumnsShowFocus(True)
        tree.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        tree.setEditTriggers(QTreeWidget.EditTrigger.DoubleClicked)
        tree.setItemDelegate(_Cells(tree))
        tree.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        tree.setMinimumHeight(70)
        tree.header().setMinimumSectionSize(20)
        self.column_menu = QMenu("&Columns of the Table", self)
        for name in FURTHER:
            action = self.column_menu.addAction(name)
            action.setCheckable(True)
            action.setChecked(name in str(settings().value(_SHOWN, "")).split(","))
            action.toggled.connect(self._set_columns)
        tree.header().setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        tree.header().addActions(self.column_menu.actions())

        self.rename = QAction("&Rename", self, shortcut=QKeySequence("F2"))
        self.delete = QAction(
            "&Delete", self, shortcut=QKeySequence(QKeySequence.StandardKey.Delete)
        )
        self.rename.triggered.connect(lambda: tree.edit(tree.currentIndex().siblingAtColumn(0)))
        self.delete.triggered.connect(self._delete)
        tree.addActions([self.rename, self.delete, undo, export, self.column_menu.menuAction()])
        offer_copy_and_save(tree, self._numbers)
        copy = QShortcut(
            QKeySequence.StandardKey.Copy, tree, context=Qt.ShortcutContext.WidgetShortcut
        )
        copy.activated.connect(lambda: copy_table(*self._numbers()))
        self.buttons: dict[str, QPushButton] = {}
        captions = {
            "Export…": export,
            "Rename": self.rename,
            "Delete": self.delete,
            "Undo": undo,
        }
        for caption, action in captions.items():
            self.buttons[caption] = button = link(caption)
            button.clicked.connect(action.trigger)
            if action is not undo:
                action.enabledChanged.connect(button.setVisible)
        self.setLayout(row(tree, column(*self.buttons.values(), None, spacing=0), spacing=4))

        # Queued, because the change comes back as an update of the item that is reporting it.
        tree.itemChanged.connect(self._edited, Qt.ConnectionType.QueuedConnection)
        tree.itemDelegate().closeEditor.connect(self.refresh, Qt.ConnectionType.QueuedConnection)
        tree.currentItemChanged.connect(self._moved)
        document.subscribe(self.refresh)
        self._set_columns()

    def _set_columns(self) -> None:
        self._further = [
            action.text() for action in self.column_menu.actions() if action.isChecked()
        ]
        settings().setValue(_SHOWN, ",".join(self._further))
        self.tree.setColumnCount(len(COLUMNS) + len(self._further))
        self.tree.setHeaderLabels([*COLUMNS, *self._further])
        self.tree.headerItem().setTextAlignment(STATUS, Qt.AlignmentFlag.AlignCenter)
        for place in NUMERIC[: 4 + len(self._further)]:
            self.tree.headerItem().setTextAlignment(place, RIGHT)
        self._rows = []
        self.refresh()
        self.resizeEvent(None)

    def _numbers(self) -> tuple[list[str], list[list[object]]]:
        """The table to copy or save: every column that is on offer, with all digits."""
        entries = self._document.entries
        labels = version_labels([e.recipe or self._document.project.recipe for e in entries])  # type: ignore[union-attr]
        rows = [
            {
                "Name": entry.name,
                **({"Model": version} if any(labels) else {}),
                "Method": ReductionDescription(entry.reduction).method(),
                "Status": ", ".join([entry.reduction.status, *["stale"] * entry.stale]),
                **{
                    k: "" if x is None else x
                    for k, x in comparison_figures(entry, self._document.runs).items()
                },
            }
            for entry, version in zip(entries, labels, strict=True)
        ]
        return list(rows[0]) if rows else [], [list(each.values()) for each in rows]

    def resizeEvent(self, event: object) -> None:
        widths = [*COLUMNS.values(), *map(FURTHER.__getitem__, self._further)]
        stretch = max(1.0, (self.width() - BESIDE_COLUMNS) / sum(widths))
        for place, width in enumerate(widths):
            self.tree.header().resizeSection(place, int(stretch * width))
        self.tree.scrollTo(self.tree.currentIndex())

    def changeEvent(self, event: object) -> None:
        if self._rows:
            self.refresh()

    def refresh(self) -> None:
        document, tree = self._document, self.tree
        colours = {entry.name: entry.colour for entry in document.ticked}
        rows: list[object] = [
            (e.name, e.reduction, e.stale, colours.get(e.name), theme.current(), self._more(e))
            for e in document.entries
        ]
        selected = document.selected
        typing = tree.state() == tree.State.EditingState
        with QSignalBlocker(tree):
            while tree.topLevelItemCount() > len(rows):
                tree.takeTopLevelItem(len(rows))
            for place, entry in enumerate(document.entries):
                item = tree.topLevelItem(place) or QTreeWidgetItem(tree)
                if typing and item is tree.currentItem():
                    rows[place] = None  # so that it is filled once the typing has ended
                elif rows[place : place + 1] != self._rows[place : place + 1]:
                    self._fill(item, entry, colours.get(entry.name))
                # Moving to another row would close the editor of a name that is being typed.
                if (
                    entry is selected
                    and not typing
                    and (item is not tree.currentItem() or len(rows) < len(self._rows))
                ):
                    tree.setCurrentItem(
                        item,
                        0,
                        QItemSelectionModel.SelectionFlag.ClearAndSelect
                        | QItemSelectionModel.SelectionFlag.Rows,
                    )
        self._rows = rows
        self._offer_actions()

    def showEvent(self, event: object) -> None:
        self._offer_actions()

    def hideEvent(self, event: object) -> None:
        self._offer_actions()

    def _offer_actions(self) -> None:
        """Their keys work anywhere in the window, but must not change a table that is not seen."""
        for action in (self.rename, self.delete):
            action.setEnabled(self.isVisible() and bool(self._rows))
        self.buttons["Undo"].setVisible(self._document.to_undo == "Delete")

    def _more(self, entry: engine.ReducedEntry) -> list[str]:
        texts = further_cells(entry, self._document) if self._further else {}
        return [texts[name] for name in self._further]

    def _fill(self, item: QTreeWidgetItem, entry: engine.ReducedEntry, colour: int | None) -> None:
        look, usable = theme.current(), entry.reduction.stable and not entry.stale
        flags = item.flags() | Qt.ItemFlag.ItemIsEditable
        item.setFlags(flags)
        state = Qt.CheckState.Unchecked if colour is None else Qt.CheckState.Checked
        item.setData(0, Qt.ItemDataRole.CheckStateRole, state if usable else None)
        item.setData(0, Qt.ItemDataRole.UserRole, entry.name)
        item.setIcon(0, _dot(None if colour is None else look.colour(colour)))
        reason = (
            "The model has changed since this was made."
            if entry.stale
            else ReductionDescription(entry.reduction).text()
        )
        for place, text in enumerate([*cells(entry), *self._more(entry)]):
            item.setText(place, text)
            item.setToolTip(place, plain_tooltip(reason if place else f"{text}\n{reason}"))
            item.setForeground(place, look.colour("ink" if usable else "muted"))
            if place in NUMERIC:
                item.setTextAlignment(place, RIGHT)
        item.setTextAlignment(STATUS, Qt.AlignmentFlag.AlignCenter)
        item.setForeground(STATUS, look.colour(status(entry)[1]))

    @staticmethod
    def _name(item: QTreeWidgetItem) -> str:
        return str(item.data(0, Qt.ItemDataRole.UserRole))

    def _edited(self, item: QTreeWidgetItem) -> None:
        name, typed = self._name(item), item.text(0)
        entry, ticked = self._document.entry(name), item.checkState(0) == Qt.CheckState.Checked
        if entry is not None and typed != name:
            with QSignalBlocker(self.tree):
                item.setText(0, name)
            self._document.rename(name, typed)
        elif entry in self._document.usable and entry is not None and ticked != entry.ticked:
            self._document.tick([name], ticked)

    def _moved(self, item: QTreeWidgetItem | None) -> None:
        if item is not None:
            self._document.select(self._name(item))

    def _delete(self) -> None:
        if names := [self._name(item) for item in self.tree.selectedItems()]:
            self._document.delete(names)
