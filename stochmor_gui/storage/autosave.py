"""Keeps a copy of unsaved work, for as long as it is unsaved."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

import engine
from stochmor_gui.document import Document
from stochmor_gui.jobs import JobRunner
from stochmor_gui.storage.slots import Slot

DELAY_MILLISECONDS = 10_000


def work_name(document: Document) -> str:
    """What to call the open project, in a question or as a file."""
    if document.path is not None:
        return document.path.stem
    return (document.model.name if document.model else "") or "Untitled"


class Autosave(QObject):
    failed = Signal(str)

    def __init__(self, parent: QObject, document: Document, jobs: JobRunner) -> None:
        super().__init__(parent)
        self._document, self._jobs = document, jobs
        self._slot: Slot | None = None
        self._kept: engine.Project | None = None
        self._loads = document.loads
        self._closed = False
        self._timer = QTimer(self, singleShot=True, interval=DELAY_MILLISECONDS)
        self._timer.timeout.connect(self._write)
        document.subscribe(self._follow)

    def resume(
        self, slot: Slot, project: engine.Project | None, path: Path | None, stamp: tuple[int, ...]
    ) -> None:
        """Open recovered work. Its slot becomes ours, so the work is never without a copy."""
        if self._slot is not None:
            self._slot.discard()
        self._slot, self._kept, self._loads = slot, project, self._document.loads + 1
        file = None if path is None else engine.ProjectFile(path, stamp=stamp)
        self._document.load(project, path, modified=True, file=file)

    def close(self) -> None:
        self._closed = True
        self._timer.stop()
        if self._slot is not None:
            self._slot.discard()

    def _follow(self) -> None:
        document = self._document
        if self._closed:
            return
        if not document.modified or document.loads != self._loads:
            self._loads = document.loads
            self._timer.stop()
            if self._slot is not None and self._kept is not None:
                self._kept = None
                self._start(self._slot.clear)
        # Not restarted by each change, or steady work would never be kept.
        if document.modified and document.project is not self._kept and not self._timer.isActive():
            self._timer.start()

    def _write(self) -> None:
        project, path, name = self._document.project, self._document.path, work_name(self._document)
        if project is None:
            return
        if self._jobs.running("autosave"):
            self._timer.start()
            return
        slot = self._slot = self._slot or Slot.new()
        if slot is None:
            self.failed.emit("Autosave failed: the app's data folder cannot be written.")
            return
        self._kept = project
        stamp = self._document.file.stamp if self._document.file else ()
        self._start(lambda: slot.write(project, name, path, stamp))

    def _start(self, work: Callable[[], None]) -> None:
        self._jobs.start(
            "autosave",
            "Autosave",
            work,
            lambda _: None,
            on_error=lambda error: self.failed.emit(f"Autosave failed. {error}"),
            quiet=True,
            cancellable=False,
        )
