"""Labelled fields, named after the engine's arguments so that its errors find their place."""

from collections.abc import Mapping
from typing import Any, TypeVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFormLayout, QWidget

from engine.options import Option
from stochmor_gui.widgets.fields import CheckField, Field, TextField, field_for
from stochmor_gui.widgets.remedies import remedy_of
from stochmor_gui.widgets.text import label, plain_tooltip

F = TypeVar("F", bound=Field)


class Form(QWidget):
    """Rows of fields. A row that is not shown counts for nothing."""

    changed = Signal()
    submitted = Signal()
    """Enter was pressed in a field."""
    remedy_chosen = Signal(object)

    def __init__(self, label_width: int = 0) -> None:
        super().__init__()
        self.fields: dict[str, Field] = {}
        self._captions: dict[str, str] = {}
        self._initial: dict[str, Any] = {}
        self._label_width = label_width
        self._blamed: Field | None = None
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(6)
        self._layout.setHorizontalSpacing(8)
        self._layout.setLabelAlignment(Qt.AlignmentFlag.AlignLeft)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, name: str, caption: str, field: F, tooltip: str = "") -> F:
        """Add a row; without a caption the field takes the whole width."""
        self.fields[name], self._captions[name] = field, caption
        field.setObjectName(name)
        field.setToolTip(plain_tooltip(tooltip))
        if caption:
            text = label(caption, "caption", wrap=bool(self._label_width))
            text.setToolTip(field.toolTip())
            text.setAlignment(Qt.AlignmentFlag.AlignTop)
            if self._label_width:
                text.setFixedWidth(self._label_width)
            (field.focusProxy() or field).setAccessibleName(caption)
            self._layout.addRow(text, field)
        else:
            self._layout.addRow(field)
        field.changed.connect(self._edited)
        field.remedy_chosen.connect(self.remedy_chosen)
        if isinstance(field, TextField):
            field.editor.returnPressed.connect(self.submitted)
        self._initial[name] = field.entered()
        return field

    def add_option(self, option: Option, value: Any = None, hint: str = "") -> Any:
        """Add the row of a declared option, and return its field."""
        field = field_for(option, value)
        field.set_hint(hint)
        caption = "" if isinstance(field, CheckField) else option.label
        return self.add(option.name, caption, field, option.help)

    def _edited(self) -> None:
        # An error shown at one field may be mended at another, such as a limit's partner.
        if self._blamed is not None:
            self._blamed.validate()
            self._blamed = None
        self.changed.emit()

    def reset(self) -> None:
        """Put back what the fields held when they were added."""
        self.set_values(self._initial)

    def is_edited(self, name: str) -> bool:
        return name in self.fields and self.fields[name].entered() != self._initial[name]

    def set_caption(self, name: str, caption: str) -> None:
        self._layout.labelForField(self.fields[name]).setProperty("text", caption)

    def set_shown(self, name: str, shown: bool) -> None:
        if shown != self._layout.isRowVisible(self.fields[name]):
            self._layout.setRowVisible(self.fields[name], shown)

    @property
    def shown_fields(self) -> dict[str, Field]:
        return {name: f for name, f in self.fields.items() if self._layout.isRowVisible(f)}

    def values(self) -> dict[str, Any] | None:
        """The values by name, or ``None`` after marking the fields that have none."""
        fields = self.shown_fields
        valid = [field.validate() for field in fields.values()]
        return {name: field.value() for name, field in fields.items()} if all(valid) else None

    def read(self) -> dict[str, Any]:
        """The values by name, of a form without a ``problem``. No field is marked."""
        return {name: field.value() for name, field in self.shown_fields.items()}

    def entered(self) -> dict[str, Any]:
        return {name: field.entered() for name, field in self.fields.items()}

    def set_placeholder(self, name: str, text: str) -> None:
        field = self.fields[name]
        assert isinstance(field, TextField)
        field.editor.setPlaceholderText(text)

    def show_values(self, values: Mapping[str, Any]) -> None:
        """These values, and in the other fields what they held when they were added."""
        for field in self.fields.values():
            field.set_error("")
        self.set_values({**self._initial, **values})

    def set_values(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if name in self.fields:
                self.fields[name].set_value(value)

    @property
    def problem(self) -> str:
        """Why the form cannot be used, for a disabled button; empty if it can."""
        for name, field in self.shown_fields.items():
            try:
                field.value()
            except ValueError:
                return f"Correct “{self._captions[name] or name}” first."
        return ""

    def show_error(self, error: Exception, name: str = "") -> bool:
        """Mark the field that an ``InputError`` names, and say whether this form shows it."""
        field = self.shown_fields.get(name or getattr(error, "field", None) or "")
        if field is not None:
            self._blamed = field
            field.set_error(str(error).partition("\n")[0], remedy_of(error))
            field.setFocus()
        return field is not None
