"""A figure as a PDF, SVG or PNG of a given size, or as its numbers."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, QSize, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator

import engine
from engine.results.charts import Chart
from stochmor_gui.plots.drawing import EM, Drawing

FORMATS = {".pdf": "PDF drawing", ".svg": "SVG drawing", ".png": "PNG picture"}
SIZE = QSize(760, 460)
"""The pixels that ``paint`` fills."""
_INCH = 25.4
_PRINT_DPI, _SCREEN_FONT_PIXELS = 600, 12


@dataclass(frozen=True)
class Style:
    width: float = 200
    """In millimetres."""
    font_size: float = 9
    """In points."""
    title: bool = True

    def drawing(self, figure: Chart, view: QRectF | None) -> Drawing:
        return Drawing(
            figure, view, EM * self.width / _INCH * 72 / self.font_size, title=self.title
        )


PLAIN = Style()


def save(figure: Chart, view: QRectF | None, path: Path, style: Style = PLAIN) -> None:
    """Write the format that the suffix names. A picture shows only what is in ``view``."""
    if (suffix := path.suffix.lower()) == ".csv":
        figure.save_csv(path)
    else:
        engine.save_bytes(
            path, {".png": _png, ".svg": svg, ".pdf": _pdf}[suffix](figure, view, style)
        )


def _buffer() -> QBuffer:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    return buffer


def _png(figure: Chart, view: QRectF | None, style: Style) -> bytes:
    picture(figure, view, style, _PRINT_DPI).save(buffer := _buffer(), "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def svg(figure: Chart, view: QRectF | None, style: Style = PLAIN) -> bytes:
    drawing, page = style.drawing(figure, view), QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
    page.setOutputDevice(buffer := _buffer())
    page.setResolution(round(100 * _INCH))
    page.setSize((QSizeF(1, drawing.height / drawing.width) * 100 * style.width).toSize())
    page.setViewBox(QRectF(0, 0, drawing.width, drawing.height))
    page.setTitle(figure.title)
    page.setDescription("")
    with QPainter(page) as painter:
        drawing.paint(painter)
    return bytes(buffer.data().data())


def _pdf(figure: Chart, view: QRectF | None, style: Style) -> bytes:
    drawing, page = style.drawing(figure, view), QPdfWriter(buffer := _buffer())
    size = QSizeF(1, drawing.height / drawing.width) * style.width
    page.setPageSize(
        QPageSize(size, QPageSize.Unit.Millimeter, "", QPageSize.SizeMatchPolicy.ExactMatch)
    )
    page.setPageMargins(QMarginsF())
    page.setTitle(figure.title)
    page.setCreator("StochMOR")
    with QPainter(page) as painter:
        painter.scale(*[page.width() / drawing.width] * 2)
        drawing.paint(painter)
    return bytes(buffer.data().data())


def picture(figure: Chart, view: QRectF | None, style: Style = PLAIN, dpi: float = 192) -> QImage:
    drawing = style.drawing(figure, view)
    scale = style.width / _INCH * dpi / drawing.width
    size = (QSizeF(drawing.width, drawing.height) * scale).toSize()
    image = QImage(size, QImage.Format.Format_RGB32)
    image.fill("white")
    with QPainter(image) as painter:
        painter.scale(scale, scale)
        drawing.paint(painter)
    image.setDotsPerMeterX(dots := round(1000 * dpi / _INCH))
    image.setDotsPerMeterY(dots)
    return image


def paint(figure: Chart, view: QRectF | None, painter: QPainter, scale: float) -> None:
    """Fill ``SIZE``, times ``scale``, of a page that is being printed."""
    units = EM / _SCREEN_FONT_PIXELS
    drawing = Drawing(figure, view, SIZE.width() * units, SIZE.height() * units)
    painter.save()
    painter.scale(*[scale * SIZE.height() / drawing.height] * 2)
    drawing.paint(painter)
    painter.restore()
