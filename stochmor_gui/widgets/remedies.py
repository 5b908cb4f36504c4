"""A button for each cure that the engine names."""

from collections.abc import Iterable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QBoxLayout, QPushButton, QWidget

from engine.errors import Remedy

MOST_BUTTONS = 3


def remedy_of(problem: object) -> Remedy | None:
    """That of an error or a warning. A warning from an older project is a plain string."""
    return problem if isinstance(problem, Remedy) else getattr(problem, "remedy", None)


class Remedies(QWidget):
    chosen = Signal(object)

    def __init__(self, layout: QBoxLayout) -> None:
        super().__init__()
        self._layout = layout
        self._offered: list[Remedy] = []
        self._buttons: list[QPushButton] = []
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        self.setLayout(layout)
        self.hide()

    def offer(self, remedies: Iterable[Remedy | None]) -> None:
        self._offered = list({r.label: r for r in remedies if r}.values())[:MOST_BUTTONS]
        for place in range(len(self._buttons), len(self._offered)):
            self._buttons.append(button := QPushButton(autoDefault=False))
            button.clicked.connect(lambda _, place=place: self.chosen.emit(self._offered[place]))
            self._layout.addWidget(button)
        for button, remedy in zip(self._buttons, self._offered, strict=False):
            button.setText(remedy.label.replace("&", "&&"))
        for place, button in enumerate(self._buttons):
            button.setVisible(place < len(self._offered))
        self.setVisible(bool(self._offered))
