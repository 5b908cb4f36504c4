"""Buttons, notices, sections and the layouts that hold them."""

from typing import TypeVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLayout,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from stochmor_gui.theme import icon
from stochmor_gui.widgets.text import label, plain_tooltip, set_style

L = TypeVar("L", bound=QBoxLayout)


def _fill(layout: L, items: tuple[QWidget | QLayout | None, ...], spacing: int, margin: int) -> L:
    layout.setSpacing(spacing)
    layout.setContentsMargins(margin, margin, margin, margin)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


def column(*items: QWidget | QLayout | None, spacing: int = 8, margin: int = 0) -> QVBoxLayout:
    """The items from top to bottom; ``None`` takes up the spare room."""
    return _fill(QVBoxLayout(), items, spacing, margin)


def row(*items: QWidget | QLayout | None, spacing: int = 8, margin: int = 0) -> QHBoxLayout:
    """The items from left to right; ``None`` takes up the spare room."""
    return _fill(QHBoxLayout(), items, spacing, margin)


class ActionButton(QWidget):
    """A button that says, under it, why it is disabled."""

    clicked = Signal()
    reason_changed = Signal()

    def __init__(self, text: str, *, primary: bool = False) -> None:
        super().__init__()
        self.button = QPushButton(text)
        self.button.setProperty("primary", primary)
        self._reason = label(role="hint")
        self.setLayout(column(self.button, self._reason, spacing=4))
        self._reason.hide()
        self.button.clicked.connect(self.clicked)

    @property
    def reason(self) -> str:
        return self._reason.text()

    def set_blocked(self, reason: str) -> None:
        """Disable the button for this reason, or enable it if there is none."""
        if reason == self.reason:
            return
        self.button.setEnabled(not reason)
        self.button.setToolTip(plain_tooltip(reason))
        self._reason.setText(reason)
        self._reason.setVisible(bool(reason))
        self.reason_changed.emit()


class Notice(QFrame):
    """A tinted strip of text, hidden while empty. Kinds: info, good, warning, error."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("notice")
        self._label = label()
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._row = row(margin=8)
        self._row.addWidget(self._label, 1)
        self.setLayout(self._row)
        self.hide()

    @property
    def text(self) -> str:
        return self._label.text()

    def set_text(self, text: str, kind: str = "info") -> None:
        self._label.setText(text)
        set_style(self, "kind", kind)
        self.setVisible(bool(text))

    def add_button(self, text: str) -> QPushButton:
        button = QPushButton(text)
        self._row.addWidget(button, 0, Qt.AlignmentFlag.AlignVCenter)
        return button


class Section(QWidget):
    """A heading that folds its content away."""

    def __init__(self, title: str, content: QWidget, *, expanded: bool = True) -> None:
        super().__init__()
        self.header = QToolButton()
        self.header.setText(title.replace("&", "&&"))
        self.header.setCheckable(True)
        self.header.setObjectName("section")
        self.header.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.header.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._content = content
        self.setLayout(column(self.header, content, spacing=6))
        self.header.toggled.connect(self.set_expanded)
        self.set_expanded(expanded)

    def set_expanded(self, expanded: bool) -> None:
        self.header.setChecked(expanded)
        self.header.setIcon(icon("down" if expanded else "right"))
        self._content.setVisible(expanded)
