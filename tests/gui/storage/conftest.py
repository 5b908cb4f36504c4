from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QLineEdit, QMessageBox, QWidget

import engine
from engine.results.charts import Axis, Chart
from stochmor_gui.document import Document
from stochmor_gui.jobs import JobRunner
from stochmor_gui.storage import Storage, autosave
from tests.files.project.samples import full_model


class Desk:
    """A bare window with its storage, and a user who answers its dialogs."""

    def __init__(self, qtbot):
        self.qtbot, self.window = qtbot, QWidget()
        qtbot.addWidget(self.window)
        self.document, self.jobs, self.messages = Document(), JobRunner(), []
        figure = Chart("Drawn by the window", Axis("x"), Axis("y"))
        self.storage = Storage(self.window, self.document, self.jobs, lambda: [figure])
        self.storage.message.connect(self.messages.append)
        self.window.show()

    def work(self, notes):
        if self.document.project is None:
            self.document.load(engine.Project(full_model()))
        self.document.edit(notes=notes)

    def dialogs(self, kind=QDialog):
        return [dialog for dialog in self.window.findChildren(kind) if dialog.isVisible()]

    def dialog(self, kind):
        self.qtbot.waitUntil(lambda: bool(self.dialogs(kind)), timeout=20_000)
        return self.dialogs(kind)[-1]

    def answer(self, caption):
        """Click a button of the message box, and return what the box said."""
        box = self.dialog(QMessageBox)
        assert box.textFormat() == Qt.TextFormat.PlainText
        text = box.text()
        button = next(b for b in box.buttons() if b.text().replace("&", "") == caption)
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        self.settle()
        return text

    def name_file(self, path, kind=""):
        """Type a path into the file dialog, and return the name that it had suggested."""
        dialog = self.dialog(QFileDialog)
        field = dialog.findChild(QLineEdit, "fileNameEdit")
        suggested = Path(field.text()).name
        dialog.selectNameFilter(next(name for name in dialog.nameFilters() if kind in name))
        field.setText(str(path))
        self.qtbot.keyClick(field, Qt.Key.Key_Return)
        self.settle()
        return suggested

    def settle(self):
        self.qtbot.waitUntil(lambda: self.jobs.idle and not self.storage.drawing, timeout=20_000)


@pytest.fixture
def open_desk(qtbot, no_leaks, monkeypatch):
    monkeypatch.setattr(autosave, "DELAY_MILLISECONDS", 20)
    desks = []
    yield lambda: desks.append(Desk(qtbot)) or desks[-1]
    for desk in desks:
        assert desk.jobs.shut_down(30)


@pytest.fixture
def desk(open_desk):
    return open_desk()
