"""What a reader finds in a file, and the checked ways to build it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array, Matrix
from engine.model.mesh import Mesh
from engine.model.structures.modal_results import ModalResults


@dataclass(frozen=True, eq=False)
class Variable:
    """Numbers, text or, with neither, something that only ``note`` describes.

    A field or cell is named as in MATLAB: ``sys.A``, ``N{2}``. A matrix that is a whole file
    comes from its reader without a name, and is then named after the file.
    """

    name: str = ""
    matrix: Matrix | None = None
    text: tuple[str, ...] | None = None
    note: str = ""
    title: str = ""
    """What the file itself calls the matrix."""
    labels: tuple[str, ...] = ()
    """``node:direction`` for each row of a finite-element matrix."""
    headerless: bool = False
    """A bare list of entries, which states neither its size nor whether it is one triangle."""
    file: str = ""
    problem: str = ""
    """Why it cannot be used, such as why this file in a folder could not be read."""
    notices: tuple[Notice, ...] = ()
    """What the user should hear if it is used."""
    as_table: Array | None = None
    """The numbers as they stand, of a file that may be a list of entries or a matrix itself."""
    mesh: Mesh | None = None
    """What a finite-element deck holds."""
    results: ModalResults | None = None
    """The modes that a solver has found, or what its printed output adds to them."""

    @property
    def shape(self) -> tuple[int, ...]:
        """At least two numbers for a matrix, and none for anything else."""
        if self.matrix is None:
            return ()
        return (*map(int, self.matrix.shape), 1, 1)[: max(2, self.matrix.ndim)]

    @property
    def description(self) -> str:
        if self.matrix is None:
            return self.note or "text"
        size = " × ".join(map(str, self.shape))
        sparse = " sparse" if sp.issparse(self.matrix) else ""
        return size + sparse + (" complex" if self.matrix.dtype.kind == "c" else "")

    @property
    def source(self) -> str:
        """Its name in the file, if a map has negated, transposed or mirrored it."""
        return plain_name(self.name)

    @property
    def origin(self) -> str:
        """The variable and its file, as a message names them."""
        return self.name if self.file in ("", self.source) else f"{self.name} in {self.file}"


def plain_name(name: str) -> str:
    return re.sub(r"(?s)^-?sym\((.*)\)$", r"\1", name.rstrip("'")).removeprefix("-").rstrip("'")


def object_variable(name: str, kind: str, reference: Array | None = None) -> Variable:
    return Variable(name, reference, note=f"a MATLAB {kind} object")


def cell_variables(name: str, cells: Sequence[list[Variable]]) -> list[Variable]:
    """The variables in the cells; cells that are all text make one list of names."""
    if cells and all(len(cell) == 1 and cell[0].text is not None for cell in cells):
        return [Variable(name, text=tuple(" ".join(cell[0].text or ()) for cell in cells))]
    return [variable for cell in cells for variable in cell]


def text_variable(name: str, codes: Array) -> Variable:
    """A MATLAB character array, which holds a padded line of UTF-16 in each row."""
    rows = codes.astype("<u2").reshape((len(codes), -1) if codes.size else (0, 0))
    lines = (row.tobytes().decode("utf-16-le", "replace").rstrip(" \0") for row in rows)
    return Variable(name, text=tuple(lines))


def from_columns(
    shape: Sequence[int], values: Array, rows: Array, starts: Array, name: str
) -> Matrix:
    """A matrix from compressed columns counted from 0, whose indices no library has checked."""
    if rows.dtype.kind not in "iu" or starts.dtype.kind not in "iu":
        raise InputError(f"{name} is damaged: its indices are not whole numbers.")
    starts, rows = starts.astype(np.int64).ravel(), rows.astype(np.int64).ravel()
    if len(starts) != shape[1] + 1 or starts[0] != 0 or np.any(starts[1:] < starts[:-1]):
        raise InputError(f"{name} is damaged: its column pointers are out of order.")
    count = int(starts[-1])
    if count > min(len(rows), values.size):
        raise InputError(f"{name} is damaged: it has fewer than the {count:,} entries it claims.")
    rows = rows[:count]
    if count and not 0 <= rows.min() <= rows.max() < shape[0]:
        raise InputError(f"{name} is damaged: an index lies outside its {shape[0]:,} rows.")
    kind = complex if values.dtype.kind == "c" else float
    return sp.csc_array((values.ravel()[:count].astype(kind), rows, starts), shape=tuple(shape))


def from_entries(shape: Sequence[int], values: Array, places: Array, lines: Array) -> Matrix:
    """A matrix from a row and a column, counted from 1, on each of these lines of a file."""
    fits = (places >= 1) & (places <= np.array(shape)) & (places == np.floor(places))
    if not fits.all():
        bad = int(np.argmin(fits.all(axis=1)))
        raise InputError(
            f"Line {lines[bad]}: ({places[bad, 0]:.15g}, {places[bad, 1]:.15g}) is no position in "
            f"a {shape[0]} × {shape[1]} matrix. Rows and columns count from 1."
        )
    rows, columns = places.T.astype(np.int64) - 1
    return sp.coo_array((values, (rows, columns)), shape=tuple(shape))


def is_one_triangle(X: Matrix) -> bool:
    entries = sp.coo_array(X)
    offsets = (entries.row - entries.col)[entries.data != 0]
    return X.shape[0] == X.shape[1] and not (np.any(offsets > 0) and np.any(offsets < 0))


def mirrored(X: Matrix, sign: int = 1) -> Matrix:
    """The symmetric (or skew-symmetric) matrix of which X holds each pair of entries once."""
    if X.shape[0] != X.shape[1]:
        raise InputError(f"A {X.shape[0]} × {X.shape[1]} matrix cannot be symmetric.")
    entries = sp.coo_array(X)
    off = entries.row != entries.col
    image = sp.csr_array(
        (sign * entries.data[off], (entries.col[off], entries.row[off])), shape=X.shape
    )
    X = sp.csr_array(entries)
    if X.multiply(image).count_nonzero():
        raise InputError(
            "The header says that one triangle of a symmetric matrix is stored, but some entries "
            "appear on both sides of the diagonal. Declare the matrix as general."
        )
    return X + image
