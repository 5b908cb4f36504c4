"""Numbers in text, in all the ways that programs and people spell them."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.text import Lines, cut_off
from engine.linalg.arrays import Array

COMMENT_MARKS = ("#", "%", "!", "//", "**")

FAILED_FORMULA = re.compile(r"#(?:N/[AD]|NV\b|[¡¿]?[A-Z/0]+[!?]|#+(?=[,;\t]))|Err:\d+")
"""What a spreadsheet writes in place of a number that it could not compute or show."""

_MANGLED = re.compile(
    r"(?i)\W{0,3}\d\S*(?: \S{1,4})?|#+|n/?a|null|none|true|false|\?+|=\S+|-?(?:sqrt|exp)\(.*|-?pi"
)
_NOT_MANGLED = re.compile(
    r"(?i)\d+(?:st|nd|rd|th|d\b)\b.*|\d+ ?[x×] ?\d+|\W?1/[a-z].*|\d+[-./]\d+[-./]\d+.*|\d+:\d\d.*"
)
_PLAIN = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf|infinity|nan)", re.ASCII)
_BARE_EXPONENT = re.compile(r"([-+]?\d*\.\d+)([-+]\d{3})")  # Fortran drops the letter beyond 99
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def number(word: str) -> float | None:
    """The value of a word with a decimal point, or ``None``."""
    word = word.strip().lower().replace("d", "e")
    if _PLAIN.fullmatch(word):
        return float(word)
    if bare := _BARE_EXPONENT.fullmatch(word):
        return float(f"{bare[1]}e{bare[2]}")
    return np.nan if word == "na" else None


def whole_numbers(line: str) -> list[int] | None:
    words = line.replace(",", " ").replace(";", " ").split()
    if all(re.fullmatch(r"[-+]?[0-9]{1,30}", word) for word in words):
        return [int(word) for word in words]
    return None


def fortran_fields(line: str, width: int, line_number: int) -> list[float]:
    """The numbers on a line that Fortran wrote, where full fields touch each other."""
    line = line.rstrip().replace(",", ".")
    for words in (line.split(), [line[i : i + width] for i in range(0, len(line), width)]):
        values = [number(word) for word in words if len(word) <= width]
        if None not in values and len(values) == len(words):
            return [value for value in values if value is not None]
    raise InputError(f"Line {line_number}: {quoted(line)} is not a row of numbers.")


def quoted(text: str) -> str:
    text = text.strip()
    return f"“{text[:40]}…”" if len(text) > 40 else f"“{text}”"


def is_comment(line: str) -> bool:
    line = line.lstrip()
    # A spreadsheet's failed formula (#N/A, #DIV/0!) is a damaged row, not a remark.
    return line.startswith(COMMENT_MARKS) and not FAILED_FORMULA.match(line)


def is_mangled(cell: str) -> bool:
    """Whether a cell stands for a number without being one: ``25%``, ``1/2``, ``#REF!``.

    An ordinal, a size, a unit and a date do not, and may stand in a title.
    """
    if FAILED_FORMULA.match(cell):
        return True
    meant = _MANGLED.fullmatch(cell) and not _NOT_MANGLED.fullmatch(cell)
    return bool(meant) and number(cell.replace(",", ".")) is None


def grouping_of(cell: str) -> str | None:
    """The thousands separator, if the cell cannot be read without one."""
    match = _GROUPED.fullmatch(cell)
    return match[1] if match and number(cell.replace(",", ".")) is None else None


def decimal_mark(word: str) -> str | None:
    """That of a number; ``None`` if the number does not show it, as 2,000 does not."""
    marks = re.findall(r"[.,]", word)
    grouped = _GROUPED.fullmatch(word)
    return None if not marks or (grouped and grouped[1] == marks[-1]) else str(marks[-1])


@dataclass
class Dialect:
    """How one file writes its rows. It holds the file to the first decimal mark that it meets."""

    separator: str | None = None
    """``None`` for any run of spaces and tabs."""
    grouping: str | None = None
    skipped: int = 0
    """Columns at the left that hold no data."""
    mark: str | None = None

    def settle_marks(self, words: Iterable[str]) -> None:
        """Beside 0.5, the comma of 2,000 parts thousands, as the point of 2.000 does beside 0,5."""
        numbers = [word for word in words if self.value(word) is not None or grouping_of(word)]
        shown = set(filter(None, map(decimal_mark, numbers)))
        if len(shown) == 1:
            self.mark = shown.pop()
            other = "," if self.mark == "." else "."
            self.grouping = other if any(other in word for word in numbers) else self.grouping

    def cells(self, line: str) -> list[str]:
        line = line.strip(" ").rstrip(" \t,;|")
        if '"' in line and len(line) < csv.field_size_limit():
            separator = self.separator or " "
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.replace('"', "").split(self.separator)
        return [cell.strip() for cell in cells]

    def is_caption(self, cell: str) -> bool:
        """Whether the cell may name a row, as ``x1`` and ``12:UY`` do."""
        if re.fullmatch(r"\d+:[A-Za-z]+", cell):
            return True
        return self.value(cell) is None and not (
            re.match(r"[-+.#]?\d|#|-$", cell) or is_mangled(cell)
        )

    def plain(self, cell: str) -> str:
        """The cell without thousands separators."""
        if self.grouping and (match := _GROUPED.fullmatch(cell)) and match[1] == self.grouping:
            return cell.replace(self.grouping, "")
        return cell

    def value(self, cell: str) -> float | None:
        cell = self.plain(cell)
        return number(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)

    def parse(self, numbers: Sequence[int], lines: Sequence[str], width: int) -> Array:
        """Rows of ``width`` numbers."""
        values = self._parse_quickly(lines)
        if values is not None and values.shape == (len(lines), width):
            return values
        rows = [self._row(at, line, width) for at, line in zip(numbers, lines, strict=True)]
        return np.array(rows, dtype=float).reshape(len(rows), width)

    def _parse_quickly(self, lines: Sequence[str]) -> Array | None:
        text = "\n".join(lines).replace("D", "E").replace("d", "e")
        marks = {mark for mark in ".," if mark in text and mark != self.separator}
        if not text or self.grouping or self.skipped or len(marks | {self.mark} - {None}) > 1:
            return None
        if "," in marks:
            text = text.replace(",", ".")
        try:
            values = np.loadtxt(text.split("\n"), delimiter=self.separator, comments=None, ndmin=2)
        except ValueError:
            return None
        self.mark = marks.pop() if marks else self.mark
        return values

    def _row(self, at: int, line: str, width: int) -> list[float]:
        row, cells = [], self.cells(line)
        if self.skipped and cells and not self.is_caption(cells[0]):
            raise InputError(
                f"Line {at}, column 1: {quoted(cells[0])} is like a number, but other rows begin "
                "with a caption or an empty cell."
            )
        for column, cell in enumerate(cells[self.skipped :], self.skipped + 1):
            value = self.value(cell)
            if value is None:
                cause = f"{quoted(cell)} is not a number" if cell else "the cell is empty"
                raise InputError(f"Line {at}, column {column}: {cause}.")
            mark = next((mark for mark in ".," if mark in self.plain(cell)), self.mark)
            if self.mark not in (None, mark):
                raise InputError(
                    f"Line {at}: {quoted(cell)} is ambiguous, because other numbers in the file "
                    f"have “{self.mark}” as their decimal mark. Use one decimal mark, and no "
                    "thousands separators."
                )
            self.mark = mark
            row.append(value)
        if len(row) != width:
            raise InputError(
                f"Line {at} has {len(row)} numbers where {width} belong. The file is truncated, or "
                "a number is missing or one too many."
            )
        return row


def read_rows(
    lines: Lines,
    dialect: Dialect,
    width: int,
    *,
    count: int | None = None,
    budget: Budget | None = None,
    comments: bool = True,
) -> tuple[Array, Array]:
    """The next ``count`` rows, or all that are left, and their line numbers.

    ``budget`` is for a file that has not declared its size.
    """
    blocks, places, done = [np.zeros((0, width))], [np.zeros(0, int)], 0
    while count is None or done < count:
        numbers, block = lines.take() if count is None else lines.take(count - done)
        if not block:
            if count is None:
                break
            raise cut_off(lines.number, f"the last {count - done:,} of its {count:,} rows")
        text = "".join(block)
        if comments and any(mark in text for mark in COMMENT_MARKS):
            kept = [i for i, line in enumerate(block) if not is_comment(line)]
            numbers = [numbers[i] for i in kept]
            block = [re.split(r"\s[#%]\s", block[i], maxsplit=1)[0] for i in kept]
        if budget is not None:
            budget.spend(8 * len(block) * (width + 1), "The table")
        blocks.append(dialect.parse(numbers, block, width))
        places.append(np.array(numbers, dtype=int))
        done += len(block)
    return np.concatenate(blocks), np.concatenate(places)
