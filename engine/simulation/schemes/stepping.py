"""Multiplicative noise: a batch of paths advances step by step, as matrix products."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp

from engine.equations.systems.inputs import mixed_channels
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.factorisation import factorise
from engine.linalg.sparsity import quickest
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.simulation.excitation.noise import Noise
from engine.simulation.schemes.sampling import NoiseGains
from engine.simulation.stopwatch import Stopwatch

FEEDBACK_TOLERANCE = 0.01
"""The share of a variance that may be lost by holding N x fixed over a step."""
_MANY_CHANNELS = 4
_MOST_PADDING = 200  # zeros for each entry, that a dense product takes in its stride
Advance: TypeAlias = Callable[[int, Array, Array], None]
"""Takes a step's number and noise [stage, term, channel, path], and writes y − E y after it."""


class Stepper(Protocol):
    def start(self, paths: int, initial: Array | float = 0.0) -> Advance:
        """``initial`` is x − E x at t = 0, as [state, path]."""


class Diffusion:
    """The directions v_k = N'_k x + (B2 L)_k in which the channels of Z push the state.

    Only the ``rows`` that some v_k reaches and the ``columns`` that some N'_k reads are kept.
    """

    def __init__(self, model: Model, L: Array) -> None:
        n, self.channels = model.states, L.shape[1]
        G = additive_directions(model, L)
        mixed = mixed_channels([sp.csr_array(Ni) for Ni in model.N], L, n)
        pattern = sum((abs(Nk) for Nk in mixed), sp.csr_array((n, n)))
        self.rows = np.flatnonzero(pattern.sum(axis=1) + np.abs(G).sum(axis=1))
        self.columns = np.flatnonzero(pattern.sum(axis=0))
        checkpoint()
        stack = sp.vstack([Nk[self.rows][:, self.columns] for Nk in mixed], format="csr")
        self.N = quickest(stack)
        self.G = G[self.rows].T[:, :, None] if G.any() else None
        self._states = n
        self._entries = _Entries.of(stack, self.channels)

    def directions(self, x: Array, *, additive: bool = True) -> Array:
        """[channel, row, path], from the state's ``columns`` as [column, path]."""
        V: Array = (self.N @ x).reshape(self.channels, len(self.rows), x.shape[1])
        if additive and self.G is not None:
            V += self.G
        return V

    @property
    def products(self) -> int:
        """About the time of a ``kick`` on one path, in products of a dense matrix."""
        if self._entries is not None:
            return int(self._entries.weights.size + 30 * len(self._entries.weights))
        return int(self.N.size * (20 if sp.issparse(self.N) else 1) + 20 * self.N.shape[0])

    def kick(self, x: Array, z: Array, *, additive: bool = True) -> Array:
        """Σ_k v_k z_k as [..., row, path], for z as [..., channel, path]."""
        if (entries := self._entries) is None:
            V = self.directions(x, additive=additive)
            return np.asarray(V[0] * z if len(V) == 1 else np.einsum("krp,...kp->...rp", V, z))
        total = entries.applied(x, z)
        if additive and self.G is not None:
            total += self.G[..., 0].T @ z
        return total

    def gains(self, C: Array) -> tuple[Array, Array | float]:
        """The matrix and the offsets that give each C v_k from x, as [(channel, output), ...]."""
        each = sp.kron(sp.eye_array(self.channels), C, format="csr")
        return dense(each @ self.N), 0.0 if self.G is None else each @ self.G.reshape(-1, 1)

    def probes(self, x: Array, *, additive: bool = True) -> Array:
        """For each given state, one mixture of the directions, as [state, probe]."""
        weights = np.random.default_rng(0).choice([-1.0, 1.0], (self.channels, x.shape[1]))
        probes = np.zeros((self._states, x.shape[1]))
        probes[self.rows] = np.einsum("krp,kp->rp", self.directions(x, additive=additive), weights)
        return probes


@dataclass(frozen=True)
class _Entries:
    """Many channels on few places: the entries of Σ_k z_k N'_k are one dense product."""

    weights: Array
    """[place, channel]"""
    columns: Array | slice
    sums: Matrix | None
    """Adds the places of each row, unless each row has just one."""

    @classmethod
    def of(cls, stack: Matrix, channels: int) -> "_Entries | None":
        """``None`` unless there are far fewer places than entries in all the directions."""
        if channels < _MANY_CHANNELS or 2 * stack.nnz > channels * stack.shape[0]:
            return None  # the fullest channel alone has too many places
        checkpoint()
        entries, rows, width = sp.coo_array(stack), stack.shape[0] // channels, stack.shape[1]
        channel, row = np.divmod(entries.row, max(rows, 1))
        places, which = np.unique(row.astype(np.int64) * width + entries.col, return_inverse=True)
        count = len(places)
        if not 0 < 2 * count <= stack.shape[0]:
            return None
        if count * channels > _MOST_PADDING * entries.nnz:
            return None
        weights = np.zeros((count, channels))
        weights[which, channel] = entries.data
        row, columns = np.divmod(places, width)
        sums = sp.csr_array((np.ones(count), (row, np.arange(count))), (rows, count))
        in_order, one_each = np.array_equal(columns, range(width)), np.array_equal(row, range(rows))
        return cls(weights, slice(None) if in_order else columns, None if one_each else sums)

    def applied(self, x: Array, z: Array) -> Array:
        terms: Array = self.weights @ z
        terms *= x[self.columns]
        if self.sums is None:
            return terms
        return self.sums @ terms if terms.ndim == 2 else np.array([self.sums @ X for X in terms])


def additive_directions(model: Model, L: Array) -> Array:
    return np.zeros((model.states, L.shape[1])) if model.B2 is None else model.B2 @ L


def noise_gains(model: Model, L: Array, outputs: list[int]) -> NoiseGains:
    """How strongly each channel acts on these outputs directly."""
    if not outputs:
        return NoiseGains(np.zeros((0, model.states)), np.zeros(0))
    C = model.C[outputs]
    if model.E is not None:
        C = factorise(sp.csr_array(model.E)).solve(C.T, transposed=True).T
    products = np.array([C @ Ni for Ni in model.N] or np.zeros((len(L), *C.shape)))
    rows = np.einsum("ik,ion->okn", L, products).reshape(-1, model.states)
    return NoiseGains(rows, (C @ additive_directions(model, L)).ravel())


def feedback(once: Array, twice: Array) -> float:
    """The share of an output's variance in the iterated (Milstein) integrals of a step.

    An Euler step leaves them out. The arguments are the responses [lag, output, ...] to a
    direction v and to N' applied to what one step makes of v.
    """
    first, second = (np.sum(H.reshape(*H.shape[:2], -1) ** 2, axis=(0, 2)) for H in (once, twice))
    return float(np.max(second / (first + second + 1e-12 * first.max() + 1e-300)))


class SteppingSampler:
    """Samples by advancing each model's stepper on the same noise.

    ``starts`` holds each model's sampled rows, and F of its initial state F z.
    """

    def __init__(
        self,
        steppers: Sequence[Stepper],
        models: Sequence[Model],
        steps: int,
        stages: Array,
        terms: int,
        starts: Sequence[tuple[Array, Array]],
    ) -> None:
        self.precision: type = float
        self.steppers, self.stages, self.terms = steppers, stages, terms
        self.steps, self.rows, self.starts = steps, len(starts[0][0]), starts
        states = sum(model.states for model in models)
        self._width = max(len(stages) * terms * models[0].noises, self.rows * len(models))
        self.batch_size = 8 * int(np.clip(2**13 // max(states, self._width), 1, 512))

    def sample(
        self, noise: Noise, rng: np.random.Generator, paths: int, watch: Stopwatch
    ) -> Iterator[list[Array]]:
        z, advances = rng.standard_normal((self.starts[0][1].shape[1], paths)), []
        for model, (stepper, (_, F)) in enumerate(zip(self.steppers, self.starts, strict=True)):
            with watch.timing(model):
                advances.append(stepper.start(paths, F @ z))
        yield [(C @ F @ z)[None] for C, F in self.starts]
        run = int(np.clip(2**16 // (self._width * paths), 8, 128))
        for first in range(0, self.steps, run):
            count = min(run, self.steps - first)
            with watch.timing():
                values = noise.draw(rng, count, self.stages, self.terms, paths, self.precision)
            outputs = np.empty((len(advances), count, self.rows, paths))
            for model, advance in enumerate(advances):
                with watch.timing(model):
                    for k in range(count):
                        checkpoint()
                        advance(first + k, values[k], outputs[model, k])
            yield list(outputs)
