"""A figure as a PNG or SVG picture, or as its numbers."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QBuffer, QRect, QRectF, QSize, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QWidget

import engine
from engine.results.charts import Chart, Tip
from stochmor_gui import theme
from stochmor_gui.plots.canvas import Canvas
from stochmor_gui.plots.heading import Heading
from stochmor_gui.widgets import column

FORMATS = {".png": "PNG picture", ".svg": "SVG drawing", ".csv": "CSV numbers"}
SIZE = QSize(760, 460)


def save(figure: Chart, view: QRectF | None, path: Path) -> None:
    """Write the format that the suffix names. A picture shows only what is in ``view``."""
    if (suffix := path.suffix.lower()) == ".csv":
        figure.save_csv(path)
    else:
        engine.save_bytes(
            path, _png(picture(figure, view)) if suffix == ".png" else svg(figure, view)
        )


def _png(image: QImage) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def svg(figure: Chart, view: QRectF | None) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the first with clipping
    drawing.setOutputDevice(buffer)
    drawing.setResolution(QImage(1, 1, QImage.Format.Format_RGB32).logicalDpiX())
    drawing.setSize(SIZE)
    drawing.setViewBox(QRect(0, 0, SIZE.width(), SIZE.height()))
    drawing.setTitle(figure.title)
    drawing.setDescription("")
    with QPainter(drawing) as painter:
        paint(figure, view, painter, 1)
    return bytes(buffer.data().data())


def picture(figure: Chart, view: QRectF | None) -> QImage:
    image = QImage(SIZE * 2, QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        paint(figure, view, painter, 2)
    return image


@theme.on_paper()
def paint(figure: Chart, view: QRectF | None, painter: QPainter, scale: float) -> None:
    sheet, heading, canvas = QWidget(), Heading(), Canvas(scale)
    sheet.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    sheet.setLayout(column(heading, canvas, spacing=0, margin=10))
    sheet.setFixedSize(SIZE)
    sheet.show()
    heading.set_figure(replace(figure, note="") if isinstance(figure.note, Tip) else figure)
    canvas.draw(figure)
    if view is not None:
        canvas.show_part(view)
    sheet.layout().activate()  # type: ignore[union-attr]
    canvas.centralWidget.layout.activate()
    for item in canvas.scene().items():
        if hasattr(item, "setExportMode"):
            item.setExportMode(True, {"antialias": True, "resolutionScale": scale})
    painter.save()
    painter.scale(scale, scale)
    painter.fillRect(sheet.rect(), theme.current().colour("surface"))
    painter.translate(heading.pos())
    heading.paint(painter)
    painter.translate(-heading.pos())
    canvas.paint_scene(painter, QRectF(canvas.geometry()))
    painter.restore()
    sheet.deleteLater()
