"""Nastran's OUTPUT4, text or binary, with dense or sparse columns.

A matrix is a header (columns, rows, form, type, name) and a record for each column that is not
zero, ended by one for the column after the last. A sparse column holds strings of adjacent
entries, each behind its length and first row: packed in one word or, in the "big" variant, in two.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import fortran_fields, quoted, whole_numbers
from engine.files.readers.text import Lines
from engine.files.readers.variable import Variable, is_one_triangle, mirrored
from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_TEXT_HEADER = re.compile(
    r"\s*(\d{1,16})\s*([\s-]\d{1,16})\s+(\d{1,2})\s+([1-4])\s*([A-Za-z]\w{0,7})\s*"
    r"(?:1P,\s*\d+[ED]([1-9]\d?)\.\d+.*)?$",
    re.IGNORECASE,
)
_DIAGONAL, _SYMMETRIC = 3, 6
_PACKING = 65536

_String = tuple[int, int, Array]
"""Column and first row, counted from 1, and the values."""


def is_text_op4(head: list[str]) -> bool:
    return any(
        _TEXT_HEADER.match(line) and len(whole_numbers(after) or ()) == 3
        for line, after in zip(head[:3], [*head[1:], "0 0 0"], strict=False)
    )


def read_text_op4(lines: Lines, budget: Budget) -> list[Variable]:
    while not _TEXT_HEADER.match("".join(lines.ahead(1))):
        lines.pop("its header")
    variables = []
    while lines.ahead(1):
        header = _TEXT_HEADER.match(line := lines.pop(""))
        if header is None:
            raise InputError(f"Line {lines.number}: {quoted(line)} is not the header of a matrix.")
        columns, rows, form, kind = map(int, header.groups()[:4])
        strings = _text_strings(lines, columns, int(header[6] or 16), header[5])
        variables.append(_matrix(header[5], abs(rows), columns, form, kind, strings, budget))
    return variables


def _text_strings(lines: Lines, columns: int, width: int, name: str) -> Iterator[_String]:
    column = row = 0
    while True:
        line = lines.pop(f"the end of {name}")
        if "." in line and column:
            values = fortran_fields(line, width, lines.number)
            while "." in (line := "".join(lines.ahead(1))):
                values += fortran_fields(lines.pop(""), width, lines.number)
            yield column, row, np.array(values)
            continue
        marks = whole_numbers(line) or []
        if len(marks) == 3:
            column, row, _ = marks
            if column > columns:
                lines.pop(f"the end of {name}")
                return
        elif len(marks) in (1, 2):
            row = marks[1] if len(marks) == 2 else marks[0] % _PACKING
        else:
            raise InputError(f"Line {lines.number}: {quoted(line)} does not belong in {name}.")


def is_binary_op4(head: bytes) -> bool:
    return _layout(head) is not None


def _layout(head: bytes) -> tuple[str, int] | None:
    """Byte order and word size, from the length that Fortran writes around the first record."""
    for order in "<>":
        for word in (4, 8):
            mark = struct.pack(f"{order}i", 6 * word)
            if head[:4] == mark == head[4 + 6 * word :][:4]:
                return order, word
    return None


def read_binary_op4(path: Path, budget: Budget) -> list[Variable]:
    variables: list[Variable] = []
    size = path.stat().st_size
    with path.open("rb") as file:
        order, word = _layout(file.read(64)) or ("<", 4)
        whole = np.dtype(f"{order}i{word}")
        file.seek(0)
        while file.tell() < size:
            after = f"The matrix after {variables[-1].name}" if variables else "The first matrix"
            header = _record(file, size, whole, after)
            if len(header) != 6 or not 1 <= header[3] <= 4:
                raise InputError(f"{after} has a damaged header.")
            columns, rows, form, kind = header[:4].tolist()
            name = re.sub(r"\W", "", header[4:].tobytes().decode("latin-1")) or "unnamed"
            real = np.dtype(f"{order}f{word if kind % 2 else 8}")
            big = not 0 <= rows < _PACKING
            strings = _binary_strings(file, size, whole, real, columns, big, name)
            variables.append(_matrix(name, abs(rows), columns, form, kind, strings, budget))
    return variables


def _record(file: BinaryIO, size: int, whole: np.dtype[np.generic], name: str) -> Array:
    mark = file.read(4)
    length = int.from_bytes(mark, "big" if whole.str[0] == ">" else "little")
    if file.tell() + length + 4 > size:
        raise InputError(f"{name} is truncated: the file ends in the middle of it.")
    data = file.read(length)
    if file.read(4) != mark or length < 3 * whole.itemsize:
        raise InputError(f"{name} is damaged: a record has the wrong length.")
    return np.frombuffer(data, whole, length // whole.itemsize)


def _binary_strings(
    file: BinaryIO,
    size: int,
    whole: np.dtype[np.generic],
    real: np.dtype[np.generic],
    columns: int,
    big: bool,
    name: str,
) -> Iterator[_String]:
    while (record := _record(file, size, whole, name))[0] <= columns:
        column, row, words = int(record[0]), int(record[1]), record[3:]
        while len(words):
            if record[1] > 0:
                length = len(words)
            elif big:
                length, row, words = int(words[0]) - 1, int(words[:2][-1]), words[2:]
            else:
                length, row, words = (
                    int(words[0]) // _PACKING - 1,
                    int(words[0]) % _PACKING,
                    words[1:],
                )
            if not 0 < length <= len(words) or length * whole.itemsize % real.itemsize:
                raise InputError(f"{name} is damaged in column {column}.")
            yield column, row, words[:length].view(real)
            words = words[length:]


def _matrix(
    name: str,
    rows: int,
    columns: int,
    form: int,
    kind: int,
    strings: Iterator[_String],
    budget: Budget,
) -> Variable:
    budget.variable(name)
    budget.sparse((rows, columns), 0, name)
    pieces, firsts, places = [np.zeros(0)], [0], [0]
    for column, row, values in strings:
        checkpoint()
        budget.spend(24 * len(values) + 200, name)
        odd = kind > 2 and len(values) % 2
        values = values.astype(float).view(complex if kind > 2 and not odd else float)
        if odd or column < 1 or not 1 <= row <= rows - len(values) + 1:
            raise InputError(f"{name} is damaged: column {column} does not fit its {rows} rows.")
        pieces.append(values)
        firsts.append(row - 1)
        places.append(column - 1)
    lengths = np.array([len(piece) for piece in pieces])
    offsets = np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths)
    at = (offsets + np.arange(len(offsets)), np.repeat(places, lengths))
    if form == _DIAGONAL and columns == 1:
        at, columns = (at[0], at[0]), rows
    matrix = sp.csc_array((np.concatenate(pieces), at), shape=(rows, columns))
    one_triangle = form == _SYMMETRIC and is_one_triangle(matrix)
    return Variable(name, mirrored(matrix) if one_triangle else matrix)
