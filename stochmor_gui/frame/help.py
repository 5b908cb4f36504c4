"""The manual, read from the Markdown pages that ship with the app, and the About box."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, Qt, QUrl
from PySide6.QtGui import (
    QDesktopServices,
    QImage,
    QKeySequence,
    QShortcut,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextTable,
)
from PySide6.QtWidgets import (
    QDialog,
    QLineEdit,
    QListWidget,
    QMessageBox,
    QTextBrowser,
    QWidget,
)

import engine
from engine.results import ANALYSES
from stochmor_gui import theme
from stochmor_gui.places import DOCS
from stochmor_gui.widgets import column, row

CITATION = (
    "Martin Redmann and Melina A. Freitag, “Optimization based model order reduction for "
    "stochastic systems”."
)
READING_ORDER = (
    "first-reduction",
    *(analysis.help_page for analysis in ANALYSES.values()),
    "exporting",
    "glossary",
    "importing",
    "writing",
    "structures",
    "model-kinds",
    "method",
    "verification",
    "paper",
)
PICTURE_WIDTH = 720


def _pages() -> list[Path]:
    def rank(page: Path) -> tuple[int, str]:
        return (*READING_ORDER, page.stem).index(page.stem), page.stem

    return sorted(DOCS.glob("*.md"), key=rank)


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> Any:
        if kind != QTextDocument.ResourceType.ImageResource.value:
            return super().loadResource(kind, name)
        image = QImage(str(DOCS / QUrl(name).path()))
        ratio = self.devicePixelRatioF()
        if image.width() > PICTURE_WIDTH:
            smooth = Qt.TransformationMode.SmoothTransformation
            image = image.scaledToWidth(round(PICTURE_WIDTH * ratio), smooth)
            image.setDevicePixelRatio(ratio)
        return image


class HelpWindow(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("StochMOR Help")
        self.resize(1060, 660)
        self._pages = _pages()
        self._texts = [page.read_text(encoding="utf-8") for page in self._pages]
        self.search = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        self.contents = QListWidget()
        self.contents.setWordWrap(True)
        self.contents.setSpacing(3)
        self.contents.addItems([text.partition("\n")[0].lstrip("# ") for text in self._texts])
        for widget in (self.search, self.contents):
            widget.setFixedWidth(230)
        self.browser = _Browser(openLinks=False)
        self.browser.document().setDocumentMargin(18)
        self.setLayout(row(column(self.search, self.contents), self.browser, margin=10))
        self.contents.currentRowChanged.connect(self._show)
        self.browser.anchorClicked.connect(self._follow)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._find_next)
        QShortcut(QKeySequence.StandardKey.Find, self, self.search.setFocus)

    def show_page(self, name: str) -> None:
        stems = [page.stem for page in self._pages]
        self.contents.setCurrentRow(stems.index(name) if name in stems else 0)
        self.show()
        self.raise_()

    def changeEvent(self, event: QEvent) -> None:
        """A page holds the colours of the theme in which it was set, so set it again."""
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and self.contents.currentRow() >= 0:
            place = self.browser.verticalScrollBar().value()
            self._show(self.contents.currentRow())
            self.browser.verticalScrollBar().setValue(place)

    def _show(self, index: int) -> None:
        self.browser.setMarkdown(self._texts[index])
        document = self.browser.document()
        for frame in document.rootFrame().childFrames():
            if isinstance(frame, QTextTable):
                style = frame.format()
                style.setCellPadding(4)
                style.setTopMargin(10)
                style.setBottomMargin(6)
                style.setBorderBrush(theme.current().colour("line"))
                frame.setFormat(style)
        block = document.begin()
        while block.isValid():
            if (form := block.blockFormat()).headingLevel() > 1:
                form.setTopMargin(18)
                form.setBottomMargin(6)
                QTextCursor(block).setBlockFormat(form)
            elif form.hasProperty(QTextFormat.Property.BlockCodeLanguage):
                form.setBackground(theme.current().colour("window"))
                QTextCursor(block).setBlockFormat(form)
            block = block.next()

    def _filter(self, words: str) -> None:
        hits = [i for i, text in enumerate(self._texts) if words.lower() in text.lower()]
        for index in range(len(self._texts)):
            self.contents.setRowHidden(index, index not in hits)
        if hits and self.contents.currentRow() not in hits:
            self.contents.setCurrentRow(hits[0])
        self.browser.moveCursor(QTextCursor.MoveOperation.Start)
        self.browser.find(words)

    def _find_next(self) -> None:
        if not self.browser.find(self.search.text()):
            self._filter(self.search.text())

    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        if (name := Path(link.path()).stem) in (page.stem for page in self._pages):
            self.show_page(name)
        block = self.browser.document().begin()
        while block.isValid():
            slug = "".join(
                c for c in block.text().lower().replace(" ", "-") if c.isalnum() or c == "-"
            )
            if block.blockFormat().headingLevel() and slug == link.fragment():
                top = self.browser.document().documentLayout().blockBoundingRect(block).top()
                self.browser.verticalScrollBar().setValue(round(top))
            block = block.next()


def show_about(parent: QWidget) -> None:
    box = QMessageBox(parent)
    box.setWindowTitle("About StochMOR")
    box.setIconPixmap(theme.icon("stochmor").pixmap(64, 64))
    box.setText(
        f"<h3>StochMOR {engine.__version__}</h3>"
        "<p>Small models of large noise-driven systems, with a guaranteed error bound.</p>"
        f"<p>The method is that of {CITATION}</p>"
        "<p>Free software under the MIT licence. It uses Qt under the LGPL, and pyqtgraph, NumPy, "
        "SciPy, joblib and h5py under their own licences.</p>"
    )
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()
