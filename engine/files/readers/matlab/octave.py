"""Octave's text format, which is what its ``save`` writes unless told otherwise."""

import math
import re
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.matlab.state_space import object_variables
from engine.files.readers.numbers import Dialect, quoted, read_rows, whole_numbers
from engine.files.readers.text import Lines
from engine.files.readers.variable import Variable, cell_variables, from_entries
from engine.linalg.arrays import Array, Matrix

_KEYWORD = re.compile(r"\s*[#%]\s*(\w+):\s*(.*?)\s*$")


def is_octave(head: list[str]) -> bool:
    keys = [_keyword(line)[0] for line in head]
    return ("name", "type") in pairwise(keys)


def read_octave(lines: Lines, budget: Budget) -> list[Variable]:
    reader = _Reader(lines, budget)
    variables = []
    while reader.skip_to_name():
        variables += reader.variables("", 0)
    return variables


def _keyword(line: str) -> tuple[str, str]:
    match = _KEYWORD.match(line[:500])
    return (match[1].lower(), match[2]) if match else ("", "")


class _Reader:
    def __init__(self, lines: Lines, budget: Budget) -> None:
        self._lines, self._budget = lines, budget

    def skip_to_name(self) -> bool:
        while self._lines.ahead(1) and self._next_key() != "name":
            self._lines.pop("")
        return bool(self._lines.ahead(1))

    def variables(self, pattern: str, depth: int) -> list[Variable]:
        """The next variable. In ``pattern``, if given, * stands for its own name."""
        self.skip_to_name()
        own = _keyword(self._lines.pop(f"the rest of {pattern.removesuffix('.*')}"))[1]
        name = (pattern or "*").replace("*", own)
        self._budget.variable(name, depth)
        header = self._header()
        kind = header.get("type", "").removeprefix("global ")
        if not kind:
            raise InputError(f"Line {self._lines.number}: {name} is truncated: it has no type.")
        if kind.endswith("string"):
            return [self._text(header, name)]
        if kind == "cell":
            count = math.prod(self._shape(header, name))
            cells = [self.variables(f"{name}{{{i + 1}}}", depth + 1) for i in range(count)]
            return cell_variables(name, cells)
        if kind in ("scalar struct", "struct", "class"):
            if "ndims" in header:
                self._shape(header, name)
                header |= self._header()
            count = self._count(header, "length", name)
            fields = []
            for _ in range(count):
                field = self._unwrapped(name) if kind == "class" else "*"
                fields += self.variables(f"{name}.{field}", depth + 1)
            if kind == "class":
                return object_variables(name, header.get("classname", ""), fields, nested=depth > 0)
            return fields
        if not kind.endswith(("matrix", "scalar", "bool", "range")):
            self._skip_captured(header, name, depth)
            return [Variable(name, note=f"an Octave {kind}")]
        try:
            return [Variable(name, self._matrix(kind, header, name))]
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def _unwrapped(self, name: str) -> str:
        """The name of an object's next field, whose value follows as the content of a cell."""
        self.skip_to_name()
        field = _keyword(self._lines.pop(f"the rest of {name}"))[1]
        self._header()
        return field

    def _skip_captured(self, header: dict[str, str], name: str, depth: int) -> None:
        """A function handle is followed by the variables that it holds, which are its own."""
        while self._lines.ahead(1) and self._next_key() != "name":
            self._lines.pop("")
            header |= self._header()
        count = self._count(header, "length", name) if "length" in header else 0
        if "rows" in header:  # the functions around a subfunction, as a cell
            count += math.prod(self._shape(header, name))
        for _ in range(count):
            self.variables(f"{name}.*", depth + 1)

    def _permutation(self, header: dict[str, str], name: str) -> Matrix:
        """Stored as the columns, or the rows, that it takes from the identity."""
        size = self._count(header, "size", name)
        self._budget.sparse((size, size), size, "It")
        taken, numbers = self._rows(size, 1, 1)
        places = np.column_stack([taken, np.arange(1, size + 1)])
        matrix = from_entries((size, size), np.ones(size), places, numbers)
        return matrix if header.get("orient") == "c" else matrix.T

    def _matrix(self, kind: str, header: dict[str, str], name: str) -> Matrix:
        parts = 2 if "complex" in kind else 1
        if kind.endswith("range"):
            return self._range()
        if "permutation" in kind:
            return self._permutation(header, name)
        if not kind.endswith("matrix"):
            return _joined(self._rows(1, parts, parts)[0], parts)
        shape = self._shape(header, name)
        if "sparse" in kind:
            count = self._count(header, "nnz", name)
            self._budget.sparse(shape, count, "It")
            rows, numbers = self._rows(count, 2 + parts, parts)
            return from_entries(shape, _joined(rows[:, 2:], parts)[:, 0], rows[:, :2], numbers)
        if "diagonal" in kind:
            self._budget.sparse(shape, min(shape), "It")
            diagonal = _joined(self._rows(min(shape), parts, parts)[0], parts)[:, 0]
            return sp.diags_array(diagonal, shape=shape).tocoo()
        self._budget.dense(shape, "It", 8 * parts)
        if not math.prod(shape):
            return np.zeros(shape)
        if "ndims" in header:
            values = _joined(self._rows(math.prod(shape), parts, parts)[0], parts)
            return values.reshape(shape, order="F")
        return _joined(self._rows(shape[0], parts * shape[1], parts)[0], parts)

    def _range(self) -> Array:
        """A row such as 1:5, which Octave keeps as its base, limit and increment."""
        self._lines.pop("the caption of the range")
        base, limit, step = self._rows(1, 3, 1)[0][0]
        last = (limit - base) / step if step else limit - 1  # a constant row stores its length
        if not np.isfinite(last):
            raise InputError(f"Line {self._lines.number}: the range has no end.")
        count = max(0, math.floor(last * (1 + 1e-15)) + 1)
        self._budget.dense((1, count), "It")
        return np.asarray(base + step * np.arange(count))[None]

    def _rows(self, count: int, width: int, parts: int) -> tuple[Array, Array]:
        dialect = _Pairs() if parts == 2 else Dialect()
        rows = read_rows(self._lines, dialect, width, count=count, comments=False)
        if self._lines.ahead(1) and not self._lines.ahead(1)[0].lstrip().startswith(("#", "%")):
            self._lines.pop("")
            raise InputError(f"Line {self._lines.number} holds more rows than the header says.")
        return rows

    def _text(self, header: dict[str, str], name: str) -> Variable:
        rows = []
        while self._lines.ahead(1) and (key := self._next_key()) != "name":
            line = self._lines.pop("")
            if key != "length":
                rows.append(line.rstrip())
        return Variable(name, text=tuple(rows) if "elements" in header else ())

    def _header(self) -> dict[str, str]:
        header = {}
        while (key := self._next_key()) not in ("", "name"):
            header[key] = _keyword(self._lines.pop(""))[1]
        return header

    def _next_key(self) -> str:
        return _keyword("".join(self._lines.ahead(1)))[0]

    def _shape(self, header: dict[str, str], name: str) -> tuple[int, ...]:
        if "ndims" not in header:
            return self._count(header, "rows", name), self._count(header, "columns", name)
        line = self._lines.pop(f"the size of {name}")
        shape = whole_numbers(line)
        if not shape or not 2 <= len(shape) == self._count(header, "ndims", name):
            raise InputError(f"Line {self._lines.number}: {quoted(line)} is no size for {name}.")
        return tuple(shape)

    def _count(self, header: dict[str, str], key: str, name: str) -> int:
        count = whole_numbers(header.get(key, ""))
        if not count or count[0] < 0:
            raise InputError(
                f"Line {self._lines.number}: the header of {name} is damaged or truncated: it "
                f"gives no “{key}”."
            )
        return count[0]


class _Pairs(Dialect):
    """Complex numbers, written as (real,imaginary)."""

    def cells(self, line: str) -> list[str]:
        return re.sub(r"[(,)]", " ", line).split()


def _joined(values: Array, parts: int) -> Array:
    return np.ascontiguousarray(values).view(complex) if parts == 2 else values
