"""Models to and from the state-space objects of SciPy, python-control and pyMOR."""

import re
import warnings
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError, Notice
from engine.files.readers.limits import Budget
from engine.files.writers.explicit import is_singular
from engine.linalg.arrays import dense
from engine.model.system import Model, check_is_model

_LIBRARIES = {
    "scipy": ("scipy.signal", "scipy"),
    "control": ("control", "control"),
    "pymor": ("pymor.models.iosys", "pymor"),
}


def from_state_space(system: Any) -> Model:
    """The model of a state-space object of SciPy, python-control or pyMOR.

    Its sample time and its names come with it. Sparse matrices stay sparse.
    """
    if not all(hasattr(system, letter) for letter in "ABCD"):
        raise InputError(
            f"A {type(system).__name__} is no state-space object of SciPy, python-control or "
            "pyMOR. Convert it first, as with to_ss() or control.ss().",
            "system",
        )
    if hasattr(system, "sampling_time"):
        return _from_pymor(system)
    step = getattr(system, "dt", None)
    name = getattr(system, "name", "")
    return Model(
        system.A,
        system.B,
        system.C,
        D=system.D,
        sample_time=-1 if step is True else step or None,
        name="" if re.fullmatch(r"sys\[\d+\].*", name) else name,
        input_names=_own(getattr(system, "input_labels", ()), "u"),
        output_names=_own(getattr(system, "output_labels", ()), "y"),
    )


def _own(labels: Any, letter: str) -> list[str]:
    """None, if they are those that python-control makes up."""
    return [] if list(labels) == [f"{letter}[{i}]" for i in range(len(labels))] else list(labels)


def _from_pymor(system: Any) -> Model:
    if system.parametric:
        raise InputError("This pyMOR model has parameters. Give them values first.", "system")
    A, B, C, D, E = system.to_matrices()[:5]
    initial = getattr(system, "initial_data", None)
    x0 = None if initial is None else initial.as_range_array().to_numpy().ravel()
    name = "" if system.name == type(system).__name__ else system.name
    return Model(A, B, C, D=D, E=E, x0=x0, sample_time=system.sampling_time, name=name)


def to_state_space(model: Model, library: str = "scipy") -> Any:
    """The model as a state-space object of ``scipy``, ``control`` (python-control) or ``pymor``.

    These know no noise. Additive noise becomes further inputs after the model's own, and what
    else they cannot hold is left out with a warning.
    """
    check_is_model(model, "model")
    if not isinstance(library, str) or library not in _LIBRARIES:
        raise InputError(f"The library is scipy, control or pymor, not {library!r}.", "library")
    try:
        module = import_module(_LIBRARIES[library][0])
    except ImportError:
        raise InputError(f"This needs pip install {_LIBRARIES[library][1]}.", "library") from None
    B, D = model.B1, np.zeros((model.outputs, model.inputs)) if model.D is None else model.D
    names = list(model.input_names)
    if model.B2 is not None:
        D2 = np.zeros((model.outputs, model.noises)) if model.D2 is None else model.D2
        B, D, names = np.hstack([B, model.B2]), np.hstack([D, D2]), [*names, *model.noise_names]
    _warn_of_losses(model, library)
    if library == "pymor":
        A, E = (sp.csc_matrix(X) if sp.issparse(X) else X for X in (model.A, model.E))
        return module.LTIModel.from_matrices(
            A, B, model.C, D, E, sampling_time=model.time_step or 0, name=model.name or None
        )
    Budget().dense((model.states, model.states), f"A, which {library} holds as dense,")
    A = dense(model.A)
    if model.E is not None:
        if is_singular(E := dense(model.E)):
            raise InputError(
                f"E is singular, and {library} has no E. Reduce the model first, or use pymor.",
                "model",
            )
        A, B = np.linalg.solve(E, A), np.linalg.solve(E, B)
    step = True if model.sample_time == -1 else model.sample_time
    matrices = map(np.array, (A, B, model.C, D))
    if library == "scipy":
        return module.StateSpace(*matrices, **({"dt": step} if step else {}))
    # python-control parts a system's name from a signal's by a point, and merges equal names.
    labels = {
        key: plain
        for key, given in (("inputs", names), ("outputs", model.output_names))
        if len(set(plain := [name.replace(".", "_") for name in given])) == len(given) > 0
    }
    return module.ss(*matrices, step or 0, name=model.name.replace(".", "_") or None, **labels)


def _warn_of_losses(model: Model, library: str) -> None:
    lost = {
        "the multiplicative noise": bool(model.N),
        "the spectrum of the noise": bool(model.spectra),
        "the covariance K": model.B2 is not None
        and not np.array_equal(model.K, np.eye(model.noises)),
        "the initial state": model.x0 is not None,
        "the horizon up to which the model holds": model.horizon is not None,
        "the band in which the model holds": model.band is not None,
    }
    if parts := [part for part, has in lost.items() if has]:
        text = f"The object of {library} leaves out {' and '.join(parts)}."
        warnings.warn(Notice(text, "left-out"), stacklevel=3)
