"""Harwell-Boeing as Ansys writes it (which SciPy refuses), and Ansys's list of the unknowns."""

import re

import numpy as np

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import fortran_fields, quoted, whole_numbers
from engine.files.readers.text import Lines, cut_off
from engine.files.readers.variable import Variable, from_columns, mirrored
from engine.linalg.arrays import Array

_TYPE_LINE = re.compile(r"\s*([RCPI][SUHZR][AE])((?:\s+\d{1,30}){3,4})\s*$", re.IGNORECASE)
_FORMAT = re.compile(r"\([^()]*?(\d{0,4})(?:I|E[SN]?|D|F|G)([1-9]\d{0,2})[^()]*\)", re.IGNORECASE)
_MAPPING_HEADER = re.compile(r"\s*matrix eqn\s+node\s+dof", re.IGNORECASE)


def is_harwell_boeing(head: list[str]) -> bool:
    return any(_TYPE_LINE.match(line) for line in head[1:6])


def read_harwell_boeing(lines: Lines, budget: Budget) -> list[Variable]:
    above = []
    while not (match := _TYPE_LINE.match(line := lines.pop("its header"))):
        above.append(line)
    kind = match[1].upper()
    rows, columns, entries = map(int, match[2].split()[:3])
    cards = whole_numbers(above[-1]) if above else None
    if cards is None or len(cards) < 4:
        raise InputError(f"The line above line {lines.number} should count the file's lines.")
    if kind[0] not in "RI" or kind[2] != "A":
        cause = {"C": "is complex", "P": "has no values"}.get(kind[0], "is not assembled")
        raise InputError(f"The matrix {cause} (type {kind}); it must be real and assembled.")
    budget.sparse((rows, columns), entries, "The matrix")
    line = lines.pop("its number formats")
    formats = [(int(each or 0), int(width)) for each, width in _FORMAT.findall(line)]
    if len(formats) < 3:
        raise InputError(f"Line {lines.number}: {quoted(line)} should give three number formats.")
    loads = len(cards) > 4 and cards[4] > 0 and lines.pop("its loads").strip()[:1].upper() == "F"
    starts = _indices(lines, columns + 1, formats[0], "column pointers")
    indices = _indices(lines, entries, formats[1], "row indices")
    values = _block(lines, entries, formats[2], "values")
    if starts[-1] != entries:
        raise InputError(f"The column pointers do not end at the {entries:,} entries it claims.")
    matrix = from_columns((rows, columns), values, indices, starts, "The matrix")
    if kind[1] in "SHZ":
        matrix = mirrored(matrix, -1 if kind[1] == "Z" else 1)
    variables = [Variable("", matrix, title=" ".join(above[:-1]).strip())]
    if loads and (load := _block(lines, rows, formats[-1], "loads")).any():
        variables.append(Variable("load", load[:, None]))
    return variables


def is_ansys_mapping(head: list[str]) -> bool:
    return any(_MAPPING_HEADER.match(line) for line in head[:4])


def read_ansys_mapping(lines: Lines, budget: Budget) -> list[Variable]:
    while not _MAPPING_HEADER.match(lines.pop("its header")):
        pass
    labels: list[str] = []
    while lines.ahead(1):
        words = (line := lines.pop("")).split()
        if len(words) != 3 or words[0] != str(len(labels) + 1):
            raise InputError(
                f"Line {lines.number}: {quoted(line)} should give equation {len(labels) + 1}, its "
                "node and its direction."
            )
        budget.spend(64 + len(line), "The list of unknowns")
        labels.append(f"{words[1]}:{words[2]}")
    return [Variable(note=f"the nodes of {len(labels)} unknowns", labels=tuple(labels))]


def _indices(lines: Lines, count: int, form: tuple[int, int], what: str) -> Array:
    values = _block(lines, count, form, what)
    if not np.all((values == np.floor(values)) & (np.abs(values) < 2**53)):
        raise InputError(f"The {what}, up to line {lines.number}, are not all whole numbers.")
    return values.astype(np.int64) - 1


def _block(lines: Lines, count: int, form: tuple[int, int], what: str) -> Array:
    """As Fortran reads: a line ends with its format, and a block with its count.

    ``form`` is the fields in a line (0 if not given) and their width.
    """
    fields, width = form
    blocks, done = [np.zeros(0)], 0
    while done < count:
        first = "".join(lines.ahead(1))
        if not first:
            raise cut_off(lines.number, f"the last {count - done:,} of its {what}")
        each = max(len(first.split()), -(-len(first.rstrip()) // width))
        numbers, block = lines.take(max(1, (count - done) // each))
        most = min(fields or count, count - done)
        block = [_without_leftovers(line, most, width) for line in block]
        words = " ".join(block).upper().replace("D", "E").split()
        try:
            # Fields that touch would read as one long number.
            values = np.array(words if max(map(len, words)) <= width else ["?"], dtype=float)
        except ValueError:
            if not lines.ahead(1) and len(block[-1].rstrip()) % width:
                raise cut_off(lines.number, f"the last of its {what}") from None
            rows = (
                fortran_fields(line, width, at) for at, line in zip(numbers, block, strict=True)
            )
            values = np.array([value for row in rows for value in row])
        blocks.append(values)
        done += len(values)
    return np.concatenate(blocks)[:count]


def _without_leftovers(line: str, fields: int, width: int) -> str:
    """The line up to the end of its last field, unless that would cut a number in two."""
    end = fields * width
    if not line[end:].strip():
        return line
    kept = line[:end]
    starts_anew = line[end] in " -" and line[end - 1] not in " EeDd"
    is_label = re.fullmatch(r"[A-Z]{2}\w*", line[end:].strip())
    is_full = len(kept.split()) == fields or " " not in kept[width - 1 :: width]
    return kept if (starts_anew or is_label) and is_full else line
