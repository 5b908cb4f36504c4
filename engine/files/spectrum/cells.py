"""The rows of a spectrum's table as numbers, each with the words that follow it."""

import re
from dataclasses import dataclass, field

from engine.errors import InputError
from engine.files.readers.columns import split_cells
from engine.files.readers.numbers import Dialect, decimal_mark, quoted

_NUMBER = r"[-+]?(?:\d+(?:[.,'’]\d+)*[.]?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_STARTS_NUMBER = re.compile(rf"({_NUMBER})(.*)", re.ASCII)
# 20-80 and 20 - 80 are ranges, but 20 -3 is a frequency and a slope.
_RANGE = re.compile(
    rf"^({_NUMBER}(?: ?k?Hz)?)(?<![eE])(?:-| +- +| *(?:to|\.\.\.?|…) *)(?=\d)", re.I
)
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])(\d{1,3}) (\d{3})(?!\d)")
_PLACEHOLDERS = ("", "-", "--", "—", "*")


@dataclass
class Item:
    """A number as written, and its unit or other words."""

    text: str
    words: str = ""
    column: int = 0


@dataclass
class Row:
    line: int
    text: str
    items: list[Item] = field(default_factory=list)
    range_end: Item | None = None
    """The upper frequency of a row such as ``80-350 0.04``."""
    label: str = ""
    """Any words before the first number."""


def cells_of(line: str, separator: str | None) -> list[str]:
    """Where spaces part the cells, they also part a number from its unit, so a line stays whole."""
    return split_cells(line, separator) if separator else [line.replace('"', " ").strip(" \t,;")]


def parse_row(line: int, text: str, separator: str | None) -> Row:
    row = Row(line, text.strip())
    cells = cells_of(re.split(r"\s(?:[#%!]|//)\s", text, maxsplit=1)[0], separator)
    for column, cell in enumerate(cells):
        cell = re.sub(r"(?<!\S)([-+]) (?=[\d.,]+ *d[bB])", r"\1", cell)
        if len(cells) > 1 and re.fullmatch(r"\d{1,3} \d{3}(?:[.,]\d+)?", cell):
            cell = _SPACED_THOUSANDS.sub(r"\1\2", cell)
        if len(row.items) > 1 and _is_remark(cell):
            continue
        is_range = not row.items and _RANGE.match(cell)
        for word in (_RANGE.sub(r"\1 ", cell) if is_range else cell).split():
            if (start := _STARTS_NUMBER.fullmatch(word)) and not word.startswith("1/"):
                row.items.append(Item(start[1], start[2].strip(",;"), column))
            elif row.items and word not in _PLACEHOLDERS:
                row.items[-1].words = f"{row.items[-1].words} {word}".strip()
            elif word not in _PLACEHOLDERS:
                row.label = f"{row.label} {word}".strip()
        if is_range:
            row.range_end = row.items.pop(1)
    if len(cells) == 1:
        for column, item in enumerate(row.items):
            item.column = column
    return row


def _is_remark(cell: str) -> bool:
    """Whether a cell after the level is neither a number nor a unit."""
    if cell.startswith(("±", "+/-")):  # a tolerance
        return True
    return not _STARTS_NUMBER.match(cell) and not re.search(r"/|²|\^|\bdB\b", cell)


class Numbers:
    """Reads numbers by the one decimal mark that the table as a whole shows."""

    def __init__(self, rows: list[Row], place: str) -> None:
        self._place, self._dialect = place, Dialect()
        first = next(filter(None, (decimal_mark(i.text) for r in rows for i in r.items)), None)
        self._dialect.mark, self._dialect.grouping = first, first and ".,".replace(first, "")

    def value(self, item: Item, row: Row) -> float:
        text, mark = re.sub(r"['’](?=\d{3}\b)", "", item.text), self._dialect.mark
        value = self._dialect.value(text)
        if decimal_mark(text) not in (None, mark):
            cause = f"is ambiguous, because other numbers have “{mark}” as their decimal mark"
        elif mark is None and "," in text:
            cause = (
                "is ambiguous, as the comma may be a decimal mark or a thousands separator. Write "
                "a decimal point, or no separator"
            )
        elif value is None:
            cause = "is not a number"
        else:
            return value
        raise InputError(f"{self._place} {row.line}: {quoted(item.text)} {cause}.")

    @staticmethod
    def rounding(item: Item) -> float:
        """Half a unit of the last digit of a number with an exponent, which is rounded."""
        parts = re.fullmatch(r"(?i)[-+]?\d*[.,](\d+)[ed]([-+]?\d\d?\d?)", item.text)
        return 0.5 * 10.0 ** min(int(parts[2]) - len(parts[1]), 99) if parts else 0.0
