"""NumPy's ``.npy`` and ``.npz``, and SciPy's sparse ``.npz``. Pickled objects are never loaded."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from engine.errors import InputError
from engine.files.readers.failures import library
from engine.files.readers.limits import Budget
from engine.files.readers.variable import Variable, from_columns
from engine.linalg.arrays import Array, Matrix

_COMPRESSED_PARTS = ("data", "indices", "indptr", "shape")


def read_npy(path: Path, budget: Budget) -> list[Variable]:
    with path.open("rb") as file:
        return [_variable(file, "", budget)]


def read_npz(path: Path, budget: Budget) -> list[Variable]:
    found = {}
    with library("The archive"), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                name = member.filename.removesuffix(".npy")
                with library(name), archive.open(member) as file:
                    found[name] = _variable(file, name, budget)
    if not found:
        raise InputError(
            "This archive holds no NumPy arrays. Unpack it and open the files in it; save a "
            "spreadsheet as CSV."
        )
    if {"format", "shape", "data"} <= found.keys():
        with library("The sparse matrix"):
            return [Variable("", _saved_by_scipy(found, budget))]
    for name in [key.removesuffix("_indptr") for key in found if key.endswith("_indptr")]:
        keys = [f"{name}_{part}" for part in _COMPRESSED_PARTS]
        if all(key in found for key in keys):
            with library(name):
                parts = [found.pop(key).matrix for key in keys]
                found[name] = Variable(name, _compressed(parts, name, budget, by_rows=True))
    return list(found.values())


def _variable(file: IO[bytes], name: str, budget: Budget) -> Variable:
    what = name or "The array"
    budget.variable(what)
    with library(what):
        version = npy.read_magic(file)
        header_size = int.from_bytes(file.read(2 if version == (1, 0) else 4), "little")
        budget.spend(header_size, f"The header of {what}")
        file.seek(8)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            return Variable(
                name, note="a pickled object (save a sparse matrix with scipy.io.savemat)"
            )
        if dtype.kind not in "biufcUS":
            return Variable(name, note=f"an array of type {dtype.name}")
        if len(shape) == 1:  # may be the entries of a sparse matrix, which outnumber its rows
            budget.spend(abs(shape[0]) * max(8, dtype.itemsize), f"{what} ({shape[0]:,} entries)")
        else:
            budget.dense(shape, what, dtype.itemsize)
        file.seek(0)
        values = npy.read_array(file, allow_pickle=False)
        if dtype.kind in "US":
            budget.spend(64 * values.size, what)
            return Variable(name, text=tuple(values.astype(str).ravel().tolist()))
    return Variable(name, values)


def _saved_by_scipy(found: dict[str, Variable], budget: Budget) -> Matrix:
    layout = "".join(found["format"].text or ())
    if layout in ("csr", "csc"):
        parts = [found[part].matrix for part in _COMPRESSED_PARTS]
        return _compressed(parts, "The matrix", budget, by_rows=layout == "csr")
    data = np.asarray(found["data"].matrix)
    shape = _shape(found["shape"].matrix, data, "The matrix", budget)
    if layout == "dia":
        return sp.dia_array((data, found["offsets"].matrix), shape=shape).tocoo()
    if layout == "coo":
        places = (
            found["coords"].matrix
            if "coords" in found
            else (found["row"].matrix, found["col"].matrix)
        )
        return sp.coo_array((data, tuple(np.asarray(places))), shape=shape)
    raise InputError(f"The sparse format {layout!r} is not read. Save the matrix with .tocsr().")


def _compressed(parts: list[Matrix], name: str, budget: Budget, *, by_rows: bool) -> Matrix:
    data, indices, starts, size = parts
    shape = _shape(size, data, name, budget)
    if by_rows:
        return from_columns(shape[::-1], data, indices, starts, name).T
    return from_columns(shape, data, indices, starts, name)


def _shape(size: Matrix, data: Array, name: str, budget: Budget) -> tuple[int, int]:
    rows, columns = map(int, size)
    budget.sparse((rows, columns), data.size, name)
    return rows, columns
