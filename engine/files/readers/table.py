"""A table of numbers in a text file: CSV, or columns set apart by spaces or tabs."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import Dialect, grouping_of, is_comment, quoted, read_rows
from engine.files.readers.text import Lines
from engine.files.readers.titles import caption_cells, is_count, take_titles
from engine.linalg.arrays import Array

_SEPARATORS = (None, "\t", ";", ",", "|")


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
    preamble: tuple[str, ...] = ()
    """The lines above the numbers."""
    captions: tuple[tuple[str, ...], ...] = ()
    """The lines of the preamble that have a cell for each column."""
    dialect: Dialect = field(default_factory=Dialect)


class AmbiguousCommaError(InputError):
    """Each row is like ``1,5``: one number with a decimal comma, or two whole numbers."""


def parse_table(
    lines: Lines, budget: Budget, comma: str | None = None, *, series: bool = False
) -> Table:
    """``comma`` settles what a comma means if the file does not.

    The first column of a ``series`` is its time or frequency, and never holds captions.
    """
    sample = _sample(lines)
    dialect, width = detect_dialect(sample, row_captions=not series)
    if not width:
        raise _no_numbers(lines)
    if series:
        rows = [line for line in dict.fromkeys(lines.ahead(100_000)) if "," in line]
        if dialect.separator != "," or any('"' in line for line in rows):
            numeric = (line for line in (*sample, *rows[-200:]) if _width(dialect, line))
            dialect.settle_marks(cell for line in numeric for cell in dialect.cells(line))
    titles = take_titles(lines, dialect, width, series=series)
    above = (caption_cells(dialect, line)[dialect.skipped :] for line in titles)
    captions = tuple(tuple(cells) for cells in above if len(cells) == width)
    first = dialect.cells(lines.ahead(1)[0])
    if dialect.skipped and first[0] and width > 1 and not captions and is_count(first[1:]):
        lines.pop("")
        raise numbered_columns(lines.number)
    rows = [line for line in sample if _width(dialect, line)]
    if dialect.separator == "," and all(_width(Dialect(";"), row) == 1 for row in rows):
        # Whole numbers of many digits are rare in a matrix, whatever its neighbours do.
        doubtful = comma is None or (comma == "likely separator" and _has_long_fractions(rows))
        if any(re.search(r",0\d", row) for row in rows):
            comma = "decimal"
        elif width == 2 and captions:
            comma = "separator"
        elif doubtful:
            line = lines.pop("its first row")
            raise AmbiguousCommaError(
                f"Line {lines.number}: {quoted(line)} is ambiguous, as it may be two numbers or "
                "one with a decimal comma. Write a decimal point, or a space after the comma."
            )
        if comma == "decimal":
            dialect, width, captions = Dialect(";"), 1, ()
    values, numbers = read_rows(lines, dialect, width, budget=budget)
    if dialect.mark == "," and dialect.separator != ";" and comma != "decimal":
        _refuse_thousands(rows, dialect, int(numbers[0]))
    header, meaning = next(iter(captions), ()), _meaning_of_comma(dialect, width)
    return Table(values, header, numbers, meaning, tuple(titles), captions, dialect)


def numbered_columns(line: int) -> InputError:
    return InputError(
        f"Line {line} is ambiguous: it counts upwards, and may be a row of the matrix or the "
        "numbers of its columns. Delete the line, or put captions in words above it."
    )


def detect_dialect(sample: list[str], *, row_captions: bool = True) -> tuple[Dialect, int]:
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
        indented = all(row[:1] == [""] for row in cells[-2:])
        for skipped in (0, 1) if row_captions or indented else (0,):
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
    if dialect.skipped and cells and not dialect.is_caption(cells[0]):
        return 0
    cells = cells[dialect.skipped :]
    return len(cells) if all(dialect.value(cell) is not None for cell in cells) else 0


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


def counts_rows(column: Array, *, anywhere: bool = False) -> bool:
    """Whether it counts from 0 or 1, or if so allowed from any whole number."""
    return bool(
        (column[0] % 1 == 0 if anywhere else column[0] in (0, 1)) and np.all(np.diff(column) == 1)
    )


def _meaning_of_comma(dialect: Dialect, width: int) -> str | None:
    if dialect.separator == "," and width > 1:
        return "separator"
    if dialect.mark == "," or (dialect.separator == ";" and dialect.mark is None and width > 1):
        return "decimal"
    return "separator" if dialect.mark == "." else None
