"""Buttons, notices, sections and the layouts that hold them."""

import re
from collections.abc import Iterable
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

from engine.options import without_flags
from stochmor_gui.theme import icon
from stochmor_gui.widgets.remedies import Remedies, remedy_of
from stochmor_gui.widgets.text import label, plain_tooltip, set_style

_EXPONENT = re.compile(r"(?<=\d)e([-+])0?(?=[1-9])")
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


def link(text: str) -> QPushButton:
    """A button that looks like text."""
    button = QPushButton(text.replace("&", "&&"), autoDefault=True)
    button.setObjectName("link")
    button.setCursor(Qt.CursorShape.PointingHandCursor)
    return button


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

    remedy_chosen = Signal(object)

    def __init__(self, *, narrow: bool = False) -> None:
        """A ``narrow`` one has its remedies under the text, and not beside it."""
        super().__init__()
        self.setObjectName("notice")
        self._headline, self._label = label(role="title"), label()
        for words in (self._headline, self._label):
            words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            words.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._remedies = Remedies(QVBoxLayout())
        self._remedies.chosen.connect(self.remedy_chosen)
        texts = column(self._headline, self._label, spacing=3)
        self._row = row(margin=8)
        self._row.addLayout(texts, 1)
        (texts if narrow else self._row).addWidget(self._remedies, 0, Qt.AlignmentFlag.AlignVCenter)
        self.setLayout(self._row)
        self.hide()

    @property
    def text(self) -> str:
        return self._label.text()

    @property
    def headline(self) -> str:
        return self._headline.text()

    def set_text(
        self, text: str, kind: str = "info", problems: Iterable[object] = (), headline: str = ""
    ) -> None:
        """Each of ``problems``, errors or warnings, that has a remedy gets a button for it."""
        # Warnings write powers of ten as the tables do. An error may quote what was typed.
        shown = (
            text if kind == "error" else _EXPONENT.sub(lambda m: "e" + "−" * (m[1] == "-"), text)
        )
        self._label.setText(without_flags(shown))
        self._headline.setText(headline)
        self._headline.setVisible(bool(headline))
        self._remedies.offer(map(remedy_of, (text, *problems)))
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
