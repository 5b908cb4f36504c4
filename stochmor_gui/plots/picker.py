"""Chooses the channel that the plots show."""

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from stochmor_gui.widgets import label, row
from stochmor_gui.widgets.fields import ComboBox


class ChannelPicker(QWidget):
    """A list for each caption. A list with only one entry is not shown."""

    changed = Signal()

    def __init__(self, *captions: str) -> None:
        super().__init__()
        self.boxes = {caption: ComboBox() for caption in captions}
        self._labels = {caption: label(caption, "quiet", wrap=False) for caption in captions}
        self._wanted = True
        layout = row(spacing=6)
        for caption, box in self.boxes.items():
            box.setAccessibleName(caption)
            box.setMaxVisibleItems(20)
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToContents)
            box.currentIndexChanged.connect(self.changed)
            layout.addWidget(self._labels[caption])
            layout.addWidget(box)
        self.setLayout(layout)

    def offer(self, caption: str, names: Sequence[str], first_choice: int = 0) -> None:
        """Set a list's entries. The user's choice stays if they are the same as before."""
        box = self.boxes[caption]
        if list(names) != [box.itemText(i) for i in range(box.count())]:
            with QSignalBlocker(box):
                box.clear()
                box.addItems(list(names))
                box.setCurrentIndex(first_choice)
            widest = max(map(box.fontMetrics().horizontalAdvance, names), default=0)
            box.setMinimumWidth(min(170, widest + 44))
            box.setMaximumWidth(min(300, widest + 44))
        for widget in (box, self._labels[caption]):
            widget.setVisible(len(names) > 1)
        self.set_wanted(self._wanted)

    def set_wanted(self, wanted: bool) -> None:
        """Whether a plot on show depends on it."""
        self._wanted = wanted
        self.setVisible(wanted and any(box.count() > 1 for box in self.boxes.values()))

    def index(self, caption: str) -> int:
        return max(0, self.boxes[caption].currentIndex())

    def name(self, caption: str) -> str:
        return self.boxes[caption].currentText()
