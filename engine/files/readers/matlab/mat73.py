"""MATLAB's ``save -v7.3``: HDF5 with attributes that give the classes, and arrays transposed."""

from pathlib import Path
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.files.readers.failures import library
from engine.files.readers.limits import Budget
from engine.files.readers.matlab.objects import SUBSYSTEM, with_objects_opened
from engine.files.readers.variable import (
    Variable,
    cell_variables,
    from_columns,
    object_variable,
    text_variable,
)
from engine.linalg.arrays import Array


def is_mat73(head: bytes) -> bool:
    return head.startswith(b"MATLAB 7.3 MAT-file") or head[124:128] == b"\0\2IM"


def read_mat73(path: Path, budget: Budget) -> list[Variable]:
    try:
        import h5py  # slow to import, and few files need it
    except ImportError:
        raise InputError(
            "A file that MATLAB saved with -v7.3 needs h5py, which is not installed. Save it with "
            "-v7, or run: pip install h5py"
        ) from None

    variables = []
    with library("The file"), h5py.File(path, "r", locking=False) as file:
        reader = _Reader(h5py, file, budget)
        for name in file:
            if not name.startswith("#"):
                with library(name):
                    variables += reader.variables(reader.member(file, name, name), name, 0)
        return with_objects_opened(variables, reader.subsystem, budget)


class _Reader:
    def __init__(self, h5py: Any, file: Any, budget: Budget) -> None:
        self._h5py, self._file, self._budget = h5py, file, budget

    def member(self, group: Any, key: str, name: str) -> Any:
        if not isinstance(group.get(key, getlink=True), self._h5py.HardLink):
            raise _elsewhere(name)
        return group[key]

    def subsystem(self) -> list[Variable]:
        group = self.member(self._file, "#subsystem#", "The data of the objects")
        return self._cells(self._array(self.member(group, "MCOS", "MCOS"), "MCOS"), SUBSYSTEM, 0)

    def variables(self, node: Any, name: str, depth: int) -> list[Variable]:
        self._budget.variable(name, depth)
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode("ascii", "replace") if isinstance(kind, bytes) else str(kind)
        if "MATLAB_object_decode" in node.attrs:
            refers = isinstance(node, self._h5py.Dataset) and node.dtype == np.uint32
            return [object_variable(name, kind, self._array(node, name) if refers else None)]
        if "MATLAB_sparse" in node.attrs:
            return [self._sparse(node, name)]
        if isinstance(node, self._h5py.Group):
            return self._struct(node, name, depth)
        if node.attrs.get("MATLAB_empty"):
            return [Variable(name, text=()) if kind == "char" else Variable(name, np.zeros((0, 0)))]
        values = self._array(node, name)
        if values.dtype == object:
            return self._cells(values, name, depth)
        return [text_variable(name, values.T) if kind == "char" else Variable(name, values.T)]

    def _cells(self, references: Array, name: str, depth: int) -> list[Variable]:
        cells = [
            self.variables(self._file[cell], f"{name}{{{i + 1}}}", depth + 1)
            for i, cell in enumerate(references.ravel())
        ]
        return cell_variables(name, cells)

    def _struct(self, group: Any, name: str, depth: int) -> list[Variable]:
        variables = []
        for field in group:
            node = self.member(group, field, f"{name}.{field}")
            plain = isinstance(node, self._h5py.Group) or "MATLAB_class" in node.attrs
            if plain or node.dtype != object:
                variables += self.variables(node, f"{name}.{field}", depth + 1)
                continue
            # An array of structs keeps, for each field, a reference to every element's value.
            for i, value in enumerate(self._array(node, name).ravel()):
                variables += self.variables(
                    self._file[value], f"{name}({i + 1}).{field}", depth + 1
                )
        return variables

    def _sparse(self, group: Any, name: str) -> Variable:
        starts, rows, values = (
            self._array(self.member(group, key, name), name, entries=True)
            if key in group
            else np.zeros(0, int)
            for key in ("jc", "ir", "data")
        )
        shape = (int(group.attrs["MATLAB_sparse"]), starts.size - 1)
        self._budget.sparse(shape, 0, name)
        return Variable(name, from_columns(shape, values, rows, starts, name))

    def _array(self, dataset: Any, name: str, *, entries: bool = False) -> Array:
        if dataset.external or dataset.is_virtual:
            raise _elsewhere(name)
        dtype = dataset.dtype
        is_complex = dtype.names == ("real", "imag")
        if not (is_complex or dtype.kind in "biuf" or self._h5py.check_ref_dtype(dtype)):
            raise InputError(f"{name} holds a type of data that MATLAB does not write.")
        if entries:
            self._budget.spend(dataset.size * max(8, dtype.itemsize), name)
        else:
            self._budget.dense(dataset.shape[::-1], name, dtype.itemsize)
        values = np.atleast_1d(dataset[()])
        return np.asarray(values["real"] + 1j * values["imag"]) if is_complex else values


def _elsewhere(name: str) -> InputError:
    return InputError(
        f"{name} is a link to data kept elsewhere, and links are not followed. Save the matrix "
        "itself in the file."
    )
