"""The report as a PDF: its text, and then its plots as vector drawings."""

import re
import sys
from collections.abc import Iterator, Sequence

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF, Qt, QUrl
from PySide6.QtGui import (
    QFont,
    QImage,
    QPageLayout,
    QPageSize,
    QPainter,
    QPdfWriter,
    QTextCursor,
    QTextDocument,
    QTextFormat,
)
from PySide6.QtWidgets import QApplication

from engine.results.charts import Chart
from stochmor_gui.plots import export

MARGIN_MILLIMETRES, FOOTER_HEIGHT = 16, 24
PLOTS_ON_A_PAGE = 3


def printed(title: str, html: str) -> bytes:
    """The whole file at once, for a program that has no window."""
    unseen = ["-platform", "offscreen"] * (sys.platform == "linux")  # elsewhere that has no fonts
    _ = QApplication.instance() or QApplication(["stochmor", *unseen])
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    list(print_report(buffer, title, html, ()))
    return bytes(buffer.data().data())


def print_report(
    buffer: QBuffer, title: str, html: str, figures: Sequence[Chart]
) -> Iterator[None]:
    """Yields after each page and each plot, so that the window can go on in between."""
    writer = QPdfWriter(buffer)
    writer.setTitle(title)
    writer.setCreator("StochMOR")
    # As on the screen, for which the plots and their fonts are laid out.
    writer.setResolution(QImage(1, 1, QImage.Format.Format_RGB32).logicalDpiX())
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(*[MARGIN_MILLIMETRES] * 4), QPageLayout.Unit.Millimeter)
    width, height = writer.width(), writer.height() - FOOTER_HEIGHT
    text, font = QTextDocument(), QFont()
    font.setPointSizeF(9)
    text.documentLayout().setPaintDevice(writer)
    text.setDefaultFont(font)
    for source in re.findall(r'<img [^>]*src="([^"]*)"', html):
        yield
        text.resource(QTextDocument.ResourceType.ImageResource.value, QUrl(source))
    text.setHtml(html)
    yield
    text.setPageSize(QSizeF(width, height))
    yield from _keep_together(text, height)
    written = text.pageCount()
    pages = written + -(-len(figures) // PLOTS_ON_A_PAGE)
    scale = min(width / export.SIZE.width(), height / PLOTS_ON_A_PAGE / export.SIZE.height())
    with QPainter(writer) as painter:
        painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
        for page in range(pages):
            yield
            if page:
                writer.newPage()
            if page < written:
                _print_text(painter, text, QRectF(0, page * height, width, height))
            else:
                first = (page - written) * PLOTS_ON_A_PAGE
                for place, figure in enumerate(figures[first : first + PLOTS_ON_A_PAGE]):
                    painter.save()
                    left = (width - scale * export.SIZE.width()) / 2
                    painter.translate(left, place * height / PLOTS_ON_A_PAGE)
                    export.paint(figure, None, painter, scale)
                    painter.restore()
                    yield
            painter.setFont(font)
            painter.setPen(Qt.GlobalColor.darkGray)
            corner = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom
            painter.drawText(
                QRectF(0, height, width, FOOTER_HEIGHT), corner, f"{page + 1} of {pages}"
            )


def _keep_together(text: QTextDocument, height: float) -> Iterator[None]:
    """Starts a new page where a heading would be left behind, or a short table be cut."""
    layout, block, before = text.documentLayout(), text.begin(), QTextFormat.PageBreakFlag
    heading: QTextCursor | None = None
    while block.isValid():
        cursor = QTextCursor(block)
        if block.blockFormat().headingLevel():
            heading, block = heading or cursor, block.next()
            continue
        if table := cursor.currentTable():
            cursor, rect = table.lastCursorPosition(), layout.frameBoundingRect(table)
        else:
            rect = layout.blockBoundingRect(block)
        top = layout.blockBoundingRect(heading.block()).top() if heading else rect.top()
        if top // height < (rect.bottom() - 8) // height and rect.bottom() - top < 0.8 * height:
            if heading:
                style = heading.blockFormat()
                style.setPageBreakPolicy(before.PageBreak_AlwaysBefore)
                heading.setBlockFormat(style)
            elif table:
                frame = table.format()
                frame.setPageBreakPolicy(before.PageBreak_AlwaysBefore)
                table.setFormat(frame)
            yield
        heading, block = heading if not block.text() and not table else None, cursor.block().next()


def _print_text(painter: QPainter, text: QTextDocument, part: QRectF) -> None:
    context = text.documentLayout().PaintContext()
    context.clip = part
    # The window's palette may be dark, and paper is not.
    context.palette.setColor(context.palette.ColorRole.Text, Qt.GlobalColor.black)
    painter.save()
    painter.translate(-part.topLeft())
    painter.setClipRect(part)
    text.documentLayout().draw(painter, context)
    painter.restore()
