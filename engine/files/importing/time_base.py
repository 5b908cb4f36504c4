"""Continuous or discrete time: what the file says, and what the poles suggest."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from engine.errors import InputError, NoResultError, Notice, Remedy
from engine.files.importing.contents import Contents
from engine.files.importing.details import companions, scalar
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Array, dense
from engine.model.system import Model
from engine.preparation.stages import instability

_MOST_STATES = 256
"""Up to here the poles take a tenth of a second. Beyond, they are judged by the diagonals."""
_NEAR_THE_CIRCLE = 1.5
"""An unstable discrete model, sampled fast enough to be controlled, has no pole further out."""
_ROUND_OFF = 1e-6
_DISCRETE = Remedy("It is in discrete time", {"sample_time": -1.0})
_CONTINUOUS = Remedy("It is in continuous time", {"sample_time": 0.0})


def stated_sample_time(contents: Contents, A: Variable) -> float | None:
    """From ``Ts``, or else ``dt``: 0 for continuous time, and ``None`` if there is neither."""
    variable = _stating(contents, A)
    step = scalar(variable)
    if variable is None or step is None:
        return None
    if np.asarray(variable.matrix).dtype == bool:
        return -step or 0.0  # python-control's dt=True is a step that is not known
    if not (0 <= step < np.inf or step == -1):
        raise InputError(
            f"{variable.origin} is {step:g}, but a sample time is above 0, or -1 if it is not "
            "known, or 0 for continuous time. Give the right one with --sample-time.",
            "sample_time",
        )
    return step


def _stating(contents: Contents, A: Variable) -> Variable | None:
    found = companions(contents, A)
    return next((found[key] for key in ("Ts", "dt") if scalar(found.get(key)) is not None), None)


def check_time_base(contents: Contents, A: Variable, model: Model) -> Iterator[Notice]:
    """Ask where the poles speak against the time base that the files imply."""
    variable = _stating(contents, A)
    if variable is not None:
        if model.sample_time and _looks_continuous(model):
            yield Notice(
                f"{variable.origin} is taken as the sample time, but the model is unstable in "
                "discrete time and stable in continuous time. For that, give --sample-time 0.",
                "looks-continuous",
                _CONTINUOUS,
            )
    elif looks_discrete(model) and not (model.states > _MOST_STATES and _is_stable(model)):
        doubt = (
            f"{contents.title} is unstable in continuous time, but its poles lie in or near the "
            "unit circle. Is it a discrete-time model? Give --sample-time DT (-1 if the step is "
            "not known), or --sample-time 0 if its time is continuous."
        )
        # One or two poles fall into the circle by chance too often to stop for.
        if model.states > 2:
            raise InputError(doubt, "sample_time", _DISCRETE)
        yield Notice(doubt, "looks-discrete", _DISCRETE)


def _is_stable(model: Model) -> bool:
    """In continuous time. The diagonals alone can mislead, as where E mixes the equations."""
    try:
        return instability(model) is None
    except (InputError, NoResultError):  # a singular E, or poles that cannot be told
        return False


def looks_discrete(model: Model) -> bool:
    """Whether the poles are in the unit circle, and more of them grow than in a real plant."""
    if model.dofs or model.horizon:
        return False
    diagonal = _diagonal_poles(model)
    if model.states > _MOST_STATES:
        inside = np.abs(diagonal).max() <= 1 + _ROUND_OFF
        return bool(0.05 < diagonal.mean() <= 1 or (inside and _keeps_a_constant(model)))
    if abs(diagonal.mean()) > _NEAR_THE_CIRCLE:
        return False
    poles, round_off = _poles(model)
    if not np.any(np.abs(poles) < 1 - _ROUND_OFF):
        return False
    radius, growing = np.abs(poles).max(), poles.real > np.maximum(round_off, _ROUND_OFF**0.5)
    if radius <= 1 + _ROUND_OFF**0.5:
        return bool((radius > 0.5 and growing.sum() > 1) or (radius > 0.1 and growing.mean() > 0.2))
    return bool(radius <= _NEAR_THE_CIRCLE and growing.mean() >= 0.75)


def _looks_continuous(model: Model) -> bool:
    if model.states > _MOST_STATES:
        return bool(_diagonal_poles(model).mean() < -1)
    poles = _poles(model)[0]
    return bool(np.all(poles.real < _ROUND_OFF) and np.any(np.abs(poles) > 1 + _ROUND_OFF))


def _diagonal_poles(model: Model) -> Array:
    """Without E their mean is that of the poles. Algebraic unknowns do not count."""
    a = model.A.diagonal()
    e = np.ones(len(a)) if model.E is None else model.E.diagonal()
    with np.errstate(all="ignore"):
        return np.asarray(np.clip(a[e != 0] / e[e != 0], -1e99, 1e99) if e.any() else 0 * a)


def _keeps_a_constant(model: Model) -> bool:
    """Whether a constant state stays so for a step, away from the edges, as under diffusion."""
    ones = np.ones(model.states)
    before, after = ones if model.E is None else model.E @ ones, model.A @ ones
    return bool(np.mean(np.abs(after - before) < 0.5 * np.abs(before)) > 0.75)


def _poles(model: Model) -> tuple[Array, Array]:
    """The finite ones, and how far round-off may have moved each."""
    A, E = dense(model.A), None if model.E is None else dense(model.E)
    with np.errstate(all="ignore"):
        try:
            A = scipy.linalg.matrix_balance(A)[0] if E is None else A
            poles, left, right = scipy.linalg.eig(A, E, left=True)
        except (np.linalg.LinAlgError, ValueError):
            return np.zeros(0), np.zeros(0)
        overlap = np.abs(np.sum(left.conj() * (right if E is None else E @ right), axis=0))
        lengths = np.linalg.norm(left, axis=0) * np.linalg.norm(right, axis=0)
        round_off = len(A) * np.finfo(float).eps * np.linalg.norm(A) * lengths / overlap
    finite = np.abs(poles) < 1 / _ROUND_OFF**2
    return poles[finite], round_off[finite]
