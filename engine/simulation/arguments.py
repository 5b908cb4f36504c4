"""Checks on what a caller asks of a simulation."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from engine.analysis.matching import check_fit
from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.cases import check_one_case
from engine.model.covariance import same_covariance
from engine.model.system import Model

Limit: TypeAlias = float | Sequence[float | None] | None
_MAX_VALUES = 2 * 10**8  # 1.6 GB
TIME_ROUNDING = 1e-9
"""Two times that differ by less than this share are taken as equal."""


def positive_number(value: object, what: str, field: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{what} must be a positive, finite number; it is {value}.", field)
    return float(value)


def horizon(value: object) -> float:
    t_end = positive_number(value, "The horizon", "t_end")
    if not 1e-50 <= t_end <= 1e50:
        raise InputError(f"The horizon must lie between 1e-50 and 1e50; it is {value}.", "t_end")
    return t_end


def check_memory(steps: int, values_per_step: int) -> None:
    """Refuse a grid whose results alone would take gigabytes."""
    if steps * values_per_step > _MAX_VALUES:
        raise InputError(
            f"{steps:,} steps need too much memory for this model. Use at most "
            f"{_MAX_VALUES // values_per_step:,}.",
            "steps",
        )


def reduced_models(model: Model, reduced: Model | Iterable[Model] | None) -> list[Model]:
    """``reduced`` as a list of models that the inputs and the noise of ``model`` can drive."""
    if not isinstance(model, Model):
        raise InputError(f"The model must be a Model, not {type(model).__name__}.", "model")
    check_one_case(model)
    if reduced is None:
        return []
    roms = list(reduced) if isinstance(reduced, Iterable) else [reduced]
    for index, rom in enumerate(roms):
        if not isinstance(rom, Model):
            raise InputError(
                f"A reduced model must be a Model, not {type(rom).__name__}. Of a reduction, pass "
                "its .model.",
                "reduced",
            )
        who = "The reduced model" if len(roms) == 1 else f"Reduced model {index + 1}"
        for what, theirs, ours in (
            ("inputs", rom.inputs, model.inputs),
            ("outputs", rom.outputs, model.outputs),
            ("noise channels", rom.noises, model.noises),
        ):
            if theirs != ours:
                raise InputError(
                    f"{who} does not fit the full one: its number of {what} is {theirs}, not "
                    f"{ours}. Set up the full model as it was when it was reduced.",
                    "reduced",
                )
        if not same_covariance(model.K, rom.K):
            raise InputError(
                f"{who} has another noise covariance K than the full one, so one noise cannot "
                "drive both. Reduce the model again with this K.",
                "reduced",
            )
        check_fit(model, rom, "reduced")
    return roms


def output_limits(limits: tuple[Limit, Limit] | None, outputs: int) -> Array | None:
    """[lower or upper, output], infinite where there is no limit."""
    if limits is None:
        return None
    if not isinstance(limits, Sequence | np.ndarray) or len(limits) != 2:
        raise InputError("The limits must be a pair (lower, upper); None means no limit.", "limits")
    bounds = np.array([_side(limits[0], -np.inf, outputs), _side(limits[1], np.inf, outputs)])
    if np.isnan(bounds).any():
        raise InputError("A limit must be a number, not NaN.", "limits")
    if not np.all(bounds[0] < bounds[1]):
        raise InputError("Each lower limit must be a number below its upper limit.", "limits")
    return bounds if np.isfinite(bounds).any() else None


def _side(limit: Any, absent: float, outputs: int) -> Array:
    values = list(limit) if isinstance(limit, Iterable) else [limit]
    if len(values) not in (1, outputs) or not all(isinstance(v, Real | None) for v in values):
        raise InputError(
            f"A limit must be one number, or one for each of the {outputs} outputs.", "limits"
        )
    return np.broadcast_to([absent if v is None else float(v) for v in values], outputs)
