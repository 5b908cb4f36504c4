"""What comes with a model's matrices: names, units, a sample time, spectra and defaults."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.files.importing.contents import Contents
from engine.files.importing.names import split_name
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Matrix, dense
from engine.model.spectra import Spectrum
from engine.model.spectra.filter import LoadFilter
from engine.model.system import checked_band

LABELS = tuple(
    f"{side}_{kind}" for side in ("input", "output", "noise") for kind in ("names", "units")
)
_KEYS = {key.replace("_", "")[:-1]: key for key in LABELS} | {"ts": "Ts", "dt": "dt"}


def companions(contents: Contents, main: Variable) -> dict[str, Variable]:
    """The variables that belong with the main matrix, by their own names.

    They are those of its struct or object, and then those that are in none.
    """
    home, foreign = _owner(main), contents.other_models(main)
    found: dict[str, Variable] = {}
    for owner in dict.fromkeys((home, main.file, "")):
        for variable in contents.variables:
            own = split_name(variable.name)[1]
            if variable.name == variable.file:
                own = variable.name.partition(".")[0]
            if _owner(variable) == owner and variable.file not in foreign:
                found.setdefault(_KEYS.get(own.lower(), own), variable)
    return found


def _owner(variable: Variable) -> str:
    return "" if variable.source == variable.file else split_name(variable.name)[0]


def scalar(variable: Variable | None) -> float | None:
    if variable is None or variable.shape != (1, 1):
        return None
    value = dense(variable.matrix).item()
    return None if isinstance(value, complex) else float(value)


def details(contents: Contents, roles: dict[str, Variable], X: dict[str, Matrix]) -> dict[str, Any]:
    """Those keywords of ``Model`` that the files give, where they fit the matrices ``X``."""
    found: dict[str, Any] = {}
    for key, variable in companions(contents, roles.get("A") or roles["M"]).items():
        if key == "stochmor" and variable.text:
            with suppress(ValueError, TypeError, RecursionError):
                found |= json.loads(variable.text[0])
        elif key == "band" and not variable.text and np.prod(variable.shape) == 2:
            found.setdefault(key, dense(variable.matrix).real.ravel().tolist())
        elif key in LABELS:
            found.setdefault(key, variable.text)
        else:
            text = variable.text[0] if variable.text and len(variable.text) == 1 else None
            found.setdefault(key, text or scalar(variable))
    kept: dict[str, Any] = {"name": contents.name}
    for key in ("name", "default_input"):
        if isinstance(found.get(key), str) and found[key].strip():
            kept[key] = found[key]
    n = max((*X["A"].shape, 1))
    for key in LABELS:
        role = {"input": "B1", "output": "C", "noise": "B2"}[key.partition("_")[0]]
        count = np.prod(X[role].shape) // n if role in X else 0
        count = count or (sum(name.startswith("N") for name in roles) if role == "B2" else 0)
        labels = found.get(key)
        if isinstance(labels, list | tuple) and len(labels) == count and any(labels):
            letter = "" if key.endswith("units") else {"B1": "u", "C": "y", "B2": "w"}[role]
            kept[key] = [label or (letter and f"{letter}{i}") for i, label in enumerate(labels, 1)]
    # Where the inputs are called B, the file is not ours, and a horizon is that of a controller.
    ours = "B1" not in roles or contents.words.get(roles["B1"].name) == "B1"
    for key in ("default_t_end", "horizon") if ours else ("default_t_end",):
        if isinstance(found.get(key), int | float) and 0 < found[key] < 1e300:
            kept[key] = found[key]
    if ours and isinstance(found.get("band"), list):
        with suppress(InputError):
            kept["band"] = checked_band(found["band"])
    if isinstance(found.get("spectra"), str) and found["spectra"].startswith("[{"):
        kept["spectra"] = _spectra(found["spectra"])
    if isinstance(found.get("load_filter"), str) and found["load_filter"].startswith("{"):
        kept["load_filter"] = _load_filter(found["load_filter"])
    dofs = found.get("dofs")
    if dofs in range(1, n // 2 + 1) and _starts_with_velocities(X["A"], int(dofs or 0)):
        kept["dofs"] = int(dofs or 0)
    return kept


def _spectra(text: str) -> list[Spectrum]:
    try:
        return [Spectrum(**fields) for fields in json.loads(text)]
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"The variable spectra is damaged ({error}).", "spectra") from None


def _load_filter(text: str) -> LoadFilter:
    try:
        fields = json.loads(text)
        spectra = tuple(Spectrum(**each) for each in fields["spectra"])
        k, q = len(fields["A"]), len(spectra)
        shapes = {"A": (k, k), "B": (k, q), "C": (q, k), "D": (q, q), "covariance": (k, k)}
        A, B, C, D, P = (np.array(fields[key], float).reshape(shapes[key]) for key in shapes)
        return LoadFilter(A, B, C, D, P, np.array(fields["rms_ratio"], float), spectra=spectra)
    except (ValueError, TypeError, AttributeError, KeyError, RecursionError) as error:
        raise InputError(f"The variable load_filter is damaged ({error}).", "load_filter") from None


def _starts_with_velocities(A: Matrix, dofs: int) -> bool:
    """Whether the first rows say q' = v, as a variable that happens to be called dofs need not."""
    if A.ndim != 2:
        return False
    top = sp.coo_array(sp.csr_array(A)[:dofs] if sp.issparse(A) else A[:dofs].astype(complex))
    return bool(np.array_equal(top.col[top.data != 0], np.arange(dofs) + dofs))
