"""A spectrum from the lines of a table, with titles, units, ranges and slopes in dB per octave."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engine.errors import InputError
from engine.files.readers.columns import separator_of
from engine.files.readers.numbers import is_comment, number, quoted
from engine.files.spectrum.captions import (
    SLOPE,
    Conventions,
    is_frequency_caption,
    is_setting,
    split_captions,
    with_plain_units,
)
from engine.files.spectrum.cells import Item, Numbers, Row, cells_of, parse_row
from engine.model.spectra import Spectrum
from engine.model.spectra.spectrum import check_table
from engine.model.spectra.units import hertz_in, parse_density_unit
from engine.monitor import checkpoint

_FOOTER = re.compile(
    r"(?i)\W*(overall|total|sum|g ?rms|rms|note|source|duration|page|export|generat)"
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # of East Asian keyboards
_ADJOINING = 1.05  # as the bands 20-80 and 81-350 are
_SLOPE_TOLERANCE = 1.0  # dB: specifications round their slopes and levels by less


@dataclass
class _Point:
    """``before`` and ``after`` are the exponents of the power laws beside it, where given."""

    line: int
    frequency: float
    level: float | None = None
    before: float | None = None
    after: float | None = None
    rounding: float = 0.0
    ends_band: bool = False


@dataclass
class _Columns:
    """Where the header puts things. Without one, a row is a frequency and then its level."""

    frequency: int | None = None
    slope: tuple[int, str] | None = None
    captions: tuple[str, ...] = ()


def spectrum_table(lines: list[tuple[int, str]], place: str, name: str) -> Spectrum:
    """``lines`` have their numbers, and ``place`` is what a message calls one."""
    lines = [(line, with_plain_units(text.translate(_FULL_WIDTH))) for line, text in lines]
    separator = separator_of([text for _, text in lines])
    rows, above = _data_rows(lines, separator, place)
    conventions = Conventions(place)
    numbered = {row.line for row in rows}
    for line, text in lines:
        if line not in numbered and (line < rows[0].line or not is_comment(text)):
            conventions.read_title(line, text)
    columns = _columns(above, rows, separator, conventions)
    numbers, points = Numbers(rows, place), list[_Point]()
    for row in rows:
        _add_points(points, row, columns, numbers, conventions)
    _mend_rounding(points)
    frequency = np.array([point.frequency for point in points])

    def place_of(row: int) -> str:
        return f"{place} {points[row - 1].line}"

    check_table(
        frequency, np.array([1 if p.level is None else p.level or 1 for p in points]), place_of
    )
    hertz, unit = conventions.settled()
    for point in points:
        point.level = point.level and point.level**unit.power
    _follow_slopes(points, place)
    level = np.array([point.level for point in points])
    check_table(frequency, level, place_of)
    repeated = np.append(False, (np.diff(frequency) == 0) & (np.diff(level) == 0))
    return Spectrum(hertz * frequency[~repeated], unit.factor * level[~repeated], unit.load, name)


def _data_rows(
    lines: list[tuple[int, str]], separator: str | None, place: str
) -> tuple[list[Row], list[tuple[int, str]]]:
    """The rows of numbers, and the lines above them. No row is passed over as text."""
    rows: list[Row] = []
    above, stray = [], None
    for count, (line, text) in enumerate(lines):
        if not count % 500:
            checkpoint()
        row = Row(line, text) if is_comment(text) else parse_row(line, text, separator)
        if _is_data(row, bool(rows)):
            if stray:
                raise _not_a_row(place, stray)
            rows.append(row)
        elif not rows:
            if _is_damaged(row, separator):
                raise _not_a_row(place, row)
            above.append((line, text))
        elif not is_comment(text) and text not in (title for _, title in above[-5:]):
            stray = stray or (row if re.search(r"\w", text) else None)
            if _is_damaged(row, separator) and not _FOOTER.match(text):
                raise _not_a_row(place, row)
    if not rows:
        first = f"; {place.lower()} {lines[-1][0]} is {quoted(lines[-1][1])}" if lines else ""
        raise InputError(f"No {place.lower()} holds a frequency and a level{first}.")
    return rows, above


def _is_data(row: Row, has_begun: bool) -> bool:
    if row.label or not row.items:
        return False
    if has_begun:
        return True
    words = row.items[0].words.strip(":=")
    if (
        row.items[0].text == "0"
        and [item.text for item in row.items] == ["0", "1"]
        and row.items[0].column
    ):
        return False  # how pandas captions an index and unnamed columns
    return len(row.items) > 1 and (not words or bool(hertz_in(words)))


def _is_damaged(row: Row, separator: str | None) -> bool:
    """Whether a line that is no proper row looks like one with a slip, and not like a title."""
    if not row.items or re.search(r"[:=]|\d[-/.]\d+[-/.]\d", row.text):
        return False
    cells = cells_of(row.text, separator) if separator else row.text.split()
    if separator and len(cells) > 1 and number(cells[0]) is not None:
        return True
    if not row.label:
        is_short = len(cells) <= 3 and len(row.items) > 1 and len(row.text.split()) <= 3
        return is_short or (
            len(row.text.split()) <= 2 and not re.search(r"[A-Za-z]{4}", row.items[0].words)
        )
    is_number = re.fullmatch(r"(?i)\W*.?\d\S*|#\S+|n/?a|nan|inf|null", row.label)
    return len(cells) <= 3 and bool(is_number or (len(row.items) > 1 and not row.items[-1].words))


def _not_a_row(place: str, row: Row) -> InputError:
    return InputError(f"{place} {row.line}: {quoted(row.text)} is not a frequency and a level.")


def _columns(
    above: list[tuple[int, str]], rows: list[Row], separator: str | None, conventions: Conventions
) -> _Columns:
    """The roles of the columns, from the one or two lines of captions above the numbers."""
    columns = _Columns()
    width = max(item.column for row in rows for item in row.items) + 1
    for line, text in [entry for entry in above if re.search(r"\w", entry[1])][-2:]:
        if is_setting(text):
            continue
        text = text.lstrip("#%!/* ")
        captions = cells_of(text, separator)
        is_parted = len(captions) > 1
        if not is_parted:
            captions = cells_of(text, ",") if "," in text else split_captions(captions[0])
        found = [k for k, caption in enumerate(captions) if is_frequency_caption(caption)]
        found = [k for k in found if not (k and number(captions[k - 1]) is not None)]
        is_last = line == above[-1][0] or columns.captions
        if len(captions) < max(2, width) or not (found or is_last):
            continue
        if not is_parted and not found and not re.fullmatch(r"\S+ ?[(\[].*", captions[0]):
            continue  # a title
        if found and (separator or width > 2 or len(captions) == 2):
            columns.frequency = found[0] if found[0] < width else None
        first = columns.frequency or 0
        conventions.read_frequency_caption(line, captions[first])
        for k, caption in enumerate(captions[:width]):
            if slope := SLOPE.search(caption):
                columns.slope = (k, slope[0]) if width > 2 else None
            elif k > first or (k < first and width == 2):
                conventions.read_level_caption(line, caption)
                if columns.captions and hertz_in(captions[first].strip("()[]")):  # a row of units
                    conventions.read_level_unit(line, caption)
        columns.captions = columns.captions or tuple(captions)
    if all(len(row.items) > 2 for row in rows) and not columns.frequency:
        counts = [[str(k + first) for k in range(len(rows))] for first in (0, 1)]
        if (
            columns.frequency is None
            and columns.captions
            and [r.items[0].text for r in rows] in counts
        ):
            columns.frequency = rows[0].items[1].column
    return columns


def _add_points(
    points: list[_Point], row: Row, columns: _Columns, numbers: Numbers, conventions: Conventions
) -> None:
    where = f"{conventions.place} {row.line}"
    frequency, level, slope = _roles(row, columns, where)
    exponent = None
    if slope is not None:
        unit = SLOPE.fullmatch(slope.words or (columns.slope or (0, ""))[1])
        ratio = 10 if unit and unit[1].lower() == "dec" else 2
        exponent = numbers.value(slope, row) / (10 * math.log10(ratio))
    if frequency is None:
        if not points or level is not None:
            raise InputError(f"{where}: {quoted(row.text)} has no frequency.")
        points[-1].after = exponent
        return
    ends = [frequency] if row.range_end is None else [frequency, row.range_end]
    for end in ends:
        if end.words:
            conventions.read_frequency_unit(row.line, end.words)
    if level is not None and level.words:
        conventions.read_level_unit(row.line, level.words)
    value = None if level is None else numbers.value(level, row)
    new = [
        _Point(row.line, numbers.value(end, row), value, rounding=numbers.rounding(end))
        for end in ends
    ]
    if len(new) == 2 and value is not None:
        _check_no_gap(points, new[0], where)
        new[1].ends_band = True
    if len(new) == 2 or not points or new[0].frequency == points[-1].frequency:
        new[0].after = exponent
    elif value is None:  # beside a level, a slope only repeats what the levels say
        new[0].before = exponent
    if len(new) == 1 and value is not None:
        new[0].after = None
    points += new


def _check_no_gap(points: list[_Point], start: _Point, where: str) -> None:
    """Between two bands, a specification may mean no load as well as a slope."""
    last = points[-1] if points else start
    if last.ends_band and last.after is None and start.frequency > _ADJOINING * last.frequency:
        raise InputError(
            f"{where}: nothing says what the level is from {last.frequency:g} to "
            f"{start.frequency:g}. Add the row “{last.frequency:g}-{start.frequency:g} 0” if there "
            "is no load, or give the bands' ends as single points to join them."
        )


def _roles(row: Row, columns: _Columns, where: str) -> tuple[Item | None, Item | None, Item | None]:
    """The row's frequency, level and slope."""
    slopes = [
        item
        for item in row.items
        if SLOPE.fullmatch(item.words) or (columns.slope and item.column == columns.slope[0])
    ]
    rest = [item for item in row.items if all(item is not slope for slope in slopes)]
    first = [item for item in rest if item.column == columns.frequency]
    if first and len(row.items) > 2:  # what stands before the frequency counts the rows
        rest = [item for item in rest if item.column >= first[0].column]
    elif first:
        rest.sort(key=lambda item: item is not first[0])
    if len(rest) > 2 or len(slopes) > 1:
        raise InputError(
            f"{where} has {len(row.items)} numbers, where a frequency and one level belong: "
            f"{quoted(row.text)}. Choose those two columns, as in “FILE columns=1,3”. In "
            "a typed table, part the rows by semicolons."
        )
    is_level = rest and parse_density_unit(rest[0].words)
    if len(rest) == 1 and (is_level or rest[0].column > (columns.frequency or 0)):
        return None, rest[0], None
    return rest[0] if rest else None, rest[1] if rest[1:] else None, slopes[0] if slopes else None


def _mend_rounding(points: list[_Point]) -> None:
    """A spreadsheet may write 2.62E+03 before 2619.82: such a fall is only its rounding."""
    for k in range(1, len(points)):
        point, earlier = points[k], k - 1
        if 0 < points[earlier].frequency - point.frequency <= point.rounding:
            point.frequency = points[earlier].frequency
        while (
            earlier >= 0
            and 0 < points[earlier].frequency - point.frequency <= points[earlier].rounding
        ):
            points[earlier].frequency = point.frequency
            earlier -= 1


def _follow_slopes(points: list[_Point], place: str) -> None:
    """Fill in the levels that slopes determine, forwards and then backwards."""
    segments = []
    for a, b in pairwise(points):
        exponent = a.after if b.before is None else b.before
        if a.frequency == b.frequency and None in (a.level, b.level):
            segments.append((a, b, 1.0))
        elif exponent is not None and a.frequency < b.frequency:
            decibels = (
                10 * exponent * math.log10(b.frequency / a.frequency) if a.frequency else math.inf
            )
            if abs(decibels) > 300:
                raise InputError(f"{place} {b.line}: this slope leads to a level out of range.")
            segments.append((a, b, 10 ** (decibels / 10)))
    for a, b, ratio in segments:
        # A level that is stated for the same frequency wins over the one that a slope leads to.
        if ratio == 1 and a.frequency == b.frequency and a.level is None:
            a.level = b.level
    for a, b, ratio in segments:
        if b.level is None and a.level is not None:
            b.level = a.level * ratio
    for a, b, ratio in reversed(segments):
        if a.level is None and b.level is not None:
            a.level = b.level / ratio
    for point in points:
        if point.level is None:
            raise InputError(
                f"{place} {point.line}: no level is given at the frequency {point.frequency:g}, "
                "and no slope in dB/oct leads there from one."
            )
    for a, b, ratio in segments:
        if (
            a.level
            and b.level
            and abs(10 * math.log10(a.level * ratio / b.level)) > _SLOPE_TOLERANCE
        ):
            raise InputError(
                f"{place} {b.line}: the slope leads from {a.level:g} to {a.level * ratio:.3g} at "
                f"the frequency {b.frequency:g}, but the level there is {b.level:g}."
            )
