"""One choice of the columns of G, reduced by one method: all of a model, or a step of two."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.analysis.measure import COMPRESSION_SHARE
from engine.equations.systems.distance import distance
from engine.equations.systems.full import StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.errors import InputError, Notice
from engine.monitor import report, uninterrupted
from engine.preparation.realisation import Realisation
from engine.reduction.full_check import checked_on_full_model
from engine.reduction.optimiser.candidate import Candidate
from engine.reduction.optimiser.plain import as_it_is, irka, random_start
from engine.reduction.optimiser.search import TRUNCATION, Search
from engine.reduction.optimiser.trace import Trace
from engine.reduction.request import Options
from engine.reduction.steady_state import singular_perturbation

_GIVEN = "the given start"


class Subsystem:
    def __init__(
        self, realisation: Realisation, name: str, columns: slice, options: Options, settling: bool
    ) -> None:
        self.name, self.columns, self.options = name, columns, options
        self._realisation, self._settling = realisation, settling
        self.tolerance = realisation.first_tolerance
        self._use(realisation.system())

    def resolve(self, relative_error: float) -> None:
        """Make sure that a compressed model is fine enough to stand in at this error."""
        self.tolerance = min(self.tolerance, COMPRESSION_SHARE * relative_error)
        self._use(self._realisation.level(self.tolerance).system)

    def resolve_order(self, order: int) -> float:
        """The same for the relative error to expect at ``order``, which is returned.

        A finer projection may show a larger error, or a smaller one; so look twice.
        """
        for _ in range(2):
            errors = self.system.balanced_truncation().estimates
            expected = float(errors[min(order, len(errors) - 1)] / self.system.norm())
            self.resolve(expected)
        return max(expected, self.system.relative_floor())

    def fit(
        self, order: int, below: Sequence[Candidate] = (), start: ReducedSystem | None = None
    ) -> Candidate:
        """``below`` holds results of lower orders, the nearest last; none of them is better."""
        for size in range(self._enough(order), 0, -1):
            fit = self._fit(size, below, start if size == order else None)
            if fit is not None:
                break
        else:
            return self._nothing(order)
        if fit.rom.order == order:
            return fit
        minimal = fit.rom.order >= self._enough(order)
        reason = "is the minimal one, to working precision" if minimal else "did best"
        note = f"Order {fit.rom.order}{self.label} {reason}, so it stands in for order {order}."
        return replace(fit, warnings=(Notice(note, "lower-order"),))

    def improved(self, fit: Candidate, above: Candidate) -> Candidate:
        """``fit``, or a better one cut from a result of higher order."""
        return self._search.improved(fit, above.rom)

    def checked(self, fit: Candidate) -> Candidate:
        level = self._realisation.level(self.tolerance)
        if level.basis is None or not fit.stable:
            return fit
        return checked_on_full_model(fit, level, self.columns, self.options, self._resume)

    @property
    def label(self) -> str:
        return "" if self.name == "all" else f" of the {self.name} part"

    def _use(self, whole: StandardSystem) -> None:
        if whole is getattr(self, "_whole", None):
            return
        self._whole = whole
        self.system = whole.part(self.columns)
        if self.system.has_zero_output():
            advice = (
                "Check that the inputs reach the states that C observes."
                if self.name == "all"
                else "Reduce the model in one step."
            )
            raise InputError(
                f"The output{self.label} is identically zero (apart from D), so there is nothing "
                f"to approximate.{self.system.zero_output_caveat()} {advice}",
                "C" if self.name == "all" else "two_step",
            )
        report("Balancing the model")
        self.system.balanced_truncation()
        self._search = Search(self.system, self.name, self.options)

    def _enough(self, order: int) -> int:
        """``order``, or a lower one at which truncation already reaches the round-off floor."""
        system = self.system
        floor, largest = system.floor(), min(order, system.balanced_truncation().rank)
        with uninterrupted():
            for size in range(
                max(1, int(np.sum(system.balanced_truncation().estimates > floor))), largest
            ):
                rom = system.balanced_truncation().at(size)
                if rom.is_stable() and distance(system, rom) < floor:
                    return size
        return largest

    def _fit(
        self, order: int, below: Sequence[Candidate], start: ReducedSystem | None
    ) -> Candidate | None:
        seed, origin = self.options.random_start, TRUNCATION if start is None else _GIVEN
        if seed is not None and self.options.method != "bt":
            start, origin = random_start(self.system, order, seed), f"random, with the seed {seed}"
            if self.options.method == "optimal":
                return self._search.polished(start, Trace(self.name, origin))
        if self.options.method == "optimal":
            given = [] if start is None else [(_GIVEN, start)]
            lower, rivals = [fit for fit in below if fit.rom.order < order], []
            if self._settling:
                with uninterrupted():
                    rivals = [("singular perturbation", singular_perturbation(self.system, order))]
            return self._search.best(order, lower, given, rivals)
        trace = Trace(self.name, origin)
        rom = start or self.system.balanced_truncation().at(order)
        if self.options.method == "irka":
            return irka(self.system, rom, trace, self.options)
        return as_it_is(self.system, rom, trace)

    def _nothing(self, order: int) -> Candidate:
        """The model without output, for when so few states can carry none of the response."""
        one = self.system.balanced_truncation().at(1)
        rate = np.abs(self.system.poles).min()
        silent = ReducedSystem(np.array([[-rate]]), 0 * one.G, 0 * one.C, 0 * one.N)
        note = (
            f"No model of order {order}{self.label} was found that captures any of the response, "
            "as happens where only the noise leads from input to output. Try a higher order."
        )
        return replace(
            as_it_is(self.system, silent, Trace(self.name, "zero")),
            warnings=(Notice(note, "order-too-low"),),
        )

    def _resume(self, system: StandardSystem, fit: Candidate) -> Candidate:
        trace = fit.trace.continued()
        if self.options.method == "optimal":
            resumed = Search(system, self.name, self.options).polished(fit.rom, trace)
        elif self.options.method == "irka":
            resumed = irka(system, fit.rom, trace, self.options)
        else:
            resumed = as_it_is(system, fit.rom, trace)
        return replace(resumed or fit, warnings=fit.warnings)
