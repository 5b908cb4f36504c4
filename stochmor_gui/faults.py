"""Turns an exception that nobody expected into a log entry and a readable message."""

import platform
import sys
import traceback
from datetime import datetime
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

import engine
from stochmor_gui.places import data_folder
from stochmor_gui.widgets import show_message

LARGEST_LOG = 1_000_000


def write_log(error: BaseException) -> Path | None:
    """Append the traceback to the log, and return the log unless it cannot be written."""
    path = data_folder() / "stochmor.log"
    stamp = f"{datetime.now():%Y-%m-%d %H:%M:%S}"
    header = f"{stamp}  StochMOR {engine.__version__}, Python {platform.python_version()}\n"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > LARGEST_LOG:
            path.replace(path.with_suffix(".old.log"))
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.writelines([header, *traceback.format_exception(error), "\n"])
    except OSError:
        return None
    return path


class FaultReporter(QObject):
    """Its ``hook`` takes the place of ``sys.excepthook``."""

    reported = Signal(str)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        self._showing = False

    def hook(
        self, kind: type[BaseException], error: BaseException, _: TracebackType | None
    ) -> None:
        if isinstance(error, engine.StochMORError):
            text = str(error)
        else:
            log = write_log(error)
            if sys.stderr is not None:
                traceback.print_exception(error)
            text = (
                "The last step failed because of a fault in StochMOR. Your work is still here, "
                f"and you can save it as usual.\n\n{kind.__name__}: {str(error)[:300]}"
            )
            text += f"\n\nThe details, for a bug report, are in {log}" if log else ""
        self.reported.emit(text)
        # A fault in painting repeats with every frame: one message at a time is enough.
        if not self._showing:
            self._showing = True
            show_message(self._window, "Something went wrong", text).finished.connect(self._seen)

    def _seen(self) -> None:
        self._showing = False
