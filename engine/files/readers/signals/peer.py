"""Ground motions from the PEER database: ``.AT2``, and its siblings ``.VT2`` and ``.DT2``."""

import re
from dataclasses import dataclass

import numpy as np

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import number, quoted
from engine.files.readers.text import Lines, cut_off
from engine.linalg.arrays import Array

_STEP = r"(?P<step>[-+]?[\d.]{1,30}(?:[ED][-+]?\d{1,3})?)"
_SIZE_LINES = (
    re.compile(rf"(?i)\s*NPTS\s*=\s*(?P<count>\d{{1,12}})[\s,]+DT\s*=\s*{_STEP}"),
    re.compile(rf"(?i)\s*(?P<count>\d{{1,12}})[\s,]+{_STEP}[\s,]+NPTS[\s,]+DT"),
)


@dataclass(frozen=True, eq=False)
class Record:
    step: float
    values: Array
    unit: str


def is_peer(head: list[str]) -> bool:
    return any(map(_size, head))


def read_peer(lines: Lines, budget: Budget) -> Record:
    unit = ""
    while not (size := _size(line := lines.pop("its header"))):
        if named := re.search(r"(?i)units of ([a-z0-9/^]+)", line):
            unit = named[1].lower()
    count, step = int(size["count"]), number(size["step"])
    if step is None or not 0 < step < np.inf or count < 2:
        raise InputError(
            f"Line {lines.number}: {quoted(line)} should give two or more points (NPTS), and a "
            "step above zero (DT)."
        )
    budget.spend(64 * count, f"The record ({count:,} points)")
    values: list[float] = []
    while lines.ahead(1):
        line = lines.pop("")
        # A minus sign may fill the space between two fields.
        row = [number(word) for word in re.sub(r"(?<=[Ee][-+]\d\d)-", " -", line).split()]
        finite = [value for value in row if value is not None and np.isfinite(value)]
        if len(values) == count and row[0] is None:
            continue  # a closing remark
        if len(finite) < len(row):
            raise InputError(f"Line {lines.number}: {quoted(line)} is not a row of numbers.")
        values += finite
        if any(values[count:]):  # some records fill their last line with zeros
            raise InputError(f"Line {lines.number} holds more than the {count:,} points (NPTS).")
        del values[count:]
    if len(values) < count:
        raise cut_off(lines.number, f"the last {count - len(values):,} of its {count:,} points")
    return Record(step, np.array(values), unit)


def _size(line: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.match(line) for pattern in _SIZE_LINES)), None)
