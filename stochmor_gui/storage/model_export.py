"""The kinds of file that a model is exported as, and the question that C code raises."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QWidget

import engine
from engine.options.export import EXPORT
from stochmor_gui.importing.dialog import AskingDialog
from stochmor_gui.places import settings
from stochmor_gui.widgets import Form, NumberField, label

KINDS = {
    ".mat": "MATLAB",
    ".npz": "NumPy",
    ".mtx": "Folder of Matrix Market files",
    ".fmu": "FMU, for Simulink and Modelica tools",
    ".c": "C code with its header",
}
_LAST_KIND = "storage/model_kind"


def kinds() -> dict[str, str]:
    """The kinds of file, beginning with that of the last export."""
    last = settings().value(_LAST_KIND)
    return dict(sorted(KINDS.items(), key=lambda kind: kind[0] != last))


def remember_kind(path: Path) -> None:
    settings().setValue(_LAST_KIND, path.suffix.lower())


def write(
    model: engine.Model, entry: engine.ReducedEntry | None, path: Path, **options: Any
) -> list[engine.Notice]:
    """Save the entry's model or else the full one, and return what the user should hear."""
    notices: list[engine.Notice] = []
    engine.save_model(
        entry.reduction.model if entry else model,
        path,
        description=entry.reduction.summary if entry else "",
        on_notice=notices.append,
        **options,
    )
    return notices


class CodeDialog(AskingDialog):
    def __init__(self, parent: QWidget, model: engine.Model) -> None:
        super().__init__(parent, "Export C code", "Export")
        self.form, step = Form(90), EXPORT["step"]
        hint = "The time between calls, in the model's unit of time."
        field = NumberField(model.time_step, above=0, hint=hint)
        self.form.add("step", step.label, field, step.help)
        self.form.set_shown("step", model.sample_time in (None, -1))
        self.form.add_option(EXPORT["precision"])
        about = "Each call advances the model by one fixed step, over which the inputs are held."
        self.assemble(label(about, "quiet"), self.form)

    def answer(self) -> dict[str, Any] | None:
        return self.form.values()
