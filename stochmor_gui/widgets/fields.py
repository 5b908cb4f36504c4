"""Editors that know whether their content is usable, and show the reason when it is not."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QLocale, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLabel,
    QLineEdit,
    QListView,
    QStyle,
    QStyleOptionComboBox,
    QVBoxLayout,
    QWidget,
)

from engine.errors import Remedy
from engine.options import Option, ambiguity, without_flags
from stochmor_gui.widgets.remedies import Remedies
from stochmor_gui.widgets.text import set_style


class _Remark(QLabel):
    """QFormLayout asks for a field's height at more than the width that it then gives it."""

    def __init__(self, role: str) -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.setProperty("role", role)

    def heightForWidth(self, width: int) -> int:
        return super().heightForWidth(min(width, self.width()))

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():
            self.updateGeometry()


class Field(QWidget):
    """An editor with room for a hint and an error under it.

    ``value`` raises ``ValueError`` with the reason. ``changed`` is for the user's edits only.
    """

    changed = Signal()
    remedy_chosen = Signal(object)

    def __init__(self, editor: QWidget, hint: str = "") -> None:
        super().__init__()
        self._editor = editor
        self._hint, self._error = _Remark("hint"), _Remark("error")
        self._remedies: Remedies | None = None
        self._layout = layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for widget in (editor, self._error, self._hint):
            layout.addWidget(widget)
        self._error.hide()
        self.set_hint(hint)
        self.setFocusProxy(editor)

    def value(self) -> Any:
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        raise NotImplementedError

    def entered(self) -> Any:
        """The content, valid or not, in a form that JSON holds and ``set_value`` restores."""
        return self.value()

    @property
    def error(self) -> str:
        return self._error.text()

    def set_error(self, reason: str, remedy: Remedy | None = None) -> None:
        if not (reason or self.error):
            return
        if remedy is not None and self._remedies is None:
            self._remedies = Remedies(QVBoxLayout())
            self._remedies.chosen.connect(self.remedy_chosen)
            self._layout.insertWidget(2, self._remedies)
        if self._remedies is not None:
            self._remedies.offer([remedy])
        reason = without_flags(reason)
        self._error.setText(reason)
        self._error.setVisible(bool(reason))
        self._editor.setAccessibleDescription(reason)
        set_style(self._editor, "invalid", bool(reason))

    @property
    def hint(self) -> str:
        return self._hint.text()

    def set_hint(self, hint: str) -> None:
        self._hint.setText(hint)
        self._hint.setVisible(bool(hint))

    def validate(self) -> bool:
        try:
            self.value()
        except ValueError as problem:
            self.set_error(str(problem))
        else:
            self.set_error("")
        return not self.error

    def _edited(self) -> None:
        self.validate()
        self.changed.emit()


class LineEdit(QLineEdit):
    """Leaves Undo and Redo to the window once it has no typing of its own to take back."""

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            keys = QKeySequence.StandardKey
            if (event.matches(keys.Undo) and not self.isUndoAvailable()) or (
                event.matches(keys.Redo) and not self.isRedoAvailable()
            ):
                return False
        return super().event(event)


def as_text(value: Any) -> str:
    """A value as one would type it: a list with commas, a matrix with semicolons."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        nested = any(isinstance(part, list | tuple) for part in value)
        return ("; " if nested else ", ").join(map(as_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


class TextField(Field):
    """A line of text. ``parse`` turns it into the value, or raises ``ValueError``."""

    def __init__(
        self,
        text: str = "",
        *,
        parse: Callable[[str], Any] = str,
        placeholder: str = "",
        hint: str = "",
    ) -> None:
        editor = LineEdit(text, placeholderText=placeholder)
        super().__init__(editor, hint)
        self.editor = editor
        self._parse = parse
        editor.textEdited.connect(self._edited)

    def value(self) -> Any:
        return self._parse(self.editor.text().strip())

    def entered(self) -> str:
        return self.editor.text()

    def set_value(self, value: Any) -> None:
        self.editor.setText(as_text(value))
        self.editor.setCursorPosition(0)
        self.validate()


class NumberField(TextField):
    """A finite number within limits. If ``optional``, an empty field gives ``None``."""

    def __init__(
        self,
        value: float | None = None,
        *,
        minimum: float | None = None,
        above: float | None = None,
        maximum: float | None = None,
        optional: bool = False,
        placeholder: str = "",
        hint: str = "",
    ) -> None:
        super().__init__(placeholder=placeholder, hint=hint)
        self.minimum, self.above, self.maximum = minimum, above, maximum
        self._optional = optional
        if value is not None:
            self.set_value(value)

    def value(self) -> Any:
        text = self.editor.text().strip()
        if not text and self._optional:
            return None
        number = self._read(text)
        if self.minimum is not None and number < self.minimum:
            raise ValueError(f"Must be at least {self.minimum:.10g}.")
        if self.above is not None and number <= self.above:
            raise ValueError(f"Must be above {self.above:.10g}.")
        if self.maximum is not None and number > self.maximum:
            raise ValueError(f"Must be at most {self.maximum:.10g}.")
        return number

    def _read(self, text: str) -> float:
        if QLocale().decimalPoint() == "," and re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text):
            raise ValueError("Write thousands with no separator, or add a 0 to a decimal fraction.")
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise ValueError("Enter a number, such as 0.5 or 2e-3.")
        return number


class IntegerField(NumberField):
    """A whole number, which the up and down keys step."""

    def _read(self, text: str) -> float:
        if doubt := ambiguity(text, "integer"):
            raise ValueError(doubt)
        try:
            return int(text)
        except ValueError:
            pass
        try:
            if (number := float(text)).is_integer():
                return int(number)
        except ValueError:
            pass
        raise ValueError("Enter a whole number.")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        step = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1}.get(Qt.Key(event.key()))
        if step is None or not self.editor.text().strip().isdecimal():
            super().keyPressEvent(event)
        else:
            self.set_value(int(self.editor.text()) + step)
            self._edited()


class ComboBox(QComboBox):
    """Leaves the wheel to the scrolling sidebar, and never widens it."""

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def initStyleOption(self, option: QStyleOptionComboBox) -> None:
        """A long text loses its middle, since names often differ only in their last letter."""
        super().initStyleOption(option)
        place = self.style().subControlRect(
            QStyle.ComplexControl.CC_ComboBox, option, QStyle.SubControl.SC_ComboBoxEditField, self
        )
        option.currentText = self.fontMetrics().elidedText(
            self.currentText(), Qt.TextElideMode.ElideMiddle, place.width()
        )

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()


class ChoiceField(Field):
    """One of several values, given as a mapping from value to caption."""

    def __init__(self, choices: Mapping[Any, str], value: Any = None, *, hint: str = "") -> None:
        editor = ComboBox()
        super().__init__(editor, hint)
        self.editor = editor
        self._choices: dict[Any, str] = {}
        self._values: list[Any] = []
        self.set_choices(choices)
        self.set_value(value)
        editor.currentIndexChanged.connect(self._edited)

    def set_choices(self, choices: Mapping[Any, str]) -> None:
        """Replace the choices, keeping the value if it is still among them."""
        if choices == self._choices:
            return
        kept = self.value()
        self._choices, self._values = dict(choices), list(choices)
        with QSignalBlocker(self.editor):
            self.editor.clear()
            self.editor.addItems(list(choices.values()))
        self.set_value(kept)

    def hide_choices(self, hides: Callable[[Any], bool]) -> None:
        """Leave these out of the list, apart from the present one. They can still be set."""
        view = self.editor.view()
        assert isinstance(view, QListView)
        for place, value in enumerate(self._values):
            view.setRowHidden(place, value != self.value() and hides(value))

    def value(self) -> Any:
        return self._values[self.editor.currentIndex()] if self._values else None

    def set_value(self, value: Any) -> None:
        if value in self._values:
            with QSignalBlocker(self.editor):
                self.editor.setCurrentIndex(self._values.index(value))


class CheckField(Field):
    def __init__(self, text: str, checked: bool = False, *, hint: str = "") -> None:
        editor = QCheckBox(text.replace("&", "&&"))
        super().__init__(editor, hint)
        self.editor = editor
        editor.setChecked(checked)
        editor.clicked.connect(self._edited)

    def value(self) -> bool:
        return self.editor.isChecked()

    def set_value(self, value: Any) -> None:
        self.editor.setChecked(bool(value))


def field_for(option: Option, value: Any = None) -> Field:
    """The editor of a declared option. With a ``value`` to start from, it may not be left blank."""
    start = option.default if value is None else value
    if option.kind == "switch" and start is not None:
        return CheckField(option.label, start)
    if option.kind in ("choice", "switch"):
        choices: Mapping[Any, str] = option.choices or {True: "Yes", False: "No"}
        title = option.unset.capitalize() + " (default)" * (option.unset in choices)
        unset = {None: title} if start is None else {}
        return ChoiceField({**unset, **choices}, start)
    if option.kind in ("integer", "number"):
        return (IntegerField if option.kind == "integer" else NumberField)(
            start,
            minimum=option.minimum,
            above=option.above,
            maximum=option.maximum,
            optional=start is None,
            placeholder=option.unset,
        )
    return TextField(as_text(start), parse=partial(parse_entry, option), placeholder=option.unset)


def parse_entry(option: Option, text: str) -> Any:
    """As the option reads it, unless a comma may be meant as a decimal point."""
    if option.kind in ("numbers", "limits") and re.fullmatch(r"[-−+]?\d+,\d+", text):
        raise ValueError("Write one number with a point, or two with a comma and a space.")
    return option.parse(text)
