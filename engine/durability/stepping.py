"""The time steps of a small model's paths, a block of them at once."""

import numpy as np
import scipy.linalg

from engine.linalg.arrays import Array, dense
from engine.model.system import Model, mass
from engine.simulation.excitation.noise import Noise

LEAP = 32
"""Additive noise takes so many steps in one product."""


class Stepper:
    """Half a step of drift, the noise of the whole step as one kick, and another half.

    So x ← P x + G z + B u and y = C x + D z + F u, where x is the state just after a kick, and each
    u is held from one kick to the next. Multiplicative noise adds to the kick.
    """

    def __init__(self, model: Model, noise: Noise, step: float) -> None:
        assert model.B2 is not None
        E, n = dense(mass(model)), model.states
        A, B, G = (np.linalg.solve(E, dense(X)) for X in (model.A, model.B1, model.B2 @ noise.L))
        terms = np.reshape([np.linalg.solve(E, dense(N)) for N in model.N], (-1, n, n))
        terms = np.tensordot(noise.L.T, terms, 1) if model.N else terms
        self._scaling = np.flatnonzero(terms.any(axis=(1, 2)))
        self.N = terms[self._scaling]
        self._square = np.sum(self.N @ self.N, axis=0)
        self._offset = np.einsum("kij,jk->i", self.N, G[:, self._scaling])[:, None]
        self.noise, self.step, self.continuous = noise, step, model.sample_time is None
        self.P, self.B, self.G, self.C, self.span = A, B, G, model.C, 1.0
        self.D = 0 * self.C @ G if model.D2 is None else model.D2 @ noise.L
        self.F = 0 * self.C @ B if model.D is None else model.D
        if self.continuous:
            half = scipy.linalg.expm(
                np.pad(np.hstack([A, B]), ((0, B.shape[1]), (0, 0))) * step / 2
            )
            self.P, self.B = np.hsplit((half @ half)[:n], [n])
            self.C, held = np.hsplit(model.C @ half[:n], [n])
            self.D, self.F, self.span = 0 * self.D, self.F + held, step
        self.decay_steps = -1 / np.log(max(np.abs(np.linalg.eigvals(self.P)).max(), 1e-9))

    def amplify(self, gain: Array) -> None:
        self.C, self.D, self.F = (gain[:, None] * X for X in (self.C, self.D, self.F))

    def additive_variance(self) -> Array:
        """That of each output of this scheme, without the multiplicative noise."""
        P = scipy.linalg.solve_discrete_lyapunov(self.P, self.span * self.G @ self.G.T)
        return np.asarray(np.sum(self.C @ P * self.C, axis=1) + np.sum(self.D**2, axis=1))

    def advance(self, x: Array, z: Array, u: Array) -> tuple[Array, Array]:
        """The last state as [state, path], and the outputs as [output, path, step].

        z has the increments as [step, channel, path], and u the inputs as [step, input]. The steps
        are a multiple of ``LEAP``.
        """
        if not len(self.N):
            return self._leaps(x, z, u)
        Y = self.D @ z + (u @ self.F.T)[:, :, None]
        for now, pushed, y in zip(z, u @ self.B.T, Y, strict=True):
            y += self.C @ x
            moved = self.P @ x + pushed[:, None]
            x = moved + self._kick(moved if self.continuous else x, now)
        return x, np.moveaxis(Y, 0, 2)

    def impulse_response(self, steps: int) -> Array:
        """To each channel's increment, as [output, channel, step]."""
        channels = self.G.shape[1]
        z = np.zeros((steps + -steps % LEAP, channels, channels))
        z[0] = np.eye(channels)
        return self._leaps(0 * self.G, z, np.zeros((len(z), self.B.shape[1])))[1]

    def _leaps(self, x: Array, z: Array, u: Array) -> tuple[Array, Array]:
        G, D = np.hstack([self.G, self.B]), np.hstack([self.D, self.F])
        (n, paths), leaps = x.shape, len(z) // LEAP
        # The state and the outputs within a leap, as maps of its first state and of its sources.
        state, rows = np.eye(n, n + LEAP * G.shape[1]), []
        for own in np.split(np.arange(n, state.shape[1]), LEAP):
            rows.append(self.C @ state)
            state = self.P @ state
            rows[-1][:, own], state[:, own] = D, G
        sources = np.hstack([z, np.repeat(u[:, :, None], paths, axis=2)])
        known = np.empty((paths, leaps, state.shape[1]))
        known[:, :, n:] = np.moveaxis(sources, 2, 0).reshape(paths, leaps, -1)
        for leap in known.swapaxes(0, 1):
            leap[:, :n] = x.T
            x = state @ leap.T
        Y = known.reshape(paths * leaps, -1) @ np.stack(rows, axis=2)
        return x, Y.reshape(len(Y), paths, -1)

    def _kick(self, x: Array, z: Array) -> Array:
        kick, z = self.G @ z, z[self._scaling, None]
        kick += np.sum(self.N @ x * z, axis=0)
        if self.continuous and self.noise.kind == "wiener":  # Milstein's term
            twice = np.sum(self.N @ kick * z, axis=0)
            kick += (twice - self.step * (self._square @ x + self._offset)) / 2
        return np.asarray(kick)
