"""The settings of a reduction, checked."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from engine.errors import InputError

METHODS = ("optimal", "irka", "bt")
EFFORTS = ("quick", "normal", "thorough")


@dataclass(frozen=True)
class Options:
    method: str = "optimal"
    effort: str = "normal"
    convergence_tolerance: float = 1e-4
    max_iterations: int = 200

    def __post_init__(self) -> None:
        check_choice(self.method, METHODS, "method")
        check_choice(self.effort, EFFORTS, "effort")
        check_positive(self.convergence_tolerance, "convergence_tolerance")
        check_count(self.max_iterations, "max_iterations")


def check_choice(value: object, choices: tuple[str, ...], field: str) -> None:
    if value not in choices:
        raise InputError(
            f"The {_words(field)} must be one of {', '.join(choices)}, not {value!r}.", field
        )


def check_positive(value: object, field: str) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"The {_words(field)} must be a positive number, not {value!r}.", field)


def check_count(value: object, field: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(
            f"The {_words(field)} must be a whole number of at least 1, not {value!r}.", field
        )


def _words(field: str) -> str:
    return {"max_iterations": "iteration limit", "orders": "order"}.get(field, field).replace(
        "_", " "
    )
