"""Where the app finds its own files, and where it keeps the user's."""

import os
from pathlib import Path

from PySide6.QtCore import QSettings, QStandardPaths

_PACKAGE = Path(__file__).resolve().parent
# Inside the package once installed, beside it in a checkout.
_ROOT = _PACKAGE if (_PACKAGE / "resources").is_dir() else _PACKAGE.parent

RESOURCES = _ROOT / "resources"
DOCS = _ROOT / "docs"


def data_folder() -> Path:
    """The folder for settings, autosaves and the log. ``STOCHMOR_HOME`` overrides it."""
    base = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get("STOCHMOR_HOME") or Path(base) / "StochMOR")


def settings() -> QSettings:
    return QSettings(str(data_folder() / "settings.ini"), QSettings.Format.IniFormat)
