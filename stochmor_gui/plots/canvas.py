"""The axes and the data of a plot, with zooming and a read-out under the cursor."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QFont, QFontMetrics, QMouseEvent

from engine.results import number
from engine.results.charts import Axis, Chart, Series, Values
from stochmor_gui import theme
from stochmor_gui.plots.axes import TickedAxis, ticks, whole_view
from stochmor_gui.plots.items import items
from stochmor_gui.plots.view import PoliteView
from stochmor_gui.widgets import label

PICK_PIXELS = 30
LEAST_AXIS_WIDTH = 66


class Canvas(PoliteView):
    picked = Signal(object)
    region_moved = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.setMinimumSize(120, 80)
        self.box = pg.ViewBox(enableMenu=False)
        self.box.disableAutoRange()
        self._x, self._y = TickedAxis("bottom"), TickedAxis("left")
        grid = pg.GraphicsLayout()
        grid.setContentsMargins(2, 7, 22, 2)
        grid.setSpacing(0)
        grid.addItem(self._y, 0, 0)
        grid.addItem(self.box, 0, 1)
        grid.addItem(self._x, 1, 1)
        self.setCentralItem(grid)
        font = QFont(self.font())
        font.setPointSizeF(8)
        self._metrics = QFontMetrics(font)
        for axis in (self._x, self._y):
            axis.linkToView(self.box)
            axis.setGrid(255)
            axis.setZValue(-1000)
            axis.setTickFont(font)
            axis.label.setFont(font)
        self._x.setHeight(36)
        self._y.setWidth(LEAST_AXIS_WIDTH)
        self._cursor = pg.ScatterPlotItem(size=10, brush=None, antialias=True)
        self._cursor.setZValue(10)
        self.box.addItem(self._cursor, ignoreBounds=True)
        self.readout = label(wrap=False)
        self.readout.setObjectName("readout")
        self.readout.setParent(self)
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.readout.hide()
        self._figure = Chart("", Axis(""), Axis(""))
        self._theme: theme.Theme | None = None
        self._items: list[Any] = []
        self.region: Any = None
        self.zoomed = False
        self._refill = QTimer(self, interval=50, singleShot=True)
        self._refill.timeout.connect(self._fill)
        self.box.sigRangeChangedManually.connect(self._note_zoom)
        self.scene().sigMouseClicked.connect(self._click)

    def draw(self, figure: Chart) -> None:
        before, self._figure = self._figure, figure
        restyle, self._theme = self._theme is not theme.current(), theme.current()
        for view, axis, old in ((self._x, figure.x, before.x), (self._y, figure.y, before.y)):
            if restyle or (axis.label, axis.scale) != (old.label, old.scale):
                view.kind = axis.scale
                view.setPen(self._theme.edge)
                view.setTickPen(self._theme.line)
                view.setTextPen(self._theme.muted)
                view.set_title(axis.label, self._theme.muted)
                self.zoomed &= restyle
        if restyle:
            self._cursor.setPen(self._theme.ink, width=1.5)
        self.hide_readout()
        if self.zoomed:
            self._fill()
        else:
            self.reset_view()
        self._show_region()

    def _show_region(self) -> None:
        figure = self._figure
        if figure.region is not None and self.region is None:
            self.region = pg.LinearRegionItem()
            self.region.setZValue(-10)
            self.region.sigRegionChangeFinished.connect(self._region_dragged)
            self.box.addItem(self.region, ignoreBounds=True)
        if self.region is None:
            return
        self.region.setVisible(figure.region is not None)
        if figure.region is not None and not self.region.moving:
            shade = theme.current().colour("accent")
            for line in self.region.lines:
                line.setPen(shade, width=1.5)
                line.setHoverPen(shade, width=4)
            shade.setAlphaF(0.12)
            self.region.setBrush(shade)
            self.region.setHoverBrush(shade)
            with QSignalBlocker(self.region):
                ends = figure.x.place(figure.region)
                self.region.setRegion(np.nan_to_num(ends, nan=self.box.viewRect().left()))

    def _region_dragged(self) -> None:
        ends = np.array(self.region.getRegion())
        self.region_moved.emit(*(10**ends if self._figure.x.scale == "log" else ends))

    def _fill(self) -> None:
        figure, view = self._figure, self.box.viewRect()
        captions = ticks(figure.y.scale, view.top(), view.bottom(), 10)
        widest = max((self._metrics.horizontalAdvance(text) for _, text in captions), default=0)
        if (width := max(LEAST_AXIS_WIDTH, widest + 24)) != self._y.fixedWidth:
            self._y.setWidth(width)
        for item in self._items:
            self.box.removeItem(item)
        density = self.devicePixelRatioF()
        self._items = [item for s in figure.series for item in items(figure, s, view, density)]
        for item in self._items:
            self.box.addItem(item, ignoreBounds=True)

    def reset_view(self) -> None:
        self.zoomed = False
        x, y = whole_view(self._figure)
        self.box.invertY(y[0] > y[1])
        self.show_part(QRectF(QPointF(x[0], y[0]), QPointF(x[1], y[1])).normalized())

    def show_part(self, view: QRectF) -> None:
        self.box.setRange(view, padding=0)
        self._fill()

    def _note_zoom(self) -> None:
        self.zoomed = True
        if not self._refill.isActive():
            self._refill.start()

    def position(self, series: Series, index: int) -> QPointF:
        """Where a point of the figure lies on this widget."""
        x, y = self._pixels(series.x[index : index + 1], series.y[index : index + 1])
        return QPointF(x[0], y[0])

    def _pixels(self, x: Values, y: Values) -> tuple[Values, Values]:
        self.box.updateMatrix()
        to = self.box.childGroup.sceneTransform() * self.viewportTransform()
        figure = self._figure
        return to.m11() * figure.x.place(x) + to.dx(), to.m22() * figure.y.place(y) + to.dy()

    def _nearest(self, at: QPointF, *, pickable: bool) -> tuple[Series, int] | None:
        best, found = PICK_PIXELS if pickable else np.inf, None
        for series in self._figure.series:
            if len(series.x) and series.upper is None and (series.picks or not pickable):
                x, y = self._pixels(series.x, series.y)
                distance = np.nan_to_num(np.hypot(x - at.x(), y - at.y()), nan=np.inf)
                if distance.min() < best:
                    best, found = distance.min(), (series, int(distance.argmin()))
        return found

    def show_readout(self, series: Series, index: int) -> None:
        figure, at = self._figure, self.position(series, index)
        x, y = series.x[index], series.y[index]
        self._cursor.setData(figure.x.place([x]), figure.y.place([y]))
        self.readout.setText(
            f"{series.label}\n{figure.x.label}: {number(x, 5)}\n{figure.y.label}: {number(y, 5)}"
        )
        self.readout.adjustSize()
        width, height = self.readout.width(), self.readout.height()
        left = at.x() + 12 if at.x() + 12 + width < self.width() else at.x() - 12 - width
        top = at.y() - 10 - height if at.y() - 10 > height else at.y() + 10
        self.readout.move(
            int(np.clip(np.nan_to_num(left), 0, max(0, self.width() - width))),
            int(np.clip(np.nan_to_num(top), 0, max(0, self.height() - height))),
        )
        self.readout.show()

    def hide_readout(self) -> None:
        if not self.readout.isHidden():
            self.readout.hide()
            self._cursor.clear()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        at = event.position()
        pick = self._nearest(at, pickable=True)
        self.setCursor(Qt.CursorShape.PointingHandCursor if pick else Qt.CursorShape.ArrowCursor)
        found = pick or self._nearest(at, pickable=False)
        if found and self.box.sceneBoundingRect().contains(at):
            self.show_readout(*found)
        else:
            self.hide_readout()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hide_readout()

    def _click(self, event: Any) -> None:
        if event.double():
            self.reset_view()
        elif event.button() == Qt.MouseButton.LeftButton and (
            found := self._nearest(event.scenePos(), pickable=True)
        ):
            self.picked.emit(found[0].picks[found[1]])
