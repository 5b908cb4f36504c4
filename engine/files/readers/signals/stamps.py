"""Dates and clock times at the start of a table's rows, as seconds since the first."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from engine.errors import InputError
from engine.files.readers.numbers import quoted
from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_DAY = 86_400
_MONTH_NAMES = (
    "jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt", "nov",
    "dec dez",
)  # fmt: skip
_MONTHS = {name: i for i, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_YEAR = r"(?:\d{4}|\d\d)"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?"
    rf"|\d\d?(?:-\d\d?-|/\d\d?/|\.\d\d?\.){_YEAR}"
    rf"|\d\d?\.?[- /]{_MONTH}[- /]{_YEAR}"
    rf"|{_MONTH} {{1,2}}\d\d?,? \d{{4}}"
)
# A comma is a decimal mark only where something else ends the cell.
_CLOCK = (
    r"(?P<clock>\d{1,4}:\d\d(?::\d\d)?)(?P<fraction>\.\d+|,\d+(?=[;\t\"]| +[-+\d]))?"
    r"(?: ?(?P<half>[ap]m))?(?: ?(?:z|utc|gmt)|(?P<zone>[-+]\d\d(?::?\d\d)?| [-+]\d\d:\d\d))?"
)
_STAMP = (
    r"(?i)(?P<before>\s*(?:\"?\d+\"?[,;\t ] *)??)\"?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?=[\da-z])(?P<date>{_DATE})?(?:(?(date)(?:[T_]|\"?[,;\t ] *\"?)){_CLOCK})?"
    r"(?(date)|(?(clock)|(?!)))\"?"
)
STAMPED_LINE = re.compile(rf"{_STAMP}(?P<after>[,;\t |].*)")
"""A line that begins with a stamp, perhaps after its number."""
STAMPED_ROW = re.compile(rf"{_STAMP}(?P<after>[,;\t |][\s\"]*[-+.]?(?:\d|nan|inf).*)")
"""A line in which a number follows the stamp."""


def seconds_since_first(rows: Sequence[re.Match[str]], lines: Array, caption: str) -> Array:
    """``rows`` are matches of ``STAMPED_ROW``, on these lines of the file."""
    for row, line in zip(rows, lines, strict=True):
        if any(bool(row[part]) != bool(rows[0][part]) for part in ("date", "clock")):
            if row["date"] and rows[0]["date"]:
                continue  # spreadsheets leave out the time at midnight
            raise InputError(f"Line {line}: {quoted(row[0])} is stamped unlike line {lines[0]}.")
    clock = np.array(
        [_clock(row, line, caption) for row, line in zip(rows, lines, strict=True)], dtype=float
    )
    clock -= clock[0]
    if rows[0]["date"]:
        return np.asarray(clock.sum(axis=1) + _DAY * _days(rows, lines, clock.sum(axis=1)))
    # Without a date, a step back by most of a day is midnight.
    midnights = np.cumsum(np.diff(clock[:, 0], prepend=0) < -_DAY / 2)
    return np.asarray(clock.sum(axis=1) + _DAY * midnights)


def _clock(row: re.Match[str], line: int, caption: str) -> tuple[int, float]:
    """Whole seconds since midnight, and apart from them the fraction, which keeps its digits."""
    if line % 4096 == 0:
        checkpoint()
    if not row["clock"]:
        return 0, 0.0
    parts = [int(part) for part in row["clock"].split(":")]
    if len(parts) == 2:
        if row["fraction"] or re.search(r"(?i)\bm+(?:in)?:s", caption):
            parts.insert(0, 0)
        elif row["date"] or row["half"] or re.search(r"(?i)\bh+:m", caption):
            parts.append(0)
        else:
            raise InputError(
                f"Line {line}: {quoted(row['clock'])} may be hours and minutes, or minutes and "
                "seconds. Put (hh:mm) or (mm:ss) in the column's caption."
            )
    hours, minutes, seconds = parts
    if seconds > 60 or (minutes > 59 and hours):
        raise InputError(f"Line {line}: {quoted(row['clock'])} is no time of day.")
    if row["half"]:
        hours = hours % 12 + 12 * (row["half"].lower() == "pm")
    if zone := (row["zone"] or "").strip().replace(":", ""):
        minutes -= int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    return 3600 * hours + 60 * minutes + seconds, float(f"0.{(row['fraction'] or '')[1:]}")


def _days(rows: Sequence[re.Match[str]], lines: Array, clock: Array) -> Array:
    """01/02/2026 has two readings. The other rows rule one out, or both give the same times."""
    readings = [
        np.array([_ordinal(row["date"], day_first=first) for row in rows])
        for first in (True, False)
    ]
    valid = [days - days[0] for days in readings if days.all()]
    if not valid:
        bad = max(int(np.argmin(days)) for days in readings)
        raise InputError(f"Line {lines[bad]}: {quoted(rows[bad]['date'])} is no date.")
    rising = [days for days in valid if np.all(np.diff(_DAY * days + clock) >= 0)] or valid[:1]
    for row in np.flatnonzero(rising[0] != rising[-1]).tolist():
        raise InputError(
            f"Line {lines[row]}: {quoted(rows[row]['date'])} may have the day or the month first. "
            "Write the dates like 2026-03-04."
        )
    return np.asarray(rising[0])


@lru_cache(maxsize=16)
def _ordinal(text: str, *, day_first: bool) -> int:
    """The number of the day, or 0 if there is no such day."""
    parts = re.findall(r"\d+", text)
    if name := re.search(r"[^\W\d]{3}", text):
        day, month, year = int(parts[0]), _MONTHS.get(name[0].lower(), 0), int(parts[1])
    elif len(parts[0]) == 4:
        year, month, day = map(int, parts)
    elif day_first or "." in text:
        day, month, year = map(int, parts)
    else:
        month, day, year = map(int, parts)
    try:
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return 0
