"""Reduction for a finite horizon: the one pipeline on discounted models, judged over [0, T]."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from engine.analysis.horizon import HorizonNorm, horizon_norm
from engine.analysis.results import Errors
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.weights import Weights
from engine.equations.time_base import discounted
from engine.errors import CancelledError, InputError, NoResultError, Notice
from engine.model.system import Model
from engine.monitor import checkpoint, is_cancelled, uninterrupted
from engine.reduction.order import gallop, smallest_meeting
from engine.reduction.outcome import faint_warnings
from engine.reduction.pipeline import reductions
from engine.reduction.request import Aim, Options
from engine.reduction.result import Reduction

# βT, above that of the least stable discount. Beyond 10, exp(βT) lifts round-off into the error.
_DISCOUNTS = (0.5, 2.0, 4.5, 7.0, 9.5)
_REFINEMENTS = (1.25, 0.625)
_SCOUTING = (0.5, 4.5)  # enough to find an order that meets a tolerance


def horizon_reductions(
    plant: Model, weights: Weights, options: Options, aims: Sequence[Aim], horizon: float
) -> Iterator[Reduction]:
    clock = time.perf_counter()
    if options.two_step and aims[-1].order is None:
        raise InputError(
            "Over a horizon both steps share one discount, so a tolerance cannot choose their "
            "orders apart. Give the orders, or reduce in one step.",
            "two_step",
        )
    search = _Search(plant, weights, options, aims[-1].each_output, horizon)
    for aim in aims:
        result = search.finished(search.best(aim) if aim.order else search.smallest(aim))
        seconds, clock = time.perf_counter() - clock, time.perf_counter()
        yield replace(result, seconds=seconds)


class _Search:
    """Its results are those of the weighted and equalised plant, until they are ``finished``."""

    def __init__(
        self, plant: Model, weights: Weights, options: Options, each_output: bool, horizon: float
    ) -> None:
        self._plant, self._weights, self._options, self._horizon = plant, weights, options, horizon
        self._norm = self._criterion = horizon_norm(plant, horizon, weights)
        norms, self._equaliser = self._norm.norms(), Weights()
        self._each_output = each_output
        if not norms.any():
            raise InputError(
                "The output stays zero over this horizon, or so small beside the states that "
                "round-off hides it. Try a longer one.",
                "horizon",
            )
        if each_output:
            self._equaliser = Weights.equalising(norms, plant.inputs)
            full = self._norm.reference
            model = self._equaliser.applied(full.model)
            self._criterion = HorizonNorm(replace(full, model=model, horizon_error=0.0), horizon)
        self._discounted: dict[float, Model] = {}
        self._below: Reduction | None = None

    def best(self, aim: Aim) -> Reduction:
        """No worse than the optimum for all time, nor than the order before in a sweep."""
        tried: dict[float, Reduction] = {}
        rivals = [self._below] if self._below and self._options.method == "optimal" else []
        with suppress(CancelledError):
            for discount in _DISCOUNTS:
                self._try(tried, discount, aim, self._options)
            for step in _REFINEMENTS if tried else ():
                centre = min(tried, key=lambda discount: tried[discount].error)
                for discount in (centre - step, centre + step):
                    if discount > 0 and discount not in tried:
                        self._try(tried, discount, aim, self._options)
            with suppress(InputError, NoResultError):
                result = next(reductions(self._plant, self._weights, self._options, [aim]))
                rom = self._equaliser.applied(self._weights.applied(result.model))
                notes = tuple(note for note in result.warnings if not result.stable)
                rivals.append(self._judged(replace(result, warnings=notes), rom))
        if not tried and not rivals:
            checkpoint()
            raise NoResultError("No discount gave a reduced model. Try another order or horizon.")
        best = min([*tried.values(), *rivals], key=lambda result: result.error)
        self._below = best if aim.noise_order is None else None
        return best

    def smallest(self, aim: Aim) -> Reduction:
        """Scout for an order that meets the tolerance, and search from it with all the effort."""
        limit = aim.tolerance or aim.relative_tolerance or 0
        most = self._norm.reference.model.states

        def scouted(order: int) -> float:
            tried: dict[float, Reduction] = {}
            for discount in _SCOUTING:
                self._try(tried, discount, Aim(order), replace(self._options, effort="quick"))
            return min((self._figure(result, aim) for result in tried.values()), default=limit * 2)

        def meets(order: int) -> bool:
            if results:
                checkpoint()
            self._below = None
            result = self.best(Aim(order, each_output=aim.each_output))
            results.append(result := self.finished(result, keep=True))
            # Where nothing is gained by more states, look lower.
            return (
                self._figure(result, aim) <= limit or result.order < order or result.error_is_bound
            )

        results: list[Reduction] = []
        guess = gallop(lambda order: scouted(order) <= limit, 1, most)
        with suppress(CancelledError):
            gallop(meets, guess, most)
        tried, figure = [(x.order, x) for x in results], partial(self._figure, aim=aim)
        return smallest_meeting(tried, figure, limit, " over this horizon")

    def finished(self, result: Reduction, keep: bool = False) -> Reduction:
        """Measured in full. Unless it is to ``keep`` its weights, the model is the user's again."""
        if not result.stable:
            return result
        rom = self._equaliser.inverse().applied(result.model)
        with uninterrupted():
            result = _with_errors(result, errors := self._norm.errors(rom))
        if keep:
            return result
        horizon = min(self._horizon, self._plant.horizon or self._horizon)
        name = f"{self._plant.name or 'Model'}, order {rom.states}"
        full = self._norm.reference
        warnings = [*full.notices, *result.warnings]
        if self._each_output:
            stable = discounted(full.model, full.discount + 1 / self._horizon)
            warnings += faint_warnings(stable, "auto", errors)
        if not InputLayout.of(rom).reduced_system(rom).is_stable():
            text = f"This reduced model is not stable: do not use it past t = {horizon:g}."
            warnings.append(Notice(text, "horizon-only"))
        if result.error_is_bound:
            text = (
                "The error over the horizon could only be bounded; the true one may be far lower."
            )
            warnings.append(Notice(text, "error-is-bound"))
        with uninterrupted():
            free = 0.0 if self._plant.x0 is None else self._norm.free_errors(rom)[-1]
        has_own_sources = self._plant.x0 is not None or self._plant.B2 is not None
        exact, states = not full.horizon_error, full.model.states
        return replace(
            result,
            model=replace(self._weights.inverse().applied(rom), horizon=horizon, name=name),
            weighted=bool(self._weights),
            final_error=float(np.hypot(free, errors.noise_error)) if has_own_sources else None,
            gain_error=None,
            relative_gain_error=None,
            cancelled=is_cancelled(),
            warnings=tuple(warnings),
            measured_on="the full model" if exact else f"a compressed model of {states:,} states",
        )

    def _try(self, tried: dict[float, Reduction], discount: float, aim: Aim, how: Options) -> None:
        full = self._criterion.reference
        rate = full.discount + discount / self._horizon
        if tried:
            checkpoint()
        if discount not in self._discounted:
            self._discounted[discount] = discounted(full.model, rate)
        start = aim.start and self._equaliser.applied(self._weights.applied(aim.start))
        aim = replace(aim, each_output=False, start=start and discounted(start, rate))
        with suppress(InputError, NoResultError):
            result = next(
                reductions(self._discounted[discount], Weights(), replace(how, route="auto"), [aim])
            )
            tried[discount] = self._judged(result, discounted(result.model, -rate))

    def _judged(self, result: Reduction, rom: Model) -> Reduction:
        if not result.stable:
            return result
        with uninterrupted():
            return _with_errors(
                result, *self._criterion.judged(rom, self._options.method == "optimal")
            )

    def _figure(self, result: Reduction, aim: Aim) -> float:
        """What the tolerance applies to."""
        if aim.each_output and result.worst_output_error is not None:
            return result.worst_output_error
        return result.error if aim.relative_tolerance is None else result.relative_error


def _with_errors(result: Reduction, errors: Errors, rom: Model | None = None) -> Reduction:
    return replace(result, model=rom or result.model, **vars(errors))
