"""Multifidelity Monte Carlo (Peherstorfer, Willcox and Gunzburger, 2016), in batches.

    E f(y) = E f(ŷ) + E[f(y) − f(ŷ)]

Beside f, each path gives the changes in f from which the interval's allowances come. The same two
terms estimate each of them for the full model.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from engine.linalg.arrays import Array
from engine.reliability.expectation.functional import Functional
from engine.reliability.paths import Paths
from engine.reliability.tally import UNSEEN_DISAGREEMENTS, means_and_variances, power_sums
from engine.simulation.runner.batch import generator
from engine.threads import single_threaded_blas

VALUE, COARSER, LOST, SURROGATE = range(4)
"""The columns: f, and its change with twice the step, the lost variance and a surrogate's error."""
FEWEST_PAIRS = 16
_BATCH_VALUES, _FIRST_BATCH = 2**22, 100
_BATCH_WORK = 0.25  # roughly seconds
_FEW_DISAGREEMENTS = 10


@dataclass
class Sums:
    """They are taken about a centre near the value, so that no variance cancels."""

    moments: Array = field(default_factory=lambda: np.zeros((3, 2, 4)))
    """[power 0, 1 or 2, estimate or correction, column]"""
    disagreements: int = 0
    lowest: float = np.inf
    highest: float = -np.inf
    full_paths: int = 0
    reduced_paths: int = 0
    work: float = 0.0

    def merge(self, other: "Sums") -> None:
        self.moments += other.moments
        self.disagreements += other.disagreements
        self.lowest, self.highest = min(self.lowest, other.lowest), max(self.highest, other.highest)
        self.full_paths += other.full_paths
        self.reduced_paths += other.reduced_paths
        self.work += other.work

    @property
    def counts(self) -> Array:
        return self.moments[0, :, VALUE]

    def terms(self) -> tuple[Array, Array]:
        """The mean and the variance of one value, as [estimate or correction, column]."""
        means, squares = means_and_variances(self.moments)
        if self.counts[1] and self.disagreements < _FEW_DISAGREEMENTS:
            # A quantity that jumps can agree on every pair so far, and still be biased.
            squares[1, VALUE] += UNSEEN_DISAGREEMENTS * (self.highest - self.lowest) ** 2
        return means, squares / np.maximum(self.moments[0] - 1, 1)


@dataclass(frozen=True)
class Sampling:
    """All that a worker needs. A batch's numbers depend only on this and on the batch's index."""

    full: Paths
    reduced: Paths | None
    functional: Functional
    lost: Array
    """[watched output]: the share of its standard deviation that the grid loses."""
    surrogate_error: float
    seed: int
    centre: float = 0.0
    pairs_per_path: float = 1.0
    """How many pairs go with each path of the reduced model alone."""
    batches: int = 2**31

    def size(self, paths: Paths) -> int:
        values = (paths.steps + 1) * max(paths.width, 3 * len(self.lost))
        return int(np.clip(min(_BATCH_VALUES // values, _BATCH_WORK / paths.work), 4, 2048))

    def run(self, index: int) -> Sums:
        rng = generator(self.seed, 0, self.full.steps, index)
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            if self.reduced is None:
                # The first batches are small, since they may show that the grid is too coarse.
                size = min(self.size(self.full), _FIRST_BATCH << min(index, 8))
                return self.sums(self.full.plain(rng, size), None)
            alone = self.size(self.reduced)
            wanted = self.pairs_per_path * alone
            pairs = int(np.clip(wanted, FEWEST_PAIRS // 2, max(self.size(self.full), 8)))
            # The first batches hold the fewest pairs, and the others hold them in their share.
            share = wanted / (wanted + pairs)
            if index < 2 or int(index * share) > int((index - 1) * share):
                return self.sums(self.full.plain(rng, pairs), paired=True)
            return self.sums(self.reduced.plain(rng, alone), paired=False)

    def sums(self, Z: Array, paired: bool | None) -> Sums:
        """Of the full model alone if ``paired`` is ``None``, of pairs, or of the reduced alone."""
        sums, count = Sums(), Z.shape[1]
        full = reduced = np.zeros((count, 4))
        if paired is not False:
            full = self.columns(self.full, Z)
            sums.full_paths, sums.work = self.full.runs * count, count * self.cost(self.full)
        if paired is not None and self.reduced is not None:
            reduced = self.columns(self.reduced, Z)
            sums.reduced_paths = self.reduced.runs * count
            sums.work += count * self.cost(self.reduced)
        own = reduced if paired is False else full
        sums.lowest, sums.highest = own[:, VALUE].min(), own[:, VALUE].max()
        if paired:
            sums.moments[:, 1] = power_sums(full - reduced)
            sums.disagreements = int(np.sum(full[:, VALUE] != reduced[:, VALUE]))
        else:
            sums.moments[:, 0] = power_sums(own - self.centre * np.eye(4)[VALUE])
        return sums

    @staticmethod
    def cost(paths: Paths) -> float:
        return paths.work * (1 + paths.runs) / 2

    def columns(self, paths: Paths, Z: Array) -> Array:
        """[path, column]"""
        # Any value will do for the reduced model, since the pairs take the same one back.
        f = partial(self.functional, otherwise=None if paths is self.full else self.centre)
        t, lifted = paths.dynamics.times(paths.steps), self.functional.has_extremes
        Y, lift = paths.outputs(Z, lifted)
        columns = np.repeat(f(t, Y, lift)[:, None], 4, axis=1)
        if paths.continuous:
            columns[:, COARSER] = f(t[::2], *paths.coarser_outputs(Z, Y, lifted))
        if self.lost.any():
            columns[:, LOST] = f(t, Y + self.lost[:, None] * (Y - paths.mean[..., None]), lift)
        if self.surrogate_error:
            columns[:, SURROGATE] = f(t, Y * (1 + self.surrogate_error), lift)
        columns[:, 1:] -= columns[:, :1]
        return columns
