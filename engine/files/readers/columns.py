"""The columns of a table of signals or spectra: their captions, and which of them are read.

Both kinds of file pass through here, so they agree on what parts the cells and on what a column is.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from engine.errors import InputError
from engine.files.readers.failures import reading
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import Dialect, grouping_of, is_comment, is_mangled, quoted
from engine.files.readers.sheets import is_workbook, open_table, read_workbook
from engine.files.readers.signals.stamps import STAMPED_LINE
from engine.files.readers.text import Lines
from engine.files.readers.titles import caption_cells

Columns: TypeAlias = str | int | Sequence[str | int] | None
"""Captions, or numbers from 1, as a list or with commas between. "Name!" first chooses a sheet."""

_HEAD = 1000  # lines from which the layout is judged
_PREVIEWED_ROWS = 8
_ALARM = re.compile(r"(?i)(?<![a-z])(alarm|abort|abbruch|warn|tol(eran|\b)|limit|status|flag)")


@dataclass(frozen=True)
class Layout:
    """What the head of a table shows. Columns count from 0."""

    separator: str | None
    captions: tuple[str, ...]
    """The caption of each column, empty where it has none."""
    kinds: tuple[str, ...]
    """``number``, ``stamp``, ``text`` or ``other``, by most of the column's cells."""
    rows: tuple[list[str], ...]
    """The cells of the first rows of numbers."""
    titles: int
    """How many lines stand above the captions, and so have no columns."""

    def of_kind(self, *kinds: str) -> list[int]:
        return [j for j, kind in enumerate(self.kinds) if kind in kinds]

    @property
    def alarms(self) -> list[int]:
        """The columns of alarms and tolerances, unless the table would be too narrow without."""
        found = [j for j, caption in enumerate(self.captions) if _ALARM.search(caption)]
        return found if len(set(self.of_kind("number", "stamp")) - set(found)) > 1 else []

    def name(self, column: int) -> str:
        return quoted(self.captions[column]) if self.captions[column] else str(column + 1)

    def find(self, wish: str) -> int:
        """The column with this number or caption. The caption's unit may be left off."""
        if wish.isdecimal() and 1 <= int(wish) <= len(self.captions):
            return int(wish) - 1
        bare = [re.sub(r"\s*[(\[].*", "", caption) for caption in self.captions]
        for names in (self.captions, bare):
            found = [j for j, name in enumerate(names) if name.casefold() == wish.casefold()]
            if len(found) == 1:
                return found[0]
        listed = ", ".join(f"{j} {name}".strip() for j, name in enumerate(self.captions[:40], 1))
        raise InputError(f"No single column is called {quoted(wish)}. The columns are: {listed}.")


@dataclass(frozen=True)
class TablePreview:
    captions: tuple[str, ...]
    rows: tuple[list[str], ...]
    sheets: tuple[str, ...]
    """The names of a workbook's sheets that hold numbers."""


def preview_table(path: str | PathLike[str], sheet: str = "") -> TablePreview:
    """The captions and first rows of a file of signals or spectra, for choosing its columns."""
    with reading(Path(path)):
        sheets = tuple(read_workbook(Path(path))) if is_workbook(Path(path)) else ()
        with open_table(Path(path), sheet or "".join(sheets[:1])) as lines:
            layout = layout_of(lines.ahead(_HEAD))
    width = len(layout.captions)
    rows = tuple([*row, *[""] * width][:width] for row in layout.rows[:_PREVIEWED_ROWS])
    return TablePreview(layout.captions, rows, sheets)


@contextmanager
def open_columns(
    path: Path,
    columns: Columns,
    axis: Callable[[Layout, list[int]], list[int]],
    unread: Callable[[Layout], list[int]],
) -> Iterator[tuple[Lines, list[str]]]:
    """The table's lines with only the columns to read, and the names of those left out unasked.

    ``axis`` gives the table's column of times or frequencies, if the ``columns`` lack one.
    With none, all are read but the ``unread``, and but any remark at the end of a row.
    """
    sheet, wishes = _wishes(columns)
    with open_table(path, sheet) as lines:
        layout = layout_of(lines.ahead(_HEAD))
        if wishes:
            chosen = [layout.find(wish) for wish in wishes]
            chosen = [*axis(layout, chosen), *chosen]
            if len(set(chosen)) < len(chosen):
                raise InputError("A column is chosen twice, or is the table's time or frequency.")
            yield _rewritten(lines, layout, chosen, open_ended=False), []
            return
        omitted, stamps = unread(layout), layout.of_kind("stamp")
        kept = [j for j in range(len(layout.kinds)) if j not in omitted]
        chosen = sorted(kept, key=lambda j: j not in stamps) if stamps[:1] > [1] else kept
        if omitted or chosen != kept:
            lines = _rewritten(lines, layout, chosen, open_ended=True)
        yield lines, [layout.name(j) for j in omitted]


def split_columns(text: str) -> tuple[str, str | None]:
    """The file and the columns in a text such as ``profile.csv columns=1,4``."""
    name, mark, columns = text.rpartition(" columns=")
    return (name.rstrip(), columns) if mark else (text, None)


def separator_of(lines: Sequence[str]) -> str | None:
    """What parts the cells in most of the lines that begin like data; ``None`` for spaces."""
    lines = [line.strip(" ") for line in lines if not is_comment(line)]
    votes: Counter[str | None] = Counter()
    for line in ([x for x in lines if re.match(r'[\s|"]*[-+.\d]', x)] or lines)[-200:]:
        stamp = STAMPED_LINE.fullmatch(line[:_HEAD])
        line = f"{stamp['before']}0{stamp['after']}" if stamp else line
        bare = re.sub(r'"[^"]*"', "0", line).strip().rstrip(" ,;")
        marks = [mark for mark in "\t;|" if mark in bare]
        # In "20 0,01" the comma is a decimal mark.
        by_comma, by_space = (sum(map(_is_number, bare.split(mark))) for mark in (",", None))
        votes[marks[0] if marks else "," if "," in bare and by_comma >= by_space else None] += 1
    return max(votes, key=lambda mark: (votes[mark], mark is not None), default=None)


def split_cells(line: str, separator: str | None) -> list[str]:
    """The cells of a line, without any empty ones at its end."""
    try:
        reader = csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True)
        cells = next(reader) if separator or '"' in line else line.split()
    except csv.Error:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def layout_of(head: Sequence[str]) -> Layout:
    separator = separator_of(head)
    lines = [[] if is_comment(line) else _cells(line, separator) for line in head]
    numeric = [cells for cells in lines if any(map(_is_number, cells))]
    # A preamble may hold numbers too, so the later lines tell what a row is.
    late = [list(map(_kind, cells)) for cells in numeric[len(numeric) // 2 :][-100:]]
    width = max(map(len, late), default=0)
    kinds = [_most(row[j] for row in late if row[j:]) for j in range(width)]
    needed = [
        j for j in range(width) if 2 * sum(row[j : j + 1] == ["number"] for row in late) > len(late)
    ]
    stamps = [j for j, kind in enumerate(kinds) if kind == "stamp"]

    def is_row(cells: list[str]) -> bool:
        filled = all(cells[j:] and _is_number(cells[j]) for j in needed[:2])
        return (
            filled
            and bool(needed)
            and all(cells[j:] and _kind(cells[j]) == "stamp" for j in stamps)
        )

    first = top = next((i for i, cells in enumerate(lines) if is_row(cells)), len(lines))
    captions: list[str] = []
    while needed and top and first - top < 3:
        cells = _captions(head[top - 1], separator)
        if len(cells) <= needed[-1] or (any(map(_is_number, cells)) and len(cells) < width):
            break
        # Of a row of names and a row of units under it, the names are the captions.
        captions = (
            cells
            if not captions or (len(cells) >= len(captions) > 0 and first - top < 2)
            else captions
        )
        top -= 1
    rows = tuple(cells for cells in lines[first:] if cells)
    for j in range(width, max(map(len, rows), default=0)):
        kinds.append(_most(_kind(row[j]) for row in rows if row[j:]))
    captions += [""] * len(kinds)
    return Layout(separator, tuple(captions[: len(kinds)]), tuple(kinds), rows, top)


def _wishes(columns: Columns) -> tuple[str, list[str]]:
    if not isinstance(columns, str):
        items = () if columns is None else [columns] if isinstance(columns, int) else columns
        return "", [str(item).strip() for item in items]
    sheet, _, names = columns.rpartition("!")
    return sheet.strip(), split_cells(names, ",") if names.strip() else []


def _rewritten(lines: Lines, layout: Layout, chosen: list[int], *, open_ended: bool) -> Lines:
    """Each line keeps its number. ``open_ended`` also keeps cells that no column accounts for."""
    budget, text, last, count = Budget(), io.StringIO(), 0, 0
    separator, width = layout.separator, len(layout.kinds)
    while (block := lines.take())[1]:
        budget.spend(sum(4 * len(line) for line in block[1]), "The table")
        for at, line in zip(*block, strict=True):
            is_caption = layout.titles <= count < layout.titles + 3 and not any(
                map(_is_number, _cells(line, separator))
            )
            if is_caption or (count >= layout.titles and not is_comment(line)):
                cells = _captions(line, separator) if is_caption else _cells(line, separator)
                rest = [cell for cell in cells[width:] if open_ended and _kind(cell) != "text"]
                if cells[1:] or any(map(_is_number, cells)):
                    cells = [*(cells[j] if cells[j:] else "" for j in chosen), *rest]
                    line = (separator or "\t").join(_quoted(cell, separator) for cell in cells)
            text.write("\n" * (at - last - 1) + line + "\n")
            last, count = at, count + 1
    text.seek(0)
    return Lines(text)


def _cells(line: str, separator: str | None) -> list[str]:
    line = re.split(r"\s[#%]\s", line, maxsplit=1)[0]
    if separator is None and (stamp := STAMPED_LINE.fullmatch(line)):
        whole = line[stamp.end("before") : stamp.start("after")].strip('"')
        return [*stamp["before"].split(), whole, *split_cells(stamp["after"], None)]
    return split_cells(line, separator)


def _captions(line: str, separator: str | None) -> list[str]:
    if separator is None and re.search(r"\S {2,}\S", line):
        return re.split(r" {2,}", line.strip(" #%!"))
    return caption_cells(Dialect(separator), line)


def _quoted(cell: str, separator: str | None) -> str:
    return f'"{cell}"' if separator and separator in cell else cell


def _is_number(cell: str) -> bool:
    return Dialect().value(cell.strip()) is not None or grouping_of(cell.strip()) is not None


def _kind(cell: str) -> str:
    if _is_number(cell):
        return "number"
    if (stamp := STAMPED_LINE.fullmatch(f"{cell},")) and stamp["after"] == ",":
        return "stamp"
    is_switch = cell.lower() in ("true", "false", "none")
    is_word = re.search(r"[^\W\d]", cell) and (
        not re.match(r"[-+.]?\d", cell) or cell.count(" ") > 2
    )
    return "text" if is_switch or (is_word and not is_mangled(cell)) else "other" if cell else ""


def _most(kinds: Iterator[str]) -> str:
    """The commonest kind of the cells that are not empty. A tie goes against leaving them out."""
    counts = Counter(filter(None, kinds))
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="other")
