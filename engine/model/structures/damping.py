"""Damping for a structure that was exported without: Rayleigh's, or one ratio in every mode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.model.structures.structure import Structure
from engine.options.option import parse_rows
from engine.options.structure import STRUCTURE


@dataclass(frozen=True)
class Damping:
    """αM + βK, or this ``ratio`` in every mode. It is false if it adds nothing."""

    alpha: float = 0.0
    beta: float = 0.0
    ratio: float = 0.0
    table: tuple[tuple[float, float], ...] = ()
    """Frequencies in Hz with the ratio at each. ``ratio`` is then their largest."""
    given: float = 0.0
    """The ratio at the two frequencies of Rayleigh damping."""

    @classmethod
    def checked(
        cls, rayleigh: Sequence[float] | None, modal_damping: float | None, table: Any = None
    ) -> Self:
        if table is not None:
            if rayleigh is not None or modal_damping is not None:
                raise InputError("Give a table of damping or one ratio, not both.", "damping_table")
            rows = _checked_table(table)
            return cls(ratio=max(ratio for _, ratio in rows), table=rows)
        alpha, beta = (0.0, 0.0) if rayleigh is None else rayleigh_coefficients(rayleigh)
        ratio = STRUCTURE["modal_damping"].check(modal_damping) or 0.0
        _check_ratio(ratio, "modal_damping")
        if ratio and beta:
            raise InputError("Give modal damping or Rayleigh damping, not both.", "modal_damping")
        return cls(alpha, beta, ratio, given=0.0 if rayleigh is None else float(rayleigh[2]))

    def with_ratio(self, ratio: float) -> "Damping":
        """Damping of the same kind with another ratio."""
        if self.ratio:
            return Damping(ratio=ratio)
        factor = ratio / self.given
        return Damping(factor * self.alpha, factor * self.beta, given=ratio)

    def __bool__(self) -> bool:
        return bool(self.beta or self.ratio)

    def added_to(self, structure: Structure) -> Structure:
        """For a modal ratio, the structure must be in modal coordinates."""
        M, D, K = structure.M, structure.D, structure.K
        if self.ratio:
            omega = np.sqrt(K.diagonal())
            hertz, ratios = np.transpose(self.table or [(1.0, self.ratio)])
            ratios = np.interp(np.log(omega / (2 * np.pi)), np.log(hertz), ratios)
            return replace(structure, D=D + sp.diags_array(2 * ratios * omega, format="csr"))
        return replace(structure, D=D + self.alpha * M + self.beta * K) if self else structure


def rayleigh_coefficients(rayleigh: Sequence[float]) -> tuple[float, float]:
    """α and β of D = αM + βK, whose damping ratio α/(2ω) + βω/2 is as given at both frequencies."""
    try:
        first, second, ratio = (float(number) for number in rayleigh)
    except (TypeError, ValueError):
        first = second = ratio = np.nan
    if isinstance(rayleigh, str) or not all(0 < x < 1e100 for x in (first, second, ratio)):
        raise InputError(
            "Rayleigh damping needs three positive numbers: two frequencies in Hz and the damping "
            "ratio, such as 10, 200, 0.02.",
            "rayleigh",
        )
    _check_ratio(ratio, "rayleigh")
    low, high = 2 * np.pi * first, 2 * np.pi * second
    return 2 * ratio * low * high / (low + high), 2 * ratio / (low + high)


def _checked_table(table: Any) -> tuple[tuple[float, float], ...]:
    given = parse_rows(table, "damping_table") if isinstance(table, str) else table
    try:
        rows = tuple((float(hertz), float(ratio)) for hertz, ratio in given)
    except (TypeError, ValueError):
        rows = ()
    rising = np.all(np.diff([row[0] for row in rows]) > 0)
    if not (rows and rising and all(0 < x < np.inf for row in rows for x in row)):
        raise InputError(
            "A table of damping has rising frequencies in Hz, each with a positive ratio, as in "
            "20 0.05; 2000 0.01.",
            "damping_table",
        )
    _check_ratio(max(ratio for _, ratio in rows), "damping_table")
    return rows


def _check_ratio(ratio: float, field: str) -> None:
    if ratio > 1:
        raise InputError(
            f"A damping ratio of {ratio:g} is above critical. For {ratio:g} % give "
            f"{ratio / 100:g}.",
            field,
        )
