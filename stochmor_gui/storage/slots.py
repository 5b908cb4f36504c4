"""The folders that hold autosaves. Each belongs to the one running window that has its lock."""

from __future__ import annotations

import json
import shutil
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from PySide6.QtCore import QLockFile

import engine
from stochmor_gui import places

_PAUSES = (0, 0.01, 0.03, 0.1, 0.3)  # seconds


class Slot:
    """One autosave. ``write`` and ``clear`` may run on another thread than the rest."""

    def __init__(self, name: str) -> None:
        self._folder = _root() / name
        self._lock = QLockFile(str(_root() / f"{name}.lock"))
        # A lock lapses when its process is gone, and never through age.
        self._lock.setStaleLockTime(0)
        self._busy = threading.Lock()
        self._closed = False
        self.file = self._folder / "project.stochmor"

    @classmethod
    def new(cls) -> Slot | None:
        """An empty slot, or ``None`` if the data folder cannot be written."""
        try:
            _root().mkdir(parents=True, exist_ok=True)
        except OSError:
            return None
        slot = cls(uuid.uuid4().hex)
        return slot if slot._lock.tryLock(0) else None

    @classmethod
    def abandoned(cls) -> Iterator[Slot]:
        """The autosaves of windows that are gone, newest first, each locked as it is handed out."""
        names = {entry.stem for entry in _root().glob("*")}
        for slot in sorted(map(cls, names), key=lambda slot: slot.saved_at, reverse=True):
            if not slot._lock.tryLock(0):
                continue
            if slot.file.is_file():
                yield slot
            else:
                slot.discard()

    @property
    def saved_at(self) -> float:
        try:
            return self.file.stat().st_mtime
        except OSError:
            return 0.0

    def origin(self) -> tuple[str, Path | None, tuple[int, ...]]:
        """The name of the work, the project file that it came from, and that file's stamp."""
        try:
            name, path, *stamp = json.loads((self._folder / "origin.json").read_bytes())
            return str(name), Path(path) if path else None, tuple(stamp)
        except (OSError, ValueError, TypeError):
            return "a model", None, ()

    def write(
        self, project: engine.Project, name: str, path: Path | None, stamp: tuple[int, ...] = ()
    ) -> None:
        with self._busy:
            if self._closed:
                return
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise engine.InputError(f"Cannot make {self._folder}: {error.strerror}.") from None
            origin = json.dumps([name, str(path or ""), *stamp])
            engine.save_bytes(self._folder / "origin.json", origin.encode())
            engine.save_project(project, self.file)

    def clear(self) -> None:
        with self._busy:
            if not self._closed:
                self._remove()

    def release(self) -> None:
        """Leave the autosave for a later window."""
        with self._busy:
            self._closed = True
        self._lock.unlock()

    def discard(self) -> None:
        """Delete the autosave, once a write that is under way has ended."""
        with self._busy:
            self._closed = True
        self._remove()
        self._lock.unlock()

    def _remove(self) -> None:
        """Windows keeps a file that another program is reading, so try more than once."""
        for pause in _PAUSES:
            time.sleep(pause)
            shutil.rmtree(self._folder, ignore_errors=True)
            if not self._folder.exists():
                return


def _root() -> Path:
    return places.data_folder() / "autosave"
