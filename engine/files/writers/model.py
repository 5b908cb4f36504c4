"""A model as a MATLAB v5 file, a NumPy archive, Matrix Market files, an FMU or C code."""

import json
import os
import re
import struct
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from engine.errors import InputError, Notice
from engine.files.atomic import PathLike, atomic_file, atomic_folder, check_destination
from engine.files.importing.time_base import looks_discrete
from engine.files.kinds import check_kind
from engine.files.writers.c_code import write_c
from engine.files.writers.fmu import write_fmu
from engine.linalg.arrays import Matrix
from engine.model.cases import check_one_case
from engine.model.spectra import Spectrum
from engine.model.system import Model
from engine.options import checked
from engine.options.export import EXPORT

_MATRIX_FILE = re.compile(r"(A|B1|B2|C|D2?|E|K|N\d+|x0|Ts)\.mtx")
_CELL, _CHAR = 1, 4
_INT8, _INT32, _UINT32, _MATRIX, _UTF16 = 1, 5, 6, 14, 17


def save_model(
    model: Model,
    path: PathLike,
    *,
    step: float | None = None,
    precision: str = "double",
    description: str = "",
    on_notice: Callable[[Notice], None] | None = None,
) -> None:
    """Write ``model`` in the format that ``path`` names.

    ``.mat`` is MATLAB v5 and ``.npz`` is NumPy. ``.mtx``, or no extension, is a folder with one
    Matrix Market file for each matrix. These open again. If saving fails, what was at ``path``
    stays as it was.

    ``.fmu`` is an FMU, and ``.c`` is C code with its header, which advances by ``step`` in
    ``double`` or ``single`` precision. Both carry ``description``, such as a reduction's summary.
    Warnings, and the systems on which an FMU runs, go to ``on_notice``. Without that, only the
    warnings are given, as a ``UserWarning``.
    """
    check_kind(model, Model, "model")
    check_one_case(model)
    suffix, tell = model_format(path), on_notice or _warn
    check_export(suffix, **checked(EXPORT, step=step, precision=precision))
    if suffix == ".c":
        write_c(model, path, step, precision, str(description), tell)
    elif suffix == ".fmu":
        write_fmu(model, path, str(description), tell)
    else:
        {".mat": _write_mat, ".npz": _write_npz, ".mtx": _write_matrix_market}[suffix](model, path)


def check_export(suffix: str, step: float | None = None, precision: str = "double") -> None:
    if suffix != ".c" and (step is not None or precision != "double"):
        field = "precision" if step is None else "step"
        raise InputError(f"Only a model that is saved as C code (.c) takes a {field}.", field)


def _warn(notice: Notice) -> None:
    if notice.code not in ("fmu-systems", "fmu-all-systems"):
        warnings.warn(notice, stacklevel=4)


def model_format(path: PathLike) -> str:
    """The extension of the format that ``save_model`` would write; refuses what it could not."""
    suffix = Path(path).suffix.lower() or ".mtx"
    if suffix not in (".mat", ".npz", ".mtx", ".fmu", ".c"):
        raise InputError(
            f"Cannot save a model as {os.fspath(path)}: end the name in .mat (MATLAB), .npz "
            "(NumPy), .mtx (a folder of Matrix Market files), .fmu or .c.",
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
        "D2": model.D2,
    }
    # Ts = 0 spares a continuous model the question whether it is discrete.
    if model.sample_time or looks_discrete(model):
        matrices["Ts"] = np.array([[model.sample_time or 0.0]])
    return {name: X for name, X in matrices.items() if X is not None}


def _details(model: Model, names_as: Callable[[tuple[str, ...]], Any]) -> dict[str, Any]:
    """What the model has beside its matrices, where that differs from the default."""
    details: dict[str, Any] = {
        name: value
        for name in ("name", "dofs", "default_input", "default_t_end", "horizon")
        if (value := getattr(model, name))
    }
    for field, letter in (("input_names", "u"), ("output_names", "y"), ("noise_names", "w")):
        names = getattr(model, field)
        if any(name != f"{letter}{i + 1}" for i, name in enumerate(names)):
            details[field] = names_as(names)
    for field in ("input_units", "output_units", "noise_units"):
        if any(units := getattr(model, field)):
            details[field] = names_as(units)
    if model.band:
        details["band"] = list(model.band)
    if model.spectra:
        details["spectra"] = json.dumps([_plain(spectrum) for spectrum in model.spectra])
    if load := model.load_filter:
        arrays = {key: X.tolist() for key, X in vars(load).items() if isinstance(X, np.ndarray)}
        details["load_filter"] = json.dumps(arrays | {"spectra": list(map(_plain, load.spectra))})
    return details


def _plain(spectrum: Spectrum) -> dict[str, Any]:
    return {
        "frequency": spectrum.frequency.tolist(),
        "level": spectrum.level.tolist(),
        "parameters": dict(spectrum.parameters),
        **{field: getattr(spectrum, field) for field in ("unit", "name", "kind")},
    }


def _write_mat(model: Model, path: PathLike) -> None:
    variables = _matrices(model) | _details(model, partial(np.array, dtype=object))
    texts = {name: variables.pop(name) for name in list(variables) if _is_wide(variables[name])}
    with atomic_file(path) as stream:
        try:
            scipy.io.savemat(stream, variables)
            stream.write(b"".join(_text_element(name, text) for name, text in texts.items()))
        except (scipy.io.matlab.MatWriteError, OverflowError):
            raise InputError(
                "A matrix of this model is too large for a MATLAB v5 file. Save it as .npz.", "path"
            ) from None


def _is_wide(value: Any) -> bool:
    """Whether it is text beyond ASCII with each character in one unit of UTF-16.

    SciPy writes that as UTF-8 and counts its characters, which Octave 7 takes for bytes.
    """
    is_text = isinstance(value, str) or getattr(value, "dtype", None) == np.dtype(object)
    return is_text and "\x7f" < max("".join(value), default="") <= "\uffff"


def _text_element(name: str, text: str | Sequence[str]) -> bytes:
    """A string, or a row of cells with one each, as a MAT-file level 5 stores it."""

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    if isinstance(text, str):
        kind, data = _CHAR, element(_UTF16, np.array([*map(ord, text)], np.uint16).tobytes())
    else:
        kind, data = _CELL, b"".join(_text_element("", item) for item in text)
    flags, shape = struct.pack("=II", kind, 0), struct.pack("=ii", min(len(text), 1), len(text))
    header = element(_UINT32, flags) + element(_INT32, shape) + element(_INT8, name.encode())
    return element(_MATRIX, header + data)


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
