"""One plot on its card, with its menu and its keys."""

import math
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QFocusEvent, QGuiApplication, QKeyEvent
from PySide6.QtWidgets import QFrame, QMenu, QSizePolicy, QToolButton

from engine.results.charts import ANGULAR_FREQUENCY, FREQUENCY, Chart
from stochmor_gui import theme
from stochmor_gui.places import settings
from stochmor_gui.plots import export
from stochmor_gui.plots.canvas import Canvas
from stochmor_gui.plots.figure_dialog import FigureDialog, Shown, save_figures
from stochmor_gui.plots.heading import Heading
from stochmor_gui.widgets import column, label, row
from stochmor_gui.widgets.questions import choose_destination

UNDER_HEADING = 132
"""The least height of the axes with their captions, where plots share a page."""
_RADIANS = "plots/radians"


def _in_radians() -> bool:
    return bool(settings().value(_RADIANS, False, bool))


class Plot(QFrame):
    """Shows what ``describe`` returns. The board decides when to ask."""

    picked = Signal(object)
    region_moved = Signal(float, float)
    """The ends to which the user has dragged the region, in Hz if they are frequencies."""
    enlarge_toggled = Signal()
    restyled = Signal()

    def __init__(self, describe: Callable[[], Chart]) -> None:
        super().__init__()
        self.setObjectName("card")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(200, 140)
        self.source = describe
        self.neighbours: Callable[[], list[Plot]] = list
        """The plots of its page."""
        self.figure: Chart | None = None
        self.canvas: Canvas | None = None
        self.outdated = True
        self._theme = theme.current()
        self._cursor = (0, -1)
        self._heading = Heading()
        self._empty = label(role="quiet")
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._empty.setContentsMargins(24, 0, 24, 16)
        self._empty.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._save = self._button("save", "Save this plot as PDF, SVG, PNG or CSV")
        self.enlarge_button = self._button("enlarge", "Enlarge or restore (Space)")
        self.unit_button = self._button("", "Switch all frequency axes between Hz and rad/s (U)")
        self.unit_button.setObjectName("unit")
        self.unit_button.hide()
        self.unit_button.clicked.connect(self._switch_unit)
        self._save.clicked.connect(self._open_menu)
        self.enlarge_button.clicked.connect(self.enlarge_toggled)
        buttons = row(None, self.unit_button, self._save, self.enlarge_button, spacing=0)
        self._heading.setLayout(column(buttons, None, spacing=0))
        self._layout = column(self._heading, self._empty, spacing=0, margin=5)
        self.setLayout(self._layout)

    @staticmethod
    def _button(icon: str, tip: str) -> QToolButton:
        button = QToolButton()
        if icon:
            button.setIcon(theme.icon(icon))
        button.setToolTip(tip)
        button.setAccessibleName(tip)
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        return button

    def describe(self) -> Chart:
        figure = self.source()
        return figure.in_radians() if figure.x is FREQUENCY and _in_radians() else figure

    @property
    def _over_frequency(self) -> bool:
        return self.figure is not None and self.figure.x in (FREQUENCY, ANGULAR_FREQUENCY)

    def _switch_unit(self) -> None:
        settings().setValue(_RADIANS, not _in_radians())
        for plot in self.window().findChildren(Plot):
            if plot._over_frequency:
                plot.outdated = True
                plot.restyled.emit()

    def make_canvas(self) -> bool:
        """Say whether it had to be made. That is slow, so it waits until the plot is seen."""
        if self.canvas is not None:
            return False
        self.canvas = Canvas()
        self.canvas.picked.connect(self.picked)
        self.canvas.region_moved.connect(self._move_region)
        self._layout.addWidget(self.canvas, 1)
        self.canvas.hide()
        self.canvas.ensurePolished()
        return True

    def _move_region(self, low: float, high: float) -> None:
        unit = math.tau if self.figure and self.figure.x is ANGULAR_FREQUENCY else 1
        self.region_moved.emit(low / unit, high / unit)

    def redraw(self) -> None:
        self.outdated = False
        self.figure = figure = self.describe()
        self._theme = theme.current()
        blank = figure.blank
        self.setAccessibleName(figure.title)
        self.unit_button.setVisible(self._over_frequency and not blank)
        self.unit_button.setText("Use rad/s" if figure.x is FREQUENCY else "Use Hz")
        self._heading.reserved = 48 + self._over_frequency * self.unit_button.sizeHint().width()
        self._heading.set_figure(figure)
        self._empty.setText(figure.empty)
        self._empty.setVisible(blank)
        self._save.setVisible(not blank)
        if self.canvas is not None:
            self.canvas.setVisible(not blank)
            self.canvas.draw(figure)
            self.canvas.give_way()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest and self.neighbours()[1:]:
            tallest = max(plot._heading.minimumHeight() for plot in self.neighbours())
            for plot in self.neighbours():
                plot.setMinimumHeight(tallest + UNDER_HEADING)
        return super().event(event)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and self._theme is not theme.current():
            self.outdated = True
            self.restyled.emit()

    @property
    def blank(self) -> bool:
        return self.figure is None or self.figure.blank

    @property
    def shown(self) -> Shown:
        assert self.figure is not None
        zoomed = self.canvas is not None and self.canvas.zoomed
        return self.figure, self.canvas.box.viewRect() if self.canvas and zoomed else None

    def add_save_actions(self, menu: QMenu) -> None:
        menu.addAction("Save as figure…", self.save_figure)
        menu.addAction("Save as CSV numbers…", self._save_numbers)
        menu.addAction("Copy picture", self._copy)

    def save_figure(self, *, whole_page: bool = False) -> None:
        page = [plot.shown for plot in self.neighbours() if not plot.blank]
        FigureDialog(self.window(), self.shown, page, whole_page).open()

    def _save_numbers(self) -> None:
        save = partial(save_figures, self, [self.shown], export.PLAIN)
        choose_destination(self, "Save plot", self.shown[0].title, {".csv": "CSV numbers"}, save)

    def _copy(self) -> None:
        QGuiApplication.clipboard().setImage(export.picture(*self.shown))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self._open_menu(event)

    def _open_menu(self, event: object = None) -> None:
        if self.blank or self.canvas is None:
            return
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.add_save_actions(menu)
        menu.addSeparator()
        menu.addAction("Reset zoom\tDouble-click", self.canvas.reset_view)
        below_button = self._save.mapToGlobal(self._save.rect().bottomLeft())
        menu.popup(event.globalPos() if isinstance(event, QContextMenuEvent) else below_button)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """The arrows walk the read-out along and between the series, and Enter clicks."""
        key = Qt.Key(event.key())
        if key == Qt.Key.Key_Space:
            self.enlarge_toggled.emit()
            return
        if key == Qt.Key.Key_U and self._over_frequency:
            self._switch_unit()
            return
        moves = {
            Qt.Key.Key_Left: (0, -1),
            Qt.Key.Key_Right: (0, 1),
            Qt.Key.Key_Up: (-1, 0),
            Qt.Key.Key_Down: (1, 0),
            Qt.Key.Key_Return: (0, 0),
        }
        lines = [s for s in self.figure.series if len(s.x)] if self.figure else []
        if key not in moves or not lines or self.canvas is None:
            super().keyPressEvent(event)
            return
        which = (self._cursor[0] + moves[key][0]) % len(lines)
        series = lines[which]
        stride = 1 if series.picks else 1 + len(series.x) // 100
        index = max(0, min(len(series.x) - 1, self._cursor[1] + stride * moves[key][1]))
        self._cursor = (which, index)
        self.canvas.show_readout(series, index)
        if key == Qt.Key.Key_Return and series.picks:
            self.picked.emit(series.picks[index])

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if self.canvas is not None:
            self.canvas.hide_readout()
