"""Starts that advance in turns, where those that fall behind the leader drop out."""

from collections.abc import Iterable

import numpy as np

from engine.reduction.optimiser.descent import Descent
from engine.reduction.optimiser.starts import Start
from engine.reduction.optimiser.together import Evaluator, Work
from engine.reduction.optimiser.trace import Trace

ROUGH = 1e-4
"""The precision of the solves in a race."""

_TURN = 3  # steps
_ARRIVED = 1e-3  # a residual at which the error has all the digits that a race needs
_STALLED = 1e-6  # of the error: a turn's gain that is none
_ADVANTAGE = 1e-5  # by which a newcomer must beat an entrant with the same poles
_SAME_POLES = 0.05  # in the pseudo-hyperbolic distance, which heeds how sharp they are
_ALIKE = 1.001  # a ratio of errors under which one start is where another has been
_TOO_CLOSE = 1.01  # a ratio of errors that the surrogate cannot judge
_TURNS_AHEAD = 6  # a start drops out if so many turns at its pace would not catch up


class Race:
    """``patience`` scales how long a start that trails is given to catch up."""

    def __init__(self, evaluator: Evaluator, part: str, patience: float, limit: int) -> None:
        self._evaluator, self._part, self._patience, self._limit = evaluator, part, patience, limit
        self._entrants: list[Descent] = []

    @property
    def leader(self) -> Descent | None:
        return min(self._entrants, key=rank, default=None)

    def run(self, starts: Iterable[Start]) -> None:
        evaluator, running = self._evaluator, []
        begun = [Descent.beginning(evaluator, rom, Trace(self._part, name)) for name, rom in starts]
        for descent in evaluator.finish(begun):
            if descent is not None and not self._is_known(descent):
                running.append(descent)
                self._entrants.append(descent)
        evaluator.finish([self._running(descent) for descent in running])

    def finalists(self) -> list[Descent]:
        """The leader, and a different rival if it is so close that the surrogate cannot judge."""
        ranked = sorted(self._entrants, key=rank)
        close = [d for d in ranked[1:] if d.iterate.error < _TOO_CLOSE * ranked[0].iterate.error]
        return ranked[:1] + [d for d in close if not self._is_known(d)][:1]

    def _running(self, descent: Descent) -> Work[None]:
        """Until the descent has arrived, has joined another, or cannot catch up."""
        while True:
            before = descent.iterate.error
            for _ in range(_TURN):
                old = descent.iterate
                yield from descent.advancing(_ARRIVED, min(1, self._limit - descent.steps))
                if descent.iterate is old or self._is_known(descent):
                    return
            error, best = descent.iterate.error, min(self._entrants, key=rank).iterate.error
            gain = before - error
            if gain <= _STALLED * error or error - _TURNS_AHEAD * self._patience * gain > best:
                return

    def _is_known(self, descent: Descent) -> bool:
        """Whether an entrant that is no worse has been at nearly these poles, so has this goal."""
        poles, bar = descent.iterate.rom.poles, descent.iterate.error
        if descent not in self._entrants:
            bar *= 1 + _ADVANTAGE
        ahead = [d for d in self._entrants if d is not descent and d.iterate.error <= bar]
        if not ahead:
            return False
        theirs = np.array([p for d in ahead for p in d.trace.poles_under(_ALIKE * bar)])[:, None]
        gaps = np.abs((poles[:, None] - theirs) / (poles[:, None] + theirs.conj()))
        apart = np.maximum(gaps.min(axis=1), gaps.min(axis=2)).max(axis=1)
        return bool(apart.min() < _SAME_POLES / self._patience)


def rank(descent: Descent) -> tuple[bool, float]:
    return not descent.is_sound, descent.iterate.error
