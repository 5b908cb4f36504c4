"""A model as a MATLAB v5 file, a NumPy archive or a folder of Matrix Market files."""

import json
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.atomic import PathLike, atomic_file, atomic_folder, check_destination
from engine.files.kinds import check_kind
from engine.model.arrays import Matrix
from engine.model.system import Model

_MATRIX_FILE = re.compile(r"(A|B1|B2|C|D|E|K|N\d+|x0)\.mtx")


def save_model(model: Model, path: PathLike) -> None:
    """Write ``model`` so that it opens again, in the format that ``path`` names.

    ``.mat`` is MATLAB v5 and ``.npz`` is NumPy. ``.mtx``, or no extension, is a folder with one
    Matrix Market file for each matrix. If saving fails, what was at ``path`` stays as it was.
    """
    check_kind(model, Model, "model")
    writers = {".mat": _write_mat, ".npz": _write_npz, ".mtx": _write_matrix_market}
    writers[model_format(path)](model, path)


def model_format(path: PathLike) -> str:
    """The extension of the format that ``save_model`` would write; refuses what it could not."""
    suffix = Path(path).suffix.lower() or ".mtx"
    if suffix not in (".mat", ".npz", ".mtx"):
        raise InputError(
            f"Cannot save a model as {os.fspath(path)}: end the name in .mat (MATLAB), .npz "
            "(NumPy) or .mtx (a folder of Matrix Market files).",
            "path",
        )
    check_destination(path, folder=suffix == ".mtx")
    return suffix


def _matrices(model: Model) -> dict[str, Matrix]:
    matrices = {
        "A": model.A,
        "B1": model.B1 if model.inputs else None,
        "C": model.C,
        "D": model.D,
        "E": model.E,
        "B2": model.B2,
        **{f"N{i + 1}": Ni for i, Ni in enumerate(model.N)},
        "K": model.K if model.noises else None,
        "x0": None if model.x0 is None else model.x0[:, None],
    }
    return {name: X for name, X in matrices.items() if X is not None}


def _details(model: Model, names_as: Callable[[tuple[str, ...]], Any]) -> dict[str, Any]:
    """What the model has beside its matrices, where that differs from the default."""
    details: dict[str, Any] = {
        name: value
        for name in ("name", "dofs", "default_input", "default_t_end")
        if (value := getattr(model, name))
    }
    for field, letter in (("input_names", "u"), ("output_names", "y")):
        names = getattr(model, field)
        if any(name != f"{letter}{i + 1}" for i, name in enumerate(names)):
            details[field] = names_as(names)
    return details


def _write_mat(model: Model, path: PathLike) -> None:
    variables = _matrices(model) | _details(model, partial(np.array, dtype=object))
    with atomic_file(path) as stream:
        try:
            scipy.io.savemat(stream, variables)
        except (scipy.io.matlab.MatWriteError, OverflowError):
            raise InputError(
                "A matrix of this model is too large for a MATLAB v5 file. Save it as .npz.", "path"
            ) from None


def _write_npz(model: Model, path: PathLike) -> None:
    arrays = _details(model, np.array)
    for name, X in _matrices(model).items():
        if sp.issparse(X):
            parts = ("data", "indices", "indptr", "shape")
            arrays |= {f"{name}_{part}": getattr(X, part) for part in parts}
        else:
            arrays[name] = X
    with atomic_file(path) as stream:
        np.savez(stream, **arrays)


def _write_matrix_market(model: Model, path: PathLike) -> None:
    details = _details(model, list)
    with atomic_folder(path, _MATRIX_FILE.fullmatch) as folder:
        for name, X in _matrices(model).items():
            comment = f"stochmor {json.dumps(details)}" if details and name == "A" else None
            with (folder / f"{name}.mtx").open("wb") as stream:
                scipy.io.mmwrite(stream, X, comment=comment, symmetry="general")
                stream.flush()
                os.fsync(stream.fileno())
