"""Importance sampling in batches, with a reduced model as a control variate.

    P = E[w · 1(reduced fails)] + E[w · (1(full fails) − 1(reduced fails))]

The first mean takes many cheap paths, and the second a few pairs on the same noise. Their sum is
the full model's probability, whatever the reduced model is.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from engine.linalg.arrays import Array
from engine.reliability.paths import ConvolvedPaths, Paths
from engine.reliability.tally import Tally
from engine.simulation.runner.batch import generator
from engine.threads import single_threaded_blas

COMMON_INDEX = 1.0
"""A limit within this many standard deviations is mostly left to plain sampling."""
LARGEST_INDEX = 20.0
"""That is a chance of 1e-89, whose square still fits a float. Beyond it we give a bound."""
_PLAIN_SHARE = 0.05
_RUNG_SPACING = 0.4
_BATCH_VALUES = 2**20
_PAIRS_PER_CHECK = 3


def ladder(index: float) -> tuple[Array, Array]:
    """The distances to aim at, in standard deviations, for a limit at ``index``; and their shares.

    The first share is that of plain paths, which bounds every weight. Most paths aim at the limit
    or just under it. The rest are spread from the mean to beyond the limit, for the curve.
    """
    near = index - np.array([0, 0.3, 1]) / max(index, 2)
    count = min(int(np.ceil(index / _RUNG_SPACING)), 16)
    below, beyond = np.linspace(0, index, count + 1)[1:-1], index + _RUNG_SPACING * np.arange(1, 3)
    shares = [_PLAIN_SHARE, 0.35, 0.15, 0.1, *np.full(len(below), 0.25 / len(below)), 0.05, 0.05]
    return np.concatenate([near, below, beyond]), np.array(shares)


class Proposal(Protocol):
    """A law of the noise under which failures are common."""

    method: str

    def draw(self, rng: np.random.Generator, count: int) -> Array: ...

    def weights(self, Z: Array, outputs: Array) -> Array:
        """The true density of each path's noise over the proposal's."""

    def design_point(self) -> Array | None: ...


@dataclass(frozen=True)
class ImportanceSampling:
    """All that a worker needs. A batch's numbers depend only on this and on the batch's index."""

    full: Paths
    reduced: Paths | None
    proposal: Proposal
    levels: Array
    seed: int
    stream: int = 0
    """0 for the estimate; the pilot runs that chose its settings have others."""
    batches: int = 2**31
    paths_per_pair: int = 4
    least_values = 200

    @property
    def method(self) -> str:
        return self.proposal.method

    @property
    def size(self) -> int:
        values = (self.full.steps + 1) * max(self.full.width, len(self.full.mean.T))
        return int(np.clip(_BATCH_VALUES // values, 1 if self.reduced is None else 30, 480))

    def plain_paths(self, tally: Tally) -> float:
        """As many plain paths of the full model would tell no more of an event never seen."""
        return _PLAIN_SHARE / 2 * float(tally.moments[0, int(self.reduced is not None), 0])

    def run(self, index: int) -> Tally:
        rng, tally = generator(self.seed, self.stream, index), Tally.empty(self.levels, self.full)
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            Z = self.proposal.draw(rng, self.size)
            pairs = self.size if self.reduced is None else self.size // self.paths_per_pair
            free = isinstance(self.full, ConvolvedPaths)  # a check then needs no further path
            checked = pairs if free else -(-pairs // _PAIRS_PER_CHECK)
            seen = tally.observe(self.full, Z[:, :pairs], checked)
            guide = seen if self.reduced is None else tally.observe_reduced(self.reduced, Z)
            weights = self.proposal.weights(Z, guide.outputs)
            values = weights[:, None] * (guide.peak[:, None] > self.levels)
            if self.reduced is None:
                tally.add(values)
            else:
                tally.add(values[pairs:])
                failed = seen.peak[:, None] > self.levels
                tally.add(weights[:pairs, None] * failed - values[:pairs], correction=True)
            tally.diagnose(seen, guide.peak[:pairs], weights[:pairs], Z if self.stream else None)
        return tally
