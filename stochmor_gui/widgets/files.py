"""A file dialog that leaves the event loop running."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QWidget

from stochmor_gui.places import settings


def ask_files(
    parent: QWidget,
    title: str,
    filters: str,
    then: Callable[[list[Path]], None],
    *,
    several: bool = False,
) -> None:
    """Ask for existing files, starting in the folder of the last ones."""

    def chosen(names: list[str]) -> None:
        settings().setValue("folder", str(Path(names[0]).parent))
        then([Path(name) for name in names])

    dialog = QFileDialog(parent, title, str(settings().value("folder", "")), filters)
    mode = QFileDialog.FileMode
    dialog.setFileMode(mode.ExistingFiles if several else mode.ExistingFile)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.accepted.connect(lambda: chosen(dialog.selectedFiles()))
    dialog.open()
