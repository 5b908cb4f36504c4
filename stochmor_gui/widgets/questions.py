"""Questions to the user. None blocks: each calls back with its answer."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from engine.options import without_flags
from stochmor_gui import places

_FOLDER = "storage/folder"
_Role = QMessageBox.ButtonRole


def ask(
    parent: QWidget,
    title: str,
    text: str,
    *,
    accept: tuple[str, Callable[[], None]],
    discard: Callable[[], None] | None = None,
    reject: tuple[str, Callable[[], None]] = ("Cancel", lambda: None),
) -> None:
    """Offer a default answer, one for Esc and, if ``discard`` is given, Discard."""
    box = QMessageBox(QMessageBox.Icon.Question, title, "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(without_flags(text))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setDefaultButton(box.addButton(accept[0], _Role.AcceptRole))
    if discard is not None:
        box.addButton("&Discard", _Role.DestructiveRole)
    box.setEscapeButton(box.addButton(reject[0], _Role.RejectRole))
    answers = {_Role.AcceptRole: accept[1], _Role.DestructiveRole: discard}
    box.finished.connect(lambda: (answers.get(box.buttonRole(box.clickedButton())) or reject[1])())
    box.open()


def choose_destination(
    parent: QWidget,
    title: str,
    name: str,
    kinds: Mapping[str, str],
    then: Callable[[Path], None],
    folder: Path | None = None,
) -> None:
    """Ask where to save. ``kinds`` gives a caption to each extension; the path ends in one."""
    filters = {f"{caption} (*{suffix})": suffix for suffix, caption in kinds.items()}
    dialog = QFileDialog(parent, title, str(folder or places.settings().value(_FOLDER, "")))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(list(filters))
    dialog.selectFile(file_name(name) + next(iter(kinds)))

    def chosen(text: str) -> None:
        path = Path(text)
        places.settings().setValue(_FOLDER, str(path.parent))
        if path.suffix.lower() not in kinds:
            suffix = filters.get(dialog.selectedNameFilter(), next(iter(kinds)))
            path = path.with_name(path.name + suffix)
            # The dialog has asked about overwriting the name as typed, which is another.
            if path.exists():
                question = f"{path.name} already exists. Replace it?"
                ask(parent, title, question, accept=("&Replace", lambda: then(path)))
                return
        then(path)

    dialog.fileSelected.connect(chosen)
    dialog.open()


def file_name(name: str) -> str:
    return " ".join(re.sub(r'[<>:"/\\|?*\x00-\x1f]', " ", name).split()).strip(". ")[:80] or "model"
