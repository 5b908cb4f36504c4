"""The polish of a reduced model on the error over a band: Levenberg–Marquardt in modal form.

The response Σ c_k b_kᵀ / (s − λ_k) + D is holomorphic in its parameters, and its derivative in each
is a scalar function times a matrix of rank one. So the normal equations are an entrywise product of
three small Gram matrices, however many frequencies there are.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.analysis.band import BandSamples
from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_WORST_CONDITION = 1e9  # of the eigenvectors
_MOST_PARAMETERS = 1500  # beyond this only Ĉ and D are fitted
_SETTLED = 1e-4  # of the squared error: the gain of a step that is the last
_LEAST_DAMPING, _MOST_DAMPING = 1e-13, 1e6  # of the normal equations, beside their unit diagonal
_FASTEST = 1e3  # times the band's upper end: a faster pole only cancels against D


@dataclass(frozen=True, eq=False)
class BandFit:
    rom: ReducedSystem
    D: Array
    steps: int = 0
    converged: bool = False


def polished(
    start: ReducedSystem, samples: BandSamples, control: slice, least_ratio: float, steps: int
) -> BandFit | None:
    """No pole's damping ratio falls under ``least_ratio``. ``None`` without a modal form."""
    poles, X = np.linalg.eig(start.A)
    if not np.linalg.cond(X) < _WORST_CONDITION:
        return None
    problem = _Problem(samples, poles, control)
    theta = problem.refitted(poles, np.linalg.solve(X, start.G))
    energy, damping, done = problem.energy(theta), 1e-3, 0
    omega, r = samples.s.imag, len(poles)
    slowest = np.minimum(-poles.real, least_ratio * np.maximum(np.abs(poles), omega.min()))
    fastest = np.maximum(-poles.real, _FASTEST * omega.max())
    converged = len(theta) > _MOST_PARAMETERS
    while not converged and done < steps:
        checkpoint()
        normal, gradient = problem.normal_equations(theta)
        decay, pushed = -theta[:r].real, np.where(problem.first, gradient[:r], 0)
        held = ((decay <= slowest) & (pushed > 0)) | ((decay >= fastest) & (pushed < 0))
        gradient[:r][held], normal[:r][held], normal[:, :r][:, held] = 0, 0, 0
        while damping < _MOST_DAMPING:
            step = np.linalg.solve(normal + damping * np.eye(len(normal)), gradient)
            moved, G = problem.parts(theta + problem.to_complex @ (step / problem.scale))[:2]
            trial = problem.refitted(np.clip(moved.real, -fastest, -slowest) + 1j * moved.imag, G)
            if (lower := problem.energy(trial)) < energy:
                break
            damping *= 8
        else:
            converged = True
            break
        converged = energy - lower < _SETTLED * energy and damping < 1e-2
        theta, energy, damping, done = trial, lower, max(damping / 10, _LEAST_DAMPING), done + 1
    return BandFit(*problem.real_form(theta), done, converged)


class _Problem:
    """The parameters are the poles, the rows b_k, the columns c_k and D, in one complex vector."""

    def __init__(self, samples: BandSamples, poles: Array, control: slice) -> None:
        # The mirror images of the frequencies make the problem symmetric under conjugation.
        self._s, self._direct, self._values, weights = (
            np.concatenate([X, X.conj()])
            for X in (samples.s, samples.direct, samples.values, samples.weights)
        )
        self._root, self._control = np.sqrt(weights)[:, None], control
        r, (p, m) = self._r, self._shape = len(poles), samples.values.shape[1:]
        self._target = self._root * self._values.reshape(len(weights), -1)
        self._through = np.eye(m)[control]
        self._mates = np.arange(r) + np.sign(poles.imag).astype(int)
        self.first = self._mates >= np.arange(r)
        """Marks the poles whose real parameter is their real part."""
        blocks = [(0, 1), (r, m), (r + r * m, p)]
        mates = [at + size * self._mates[:, None] + np.arange(size) for at, size in blocks]
        mate = np.concatenate(
            [*map(np.ravel, mates), r * (1 + m + p) + np.arange(p * len(self._through))]
        )
        own = np.arange(len(mate))
        diagonal = np.where(mate < own, -1j, 1)
        crossed = np.where(mate > own, 1j, np.where(mate < own, 1, 0))
        self.to_complex = sp.diags_array(diagonal) + sp.csr_array((crossed, (own, mate)))
        self.scale = np.ones(len(own))

    def parts(self, theta: Array) -> tuple[Array, Array, Array, Array]:
        r, (p, m) = self._r, self._shape
        poles, G, C, D = np.split(theta, np.cumsum([r, r * m, r * p]))
        return poles, G.reshape(r, m), C.reshape(r, p), D.reshape(len(self._through), p)

    def energy(self, theta: Array) -> float:
        residual = self._residual(theta)
        return float(np.vdot(residual, residual).real)

    def refitted(self, poles: Array, G: Array) -> Array:
        """The parameters with the best Ĉ and D, which is a linear problem."""
        F, rows = self._functions(poles, G)
        normal = (F.conj().T @ F) * (rows.conj() @ rows.T)
        moments = (F.conj().T @ self._target).reshape(len(rows), *self._shape)
        scale = np.sqrt(normal.diagonal().real)[:, None] + np.finfo(float).tiny
        right = np.einsum("kij,kj->ki", moments, rows.conj()) / scale
        columns = np.linalg.lstsq(normal / scale / scale.T, right, rcond=1e-15)[0] / scale
        C, D = columns[: self._r], columns[self._r :].real
        return np.concatenate(
            [poles, G.ravel(), (C + C[self._mates].conj()).ravel() / 2, D.ravel()]
        )

    def normal_equations(self, theta: Array) -> tuple[Array, Array]:
        """In real parameters, scaled by ``scale`` to a unit diagonal."""
        (poles, G, C, _), r, (p, m) = self.parts(theta), self._r, self._shape
        F, rows = self._functions(poles, G)
        k = len(rows)
        F = np.hstack([F, F[:, :r] / (self._s[:, None] - poles)])
        function = np.concatenate(
            [k + np.arange(r), np.arange(r).repeat(m), np.arange(k).repeat(p)]
        )
        U = np.vstack([C, C.repeat(m, axis=0), np.tile(np.eye(p), (k, 1))])
        V = np.vstack([G, np.tile(np.eye(m), (r, 1)), rows.repeat(p, axis=0)])
        gram = (F.conj().T @ F)[np.ix_(function, function)] * (U.conj() @ U.T) * (V.conj() @ V.T)
        moments = (F.conj().T @ self._residual(theta)).reshape(-1, p, m)[function]
        gradient = np.einsum("ai,aij,aj->a", U.conj(), moments, V.conj())
        back = self.to_complex.conj().T
        normal = (back @ gram @ self.to_complex).real
        self.scale = np.sqrt(np.maximum(normal.diagonal(), np.finfo(float).tiny))
        return normal / self.scale / self.scale[:, None], (back @ gradient).real / self.scale

    def real_form(self, theta: Array) -> tuple[ReducedSystem, Array]:
        poles, G, C, D = self.parts(theta)
        own, mates, first = np.arange(self._r), self._mates, self.first[:, None]
        A = np.diag(poles.real)
        A[own, mates] -= poles.imag
        C = np.where(first, C.real, C.imag) * np.where(mates == own, 1, 2)[:, None]
        G = np.where(first, G.real, -G.imag)
        return ReducedSystem(A, G, C.T, np.zeros((0, *A.shape))), D.real.T

    def _functions(self, poles: Array, G: Array) -> tuple[Array, Array]:
        """The weighted scalar function and the row of each term: the poles, then D's columns."""
        direct = np.repeat(self._direct[:, None], len(self._through), axis=1)
        F = np.hstack([1 / (self._s[:, None] - poles), direct])
        return self._root * F, np.vstack([G, self._through])

    def _residual(self, theta: Array) -> Array:
        poles, G, C, D = self.parts(theta)
        F, rows = self._functions(poles, G)
        residues = np.vstack([C, D])[:, :, None] * rows[:, None]
        return np.asarray(self._target - F @ residues.reshape(len(rows), -1))
