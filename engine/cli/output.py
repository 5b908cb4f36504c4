"""What a command hands back, and how it looks as text or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Outcome:
    """``data`` is printed with ``--json`` and ``text`` without; warnings go to standard error."""

    data: Mapping[str, Any]
    text: str
    warnings: Sequence[str] = ()


def as_json(data: Mapping[str, Any]) -> str:
    """One JSON object, with null for a number that is not finite."""
    return json.dumps(_plain(data), allow_nan=False)


def facts(rows: Iterable[tuple[str, Any]]) -> str:
    """A caption and a value on each line."""
    return _aligned([[caption, _cell(value)] for caption, value in rows])


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return _aligned([list(headings), *([_cell(value) for value in row] for row in rows)])


def printable(text: str) -> str:
    """``text`` without the control characters by which a name in a file could drive a terminal."""
    return "".join(c if c == "\n" or not (c < " " or "\x7f" <= c <= "\x9f") else " " for c in text)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    value = _plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else " ".join(str(value).split())


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)
