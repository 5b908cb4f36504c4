"""What the import dialogs share: they stay open until what was entered has worked."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QLayout, QPushButton, QWidget

from stochmor_gui.widgets import Notice, column, row


class AskingDialog(QDialog):
    submitted = Signal(object)
    """The answer. Whoever tries it calls ``accept`` or ``show_error``."""

    def __init__(self, parent: QWidget | None, title: str, action: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.problem = Notice()
        self.cancel_button = QPushButton("Cancel", autoDefault=False)
        self.ok_button = QPushButton(action, default=True)
        self.ok_button.setProperty("primary", True)
        self.cancel_button.clicked.connect(self.reject)
        self.ok_button.clicked.connect(self._submit)

    def assemble(self, *content: QWidget | QLayout | None) -> None:
        buttons = row(None, self.cancel_button, self.ok_button)
        self.setLayout(column(*content, self.problem, buttons, spacing=10, margin=16))

    def answer(self) -> object | None:
        """``None`` after marking what is wrong."""
        raise NotImplementedError

    def show_error(self, error: Exception) -> None:
        self.problem.set_text(str(error), "error")

    def _submit(self) -> None:
        self.problem.set_text("")
        answer = self.answer()
        if answer is not None:
            self.submitted.emit(answer)
