"""The list of recent files, which all windows share."""

import json
from pathlib import Path

from stochmor_gui import places

_KEY = "storage/recent"
_MOST = 10


def paths() -> list[Path]:
    """Newest first. No file is looked at, since one on a lost network drive would hang."""
    try:
        return [Path(name) for name in json.loads(str(places.settings().value(_KEY, "[]")))]
    except (ValueError, TypeError):
        return []


def add(path: Path) -> None:
    path = path.absolute()
    _store([path, *(other for other in paths() if other != path)][:_MOST])


def remove(path: Path) -> None:
    _store([other for other in paths() if other != path.absolute()])


def _store(recent: list[Path]) -> None:
    places.settings().setValue(_KEY, json.dumps([str(path) for path in recent]))
