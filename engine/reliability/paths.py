"""Paths as functions of their noise, which is what every method of rare events needs.

The noise of a batch is one array Z, [number, path]. It holds the standard normals of a random
start, and then a row of ``width`` numbers for each time of the grid.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from engine.equations.time_base import time_base
from engine.linalg.arrays import Array, Matrix
from engine.linalg.sparsity import quickest
from engine.monitor import checkpoint
from engine.reliability.clocks import clock_of, overshoot
from engine.reliability.grid import Dynamics, Observer, Readout, with_identity
from engine.reliability.limits import Barriers
from engine.simulation.schemes.convolution import CausalConvolution
from engine.simulation.schemes.matrix_exponential import combine
from engine.simulation.schemes.noise_basis import essential_terms, finite, step_functions
from engine.simulation.schemes.stepping import Diffusion, additive_directions

_MOST_TERMS = 8
_PROBES, _PROBE_LAGS = 8, 4096
_RUN_VALUES = 2**15  # of a run of steps, so that it stays in the cache


@dataclass(frozen=True)
class Observation:
    outputs: Array
    """[time, watched output, path]"""
    peaks: Array
    """[barrier, path]"""
    coarse: Array
    """The peak of each of the first few paths on a grid of half as many steps."""

    @property
    def peak(self) -> Array:
        return np.asarray(self.peaks.max(axis=0))


class Paths(ABC):
    width: int
    runs = 1
    """The paths that are computed for one that is also wanted on the coarser grid."""
    work: float
    """Roughly the seconds of a path, from sizes alone, so that no result depends on a timer."""

    def __init__(self, dynamics: Dynamics, barriers: Barriers, steps: int) -> None:
        self.dynamics, self.barriers, self.steps = dynamics, barriers, steps
        self.readout = dynamics.readout.rows(barriers.watched)
        self.continuous = dynamics.samples is None
        self.step = dynamics.control.t_end / steps
        self.clock = clock_of(dynamics.noise, self.step)
        self.initial, self.channels = dynamics.spread.shape[1], dynamics.noise.L.shape[1]
        self.mean = dynamics.mean(self.readout, steps)
        self._overshoot = overshoot(self.clock) * np.sqrt(self.step)

    @property
    def numbers(self) -> int:
        return int(self.initial + (self.steps + 1) * self.width)

    @cached_property
    def groups(self) -> Array:
        """The clock that each number of a row follows."""
        return np.repeat(self.dynamics.noise.group, self.width // self.channels)

    def rows(self, Z: Array) -> Array:
        """A view as [time, number, path]."""
        return Z[self.initial :].reshape(-1, self.width, Z.shape[1])

    def plain(self, rng: np.random.Generator, count: int) -> Array:
        """Z under the noise's own law."""
        Z = rng.standard_normal((self.numbers, count))
        if self.clock is not None:
            untilted = np.zeros((self.steps + 1, self.groups.max() + 1, count))
            self.rows(Z)[:] *= np.sqrt(self.clock.tilted(rng, untilted))[:, self.groups]
        return Z

    def observe(self, Z: Array, checked: int = 0) -> Observation:
        """The paths of Z. The first ``checked`` are also watched on the coarser grid."""
        (Y, lift), coarse = self.outputs(Z), np.zeros(0)
        if self.continuous and checked:
            coarser = self.coarser_outputs(Z[:, :checked], Y[..., :checked])
            coarse = self.barriers.peaks(*coarser).max(axis=0)
        return Observation(Y, self.barriers.peaks(Y, lift), coarse)

    def lost_share(self) -> Array:
        """About the share of each watched output's standard deviation that the step loses."""
        return np.zeros(len(self.readout.C))

    @abstractmethod
    def outputs(self, Z: Array, lifted: bool = True) -> tuple[Array, Array | None]:
        """The watched outputs [time, output, path], and their overshoot between two times.

        There is none in discrete time, and it may be left out unless it is to be ``lifted``.
        """

    @abstractmethod
    def coarser_outputs(
        self, Z: Array, Y: Array, lifted: bool = True
    ) -> tuple[Array, Array | None]:
        """The same on a grid of half as many steps, given the ``outputs`` Y."""

    @abstractmethod
    def trace(self, z: Array, readout: Readout) -> Array:
        """Any outputs along one path, as [time, output]."""


class ConvolvedPaths(Paths):
    """Additive noise: y is its mean and a convolution, exact in law at the times of the grid.

    ``gain`` scales the random part of each watched output.
    """

    def __init__(self, dynamics: Dynamics, barriers: Barriers, steps: int, gain: Array) -> None:
        super().__init__(dynamics, barriers, steps)
        C, changes = self.readout.C * gain[:, None], dynamics.changes(steps)
        self.observer = Observer(C, changes, steps + 1)
        G = additive_directions(dynamics.model, dynamics.noise.L)
        self.lift: Array | None = None
        if self.continuous:
            self._kicks, restore, first_lag = self._within_step(G, C, changes)
            # A pole far faster than the grid is no Brownian motion on it.
            roughness = np.linalg.norm(C @ dynamics.drift.per_mass(G), axis=1)
            lift = self._overshoot * np.minimum(roughness, first_lag / np.sqrt(self.step))
            self.lift = np.minimum(np.arange(steps + 1), 1)[:, None, None] * lift[:, None]
        else:
            self._kicks, restore = dynamics.drift.per_mass(G), np.ones(len(C))
        self.width = self._kicks.shape[1]
        self.kernel = self._kernel(self.observer, self.readout) * restore[:, None]
        """[lag, output, number]"""
        self._convolution = CausalConvolution([self.kernel])
        self.std = np.sqrt(np.cumsum(np.sum(self.kernel**2, axis=2), axis=0))
        if self.initial and not dynamics.stationary:
            for columns in np.array_split(dynamics.spread, -(-self.initial // 8), axis=1):
                self.std = np.hypot(
                    self.std, np.linalg.norm(self.observer.response(columns), axis=2)
                )
        elif self.initial:
            self.std[:] = np.linalg.norm(C @ dynamics.spread, axis=1)
        self.work = 1e-7 * steps * (self.width + len(C) + len(barriers))

    def _within_step(self, G: Array, C: Array, changes: list[Matrix]) -> tuple[Array, Array, Array]:
        """What each of a step's numbers adds to the state, and two factors for each output.

        The first restores the variance of the terms left out, since a share of 0.1 % moves a
        probability at six standard deviations by 2 %. The second is the effect of the increment.
        """
        (Z,) = step_functions([self.dynamics.exponential(self.steps)], [G]).integrals
        probe = Observer(C, changes, min(self.steps, _PROBE_LAGS))
        H = probe.response(Z.reshape(len(Z), -1)).reshape(-1, len(C), *Z.shape[1:])
        kept, _ = essential_terms([H], [], _MOST_TERMS, early=False)
        whole, part = (np.sum(X**2, axis=(0, 2, 3)) + 1e-300 for X in (H, combine(H, kept)))
        first_lag = np.linalg.norm(H[0, ..., 0], axis=1)
        return combine(Z, kept).reshape(len(Z), -1), np.sqrt(whole / part), first_lag

    def _kernel(self, observer: Observer, readout: Readout) -> Array:
        at_once = np.repeat(readout.D2, self.width // self.channels, axis=1)
        return np.concatenate([at_once[None], observer.response(self._kicks)[:-1]])

    def _deviation(self, Z: Array, observer: Observer, convolution: CausalConvolution) -> Array:
        Y = convolution.apply(0, convolution.transform(self.rows(Z)))
        if self.initial:
            Y += observer.response(self.dynamics.spread @ Z[: self.initial])
        return Y

    def outputs(self, Z: Array, lifted: bool = True) -> tuple[Array, Array | None]:
        checkpoint()
        Y = self._deviation(Z, self.observer, self._convolution)
        return Y + self.mean[..., None], self.lift

    def coarser_outputs(
        self, Z: Array, Y: Array, lifted: bool = True
    ) -> tuple[Array, Array | None]:
        assert self.lift is not None
        return Y[::2], self.lift[::2] * (overshoot(self.clock, 2) / overshoot(self.clock))

    def trace(self, z: Array, readout: Readout) -> Array:
        observer = Observer(readout.C, self.dynamics.changes(self.steps), self.steps + 1)
        convolution = CausalConvolution([self._kernel(observer, readout)])
        deviation = self._deviation(z[:, None], observer, convolution)[..., 0]
        return self.dynamics.mean(readout, self.steps) + deviation

    def gradient(self, time: int, barrier: int) -> Array:
        """Of that demand, by the leading numbers of Z; it does not depend on the others."""
        output = self.barriers.output[barrier]
        start = np.zeros(0)
        if self.initial:
            start = self.observer.row(output, time) @ self.dynamics.spread
        gradient = np.concatenate([start, self.kernel[time::-1, output].ravel()])
        return np.asarray(gradient * self.barriers.scale[barrier])

    def demands(self) -> tuple[Array, Array]:
        """The mean, with its lift, and the standard deviation, as [time, barrier]."""
        barriers, size = self.barriers, np.abs(self.barriers.scale)
        mean = (self.mean[:, barriers.output] - barriers.centre) * barriers.scale
        if self.lift is not None:
            mean += self.lift[:, barriers.output, 0] * size
        return mean, np.maximum(self.std[:, barriers.output] * size, 1e-100)


class SteppedPaths(Paths):
    """Multiplicative noise, by Strang splitting: half a step of drift, a kick, and another half.

    With S x = Σ_k (N'_k x + g_k) ΔZ_k, the kick is S x for jumps and in discrete time. For Wiener
    noise it is the exact solution without drift to third order in S, because Euler's error grows
    with the square of the noise, which on a rare path is large.
    """

    def __init__(
        self, dynamics: Dynamics, barriers: Barriers, steps: int, curved: bool | None = None
    ) -> None:
        super().__init__(dynamics, barriers, steps)
        self.width, n = self.channels, dynamics.model.states
        self._diffusion = diffusion = Diffusion(dynamics.model, dynamics.noise.L)
        self._splitting = split = dynamics.splitting(steps, diffusion.columns)
        self._means = finite(split.means)[..., None]
        """E x at each kick, as far as the noise reads it."""
        self.runs = 2 if self.continuous else 1
        self._root = np.sqrt(time_base(dynamics.model).noise_span(self.step))

        # The state s is held just before a kick, and steps by [P, Ψ] [s; kick].
        embed = sp.eye_array(n, format="csr")[:, diffusion.rows]
        self._push = sp.csr_array(dynamics.drift.per_mass(embed))
        P = with_identity(dynamics.changes(steps)[0])
        parts = [P, split.before @ (split.kicked @ self._push)]
        self._advance: Matrix = sp.hstack([sp.csr_array(X) for X in parts], format="csr")
        if not sp.issparse(P):
            self._advance = self._advance.toarray()

        self._seen_push = self._push[diffusion.columns]
        N, count = sp.csr_array(diffusion.N), len(diffusion.rows)
        checkpoint()
        again = N @ self._seen_push
        self.curved = self.continuous and self.clock is None and again.count_nonzero() > 0
        """Whether a kick changes the direction of the noise."""
        self.curved = self.curved if curved is None else curved
        beside = sp.hstack([again[k * count : (k + 1) * count] for k in range(self.channels)])
        # Itô's term of the kick, −(h/2) Σ_k N'_k E⁻¹ v_k(x), is a matrix and an offset.
        self._correction = -self.step / 2 * sp.csr_array(quickest(beside) @ diffusion.N)
        self._offset = (
            0 if diffusion.G is None else -self.step / 2 * beside @ diffusion.G.reshape(-1, 1)
        )
        self._correction, self._seen_push = map(quickest, (self._correction, self._seen_push))

        products = self._advance.size * (20 if sp.issparse(P) else 1)
        products += (3 if self.curved else 1) * diffusion.products
        self.work = steps * (1e-10 * products + 1e-8 * (n + 4 * self.width + len(barriers)) + 1e-7)

    @cached_property
    def _coarser(self) -> "SteppedPaths":
        return SteppedPaths(self.dynamics, self.barriers, self.steps // 2, self.curved)

    def _reader(self, C: Array) -> Array:
        """Takes [s; kick] to the outputs at the end of the step."""
        return np.hstack([C @ self._splitting.after, C @ self._splitting.kicked @ self._push])

    def _run(
        self, Z: Array, readout: Readout, lifted: bool = False, states: Array | None = None
    ) -> tuple[Array, Array | None]:
        """y − E y and its overshoot between times. Fills ``states`` with what each kick reads."""
        diffusion, n, paths = self._diffusion, self.dynamics.model.states, Z.shape[1]
        noise, reader = self.rows(Z), self._reader(readout.C)
        direct = np.vstack([readout.C @ self._push, reader[:, n:]])
        rough = lifted and self.continuous and direct[: len(reader)].any()
        gains, offsets = diffusion.gains(direct) if rough else (None, 0)
        Y = np.empty((self.steps + 1, len(reader), paths))
        lift = np.zeros(Y.shape if rough else (len(Y), len(reader), 1))
        # The outputs are read from a run of steps at a time, which keeps the inner loop short.
        run = int(np.clip(_RUN_VALUES // (self._advance.shape[1] * paths), 1, self.steps))
        stacks = np.empty((run + 1, self._advance.shape[1], paths))
        seen = np.empty((run, len(diffusion.columns), paths))
        start = self.dynamics.spread @ Z[: self.initial]
        Y[0], stacks[0, :n] = readout.C @ start, self._splitting.before @ start
        for first in range(0, self.steps, run):
            checkpoint()
            count = min(run, self.steps - first)
            now, then = slice(first, first + count), slice(first + 1, first + count + 1)
            self._step(stacks, seen[:count], self._means[now], self._root * noise[now])
            np.matmul(reader, stacks[:count], out=Y[then])
            if gains is not None:
                sizes = (gains @ seen[:count] + offsets).reshape(count, -1, 2, len(reader), paths)
                lift[then] = np.sum(sizes**2, axis=1).min(axis=1)
            if states is not None:
                states[now] = seen[:count]
            stacks[0, :n] = stacks[count, :n]
        if readout.D2.any():
            Y += readout.D2 @ noise
        return finite(Y), self._overshoot * np.sqrt(lift) if self.continuous else None

    def _step(self, stacks: Array, seen: Array, means: Array, noise: Array) -> None:
        """Fill in [s; kick] and what the kicks read for a run of steps, from the first s."""
        n, diffusion, advance = self.dynamics.model.states, self._diffusion, self._advance
        columns = slice(n) if len(diffusion.columns) == n else diffusion.columns
        runs = stacks, stacks[:, n:], stacks[1:, :n], seen, means, noise
        for stack, kick, following, x, mean, z in zip(*runs, strict=False):
            np.add(stack[columns], mean, out=x)
            kick[:] = diffusion.kick(x, z)
            if self.curved:
                correction = self._correction @ x + self._offset
                again = diffusion.kick(self._seen_push @ kick, z, additive=False)
                inner = kick / 2 + correction + again / 6
                kick += correction + diffusion.kick(self._seen_push @ inner, z, additive=False)
            following[:] = advance.dot(stack)

    def outputs(self, Z: Array, lifted: bool = True) -> tuple[Array, Array | None]:
        Y, lift = self._run(Z, self.readout, lifted)
        Y += self.mean[..., None]
        return Y, lift

    def coarser_outputs(
        self, Z: Array, Y: Array, lifted: bool = True
    ) -> tuple[Array, Array | None]:
        return self._coarser.outputs(self.coarsened(Z, 2), lifted)

    def lost_share(self) -> Array:
        """A kick comes in the middle of a step, and a much faster pole forgets it by the end."""
        if not self.continuous:
            return super().lost_share()
        dynamics, times = self.dynamics, np.linspace(0, self.steps - 1, _PROBES).astype(int)
        G = self._diffusion.probes(self._means[times, :, 0].T)
        (Z,) = step_functions([dynamics.exponential(self.steps)], [G]).integrals
        probe = Observer(self.readout.C, dynamics.changes(self.steps), min(self.steps, _PROBE_LAGS))
        kicked = self._root * self._splitting.kicked @ dynamics.drift.per_mass(G)
        exact, ours = (
            np.linalg.norm(probe.response(X), axis=(0, 2)) for X in (Z.reshape(len(Z), -1), kicked)
        )
        return np.asarray(np.abs(exact - ours) / np.maximum(exact, 1e-300))

    def trace(self, z: Array, readout: Readout) -> Array:
        return self.dynamics.mean(readout, self.steps) + self._run(z[:, None], readout)[0][..., 0]

    def coarsened(self, Z: Array, ratio: int) -> Array:
        """The same noise on a grid of ``ratio`` times fewer steps."""
        rows, paths = self.rows(Z), Z.shape[1]
        sums = rows[:-1].reshape(-1, ratio, self.width, paths).sum(axis=1) / np.sqrt(ratio)
        return np.vstack([Z[: self.initial], sums.reshape(-1, paths), rows[-1]])

    def refined(self, Z: Array, ratio: int) -> Array:
        """The transpose of ``coarsened``: a coarser grid's noise, spread evenly over this one."""
        rows = self.rows(Z)
        spread = np.repeat(rows[:-1], ratio, axis=0) / np.sqrt(ratio)
        return np.vstack([Z[: self.initial], spread.reshape(-1, Z.shape[1]), rows[-1]])

    @property
    def adjoint_values(self) -> int:
        """The numbers that ``linearise`` stores for each path."""
        return int(self.steps * max(len(self._diffusion.columns), 1))

    def linearise(self, Z: Array, times: Array, barrier: Array) -> tuple[Array, Array]:
        """One demand of each path, at its own time and barrier, and its gradient by the adjoint.

        The kick is differentiated to first order only, which is enough to aim the sampling.
        """
        diffusion, n, each = self._diffusion, self.dynamics.model.states, np.arange(Z.shape[1])
        states = np.empty((self.steps, len(diffusion.columns), len(each)))
        Y = self._run(Z, self.readout, states=states)[0]
        output, scale = self.barriers.output[barrier], self.barriers.scale[barrier]
        values = Y[times, output, each] + self.mean[times, output] - self.barriers.centre[barrier]

        gradient, adjoint = np.zeros_like(Z), np.zeros((n, len(each)))
        rows, noise = self.rows(gradient), self.rows(Z)
        seeds = self._reader(self.readout.C)[output].T * scale
        for k in range(int(times.max()) - 1, -1, -1):
            checkpoint()
            stack = self._advance.T @ adjoint + seeds * (times == k + 1)
            adjoint, by_kick = stack[:n], stack[n:]
            rows[k] = self._root * np.einsum("krp,rp->kp", diffusion.directions(states[k]), by_kick)
            by_direction = (self._root * noise[k][:, None] * by_kick).reshape(-1, len(each))
            if self.curved:
                adjoint[diffusion.columns] += self._correction.T @ by_kick
            adjoint[diffusion.columns] += diffusion.N.T @ by_direction
        rows[times, :, each] += self.readout.D2[output] * scale[:, None]
        adjoint = self._splitting.before.T @ adjoint
        adjoint += self.readout.C[output].T * scale * (times == 0)
        gradient[: self.initial] = self.dynamics.spread.T @ adjoint
        return values * scale, gradient
