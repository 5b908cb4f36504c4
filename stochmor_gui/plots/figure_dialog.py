"""Asks for the size of a figure, shows how it will look, and saves it or all of its page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QApplication, QDialog, QLabel, QPushButton, QWidget

import engine
from engine.results.charts import Chart
from stochmor_gui.places import settings
from stochmor_gui.plots import export
from stochmor_gui.widgets import (
    CheckField,
    ChoiceField,
    Form,
    NumberField,
    column,
    row,
    show_message,
)
from stochmor_gui.widgets.questions import ask, choose_destination, file_name

Shown = tuple[Chart, QRectF | None]

_PREVIEW_WIDTH, _PREVIEW_HEIGHT = 440, 380
_LEAST_EMS = 12
_REMEMBERED = ("format", "width", "font_size", "title")


class SavedEvent(QEvent):
    """Tells a plot's window what has been saved."""

    def __init__(self, what: str) -> None:
        super().__init__(QEvent.Type.User)
        self.what = what


class FigureDialog(QDialog):
    def __init__(self, parent: QWidget, figure: Shown, page: Sequence[Shown], whole: bool) -> None:
        super().__init__(parent)
        self.setWindowTitle("Save as figure")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._window, self._figure, self._page = parent, figure, page
        self.form = form = Form(100)
        form.add("format", "Format", ChoiceField(export.FORMATS)).editor.setMinimumContentsLength(
            12
        )
        width = NumberField(80, minimum=30, maximum=400, hint="A column is about 80 mm wide.")
        form.add("width", "Width (mm)", width)
        form.add("font_size", "Font size (pt)", NumberField(8, minimum=4, maximum=36))
        form.add("title", "", CheckField("With its title"))
        form.add("page", "", CheckField(f"All {len(page)} plots of this page", whole))
        form.set_shown("page", len(page) > 1)
        saved = settings()
        for name in _REMEMBERED:
            if saved.contains(key := f"figure/{name}"):
                form.fields[name].set_value(saved.value(key, type=bool if name == "title" else str))
        self.preview = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.preview.setFixedSize(_PREVIEW_WIDTH, _PREVIEW_HEIGHT)
        cancel, self._save = QPushButton("Cancel", autoDefault=False), QPushButton("Save…")
        self._save.setDefault(True)
        self._save.setProperty("primary", True)
        buttons = row(None, cancel, self._save)
        self.setLayout(
            column(row(column(form, None), self.preview, spacing=16), buttons, margin=16)
        )
        form.changed.connect(self._show)
        cancel.clicked.connect(self.reject)
        self._save.clicked.connect(self._choose)
        self._show()

    def _style(self) -> export.Style | None:
        if (values := self.form.values()) is None:
            return None
        if values["font_size"] > (most := values["width"] / 25.4 * 72 / _LEAST_EMS):
            self.form.fields["font_size"].set_error(f"At this width, at most {int(most)} fits.")
            return None
        return export.Style(values["width"], values["font_size"], values["title"])

    def _show(self) -> None:
        self._save.setEnabled((style := self._style()) is not None)
        if style is not None:
            ratio = self.devicePixelRatioF()
            image = export.picture(
                *self._figure, style, 2 * ratio * _PREVIEW_WIDTH * 25.4 / style.width
            )
            fitted = QPixmap.fromImage(image).scaled(
                self.preview.size() * ratio,
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            fitted.setDevicePixelRatio(ratio)
            self.preview.setPixmap(fitted)

    def _choose(self) -> None:
        if (style := self._style()) is None:
            return
        values = self.form.read()
        for name in _REMEMBERED:
            settings().setValue(f"figure/{name}", self.form.fields[name].entered())
        figures = self._page if values.get("page") else [self._figure]
        name = "Figure" if figures[1:] else self._figure[0].title
        kinds = {values["format"]: export.FORMATS[values["format"]], **export.FORMATS}
        then = partial(save_figures, self._window, figures, style)
        self.accept()
        choose_destination(self._window, "Save as figure", name, kinds, then)


def save_figures(
    parent: QWidget, figures: Sequence[Shown], style: export.Style, path: Path
) -> None:
    """Several figures go beside ``path``, each with its number and title after that name."""
    paths = [
        path.with_name(f"{path.stem} {number} {file_name(chart.title)}{path.suffix}")
        for number, (chart, _) in enumerate(figures, 1)
    ]

    def save() -> None:
        try:
            for figure, target in zip(figures, paths if figures[1:] else [path], strict=True):
                export.save(*figure, target, style)
        except engine.InputError as error:
            show_message(parent, "Not saved", str(error))
        else:
            saved = f"{len(paths)} figures in {path.parent}" if figures[1:] else path.name
            QApplication.sendEvent(parent.window(), SavedEvent(saved))

    if figures[1:] and (taken := [each.name for each in paths if each.exists()]):
        ask(parent, "Save as figure", f"Replace {', '.join(taken)}?", accept=("&Replace", save))
    else:
        save()
