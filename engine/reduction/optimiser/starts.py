"""Where the descent begins. The error has many local minima, so the starts differ in kind."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.reduction.optimiser.iterate import balanced
from engine.reduction.optimiser.modal_blocks import ModalBlocks

Start = tuple[str, ReducedSystem | None]


class Starts:
    """Starts made from ``full``, a balanced system that stands for the model."""

    def __init__(self, full: ReducedSystem) -> None:
        self._full = full
        self._modes: dict[int, ModalBlocks | None] = {}

    def truncated(self, order: int) -> ReducedSystem:
        return self._full if order == self._full.order else self._full.restricted(slice(order))

    def dominant_modes(
        self, order: int, pool: int, random: np.random.Generator | None = None
    ) -> ReducedSystem | None:
        """The modal blocks of the truncation to ``pool`` states that capture most."""
        pool = min(pool, self._full.order)
        if pool not in self._modes:
            self._modes[pool] = ModalBlocks.of(self.truncated(pool))
        modes = self._modes[pool]
        if modes is None:
            return None
        chosen = modes.greedy(order, random)
        if chosen is None or chosen.order == order:
            return chosen
        even = modes.greedy(order - 1, random) if order > 1 else None
        return self.grown(even, 1)

    def random_states(self, order: int, random: np.random.Generator) -> ReducedSystem:
        """Balanced states, mostly the leading ones."""
        pool = min(self._full.order, 2 * order + 4)
        ranks = np.arange(pool) + (1 + order / 4) * random.standard_normal(pool)
        return self._full.restricted(np.sort(np.argsort(ranks)[:order]))

    def pruned(self, rom: ReducedSystem, order: int) -> Iterator[Start]:
        """``rom`` cut down to ``order``, in two ways."""
        if even := balanced(rom):
            yield f"order {rom.order}, truncated", even.restricted(slice(order))
        yield f"order {rom.order}, less its weakest modes", self.without_weakest(rom, order)

    def grown(self, rom: ReducedSystem | None, extra: int, rank: int = 0) -> ReducedSystem | None:
        """``rom`` beside the real pole (``extra`` = 1) or pair (2) that lowers its error most.

        A pole at −s that carries the leading singular part σ of the transfer function's error at
        s gains 2 σ² Re s. ``rank`` picks the next best places instead.
        """
        shifts, values = self._samples[extra - 1]
        if not len(shifts):
            return None
        left, sigma, right = np.linalg.svd(
            values if rom is None else values - _transfer(rom, shifts), full_matrices=False
        )
        gains = sigma[:, 0] ** 2 * shifts.real
        for _ in range(rank):
            s = shifts[gains.argmax()]
            gains = gains * np.abs((shifts - s) / (shifts + s.conjugate())) ** 4
        best = gains.argmax()
        s, size = shifts[best], np.sqrt(2 * shifts[best].real * sigma[best, 0])
        c, b = size * left[best, :, 0], size * right[best, 0]
        N = np.zeros((len(self._full.N), extra, extra))
        if extra == 1:
            added = ReducedSystem(np.array([[-s.real]]), b.real[None], c.real[:, None], N)
        else:  # the residue c b belongs to the pole −s̄, whose response peaks at s
            A = np.array([[-s.real, -s.imag], [s.imag, -s.real]])
            G, C = np.vstack([b.real, b.imag]), np.column_stack([c.real, -c.imag])
            added = ReducedSystem(A, np.sqrt(2) * G, np.sqrt(2) * C, N)
        return added if rom is None else rom.parallel(added)

    def grown_to(self, rom: ReducedSystem, order: int, step: int = 2) -> ReducedSystem | None:
        larger: ReducedSystem | None = rom
        while larger is not None and larger.order < order:
            larger = self.grown(larger, min(step, order - larger.order))
        return larger

    def without_spare_pole(self, rom: ReducedSystem) -> ReducedSystem | None:
        """``rom`` without its real pole, if it has just one beside its pairs."""
        modes = ModalBlocks.of(rom)
        pairs = [block for block in modes.blocks if len(block) == 2] if modes else []
        if modes is None or not pairs or len(pairs) != len(modes.blocks) - 1:
            return None
        return modes.refitted(np.concatenate(pairs))

    def without_weakest(
        self, rom: ReducedSystem, order: int, spared: int = 0
    ) -> ReducedSystem | None:
        modes = ModalBlocks.of(rom)
        if modes is None:
            return None
        kept = modes.backward(order, spared)
        if len(kept) == order:
            return modes.refitted(kept)
        return self.grown(modes.refitted(kept) if len(kept) else None, 1)

    @cached_property
    def _samples(self) -> list[tuple[Array, Array]]:
        """The transfer function on the real axis, and at the mirror images of complex poles."""
        poles = self._full.eigen[0].astype(complex)
        rates = np.abs(poles)
        low, high = max(rates.min() / 2, 1e-12 * rates.max()), 2 * rates.max()
        real = np.geomspace(low, high, 4 + int(5 * np.log10(high / low)))
        mirrored = -poles[(poles.imag < 0) & (poles.real < 0)]
        pairs = np.concatenate([mirrored, real[::2] * np.exp(1j * np.pi / 3)])
        values = _transfer(self._full, np.concatenate([real, pairs]))
        return [(real, values[: len(real)].real), (pairs, values[len(real) :])]


def _transfer(system: ReducedSystem, shifts: Array) -> Array:
    """C (s − A)⁻¹ G as [shift, output, input]. It only guides starts, so eigenvectors will do."""
    poles, X = system.eigen
    G = np.linalg.solve(X + 1e-14 * np.eye(len(X)), system.G)
    values = (system.C @ X / (shifts[:, None, None] - poles)) @ G
    return np.asarray(values if np.iscomplexobj(shifts) else values.real)
