"""A table of numbers in a text file: CSV, or columns set apart by spaces or tabs."""

import re
from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.files.readers.failures import reading
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import Dialect, grouping_of, is_comment, quoted, read_rows
from engine.files.readers.text import Lines, open_lines
from engine.model.arrays import Array

_SEPARATORS = (None, "\t", ";", ",", "|")
_LIKE_A_NUMBER = re.compile(r"[-+.#]?\d|#")
_COMMON_FACTOR = re.compile(r"(?i)\s*(?:[\d.]+e[-+]?\d+\s*\*|common scale factor is \S+)\s*")
_DAMAGED_NUMBER = re.compile(r"(?i)\W*\d\S*|#\S+|n/a|null|none")


@dataclass(frozen=True, eq=False)
class Table:
    values: Array
    """[row, column]; NaN and infinite entries are left for the caller to judge."""
    header: tuple[str, ...]
    """The columns' captions, or none."""
    lines: Array
    """Each row's line in the file."""
    comma: str | None = None
    """``separator`` or ``decimal``, where this file shows what its author means by a comma."""


class AmbiguousCommaError(InputError):
    """Each row is like ``1,5``: one number with a decimal comma, or two whole numbers."""


def read_table(path: str | PathLike[str], *, min_columns: int = 1) -> Table:
    """The numbers under any title and header. ``min_columns=2`` reads ``1,5`` as two cells."""
    with reading(Path(path)), open_lines(Path(path)) as lines:
        return parse_table(lines, Budget(), "separator" if min_columns > 1 else None)


def parse_table(lines: Lines, budget: Budget, comma: str | None = None) -> Table:
    """``comma`` settles what a comma means if the file does not."""
    sample = _sample(lines)
    dialect, width = detect_dialect(sample)
    if not width:
        raise _no_numbers(lines)
    header = _skip_titles(lines, dialect, width)
    rows = [line for line in sample if _width(dialect, line)]
    if dialect.separator == "," and all(_width(Dialect(";"), row) == 1 for row in rows):
        # Whole numbers of many digits are rare in a matrix, whatever its neighbours do.
        doubtful = comma is None or (comma == "likely separator" and _has_long_fractions(rows))
        if any(re.search(r",0\d", row) for row in rows):
            comma = "decimal"
        elif len(header) == 2:
            comma = "separator"
        elif doubtful:
            line = lines.pop("its first row")
            raise AmbiguousCommaError(
                f"Line {lines.number}: {quoted(line)} is ambiguous, as it may be two numbers or "
                "one with a decimal comma. Write a decimal point, or a space after the comma."
            )
        if comma == "decimal":
            dialect, width, header = Dialect(";"), 1, ()
    values, numbers = read_rows(lines, dialect, width, budget=budget)
    if dialect.mark == "," and dialect.separator != ";" and comma != "decimal":
        _refuse_thousands(rows, dialect, int(numbers[0]))
    if len(header) == width and header[0] == "" and _counts_rows(values[:, 0]):
        values, header = values[:, 1:], header[1:]
    return Table(values, header, numbers, _meaning_of_comma(dialect, width))


def detect_dialect(sample: list[str]) -> tuple[Dialect, int]:
    """The dialect in which most of these lines are rows of one width, and that width."""
    best, score = Dialect(), (0, 0, 0)
    for separator in _SEPARATORS:
        if separator is not None and not any(separator in line for line in sample):
            continue
        dialect = Dialect(separator)
        cells = [dialect.cells(line) for line in sample]
        apart = (
            row for row, line in zip(cells, sample, strict=True) if len(row) > 1 or '"' in line
        )
        groupings = (grouping_of(cell) for row in apart for cell in row)
        dialect.grouping = next(filter(None, groupings), None)
        for skipped in (0, 1):
            trial = Dialect(separator, dialect.grouping, skipped)
            widths = Counter(filter(None, (_width(trial, line) for line in sample)))
            for width, count in widths.most_common(1):
                if (count, -skipped, width) > score:
                    best, score = trial, (count, -skipped, width)
    if "," in "".join(sample) and not any(re.search(r"[;\t]|\d +[-+\d]", s) for s in sample):
        # A lone column is split by nothing, as a file of semicolons would be.
        best.separator = best.separator or ";"
    return best, score[2]


def _no_numbers(lines: Lines) -> InputError:
    if not lines.ahead(1):
        return InputError("The file is empty.")
    for _ in lines.ahead(2):  # the first may be a header
        line = lines.pop("")
    return InputError(
        f"No line is a row of numbers alone; line {lines.number} is {quoted(line)}. Remove any "
        "columns of text, dates or units."
    )


def _sample(lines: Lines) -> list[str]:
    sample: list[str] = []
    size = 0
    for line in dict.fromkeys(lines.ahead(100_000)):
        if len(sample) >= 200 or (size > 50_000 and len(sample) > 3):
            break
        if not is_comment(line):
            sample.append(re.split(r"\s[#%]\s", line, maxsplit=1)[0])
            size += len(line)
    return sample


def _width(dialect: Dialect, line: str) -> int:
    """How many numbers the line holds, after any caption; 0 if it holds anything else."""
    cells = dialect.cells(line)
    if dialect.skipped and cells and _LIKE_A_NUMBER.match(cells[0]):
        return 0
    cells = cells[dialect.skipped :]
    return len(cells) if all(dialect.value(cell) is not None for cell in cells) else 0


def _skip_titles(lines: Lines, dialect: Dialect, width: int) -> tuple[str, ...]:
    """Take the lines above the numbers, and return the captions if one of them has them."""
    header: tuple[str, ...] = ()
    above = ""
    filled = width + dialect.skipped
    while True:
        line = "".join(lines.ahead(1))
        cells = dialect.cells(line.lstrip("#%! "))
        if line and not is_comment(line) and _is_data(dialect, line, width):
            break
        above = lines.pop("its first row of numbers")
        if _COMMON_FACTOR.fullmatch(above):
            raise InputError(
                f"Line {lines.number}: {quoted(above.strip())} is a factor for all entries, as "
                "MATLAB and Octave display it beside rounded numbers. Save the matrix itself, "
                "with save or writematrix."
            )
        if len(cells) == filled and not header:
            header = tuple(cells[dialect.skipped :])
    # A row may end in a separator, unless that leaves a captioned column empty.
    end = line.rstrip(" ")[-1]
    captions = Dialect(end).cells(above) if end in _SEPARATORS else []
    if filled == len(cells) < len(captions) <= line.count(end) + 1:
        lines.pop("")
        raise InputError(
            f"Line {lines.number}, column {filled + 1}: the cell under "
            f"{quoted(captions[filled])} is empty."
        )
    return header


def _is_data(dialect: Dialect, line: str, width: int) -> bool:
    """Whether the line is a row, even a damaged one, which must not vanish as a title."""
    cells = dialect.cells(line)
    if cells[:1] == [""] and cells[1:] == [str(i) for i in range(len(cells) - 1)]:
        return False  # how pandas captions an index and unnamed columns
    cells = cells[dialect.skipped :]
    numbers = sum(dialect.value(cell) is not None for cell in cells)
    if len(cells) != width:
        return bool(cells) and numbers == len(cells)
    if width == 1:
        return bool(numbers or _DAMAGED_NUMBER.fullmatch(cells[0]))
    return 2 * numbers >= width


def _has_long_fractions(rows: list[str]) -> bool:
    return any(re.search(r",\d\d", row) for row in rows)


def _refuse_thousands(rows: list[str], dialect: Dialect, first_line: int) -> None:
    cells = [cell for row in rows for cell in dialect.cells(row) if "," in cell]
    if cells and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in cells):
        raise AmbiguousCommaError(
            f"From line {first_line} on, numbers such as {quoted(cells[0])} are ambiguous: the "
            "comma may be a decimal mark or a thousands separator. Write decimal points, and no "
            "thousands separators."
        )


def _counts_rows(column: Array) -> bool:
    return bool(column[0] in (0, 1) and np.all(np.diff(column) == 1))


def _meaning_of_comma(dialect: Dialect, width: int) -> str | None:
    if dialect.separator == "," and width > 1:
        return "separator"
    if dialect.mark == "," or (dialect.separator == ";" and dialect.mark is None and width > 1):
        return "decimal"
    return "separator" if dialect.mark == "." else None
