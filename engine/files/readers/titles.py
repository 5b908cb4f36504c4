"""Tells the lines above a table from its first row, which must not vanish if it is damaged."""

import re
from collections.abc import Sequence

from engine.errors import InputError
from engine.files.readers.numbers import FAILED_FORMULA, Dialect, is_comment, is_mangled, quoted
from engine.files.readers.text import Lines

_MOST_TITLES = 100_000
_COMMON_FACTOR = re.compile(r"(?i)\s*(?:[\d.]+e[-+]?\d+\s*\*|common scale factor is \S+)\s*")
_INDEX_CAPTION = re.compile(
    r"(?i)\W*(?:(?:states?|index|idx|rows?|line|id|node|dof|equation|eqn?|outputs?|mode"
    r"|samples?|sequence|seq|scan|point|record|frame|step|count(?:er)?|zeile|nummer)"
    r"[\W_]*)?(?:no|nr|num|number|index|id)?\W*|unnamed: 0"
)


def is_index_caption(caption: str) -> bool:
    """Whether a column under this caption, if it counts 1, 2, 3, …, numbers the rows."""
    return len(caption) < 40 and bool(_INDEX_CAPTION.fullmatch(caption))


def take_titles(lines: Lines, dialect: Dialect, width: int, *, series: bool) -> list[str]:
    """Take the lines above the first row. In a ``series`` no row begins with a word."""
    titles: list[str] = []
    damaged: tuple[int, str] | None = None
    captioned = False
    while not _is_row(dialect, lines.ahead(2)):
        line = lines.pop("its first row of numbers")
        if _COMMON_FACTOR.fullmatch(line):
            raise InputError(
                f"Line {lines.number}: {quoted(line)} is a factor for all entries, as MATLAB and "
                "Octave display it beside rounded numbers. Save the matrix itself, with save or "
                "writematrix."
            )
        if len(titles) == _MOST_TITLES:
            raise InputError(f"There are over {_MOST_TITLES:,} lines of text above the numbers.")
        titles.append(line)
        if is_comment(line):
            continue
        cells = dialect.cells(line)[dialect.skipped :]
        if _is_damaged_row(dialect, line, width, series=series, captioned=captioned):
            damaged = damaged or (lines.number, line)
        elif len(cells) == width and not any(dialect.value(cell) is not None for cell in cells):
            captioned = True
            if width > 1:  # what stands above the captions is a preamble, such as “Rate, 4”
                damaged = None
    if damaged:
        dialect.parse([damaged[0]], [damaged[1]], width)  # raises, naming the cell
    _refuse_empty_column(lines, dialect, width, "".join(titles[-1:]))
    return titles


def caption_cells(dialect: Dialect, line: str) -> list[str]:
    """The captions in a line. A unit that spaces have split off joins its caption again."""
    cells: list[str] = []
    for cell in dialect.cells(re.sub(r"^\s*[#%!]+(?![,;\t])", "", line)):
        named = cells and not cells[-1].endswith((")", "]"))
        if dialect.separator is None and named and cell.startswith(("(", "[")):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells


def is_count(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _is_row(dialect: Dialect, ahead: list[str]) -> bool:
    if not ahead or is_comment(ahead[0]):
        return False
    cells = dialect.cells(ahead[0])
    if cells[:1] == [""] and is_count(cells[1:]) and dialect.cells(ahead[-1])[:1] != [""]:
        return False  # how pandas captions an index and unnamed columns
    cells = cells[dialect.skipped :]
    return bool(cells) and all(dialect.value(cell) is not None for cell in cells)


def _is_damaged_row(
    dialect: Dialect, line: str, width: int, *, series: bool, captioned: bool
) -> bool:
    cells = dialect.cells(line)
    if cells[:1] == [""] and is_count(cells[1:]):
        return False
    cells = cells[dialect.skipped :]
    numbers = sum(dialect.value(cell) is not None for cell in cells)
    # Under captions, a dash is the unit of a pure number.
    mangled = sum(is_mangled(cell) or (cell == "-" and not captioned) for cell in cells)
    words = sum(map(bool, cells)) - numbers - mangled
    if series and words and re.match(r"\W*(?:[^\W\d]{2}|[tTxX])", cells[0]):
        # Under captions, “about 0” beside numbers is a first row with a slip.
        slipped = captioned and numbers == width - 1 and re.search(r" [-+]?[\d.,]+$", cells[0])
        return is_mangled(cells[0]) or bool(slipped)
    if not words:
        places = line.count(dialect.separator) + 1 if dialect.separator else len(cells)
        return bool(numbers or (mangled and places >= width))
    if len(cells) != width:
        # A whole row with a remark after it
        return (
            width > 1
            and all(dialect.value(cell) is not None for cell in cells[:width])
            and numbers >= width
        )
    # A title in plain words may hold a number, as in “Matrix 3 of 4”.
    stray = dialect.separator and (numbers or any(map(FAILED_FORMULA.match, cells)))
    return bool(stray) or 2 * numbers >= width or 2 * (numbers + mangled) > width


def _refuse_empty_column(lines: Lines, dialect: Dialect, width: int, above: str) -> None:
    """A row may end in a separator, unless that leaves a captioned column empty."""
    line = lines.ahead(1)[0]
    end, filled = line.rstrip(" ")[-1], width + dialect.skipped
    captions = Dialect(end).cells(above) if end in "\t;,|" else []
    if filled == len(dialect.cells(line)) < len(captions) <= line.count(end) + 1:
        lines.pop("")
        raise InputError(
            f"Line {lines.number}, column {filled + 1}: the cell under "
            f"{quoted(captions[filled])} is empty."
        )
