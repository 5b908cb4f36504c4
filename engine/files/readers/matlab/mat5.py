"""MATLAB's MAT-file level 5, which is what ``save -v6`` and ``save -v7`` write.

``scipy.io.loadmat`` is not used: one wrong byte in a type tag makes it crash the process, and it
allocates whatever size a header claims.
"""

import io
import math
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from engine.errors import InputError
from engine.files.readers.limits import Budget
from engine.files.readers.matlab.objects import SUBSYSTEM, with_objects_opened
from engine.files.readers.matlab.state_space import STATE_SPACE_CLASSES, object_variables
from engine.files.readers.variable import (
    Variable,
    cell_variables,
    from_columns,
    object_variable,
    text_variable,
)
from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_PIECE = 2**20


def is_mat5(head: bytes) -> bool:
    return head[124:128] in (b"\0\1IM", b"\1\0MI") or head.startswith(b"MATLAB 5.0 MAT-file")


def read_mat5(path: Path, budget: Budget) -> list[Variable]:
    variables: list[Variable] = []
    size = path.stat().st_size
    with path.open("rb") as file:
        mark = file.read(128)[126:]
        if mark not in (b"IM", b"MI"):
            raise InputError("The header is damaged or truncated.")
        order = "<" if mark == b"IM" else ">"
        while (start := file.tell()) < size:
            last = f"The variable after {variables[-1].name}" if variables else "The first variable"
            reader = _Reader(file, order, budget, last)
            kind, length = reader.tag()
            if kind == _COMPRESSED:
                reader.inflate(length)
                kind, inner = reader.tag()
            else:
                inner = length
            variables += reader.matrix(kind, inner, "", 0)
            reader.finish()
            file.seek(start + 8 + length)

    def subsystem() -> list[Variable]:
        """It is the one variable without a name: bytes that are laid out like a file."""
        data = next(np.asarray(v.matrix).tobytes() for v in variables if not v.name)
        reader = _Reader(io.BytesIO(data[8:]), order, budget, "The data of the objects")
        return reader.matrix(*reader.tag(), "subsystem", 0)

    return with_objects_opened([v for v in variables if v.name], subsystem, budget)


class _Reader:
    """Reads one top-level variable from front to back, never more than the file really holds."""

    def __init__(self, file: BinaryIO, order: str, budget: Budget, name: str) -> None:
        self._file, self._order, self._budget, self._name = file, order, budget, name
        self._inflater = zlib.decompressobj()
        self._packed: int | None = None
        self._position = 0

    def inflate(self, length: int) -> None:
        self._packed = length

    def finish(self) -> None:
        """Reach the checksum, which is all that shows a changed number."""
        if self._packed is not None and (len(self._piece(64)) == 64 or not self._inflater.eof):
            raise self._damaged("its compressed data does not end where it should")

    def tag(self) -> tuple[int, int]:
        kind, length = struct.unpack(f"{self._order}II", self._read(8))
        return kind, length

    def matrix(self, kind: int, length: int, name: str, depth: int) -> list[Variable]:
        self._name = name or self._name
        self._budget.variable(self._name, depth)
        if kind != _MATRIX:
            raise self._damaged(f"it has the unknown type {kind}")
        if length == 0:
            return [Variable(name, np.zeros((0, 0)))]
        end = self._position + length
        flags = int(self._integers(2, at_least=1)[0])
        shape = () if flags & 0xFF == _OPAQUE else tuple(self._integers(64, at_least=2).tolist())
        own_name = self._word()
        name = name or own_name
        self._name = name or self._name
        variables = self._content(flags, shape, name, depth)
        if self._position > end + 7:
            raise self._damaged("it is longer than its header says")
        # A container has been read to its end, whose place Octave 7 overstates if it has a class.
        while self._position < end and flags & 0xFF not in (_CELL, _STRUCT, _OBJECT):
            self._read(min(end - self._position, _PIECE))
        return variables

    def _content(self, flags: int, shape: tuple[int, ...], name: str, depth: int) -> list[Variable]:
        kind = flags & 0xFF
        if kind == _OPAQUE:
            return self._opaque(name, depth)
        if kind == _OBJECT:
            return self._object(math.prod(shape), name, depth)
        if kind == _FUNCTION:
            return [Variable(name, note="a function handle")]
        if kind == _SPARSE:
            return [self._sparse(flags, shape, name)]
        self._budget.dense(shape, name, 16 if flags & _COMPLEX else 8)
        count = math.prod(shape)
        if kind == _CELL:
            cells = [self._inner(f"{name}{{{i + 1}}}", depth) for i in range(count)]
            return cell_variables(name, cells)
        if kind == _STRUCT:
            return self._struct(count, name, depth)
        if kind == _CHAR:
            return [self._text(shape, name)]
        if not 6 <= kind <= 15:
            raise self._damaged(f"it has the unknown class {kind}")
        values = self._values(flags, count)
        if values.size != count:
            raise self._damaged(f"it holds {values.size:,} of its {count:,} numbers")
        return [Variable(name, values.reshape(shape, order="F"))]

    def _opaque(self, name: str, depth: int) -> list[Variable]:
        system, kind = self._word(), self._word()
        if system == "MCOS" and kind == "FileWrapper__":
            return self._inner(SUBSYSTEM, depth)
        if system == "MCOS" and kind in STATE_SPACE_CLASSES:
            return [object_variable(name, kind, v.matrix) for v in self._inner(name, depth)[:1]]
        return [object_variable(name, kind)]

    def _object(self, count: int, name: str, depth: int) -> list[Variable]:
        """One of the older kind, which Octave writes: a struct with a class."""
        kind = self._word()
        fields = self._struct(count, name, depth)
        return object_variables(name, kind, fields, nested=depth > 0)

    def _inner(self, name: str, depth: int) -> list[Variable]:
        return self.matrix(*self.tag(), name, depth + 1)

    def _struct(self, count: int, name: str, depth: int) -> list[Variable]:
        width = int(self._integers(1, at_least=1)[0])
        names = self._element(2**24)[1].tobytes()
        if width <= 0 and names:
            raise self._damaged("its field names have no length")
        fields = [_decoded(names[i : i + width]) for i in range(0, len(names), max(width, 1))]
        variables = []
        for i in range(count if fields else 0):
            for field in fields:
                owner = name if count == 1 else f"{name}({i + 1})"
                variables += self._inner(f"{owner}.{field}", depth)
        return variables

    def _sparse(self, flags: int, shape: tuple[int, ...], name: str) -> Variable:
        if len(shape) != 2:
            raise self._damaged("a sparse matrix has two dimensions")
        self._budget.sparse(shape, 0, name)
        rows = self._element(None)[1]
        starts = self._element(shape[1] + 1)[1]
        values = self._values(flags, max(len(rows), 1))
        if flags & _LOGICAL:
            values = np.ones(len(rows))  # MATLAB mislabels the type of these
        return Variable(name, from_columns(shape, values, rows, starts, name))

    def _text(self, shape: tuple[int, ...], name: str) -> Variable:
        kind, codes = self._element(4 * math.prod(shape))
        if kind == _UTF8:
            text = codes.tobytes().decode("utf-8", "replace")
            if shape[0] == 1:
                return Variable(name, text=(text,))
            codes = np.frombuffer(text.encode("utf-32-le"), "<u4")
        if codes.size != math.prod(shape):
            return Variable(name, note="unreadable text")
        return text_variable(name, codes.reshape(shape, order="F"))

    def _values(self, flags: int, most: int) -> Array:
        real = self._element(most)[1]
        if not flags & _COMPLEX:
            return real
        imaginary = self._element(most)[1]
        if imaginary.size != real.size:
            raise self._damaged("its real and imaginary parts differ in size")
        values = real.astype(complex)
        values.imag = imaginary
        return values

    def _integers(self, most: int, *, at_least: int) -> Array:
        values = self._element(most)[1]
        if values.dtype.kind == "f" or values.size < at_least:
            raise self._damaged("its header is incomplete")
        return values

    def _word(self) -> str:
        return _decoded(self._element(4096)[1].tobytes())

    def _element(self, most: int | None) -> tuple[int, Array]:
        """The type and the numbers of the next element; ``None`` for a sparse matrix's rows."""
        (kind,) = struct.unpack(f"{self._order}I", self._read(4))
        if kind >> 16:  # up to four bytes share the tag
            kind, length, padding = kind & 0xFFFF, kind >> 16, 4 - (kind >> 16)
        else:
            (length,) = struct.unpack(f"{self._order}I", self._read(4))
            padding = -length % 8
        if kind not in _TYPES or padding < 0:
            raise self._damaged(f"it holds data of the unknown type {kind}")
        dtype = np.dtype(self._order + _TYPES[kind])
        count = length // dtype.itemsize
        if most is None:
            self._budget.sparse((0, 0), count, self._name)
        elif count > most:
            raise self._damaged("it holds more data than its size allows")
        values = np.frombuffer(self._read(length), dtype, count)
        self._read(padding)
        return kind, values

    def _read(self, length: int) -> bytearray:
        data = bytearray()
        while len(data) < length:
            piece = self._piece(min(length - len(data), _PIECE))
            if not piece:
                raise InputError(f"{self._name} is truncated: the file ends in the middle of it.")
            data += piece
        self._position += length
        return data

    def _piece(self, most: int) -> bytes:
        checkpoint()
        if self._packed is None:
            return self._file.read(most)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = self._file.read(min(self._packed, 2**16))
                self._packed -= len(packed)
            try:
                piece = self._inflater.decompress(packed, most)
            except zlib.error:
                raise self._damaged("its compressed data is corrupt") from None
            if piece or not packed:
                return piece
        return b""

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self._name} is damaged or truncated: {cause}.")


def _decoded(name: bytes) -> str:
    return name.split(b"\0")[0].decode("utf-8", "replace")
