"""The model's equation, typeset with only the terms that it has, and its sizes."""

from __future__ import annotations

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QBoxLayout, QFrame, QGridLayout, QLabel, QSizePolicy

import engine
from engine.results import number
from engine.results.equation import equation
from stochmor_gui.widgets import label, plain_tooltip, row

FACTS = {
    "States": "The size n of the model.",
    "Inputs": "The control inputs u.",
    "Outputs": "The outputs y.",
    "Noise": "The number of noise channels M, and how they act.",
    "Norm": "The mean-square size of the impulse response. Relative errors are shares of it.",
}


class Overview(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")
        self.equation = QLabel(textFormat=Qt.TextFormat.RichText)
        font = QFont(["Cambria", "STIX Two Text", "Times New Roman", "DejaVu Serif"], 12)
        font.setStyleHint(QFont.StyleHint.Serif)
        self.equation.setFont(font)
        self.facts = {caption: label(role="title", wrap=False) for caption in FACTS}
        grid = QGridLayout()
        grid.setHorizontalSpacing(22)
        grid.setVerticalSpacing(0)
        for place, (caption, value) in enumerate(self.facts.items()):
            value.setToolTip(plain_tooltip(FACTS[caption]))
            value.setAlignment(Qt.AlignmentFlag.AlignTop)
            name = label(caption, "quiet", wrap=False)
            name.setAlignment(Qt.AlignmentFlag.AlignBottom)
            grid.addWidget(name, 0, place)
            grid.addWidget(value, 1, place)
        self._grid, self._layout = grid, row(self.equation, None, grid)
        self._layout.setContentsMargins(16, 8, 16, 8)
        self.setLayout(self._layout)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def event(self, event: QEvent) -> bool:
        """Where both do not fit side by side, the sizes go under the equation."""
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            needed = self.equation.sizeHint().width() + self._grid.sizeHint().width() + 48
            ways = QBoxLayout.Direction
            self._layout.setDirection(
                ways.TopToBottom if needed > self.width() else ways.LeftToRight
            )
            self._layout.setStretch(1, needed <= self.width())
        return super().event(event)

    def show_project(self, project: engine.Project, *, checking: bool) -> None:
        model, analysis = project.model, project.analysis
        self.equation.setText(equation(model))
        norm = "…" if checking else "–"
        if analysis is not None and analysis.norm is not None:
            norm = ("" if analysis.accuracy is None else "≈ ") + number(analysis.norm, 5)
        noise = f"{model.noises} {model.noise}" if model.noises else "none"
        values = (f"{model.states:,}", str(model.inputs), str(model.outputs), noise, norm)
        for widget, value in zip(self.facts.values(), values, strict=True):
            widget.setText(value)
