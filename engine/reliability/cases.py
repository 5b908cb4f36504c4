"""The risk of a model's load cases, each with its own duration and limits."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

from engine.errors import CancelledError
from engine.model.cases import case_models, case_of, check_one_case
from engine.model.system import Model
from engine.monitor import is_cancelled
from engine.reliability.result import Risk

P = ParamSpec("P")


def case_by_case(estimate: Callable[P, Risk]) -> Callable[P, Risk]:
    """The function for one load case, extended to a model with any number of them."""

    @wraps(estimate)
    def risk(model: Model, rom: Model | None = None, **options: Any) -> Risk:
        run: Callable[..., Risk] = estimate
        if not getattr(model, "cases", ()):
            return run(model, rom, **options)
        if rom is not None:
            check_one_case(model)
        found: list[Risk] = []
        for name, each in case_models(model).items():
            if found and is_cancelled():
                raise CancelledError  # the cases so far would understate the risk
            case = case_of(each)
            own: dict[str, Any] = {"lower_limit": case.lower_limit, "upper_limit": case.upper_limit}
            own = {key: x for key, x in (own | {"t_end": case.duration}).items() if x}
            found.append(replace(run(each, rom, **options | own), name=name))
        return _in_any(found) if found[1:] else found[0]

    return risk  # type: ignore[return-value]


def _in_any(cases: list[Risk]) -> Risk:
    """The worst case, with the probability of failing in any, as they are independent.

    The ends of the intervals are combined alike, which errs on the wide side.
    """
    with np.errstate(divide="ignore"):
        combined: dict[str, Any] = {
            key: float(-np.expm1(np.sum(np.log1p([-getattr(each, key) for each in cases]))))
            for key in ("probability", "low", "high")
        }
    totals = ("full_paths", "reduced_paths", "seconds")
    combined |= {key: sum(getattr(each, key) for each in cases) for key in totals}
    return replace(
        max(cases, key=lambda each: (each.probability, each.high)),
        **combined,
        converged=all(each.converged for each in cases),
        warnings=tuple(dict.fromkeys(notice for each in cases for notice in each.warnings)),
        cases=tuple(cases),
    )
