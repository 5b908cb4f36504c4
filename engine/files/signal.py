"""A measured input signal from a table or a PEER record."""

import io
import math
import re
from os import PathLike
from pathlib import Path

import numpy as np

from engine.errors import InputError, Notice
from engine.files.readers.columns import Columns, Layout, open_columns
from engine.files.readers.failures import reading
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import quoted
from engine.files.readers.sheets import open_table
from engine.files.readers.signals.peer import is_peer, read_peer
from engine.files.readers.signals.sampling import (
    is_time_caption,
    seconds_in,
    stated_step,
    time_unit,
)
from engine.files.readers.signals.stamps import STAMPED_LINE, STAMPED_ROW, seconds_since_first
from engine.files.readers.table import Table, counts_rows, parse_table
from engine.files.readers.text import Lines
from engine.files.readers.titles import caption_cells, is_index_caption
from engine.linalg.arrays import Array
from engine.simulation.excitation.inputs import Signal

_SAME_CLOCK = 1e-2  # how far rounded times may stray from a multiple of the first column

_UNIX_SECONDS = (3e8, 4.2e9)
"""The years 1979 to 2103, in seconds since 1970."""
_UNIX_UNITS = ("s", "ms", "µs", "ns")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_PLAIN_UNIT = re.compile(r"[-1]?|(?:(?:kg|rad|Pa|Nm|[msNKVAWJ])(?:\^?-?\d|[²³])?(?:[/·* ]|$))+")
_SUFFIXED = re.compile(r"(?i)(?:t|time|zeit)(?: ?/ ?| in |_)(?!stamp|elapsed)(\w+)")
_NO_TIME_UNIT = re.compile(r"(?i)[-1]?|utc|gmt|local|unix|epoch|rel\w*|abs\w*|.*\w[:/.-]\w\w.*")
_SPREADSHEET_DAYS = range(29_221, 73_051)
"""The years 1980 to 2099."""

_Reading = tuple[Array, Array, list[Notice]]


def read_signal(path: str | PathLike[str], *, columns: Columns = None) -> Signal:
    """The signal in a table or a PEER ``.AT2`` record, with its times in seconds.

    A table has a column of times or time stamps, or states its sample rate above the numbers.
    Beside the times it has one column, or one for each input. Columns of text, of alarms and of
    row numbers are left out. ``columns`` names the times and then the values, by their captions or
    their numbers from 1; the times may be left out if their caption shows them.
    """
    try:
        with reading(Path(path)), np.errstate(all="ignore"):
            t, values, notices = _read(Path(path), columns)
            return Signal(t, values, Path(path).name, notices)
    except InputError as error:
        raise InputError(str(error), "input") from None


def _read(path: Path, columns: Columns) -> _Reading:
    if columns is None and path.suffix.lower() not in (".xlsx", ".npy"):
        with open_table(path) as lines:
            if is_peer(lines.ahead(30)):
                return _record(lines)
    with open_columns(path, columns, _time_columns, _unread_columns) as (lines, omitted):
        t, values, notices = _series(lines)
    text = f"Left out of the signal, as text or alarms: column {', '.join(omitted)}."
    return t, values, notices + [Notice(text, "signal-columns")] * bool(omitted)


def _time_columns(layout: Layout, chosen: list[int]) -> list[int]:
    """The first of several chosen columns is the time, unless the captions show another to be."""
    captioned = [j for j, caption in enumerate(layout.captions) if is_time_caption(caption)]
    evident = layout.of_kind("stamp") or captioned[:1]
    if not chosen[1:]:
        return evident or layout.of_kind("number")[:1]
    has_time = {*chosen} & {*evident, *captioned} or time_unit(layout.captions[chosen[0]])
    return [] if has_time else evident


def _unread_columns(layout: Layout) -> list[int]:
    """A column of text that holds the unit of the times stays, so that it is not passed over."""
    words = layout.of_kind("text")
    units = {j for j in words for row in layout.rows[:1] if seconds_in("".join(row[j : j + 1]))}
    return sorted({*words, *layout.alarms} - units)


def _record(lines: Lines) -> _Reading:
    record = read_peer(lines, Budget())
    unit = Notice(
        f"The record is in {record.unit}, and is used so: the input that it drives must take that "
        "unit.",
        "signal-unit",
    )
    return record.step * np.arange(len(record.values)), record.values, [unit] * bool(record.unit)


def _series(lines: Lines) -> _Reading:
    stamped = any(STAMPED_ROW.fullmatch(line) for line in lines.ahead(1000)[-3:])
    table, stamps = _stamped_table(lines) if stamped else (_table(lines), None)
    if len(table.values) < 2:
        raise InputError("A signal needs two or more rows, but the table has one.")
    for row in np.flatnonzero(~np.isfinite(table.values).all(axis=1)):
        raise InputError(f"On line {table.lines[row]} a value is not finite.")
    captions = _captions(table, stamped=stamped)
    times = [j for j, caption in enumerate(captions) if is_time_caption(caption)]
    indices = [
        j
        for j, caption in enumerate(captions)
        if (caption or (j == 0 and any(captions)))
        and is_index_caption(caption)
        and counts_rows(table.values[:, j], anywhere=True)
    ]
    if stamps is None:
        t, clock, notices = _times(table, captions, times, indices)
    else:
        t, column = stamps
        clock, notices = [*range(column + 1)], []
        # A stamp may be rounded to the second, and a column of elapsed times beside it not.
        for j in [j for j in times if j > column][:1]:
            elapsed, converted = _in_seconds(table.values[:, j], captions[j])
            if np.allclose(elapsed - elapsed[0], t, atol=1):
                t, clock, notices = elapsed, [*clock, j], converted
    for row in np.flatnonzero(np.diff(t) <= 0) + 1:
        raise InputError(
            f"The times must rise, but line {table.lines[row]} has {t[row]:g} after {t[row - 1]:g}."
        )
    # A further column of times, such as one in other units, is no input either.
    for j in times:
        rates = np.diff(table.values[:, j]) / np.diff(t)
        if rates[0] > 0 and np.allclose(rates, rates[0], rtol=_SAME_CLOCK, atol=0):
            clock.append(j)
    values = np.delete(table.values, clock + indices, axis=1)
    if not values.size:
        raise InputError("A signal needs a column of times, and beside it a column of values.")
    return t, values, notices + _unit_notices(np.delete(captions, clock + indices).tolist())


def _unit_notices(captions: list[str]) -> list[Notice]:
    """Values are never converted, which matters where their unit is not a plain one of the SI."""
    stated = (found[1].strip() for caption in captions if (found := _BRACKETED.search(caption)))
    units = ", ".join(dict.fromkeys(unit for unit in stated if not _PLAIN_UNIT.fullmatch(unit)))
    text = (
        f"The signal is in {units}, and is used so: the input that it drives must take that unit."
    )
    return [Notice(text, "signal-unit")] * bool(units)


def _table(lines: Lines) -> Table:
    return parse_table(lines, Budget(), "separator", series=True)


def _stamped_table(lines: Lines) -> tuple[Table, tuple[Array, int]]:
    """The table with 0 in place of each stamp; the seconds since the first, and their column."""
    budget, rewritten, matches, last = Budget(), io.StringIO(), {}, 0
    while (block := lines.take())[1]:
        budget.spend(sum(400 + 4 * len(line) for line in block[1]), "The table")
        for at, line in zip(*block, strict=True):
            if match := STAMPED_ROW.fullmatch(line):
                matches[at], line = match, f"{match['before']}0{match['after']}"
                # So that “0,5” cannot be taken for one number.
                if match["after"][0] == "," and '"' not in line:
                    line = line.replace(",", ", ")
            rewritten.write("\n" * (at - last - 1) + line + "\n")
            last = at
    rewritten.seek(0)
    table = _table(Lines(rewritten))
    for at in table.lines:
        if at not in matches:
            raise InputError(f"Line {at} has no time stamp, unlike the other rows.")
    rows = [matches[at] for at in table.lines]
    above = STAMPED_LINE.fullmatch("".join(table.preamble[-1:]))
    if above and above["after"][0] == rows[0]["after"][0]:
        raise InputError(
            f"The line above line {table.lines[0]}, {quoted(above[0])}, has a time stamp, but no "
            "numbers after it. Complete it, or delete it."
        )
    seconds = seconds_since_first(rows, table.lines, " ".join(table.preamble[-2:]))
    return table, (seconds, int(bool(rows[0]["before"].strip())))


def _captions(table: Table, *, stamped: bool) -> list[str]:
    """Each column's caption, with its unit if that stands in a row of its own."""
    width = table.values.shape[1]
    rows = [list(row) for row in table.captions[-2:]]
    if stamped and not rows:  # a date and a time of day are two cells, and one stamp
        cells = caption_cells(table.dialect, "".join(table.preamble[-1:]))
        rows = [cells[1:]] if len(cells) == width + 1 else []
    if len(rows) == 2 and any(map(seconds_in, rows[1])):
        pairs = zip(*rows, strict=True)
        return [f"{name} ({unit})" if unit.strip("-[]() ") else name for name, unit in pairs]
    return rows[-1] if rows else [""] * width


def _times(
    table: Table, captions: list[str], times: list[int], indices: list[int]
) -> tuple[Array, list[int], list[Notice]]:
    """The times in seconds, the column that gave them, and what the user should hear of it."""
    X = table.values
    counted = counts_rows(X[:, 0]) or 0 in indices
    rises = X.shape[1] > 1 and bool(np.all(np.diff(X[:, 1]) > 0))
    if times or (counted and rises and time_unit(captions[1]) and X.shape[1] > 2):
        column = times[0] if times else 1
        t, notices = _in_seconds(X[:, column], captions[column])
        return t, [column, *[0] * (column > 0 and counted)], notices
    doubt = f"From line {table.lines[0]} on, the first column counts the rows"
    if (counted or X.shape[1] == 1) and not time_unit(captions[0]):
        if step := stated_step(table.preamble, table.dialect.separator):
            t = step * np.arange(len(X))
            if rises and X.shape[1] > 2 and np.allclose(X[:, 1] - X[0, 1], t, atol=step / 10):
                return t, [0, 1], []
            return t, [0] * (X.shape[1] > 1), []
        if X.shape[1] == 1:
            raise InputError(
                "A signal needs a column of times beside its values, or a line such as “Sample "
                "rate: 100 Hz” above them."
            )
        if rises and X.shape[1] > 2 and len(X) > 2:
            raise InputError(f"{doubt}, and the second rises too. Caption the times “Time”.")
        if 0 in indices:
            raise InputError(
                f"{doubt}, and nothing gives their times. Caption it “Time” if it is the time, or "
                "add a line such as “Sample rate: 100 Hz” above the captions."
            )
        if captions[0]:
            text = f"The column {quoted(captions[0])} counts the rows, and is taken as the time."
            return X[:, 0], [0], [Notice(text, "signal-counted-time")]
    t, notices = _in_seconds(X[:, 0], captions[0])
    return t, [0], notices


def _in_seconds(t: Array, caption: str) -> tuple[Array, list[Notice]]:
    unit = time_unit(caption)
    size, stated = seconds_in(unit or "s") or 1.0, _BRACKETED.search(caption)
    is_scaled = re.search(r"(?i)[x×*(\[/] ?(10+|0[.,]\d+|1e[-+]?\d+)(?![\d:-])", caption)
    if is_scaled:
        raise InputError(
            f"{quoted(caption)} speaks of a factor. Convert the times to a plain unit."
        )
    stated = stated or _SUFFIXED.fullmatch(caption)
    if stated and not unit and not _NO_TIME_UNIT.fullmatch(stated[1].strip()):
        text = (
            f"{quoted(caption)} has no known unit of time, so its numbers are used as the model's "
            "times. To have them converted, use s, ms, µs, ns, min, h or days."
        )
        return t, [Notice(text, "signal-time-unit")]
    for name in [unit] if unit else _UNIX_UNITS:
        if _UNIX_SECONDS[0] < t[0] * (seconds_in(name) or 1.0) < _UNIX_SECONDS[1]:
            text = f"The signal's times are {name} since 1970, and are counted from the first."
            return _seconds(_elapsed(t), seconds_in(name) or 1.0), [
                Notice(text, "signal-time-unit")
            ]
    if not unit and t[0] > _UNIX_SECONDS[1]:
        text = "The signal's times are very large, and are taken as seconds. Name their unit."
        return t, [Notice(text, "signal-time-unit")]
    if not unit and re.match(r"(?i)date|timestamp", caption) and int(t[0]) in _SPREADSHEET_DAYS:
        text = (
            "The signal's times look like a spreadsheet's dates, which count days, but are taken "
            "as seconds. Name the unit in the caption, as in “Time (days)”."
        )
        return t, [Notice(text, "signal-time-unit")]
    if size == 1:
        return t, []
    text = (
        f"The signal's times are in {unit}, and were converted to seconds. If the model's time is "
        f"in {unit} too, take the unit out of the caption."
    )
    return _seconds(t, size), [Notice(text, "signal-time-unit")]


def _seconds(t: Array, size: float) -> Array:
    return t * size if size > 1 else t / round(1 / size)


def _elapsed(stamps: Array) -> Array:
    """The time since the first stamp, without the round-off of numbers so long, where it shows."""
    t, error = stamps - stamps[0], float(np.spacing(stamps.max()))
    rounded = np.round(t, -math.ceil(math.log10(2 * error)))
    return np.asarray(rounded if np.all(np.abs(rounded - t) <= error) else t)
