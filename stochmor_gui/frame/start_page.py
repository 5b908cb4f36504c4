"""What a new window shows: a place to drop files, four jobs, examples and recent projects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from stochmor_gui import theme
from stochmor_gui.tasks import TASKS
from stochmor_gui.widgets import column, label, link, plain_tooltip, row

if TYPE_CHECKING:
    from engine.model.examples import Example

RECENT_SHOWN = 5
LEFT_WIDTH = 340


class Tile(QPushButton):
    """A button with a picture and a heading. With a few lines of text it is a large one."""

    def __init__(self, icon: str, title: str, text: str = "") -> None:
        super().__init__()
        self.setObjectName("tile")
        self.setAccessibleName(title)
        self.setAutoDefault(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        picture = QLabel()
        side = 64 if text else 36
        picture.setPixmap(theme.icon(icon).pixmap(side, side))
        self._layout = row(picture, spacing=12 if text else 8, margin=10 if text else 6)
        lines = [label(title, "heading"), label(text, "quiet")] if text else [label(title)]
        words = column(None, *lines, None, spacing=4 if text else 0)
        self._layout.addLayout(words, 1)
        self.setLayout(self._layout)

    def sizeHint(self) -> QSize:
        return self._layout.sizeHint()


class StartPage(QWidget):
    open_requested = Signal()
    folder_requested = Signal()
    write_requested = Signal()
    task_chosen = Signal(str)
    example_chosen = Signal(str)
    experiment_chosen = Signal(str)
    file_chosen = Signal(object)

    def __init__(self, experiments: Mapping[str, str]) -> None:
        super().__init__()
        self.tiles: dict[str, Tile] = {}
        self.task_tiles: dict[str, Tile] = {}
        self.open_button = QPushButton("Open a model or project…", autoDefault=True)
        self.open_button.setProperty("primary", True)
        self.open_button.clicked.connect(self.open_requested)
        self.folder_button = link("Open a folder…")
        self.folder_button.clicked.connect(self.folder_requested)
        self.write_button = link("Write a new model…")
        self.write_button.clicked.connect(self.write_requested)
        self.drop_target = self._drop_target()
        self._recent = column(spacing=0)
        self._examples = QGridLayout()
        self._examples.setSpacing(10)
        for line in range(2):
            self._examples.setRowMinimumHeight(line, 56)
        paper = column(spacing=0)
        for name, title in experiments.items():
            paper.addWidget(button := link(title))
            button.clicked.connect(partial(self._choose_experiment, name))

        logo = QLabel()
        logo.setPixmap(theme.icon("stochmor").pixmap(64, 64))
        motto = "Replace a large noise-driven model by a tiny one, with a guaranteed error bound."
        name_and_motto = column(
            label("StochMOR", "display"), label(motto, "quiet", wrap=False), spacing=0
        )
        grid = QGridLayout()
        grid.setHorizontalSpacing(28)
        grid.setVerticalSpacing(8)
        grid.addWidget(label("Your model", "title"), 0, 0)
        own = column(self.drop_target)
        own.setStretch(0, 1)
        own.addSpacing(10)
        own.addLayout(column(label("Recent projects", "title"), self._recent))
        grid.addLayout(own, 1, 0)
        grid.addWidget(label("Try a job", "title"), 0, 1)
        offers = column(self._tasks(), label("Examples", "title"), self._examples)
        offers.addSpacing(10)
        offers.addLayout(column(label("Recompute the paper's figures", "title"), paper))
        grid.addLayout(offers, 1, 1)
        grid.setColumnStretch(1, 1)
        content = QWidget()
        content.setLayout(column(row(logo, name_and_motto, None, spacing=16), grid, spacing=18))
        content.setMaximumWidth(1140)
        middle = row(None, margin=16)
        middle.addWidget(content, 100)
        middle.addStretch(1)
        page, scroll = QWidget(), QScrollArea(widgetResizable=True)
        page.setLayout(column(None, middle, None))
        scroll.setWidget(page)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(column(scroll))
        for first, second in pairwise([self.write_button, *self.task_tiles.values()]):
            self.setTabOrder(first, second)

    def _tasks(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setSpacing(10)
        grid.setContentsMargins(0, 0, 0, 10)
        for index, (name, task) in enumerate(TASKS.items()):
            tile = Tile(f"example-{task.example}", task.title, task.description)
            tile.clicked.connect(partial(self._choose_task, name))
            grid.addWidget(tile, *divmod(index, 2))
            self.task_tiles[name] = tile
        return grid

    def _drop_target(self) -> QFrame:
        target = QFrame()
        target.setObjectName("drop")
        target.setFixedWidth(LEFT_WIDTH)
        formats = (
            "MATLAB, NumPy, Matrix Market, Ansys, Abaqus, Nastran, CalculiX, OpenFAST, "
            "Modelica, Octave or CSV"
        )
        texts = label("Drop files or a folder here", "heading"), label(formats, "quiet")
        for text in texts:
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        buttons = (
            row(None, self.open_button, None),
            row(None, self.folder_button, self.write_button, None),
        )
        target.setLayout(column(None, *texts, *buttons, None, spacing=12, margin=24))
        return target

    def set_examples(self, examples: Mapping[str, Example]) -> None:
        *_, previous = self.task_tiles.values()
        for index, (name, example) in enumerate(examples.items()):
            self.tiles[name] = tile = Tile(f"example-{name}", example.title)
            tile.setToolTip(example.description)
            tile.clicked.connect(partial(self._choose_example, name))
            self._examples.addWidget(tile, *divmod(index, 4))
            self.setTabOrder(previous, tile)
            previous = tile

    def set_recent(self, paths: Sequence[Path]) -> None:
        while (item := self._recent.takeAt(0)) is not None:
            if (widget := item.widget()) is not None:
                widget.hide()
                widget.deleteLater()
        for path in paths[:RECENT_SHOWN]:
            middle = Qt.TextElideMode.ElideMiddle
            button = link(self.fontMetrics().elidedText(path.name, middle, LEFT_WIDTH - 20))
            button.setToolTip(plain_tooltip(str(path)))
            button.clicked.connect(partial(self._choose_file, path))
            self._recent.addWidget(button)
        if not paths:
            self._recent.addWidget(label("Projects that you save will appear here.", "quiet"))

    def _choose_task(self, name: str) -> None:
        self.task_chosen.emit(name)

    def _choose_example(self, name: str) -> None:
        self.example_chosen.emit(name)

    def _choose_experiment(self, name: str) -> None:
        self.experiment_chosen.emit(name)

    def _choose_file(self, path: Path) -> None:
        self.file_chosen.emit([path])
