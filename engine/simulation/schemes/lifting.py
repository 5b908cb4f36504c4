"""Additive noise over very many steps: ξ ← Φ ξ + G ζ, lifted to a block of steps at a time.

A block takes a few matrix products, and unlike a convolution it needs no memory of the past.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.linalg.arrays import Array, Matrix
from engine.monitor import checkpoint
from engine.simulation.excitation.noise import Noise
from engine.simulation.stopwatch import Stopwatch

_BLOCKS = 16, 128  # steps: longer blocks spare products with Φ, but cost more within
_RUN_VALUES = 2**16  # outputs or random numbers at a time, which fit the cache
_BATCH = 256


class _Block:
    """y = observe · ξ + toeplitz · ζ at each of its steps, and then ξ ← power · ξ + reach · ζ."""

    def __init__(self, propagator: Matrix, G: Array, C: Array, steps: int) -> None:
        rows, columns = [C], [G]
        for _ in range(steps):
            checkpoint()
            rows.append(rows[-1] @ propagator)
            columns.append(propagator @ columns[-1])
        self.C, self.observe, self.reach = C, np.vstack(rows[1:]), np.hstack(columns[-2::-1])
        lags = np.subtract.outer(np.arange(steps), np.arange(steps))
        kernel = (np.array(rows) @ G)[lags] * (lags >= 0)[..., None, None]
        self.toeplitz = kernel.transpose(0, 2, 1, 3).reshape(len(self.observe), -1)
        self.power = propagator
        for _ in range(steps.bit_length() - 1):
            self.power = self.power @ self.power


class LiftedSampler:
    """Samples from each model's Φ, its ``integrals`` [state, channel, term] and its C and F.

    The initial state is F z, for one standard normal z.
    """

    batch_size = _BATCH

    def __init__(
        self,
        propagators: Sequence[Matrix],
        integrals: Sequence[Array],
        starts: Sequence[tuple[Array, Array]],
        steps: int,
        step: float,
    ) -> None:
        (states, channels, self.terms), self._outputs = integrals[0].shape, len(starts[0][0])
        balance = states / np.sqrt(max(channels * self.terms, 1) * self._outputs)
        self._length = 2 ** int(np.log2(np.clip(balance, *_BLOCKS)))
        self._blocks = [
            _Block(propagator, Z.mT.reshape(len(Z), -1), C, self._length)
            for propagator, Z, (C, _) in zip(propagators, integrals, starts, strict=True)
        ]
        self._initial = [F for _, F in starts]
        self._steps, self._stages = steps, np.array([step])
        self._width = max(channels * self.terms, self._outputs)

    def sample(
        self, noise: Noise, rng: np.random.Generator, paths: int, watch: Stopwatch
    ) -> Iterator[list[Array]]:
        z = rng.standard_normal((self._initial[0].shape[1], paths))
        states = [F @ z for F in self._initial]
        yield [(block.C @ x)[None] for block, x in zip(self._blocks, states, strict=True)]
        count = max(1, _RUN_VALUES // (self._length * self._width * paths))
        run = count * self._length
        for first in range(0, self._steps, run):
            checkpoint()
            with watch.timing():
                values = noise.draw(rng, run, self._stages, self.terms, paths)
                values = values.reshape(count, values.size // (count * paths), paths)
            outputs = []
            for model, (block, x) in enumerate(zip(self._blocks, states, strict=True)):
                with watch.timing(model):
                    before = block.reach @ values
                    for push in before:
                        push[:], x[:] = x.copy(), block.power @ x + push
                    Y = block.toeplitz @ values
                    Y += block.observe @ before
                outputs.append(Y.reshape(run, self._outputs, paths)[: self._steps - first])
            yield outputs
