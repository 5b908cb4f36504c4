"""What a reduction returns, and what it reports while it runs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from functools import cached_property

from engine.analysis.control import peak_error, step_error
from engine.errors import InputError, NoResultError
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array
from engine.model.labels import band_text
from engine.model.system import Model


@dataclass(frozen=True, eq=False)
class History(ReadOnly):
    """The iterates of one start, a row each. An unstable iterate has an infinite error."""

    part: str
    """``all``, or ``control`` or ``noise`` in a two-step reduction."""
    start: str
    """How the start was made, in words."""
    change: Array
    """The relative movement of the poles since the previous iterate; NaN for the first."""
    error: Array
    """Estimates for the early iterates, which are measured on a small surrogate."""
    residuals: Array
    """The four scaled optimality residuals (a) to (d), in columns."""
    poles: Array
    """Complex, one column for each reduced state."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """A reduced model, with its errors and how far they can be trusted.

    For x0 = 0, sup E‖y − ŷ‖ ≤ ``control_error`` ‖u‖ + ``noise_error``. With weights, the errors
    and the norm are the weighted ones. A failed order of a sweep has ``stable`` false and
    infinite errors.
    """

    model: Model
    method: str
    noise_method: str | None
    """The method of the noise part of a two-step reduction, else ``None``."""
    orders: tuple[int, ...]
    norm: float
    error: float
    """√(E0² + E1² + E2²), or the round-off floor if ``below_floor``."""
    initial_error: float
    control_error: float
    noise_error: float
    gain_error: float | None
    """The Frobenius norm of the error in the steady-state gain from u to the mean of y."""
    relative_gain_error: float | None
    """``None`` where the full model's gain is zero."""
    below_floor: bool
    accuracy: float | None
    """The estimated relative accuracy of ``error`` if it rests on a compressed model."""
    weighted: bool
    stable: bool
    converged: bool
    """Whether the optimality residuals are under the convergence tolerance."""
    cancelled: bool
    iterations: int
    residuals: tuple[float, ...]
    seconds: float
    history: tuple[History, ...]
    """The winning start of each part."""
    warnings: tuple[str, ...]
    control_error_by_output: tuple[float | None, ...] = ()
    """Relative to each output's own norm under the inputs; ``None`` where that is zero."""
    noise_error_by_output: tuple[float | None, ...] = ()
    kept_states: int = 0
    """Poles that do not decay. They count in ``order``, and not in ``norm`` or ``stable``."""
    horizon: float | None = None
    """The T of [0, T], if the norm, the errors and the bound hold only there."""
    error_is_bound: bool = False
    """Whether the true errors may be much lower."""
    filter_misfit_by_output: tuple[float, ...] = ()
    """Under a spectrum: the share by which the load's filter moves the RMS of each output."""
    measured_on: str = ""
    """The model on which the errors were measured, in words."""
    match_dc_gain: bool = False
    """Whether the steady state is exact. Without multiplicative noise, the norm and the errors
    under the inputs are then those of the step response's decaying part, and bound it by ‖u′‖."""
    added_feedthrough: float = 0.0
    """Under multiplicative noise: the norm of what D has gained to match the steady state."""
    tested: str = ""
    """``tolerance`` or ``relative_tolerance``, if the overall error had to meet that."""

    final_error: float | None = None
    """With a horizon: the RMS error at the time T, from x0 and the additive noise."""

    def made_from(self, plant: Model) -> "Reduction":
        """Notes the full model, for the errors that are computed only when they are read."""
        vars(self)["_plant"] = plant
        return self

    @cached_property
    def step_error(self) -> float | None:
        """That of ``engine.step_error``; ``None`` where it does not exist, or after reloading."""
        return self._judged(step_error)

    @cached_property
    def peak_error(self) -> float | None:
        """The same for the value of ``engine.peak_error``."""
        return self._judged(lambda plant, rom: peak_error(plant, rom).value)

    def _judged(self, judge: Callable[[Model, Model], float]) -> float | None:
        with suppress(InputError, NoResultError):
            return judge(vars(self)["_plant"], self.model) if "_plant" in vars(self) else None
        return None

    @property
    def band(self) -> tuple[float, float] | None:
        """The two frequencies in Hz, if the norm, the errors and the bound hold only there."""
        return self.model.band

    @property
    def worst_output_error(self) -> float | None:
        """The largest relative error of any output, under the inputs or under the noise."""
        errors = self.control_error_by_output + self.noise_error_by_output
        return max((error for error in errors if error is not None), default=None)

    @property
    def order(self) -> int:
        return sum(self.orders)

    @property
    def relative_error(self) -> float:
        return self.error / self.norm

    @property
    def optimality_residual(self) -> float:
        return max(self.residuals)

    @property
    def status(self) -> str:
        """The outcome in a word or two."""
        return self._outcome[0]

    @property
    def _outcome(self) -> tuple[str, str]:
        if not self.stable:
            return "unstable", "nothing is guaranteed"
        if self.method == "given":
            return "given", "it was made elsewhere, so its optimality was not checked"
        if self.converged:
            return "converged", "the iteration converged"
        if self.below_floor:
            return "at round-off", "the error is down to round-off"
        codes = {getattr(warning, "code", "") for warning in self.warnings}
        if "residual-floor" in codes and "not-converged" not in codes:
            return "at round-off", "the iteration converged as far as round-off allows"
        if self.cancelled:
            return "cancelled", "cancelled, so this is the best model found so far"
        if "bt" in (self.method, self.noise_method):
            return "truncated", "balanced truncation does not optimise this error"
        return "not converged", "the iteration did not converge, so a better model may exist"

    @property
    def summary(self) -> str:
        """The outcome in one plain sentence."""
        return self.worded("{:.3g}".format, lambda share: f"{100 * share:.3g} %")

    def worded(self, number: Callable[[float], str], percent: Callable[[float], str]) -> str:
        """The summary, with its figures written by these functions."""
        if not self.stable:
            return f"The model of order {self.order} is unstable, so {self._outcome[1]}."
        if self.error == float("inf"):
            return f"The error of this model of order {self.order} could not be measured."
        size = " + ".join(map(str, self.orders))
        settling = self.match_dc_gain and not self.added_feedthrough
        norm = f"‖{'W⁻¹' * self.weighted}u{'′' * settling}‖"
        control, noise = (number(_rounded_up(x)) for x in (self.control_error, self.noise_error))
        terms = [f"{control} × {norm}"] if self.control_error else []
        if self.added_feedthrough:
            terms.append(f"{number(_rounded_up(self.added_feedthrough))} × |u(t)|")
        terms += [noise] if self.noise_error else []
        output = "weighted output" if self.weighted else "output"
        if terms:
            rest = "from rest, " if self.initial_error else ""
            claim = f"{rest}the mean {output} error never exceeds {' + '.join(terms)}"
        else:
            claim = f"the free response has the L² error {number(self.initial_error)}"
        if self.horizon is not None:
            claim = f"up to t = {self.horizon:g} only, {claim}"
        if self.band is not None:
            claim = f"under sources from {band_text(self.band)} only, {claim}"
        if self.match_dc_gain:
            claim = f"the steady state is exact, and {'for u(0) = 0 ' * settling}{claim}"
        under = "under " if self.below_floor or self.error_is_bound else ""
        share = f"{under}{percent(self.relative_error)} of the model's norm"
        basis = "" if self.accuracy is None else ", estimated on a compressed model"
        if self.accuracy is not None and self.accuracy > 0.01:
            claim = claim.replace("never exceeds", "should stay near or under")
        state = self._outcome[1]
        states = "state" if size == "1" else "states"
        states += f" ({self.kept_states} kept exactly)" if self.kept_states else ""
        return f"With {size} {states}, {claim} (relative error {share}{basis}); {state}."


def _rounded_up(bound: float) -> float:
    """To three digits, without promising more than was computed."""
    return float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(str(bound)))
