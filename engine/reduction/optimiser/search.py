"""The method ``optimal``: starts race on a small surrogate, and the best finish on the model."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from engine.equations.standard_form import standard_form
from engine.equations.systems.full import StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.errors import CancelledError
from engine.monitor import uninterrupted
from engine.reduction.optimiser.candidate import Candidate
from engine.reduction.optimiser.descent import Descent
from engine.reduction.optimiser.race import ROUGH, Race, rank
from engine.reduction.optimiser.starts import Start, Starts
from engine.reduction.optimiser.together import Evaluator, Work, evaluator_for
from engine.reduction.optimiser.trace import Trace
from engine.reduction.request import Options

_GAIN = 0.998  # of the error: another round of exchanges pays only under this
_WORTH_POLISHING = 1.005  # times the best error; polishing gains less than that
_SURROGATE_ERROR = 0.1  # of the error to expect; in the square it adds only 1 %

TRUNCATION = "balanced truncation"


@dataclass(frozen=True)
class _Effort:
    random_starts: int
    places: int
    """How many different places for a new pole are tried around the leader."""
    rounds: int
    """How often that is repeated while it pays."""
    patience: float


_EFFORTS = {
    "quick": _Effort(0, 0, 0, 1),
    "normal": _Effort(4, 1, 3, 1),
    "thorough": _Effort(40, 4, 10, 4),
}


class Search:
    def __init__(self, system: StandardSystem, part: str, options: Options) -> None:
        self._system, self._part, self._options = system, part, options
        self._effort = _EFFORTS[options.effort]
        self._surrogates: dict[int, tuple[Evaluator, Starts]] = {}

    @property
    def rank(self) -> int:
        """The highest order that round-off leaves."""
        return self._system.balanced_truncation().rank

    def best(
        self,
        order: int,
        below: Sequence[Candidate],
        given: Iterable[Start],
        rivals: Sequence[Start] = (),
    ) -> Candidate | None:
        """No worse than truncation, ``rivals`` or the last of ``below``, even if cancelled.

        ``None`` if no start is stable and minimal at this order.
        """
        finished: list[Descent] = []
        race = None
        try:
            race = self._race(order)
            starts = self._surrogate(order)[1]
            grown = [(f"order {fit.rom.order}", starts.grown_to(fit.rom, order)) for fit in below]
            race.run([*given, *rivals, *self._fresh(starts, order), *grown])
            self._exchange(race, order)
            self._finish(race, finished)
        except CancelledError:
            if race and race.leader and not finished:
                finished += self._begin(race.leader.iterate.rom, race.leader.trace.continued())

        bars = {TRUNCATION: self._system.balanced_truncation().at(order), **dict(rivals)}
        for name, rival in bars.items():
            self._challenge(finished, rival, name)
        if below and not any(d.iterate.error <= below[-1].error for d in finished):
            with uninterrupted():
                rom = self._surrogate(order)[1].grown_to(below[-1].rom, order, step=1)
            self._challenge(finished, rom, f"order {below[-1].rom.order}")
        bar = min([d.iterate.error for d in finished if d.trace.start in bars] + [np.inf])
        best = min((d for d in finished if d.iterate.error <= bar), key=rank, default=None)
        if best is None or (below and best.iterate.error > below[-1].error):
            return below[-1] if below else None
        return Candidate.of(best.iterate, best.trace)

    def improved(self, fit: Candidate, larger: ReducedSystem) -> Candidate:
        order, finished = fit.rom.order, list[Descent]()
        if larger.order > order:
            race = self._race(order)
            race.run(self._surrogate(order)[1].pruned(larger, order))
            self._finish(race, finished)
        rivals = [Candidate.of(d.iterate, d.trace) for d in finished if d.is_sound]
        return min([fit, *rivals], key=lambda one: one.error)

    def polished(self, rom: ReducedSystem, trace: Trace) -> Candidate | None:
        for descent in self._begin(rom, trace):
            self._polish(descent)
            return Candidate.of(descent.iterate, descent.trace)
        return None

    def _race(self, order: int) -> Race:
        surrogate = self._surrogate(order)[0]
        return Race(surrogate, self._part, self._effort.patience, self._options.max_iterations)

    def _fresh(self, starts: Starts, order: int) -> Iterator[Start]:
        yield TRUNCATION, starts.truncated(order)
        for pool in (order + 4, 3 * order + 12):
            yield "dominant modes", starts.dominant_modes(order, pool)
        random = np.random.default_rng(order)
        for i in range(self._effort.random_starts):
            if i % 2:
                pool = int(random.integers(order + 1, 3 * order + 13))
                yield "random modes", starts.dominant_modes(order, pool, random)
            else:
                yield "random balanced states", starts.random_states(order, random)

    def _exchange(self, race: Race, order: int) -> None:
        """Add a pole or a pair where it helps most, let all settle, and drop the weakest."""
        surrogate, starts = self._surrogate(order)

        def settled(grown: ReducedSystem | None) -> Work[ReducedSystem | None]:
            trace = Trace(self._part, "a trial pole")
            larger = yield from Descent.beginning(surrogate, grown, trace)
            if larger is None:
                return None
            yield from larger.advancing(1e-2, 4)
            return larger.iterate.rom

        def neighbours(rom: ReducedSystem) -> Iterator[ReducedSystem | None]:
            places = product(range(self._effort.places), (2, 1))
            grown = [starts.grown(rom, extra, place) for place, extra in places]
            # A real pole that only fills an odd order may do more in the place of a weak pair.
            even = starts.without_spare_pole(rom) if order % 2 else None
            grown.append(starts.grown(even, 2) if even else None)
            *larger, paired = surrogate.finish(list(map(settled, grown)))
            for one in filter(None, larger):
                yield from (start for _, start in starts.pruned(one, order))
            if paired:
                yield starts.without_weakest(paired, order, spared=1)

        error = np.inf
        for _ in range(self._effort.rounds):
            if race.leader is None or race.leader.iterate.error > _GAIN * error:
                return
            error = race.leader.iterate.error
            race.run(("an exchange of poles", rom) for rom in neighbours(race.leader.iterate.rom))

    def _finish(self, race: Race, finished: list[Descent]) -> None:
        for finalist in race.finalists():
            for descent in self._begin(finalist.iterate.rom, finalist.trace.continued()):
                finished.append(descent)
                if descent.iterate.error < _WORTH_POLISHING * min(
                    d.iterate.error for d in finished
                ):
                    self._polish(descent)

    def _challenge(self, finished: list[Descent], rom: ReducedSystem | None, name: str) -> None:
        """Enter a start that the result must not lose to, if it is ahead of all the others."""
        for descent in self._begin(rom, Trace(self._part, name)):
            if all(descent.iterate.error < d.iterate.error for d in finished if d.is_sound):
                finished.append(descent)
                self._polish(descent)

    def _begin(self, rom: ReducedSystem | None, trace: Trace) -> list[Descent]:
        """A descent on the model itself, or none."""
        evaluator = Evaluator(self._system)
        with uninterrupted():
            [descent] = evaluator.finish([Descent.beginning(evaluator, rom, trace)])
        return [descent] if descent else []

    def _polish(self, descent: Descent) -> None:
        """Converge, and then take a few steps more, which settle the error's last digits."""
        tolerance, limit = self._options.convergence_tolerance, self._options.max_iterations
        with suppress(CancelledError):
            descent.advance(tolerance, limit - descent.steps)
            descent.advance(tolerance / 20, min(3, limit - descent.steps))

    def _surrogate(self, order: int) -> tuple[Evaluator, Starts]:
        """A balanced truncation whose own error is about a tenth of that at ``order``."""
        full = self._system.balanced_truncation()
        errors = full.estimates
        enough = int(np.sum(errors > _SURROGATE_ERROR * errors[order]))
        size = min(max(enough, 2 * order + 8), 4 * order + 48)
        size = min(-(-size // 8) * 8, full.rank)
        if size not in self._surrogates:
            small = full.at(size)
            surrogate = standard_form(small) if small.is_stable() else self._system
            if surrogate.noise:
                surrogate = surrogate.with_floor_of(self._system)
            self._surrogates[size] = evaluator_for(surrogate, ROUGH), Starts(small)
        return self._surrogates[size]
