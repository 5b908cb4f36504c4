"""Matrix Market, read through the same tolerant rows as every other text format."""

import re

import numpy as np

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.numbers import Dialect, is_comment, quoted, read_rows, whole_numbers
from engine.files.readers.table import detect_dialect
from engine.files.readers.text import Lines
from engine.files.readers.variable import Variable, from_entries, mirrored
from engine.linalg.arrays import Array, Matrix

_BANNER = re.compile(r'[\s"]*%+\s*matrix\s?market\b', re.IGNORECASE)
_NUMBERS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_OUR_COMMENT = "%stochmor "


def is_matrix_market(head: list[str]) -> bool:
    return any(_BANNER.match(line) for line in head)


def read_matrix_market(lines: Lines, budget: Budget) -> list[Variable]:
    while not (banner := _BANNER.match(line := lines.pop("its banner"))):
        pass
    words = re.findall(r"[a-z-]+", line[banner.end() :].lower())
    kind, layout, field, symmetry = (*words, "general", "", "", "")[:4]
    known = layout in ("coordinate", "array") and field in _NUMBERS and symmetry in _MIRRORS
    if kind != "matrix" or not known or (layout, field) == ("array", "pattern"):
        raise InputError(
            f"Line {lines.number}: the banner must be like “%%MatrixMarket matrix coordinate real "
            f"general”, but it ends {quoted(line[banner.end() :])}."
        )
    details = []
    while is_comment((line := lines.pop("the size of the matrix")).lstrip('"')):
        if (comment := "%" + line.lstrip("% ")).startswith(_OUR_COMMENT):
            details.append(Variable("stochmor", text=(comment.removeprefix(_OUR_COMMENT),)))
    size = whole_numbers(line)
    if size is None or len(size) != (3 if layout == "coordinate" else 2):
        need = "rows, columns and entries" if layout == "coordinate" else "rows and columns"
        raise InputError(f"Line {lines.number}: {quoted(line)} should give the number of {need}.")
    read = _coordinates if layout == "coordinate" else _array
    matrix = read(lines, size, _NUMBERS[field], _MIRRORS[symmetry], budget)
    while lines.ahead(1):
        if not is_comment(lines.pop("")):
            raise InputError(f"Line {lines.number} holds more entries than the header says.")
    return [Variable("", matrix), *details]


def _coordinates(lines: Lines, size: list[int], parts: int, mirror: int, budget: Budget) -> Matrix:
    budget.sparse(size[:2], size[2], "The matrix")
    rows, numbers = _rows(lines, size[2], 2 + parts)
    matrix = from_entries(size[:2], _values(rows[:, 2:]), rows[:, :2], numbers)
    return mirrored(matrix, mirror) if mirror else matrix


def _array(lines: Lines, size: list[int], parts: int, mirror: int, budget: Budget) -> Matrix:
    budget.dense(size, "The matrix", 8 * parts)
    if not mirror:
        return _values(_rows(lines, size[0] * size[1], parts)[0]).reshape(size, order="F")
    if size[0] != size[1]:
        raise InputError(f"A {size[0]} × {size[1]} matrix cannot be symmetric.")
    values = _values(_rows(lines, size[0] * (size[0] + mirror) // 2, parts)[0])
    columns, rows = np.triu_indices(size[0], mirror < 0)
    matrix = np.zeros(size, values.dtype)
    matrix[columns, rows] = mirror * values
    matrix[rows, columns] = values
    return matrix


def _rows(lines: Lines, count: int, width: int) -> tuple[Array, Array]:
    sample = [line for line in lines.ahead(50) if not is_comment(line)]
    dialect = detect_dialect(sample)[0] if width > 1 else Dialect()
    dialect.skipped = 0
    return read_rows(lines, dialect, width, count=count)


def _values(parts: Array) -> Array:
    if parts.shape[1] == 2:
        return np.ascontiguousarray(parts).view(complex)[:, 0]
    return parts[:, 0] if parts.shape[1] else np.ones(len(parts))
