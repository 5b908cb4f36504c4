"""A view that lets the event loop run between its painting and that of its neighbours."""

import time
from typing import ClassVar

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap

from stochmor_gui import theme

PAUSE_SECONDS = 0.006


class PoliteView(pg.GraphicsView):  # type: ignore[misc]
    """Qt repaints all plots in one go whenever the layout moves, which would stall the window.

    So a view that comes straight after another shows its last picture, and tries again shortly.
    """

    _last_busy: ClassVar[float] = 0.0

    def __init__(self) -> None:
        super().__init__(background=None)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._picture = QPixmap()
        self._retry = QTimer(self, interval=round(1500 * PAUSE_SECONDS), singleShot=True)
        self._retry.timeout.connect(self._repaint)
        # Qt's own tracking of what has changed rests on the paintEvent that this one replaces.
        self.scene().changed.connect(self._repaint)

    def _repaint(self) -> None:
        self.viewport().update()

    @property
    def waiting(self) -> bool:
        return self._retry.isActive()

    @staticmethod
    def give_way() -> None:
        """This turn of the event loop has done enough: leave the painting to a later one."""
        PoliteView._last_busy = time.perf_counter()

    def paintEvent(self, event: QPaintEvent) -> None:
        viewport, background = self.viewport(), theme.current().colour("surface")
        if time.perf_counter() - PoliteView._last_busy < PAUSE_SECONDS:
            self._retry.start()
        else:
            self._retry.stop()
            ratio = viewport.devicePixelRatioF()
            self._picture = QPixmap(viewport.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(background)
            with QPainter(self._picture) as painter:
                self.paint_scene(painter, QRectF(viewport.rect()))
            self.give_way()
        with QPainter(viewport) as painter:
            painter.fillRect(viewport.rect(), background)
            painter.drawPixmap(viewport.rect(), self._picture)

    def paint_scene(self, painter: QPainter, target: QRectF) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.scene().prepareForPaint()
        self.scene().render(painter, target, QRectF(self.viewport().rect()))
