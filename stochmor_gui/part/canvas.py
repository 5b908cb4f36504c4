"""A scene that turns under the mouse: by OpenGL where there is any, and else as a still picture."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from PySide6.QtCore import QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import (
    QColor,
    QGuiApplication,
    QImage,
    QMouseEvent,
    QOpenGLContext,
    QPainter,
    QPen,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from engine.results.charts import Values
from engine.results.drawing import INK, Mark, text
from engine.results.picture import pixels, shows_edges
from engine.results.scene import Camera, Scene, overlay, picked, projected
from stochmor_gui import theme
from stochmor_gui.jobs import JobRunner

if TYPE_CHECKING:
    from stochmor_gui.part.opengl import Renderer

_FRAME_MILLISECONDS = 45
_DRAG = 4  # pixels; a shorter move is a click
_TIP = "Drag to turn, scroll to zoom, drag with the right button to pan, double-click to reset."
_ANCHORS = {"start": 0.0, "middle": 0.5, "end": 1.0}


@cache
def _has_opengl() -> bool:
    context = QOpenGLContext()
    if QGuiApplication.platformName() == "offscreen" or not context.create():
        return False
    return not context.isOpenGLES() and context.format().version() >= (2, 1)


class _Layer(QWidget):
    """Lies over the renderer, which would hide what its parent paints."""

    def __init__(self, canvas: PartCanvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    def paintEvent(self, event: object) -> None:
        with QPainter(self) as painter:
            self._canvas.paint(painter)


class PartCanvas(QWidget):
    clicked = Signal(int)
    """The number of a node."""

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__()
        self.scene: Scene | None = None
        self.camera, self.frame, self.reading, self.message = Camera(), 0, "", ""
        self.renderer: Renderer | None = None
        self.still = QImage()
        self._jobs, self._job = jobs, f"picture {id(self)}"
        self._at: Values | None = None
        self._marks: list[Mark] = []
        self._pressed = self._last = QPointF()
        self._layer = _Layer(self)
        self._player = QTimer(self, interval=_FRAME_MILLISECONDS, singleShot=True)
        self._player.timeout.connect(self._advance)
        self._pause = QTimer(self, interval=0, singleShot=True)
        self._pause.timeout.connect(self._draw)
        self.setMouseTracking(True)
        self.setMinimumSize(240, 150)
        self.setAccessibleName("The part")
        self.setStatusTip(_TIP)

    def show_scene(self, scene: Scene | None, message: str = "") -> None:
        self.scene, self.message, self.frame, self.reading = scene, message, 0, ""
        self._at = None
        self._pause.start()

    def position(self, node: int) -> QPointF:
        assert self.scene is not None
        assert self._at is not None
        return QPointF(*self._at[self.scene.mesh.nodes.searchsorted(node), :2])

    @property
    def settled(self) -> bool:
        return not self._pause.isActive()

    def _advance(self) -> None:
        self.frame += 1
        self._draw()

    def _draw(self) -> None:
        scene, size = self.scene, (self.width(), self.height())
        self._layer.update()
        if scene is None or not self.isVisible():
            return
        if self.renderer is None and _has_opengl():
            self._add_renderer()
        # A still picture shows a motion a quarter of a swing after its start.
        points = scene.at_frame(self.frame if self.renderer else 6)
        self._at = at = projected(points, self.camera.matrix(scene, *size))
        self._marks = overlay(scene, self.camera, points, size)
        if self.renderer is None:
            self._jobs.start(
                self._job, "", lambda: pixels(scene, at, *size), self._keep, lane="part", quiet=True
            )
            return
        self.renderer.setBackgroundColor(theme.current().colour("surface"))
        self.renderer.show_scene(scene, at, shows_edges(scene, at))
        if scene.frames is not None:
            self._player.start()

    def _add_renderer(self) -> None:
        try:
            from stochmor_gui.part.opengl import Renderer
        except (ImportError, AttributeError, OSError):  # PyOpenGL has found no library
            return
        self.renderer = Renderer()
        self.renderer.setParent(self)
        self.renderer.resize(self.size())
        self.renderer.show()
        self._layer.raise_()

    def _keep(self, image: Values) -> None:
        height, width = image.shape[:2]
        self.still = QImage(image.tobytes(), width, height, QImage.Format.Format_RGBA8888).copy()
        self._layer.update()

    def paint(self, painter: QPainter) -> None:
        look = theme.current()
        if self.renderer is None or self.scene is None:
            painter.fillRect(self.rect(), look.colour("surface"))
        if self.scene is None:
            painter.setPen(look.colour("muted"))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(self.rect().adjusted(16, 0, -16, 0), flags, self.message)
            return
        painter.drawImage(0, 0, self.still)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for mark in (*self._marks, text(self.reading, 8, 44)):
            colour = look.colour("ink") if mark.colour == INK else QColor(mark.colour)
            _paint_mark(painter, mark, colour)

    def _node_at(self, event: QMouseEvent) -> int | None:
        if self.scene is None or self._at is None:
            return None
        return picked(self.scene, self._at, event.position().x(), event.position().y())

    def _look(self, camera: Camera) -> None:
        self.camera, self.reading = camera, ""
        self._pause.start()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed = self._last = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        step, self._last = event.position() - self._last, event.position()
        if event.buttons() & Qt.MouseButton.LeftButton:
            self._look(self.camera.turned(step.x(), step.y()))
        elif event.buttons():
            x, y = self.camera.shift
            self._look(replace(self.camera, shift=(x + step.x(), y + step.y())))
        elif self.scene is not None:
            node = self._node_at(event)
            self.reading = "" if node is None else self.scene.reading(node)
            self._layer.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        is_click = (event.position() - self._pressed).manhattanLength() < _DRAG
        node = self._node_at(event) if is_click else None
        if self.scene and node is not None and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(int(self.scene.mesh.nodes[node]))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._pressed = QPointF(-_DRAG, -_DRAG)
        self._look(Camera())

    def wheelEvent(self, event: QWheelEvent) -> None:
        zoom = min(max(self.camera.zoom * 1.0015 ** event.angleDelta().y(), 0.2), 200)
        x, y = (part * zoom / self.camera.zoom for part in self.camera.shift)
        self._look(replace(self.camera, zoom=zoom, shift=(x, y)))

    def resizeEvent(self, event: object) -> None:
        self._layer.resize(self.size())
        if self.renderer is not None:
            self.renderer.resize(self.size())
        self._pause.start()

    def showEvent(self, event: object) -> None:
        self._pause.start()

    def hideEvent(self, event: object) -> None:
        self._jobs.drop(self._job)

    def changeEvent(self, event: object) -> None:
        if self.renderer is not None:
            self._pause.start()


def _paint_mark(painter: QPainter, mark: Mark, colour: QColor) -> None:
    points = [QPointF(x, y) for x, y in mark.at.tolist()]
    painter.setPen(QPen(colour, 2 if mark.kind == "ring" else mark.size))
    painter.setBrush(colour if mark.kind == "dot" else Qt.BrushStyle.NoBrush)
    if mark.kind == "line":
        painter.drawPolyline(points)
    elif mark.kind == "box":
        painter.fillRect(QRectF(points[0], points[1]), colour)
    elif mark.kind == "text":
        width = painter.fontMetrics().horizontalAdvance(mark.text)
        painter.drawText(points[0] + QPointF(-width * _ANCHORS[mark.anchor], 4), mark.text)
    else:
        if mark.kind == "dot":
            painter.setPen(Qt.PenStyle.NoPen)
        for point in points:
            painter.drawEllipse(point, mark.size, mark.size)
