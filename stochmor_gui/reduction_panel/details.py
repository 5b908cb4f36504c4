"""Every number of one reduction, for the specialist."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFormLayout, QWidget

import engine
from engine.results import ReductionDescription
from stochmor_gui.widgets import label, plain_tooltip


class Details(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.values = {name: label(wrap=False) for name in ReductionDescription.meanings}
        for name, meaning in ReductionDescription.meanings.items():
            text, value = label(name, "quiet", wrap=False), self.values[name]
            value.setAlignment(Qt.AlignmentFlag.AlignRight)
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            for widget in (text, value):
                widget.setToolTip(plain_tooltip(meaning))
            self._layout.addRow(text, value)

    def show_reduction(self, reduction: engine.Reduction) -> None:
        """Quantities that the model lacks are left out."""
        facts = dict(ReductionDescription(reduction).facts())
        for name, widget in self.values.items():
            self._layout.setRowVisible(widget, name in facts)
            widget.setText(facts.get(name, ""))
