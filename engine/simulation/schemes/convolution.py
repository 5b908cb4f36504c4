"""Additive noise: each output is a convolution, so a path costs the same for any model size."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import fft

from engine.linalg.arrays import Array
from engine.monitor import checkpoint
from engine.simulation.excitation.noise import Noise
from engine.simulation.schemes.sampling import SecondMoments
from engine.simulation.stopwatch import Stopwatch

_STEEP = 50  # growth in a third of the horizon, from which on an FFT loses the early values
_MOST_COVARIANCES = 2 * 10**7  # values kept for the exact mean error


class CausalConvolution:
    """Causal convolution by FFT with kernels [lag, output, channel] of one length."""

    def __init__(self, kernels: Sequence[Array]) -> None:
        self.steps = len(kernels[0])
        self._length = fft.next_fast_len(2 * self.steps - 1, real=True)
        # The FFT's round-off scales with the largest value, so exponential growth is taken out.
        self._weights = np.exp(-max(map(_growth, kernels)) * np.arange(self.steps))[:, None, None]
        self._weighted = bool(self._weights[-1] < 1)
        self._spectra = [self.transform(kernel) for kernel in kernels]

    def transform(self, signal: Array) -> Array:
        """The spectrum of a signal [step, channel, path]."""
        weighted = signal * self._weights if self._weighted else signal
        return np.asarray(fft.rfft(weighted, self._length, axis=0))

    def apply(self, kernel: int, spectrum: Array) -> Array:
        result = fft.irfft(self._spectra[kernel] @ spectrum, self._length, axis=0)[: self.steps]
        return np.asarray(result / self._weights if self._weighted else result)


def _growth(kernel: Array) -> float:
    """The exponent for each lag, if the response is still growing steeply in its last third."""
    third = len(kernel) // 3
    middle, last = (np.abs(part).max(initial=0) for part in (kernel[:-third], kernel[-third:]))
    return float(min(np.log(last / middle), 200) / third) if 0 < _STEEP * middle < last else 0.0


class ConvolutionSampler:
    """Samples from impulse responses [lag, output, channel, term], one for each model.

    ``released`` holds their responses [time, output, column] to a random initial state. A
    ``direct`` response begins at t = 0, as in discrete time, and any other one step later.
    """

    def __init__(
        self,
        responses: Sequence[Array],
        step: float,
        substeps: int = 1,
        released: Sequence[Array] = (),
        direct: bool = False,
    ) -> None:
        self._released, self._delay = released, int(not direct)
        lags, outputs, channels, self.terms = responses[0].shape
        kernels = [H.mT.reshape(lags, outputs, self.terms * channels) for H in responses]
        self._filter = CausalConvolution(kernels)
        self._models, self._substeps = len(kernels), substeps
        self._stages = np.array([step / substeps])
        self._outputs = outputs
        # The transforms run on blocks of paths that fit the cache, but keep threads off the GIL.
        self._block = int(np.clip(2**17 // (lags * max(self.terms * channels, outputs)), 1, 64))
        self.batch_size = int(np.clip(2**21 // (lags * outputs * self._models), 8, 512))

    def sample(
        self, noise: Noise, rng: np.random.Generator, paths: int, watch: Stopwatch
    ) -> Iterator[list[Array]]:
        steps, every = self._filter.steps, self._substeps
        outputs = np.zeros((self._models, steps // every + self._delay, self._outputs, paths))
        for first in range(0, paths, self._block):
            count = min(self._block, paths - first)
            with watch.timing():
                values = noise.draw(rng, steps, self._stages, self.terms, count)
                spectrum = self._filter.transform(values.reshape(steps, -1, count))
            for model, Y in enumerate(outputs[:, self._delay :, :, first : first + count]):
                checkpoint()
                with watch.timing(model):
                    Y[:] = self._filter.apply(model, spectrum)[every - 1 :: every]
        if self._released:
            z = rng.standard_normal((self._released[0].shape[2], paths))
            for Y, response in zip(outputs, self._released, strict=True):
                Y += np.tensordot(response, z, 1)
        run = max(1, 2**16 // (self._outputs * paths))
        for first in range(0, outputs.shape[1], run):
            yield list(outputs[:, first : first + run])


def convolution_moments(
    responses: Sequence[Array], released: Sequence[Array], direct: bool = False
) -> SecondMoments:
    """Of the same outputs. Without N, S(t) = e^{At} S(0) e^{Aᵀt} + ∫ e^{As} G Gᵀ e^{Aᵀs} ds."""
    count, (lags, outputs) = len(responses), responses[0].shape[:2]
    kernels = [H.reshape(lags, outputs, -1) for H in responses]
    starts = released or [np.zeros((lags + (not direct), outputs, 0))] * count
    pairs = list(zip(kernels, starts, strict=True))
    errors = [(kernels[0] - H, starts[0] - R) for H, R in pairs[1:]]

    def total(square: Callable[[Array], Array], H: Array, R: Array) -> Array:
        values = square(R)
        values[int(not direct) :] += np.cumsum(square(H), axis=0)
        return values

    wanted = len(errors) * lags * outputs**2 <= _MOST_COVARIANCES
    return SecondMoments(
        [total(lambda X: np.vecdot(X, X), *pair) for pair in pairs],
        [total(lambda X: np.vecdot(X, X), *pair) for pair in errors],
        [total(lambda X: X @ X.mT, *pair) for pair in errors] if wanted else None,
    )
