"""Exact moments of the joint state (x, x̂, …), without sampling.

    m' = A m + B1 u,    S' = A S + S Aᵀ + Σ_k (N'_k S N'_kᵀ + v_k v_kᵀ),    v_k = N'_k m + (B2 L)_k

Without N the exponential scheme already has S. With N, these equations are integrated here.
They extend the paper's Lemma 2.1 to inputs and additive noise. In discrete time they are

    m₊ = A m + B1 u,    S₊ = A S Aᵀ + Σ_k (N'_k S N'_kᵀ + v_k v_kᵀ)
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.integrate import DOP853, LSODA

from engine.linalg.arrays import Array, Matrix, dense
from engine.model.system import Model
from engine.monitor import checkpoint, report
from engine.simulation.problem import SimulationProblem
from engine.simulation.schemes.matrix_exponential import SMALL, Drift
from engine.simulation.schemes.noise_basis import finite
from engine.simulation.schemes.sampling import SecondMoments, noise_feedthrough
from engine.simulation.schemes.stepping import Diffusion

_BUDGET = 1e11
"""Floating-point operations that may be spent unasked: a few seconds."""
_CALL_COST = 2e6  # Python's own time for one evaluation, in such operations
_MOST_STATES = 3000
_STIFF = 10  # times as many explicit steps as implicit ones
_MEAN_MISFIT = 1e-3  # of the outputs' size, between the integrated mean and the known one
_LEAST_STEPS = 200
_CALLS_IN_A_STEP = 15  # of DOP853, with its interpolant


class _Equations:
    def __init__(self, problem: SimulationProblem, forced: bool) -> None:
        models = problem.models
        drifts = [Drift(model) for model in models]
        self.control = problem.control if forced else None
        self.rate = max(drift.rate for drift in drifts)
        A = _side_by_side([drift.A for drift in drifts])
        self.n = A.shape[0]
        self.A: Matrix = dense(A) if self.n <= SMALL or 10 * A.nnz > self.n**2 else A
        joint = _joint_model(models, drifts, A)
        self.B1, self.C = joint.B1, joint.C
        self.x0 = np.zeros(self.n) if joint.x0 is None else joint.x0
        F = np.vstack(problem.initial) if forced and problem.initial else np.zeros((self.n, 0))
        self.S0 = F @ F.T
        self.diffusion = Diffusion(joint, problem.noise.L)
        rows, columns = self.diffusion.rows, self.diffusion.columns
        self.N = dense(self.diffusion.N).reshape(self.diffusion.channels, len(rows), len(columns))
        self._read, self._write = np.ix_(columns, columns), np.ix_(rows, rows)
        products = self.n**3 if isinstance(self.A, np.ndarray) else 10 * A.nnz * self.n
        products += self.N.size * (len(rows) + len(columns))
        self.cost = _CALL_COST + 2 * products + 100 * self.n**2

    def __call__(self, t: float, state: Array) -> Array:
        m, S = state[: self.n], state[self.n :].reshape(self.n, self.n)
        dm = self.A @ m
        if self.control is not None:
            dm += self.B1 @ self.control(np.array([min(t, self.control.t_end)]))[0]
        # Building S' as H + Hᵀ keeps S exactly symmetric.
        H = self.A @ S
        H[self._write] += self._noise(m, S) / 2
        return np.concatenate([dm, H + H.T], axis=None)

    def following(self, m: Array, S: Array, u: Array) -> tuple[Array, Array]:
        """One step of discrete time."""
        later = self.A @ (self.A @ S).T
        later[self._write] += self._noise(m, S)
        return self.A @ m + (0 if self.control is None else self.B1 @ u), later

    def _noise(self, m: Array, S: Array) -> Array:
        x = m[self.diffusion.columns, None]
        V = self.diffusion.directions(x, additive=self.control is not None)[..., 0]
        return np.asarray(np.sum(self.N @ S[self._read] @ self.N.mT, axis=0) + V.T @ V)


def _side_by_side(blocks: Sequence[Matrix]) -> Matrix:
    return sp.block_diag([sp.csr_array(X) for X in blocks], format="csr")


def _joint_model(models: Sequence[Model], drifts: Sequence[Drift], A: Matrix) -> Model:
    """All the models side by side and without E, with the outputs y, ŷ, … one after another."""
    pairs, q = list(zip(models, drifts, strict=True)), models[0].noises

    def coupled(i: int) -> Matrix:
        return _side_by_side(
            [d.per_mass(m.N[i]) if m.N else sp.csr_array((m.states, m.states)) for m, d in pairs]
        )

    return Model(
        A,
        np.vstack([d.per_mass(m.B1) for m, d in pairs]),
        _side_by_side([m.C for m in models]),
        B2=np.vstack(
            [np.zeros((m.states, q)) if m.B2 is None else d.per_mass(m.B2) for m, d in pairs]
        ),
        N=[coupled(i) for i in range(q)],
        x0=np.concatenate([np.zeros(m.states) if m.x0 is None else m.x0 for m in models]),
    )


def integrate_moments(
    problem: SimulationProblem,
    means: Array,
    spread: float,
    *,
    forced: bool = True,
    insist: bool = False,
) -> SecondMoments | None:
    """The second moments, or ``None`` if they would take long and the caller does not ``insist``.

    ``means`` is the known C m as [model, time, output], and ``spread`` the rough size of the
    outputs' deviation. Unless ``forced``, the input and the additive noise are left out.
    """
    n, t = sum(model.states for model in problem.models), problem.t
    budget = np.inf if insist else _BUDGET
    if n > _MOST_STATES or _CALLS_IN_A_STEP * _LEAST_STEPS * 100 * n**2 > budget:
        return None
    equations, p = _Equations(problem, forced), means.shape[2]
    C = _with_errors(equations.C, p)
    if problem.time.step:
        return _iterated(problem, equations, C) if len(t) * equations.cost <= budget else None
    # An explicit solver must follow the fastest pole; an implicit one, the fastest oscillation.
    pace = equations.rate
    oscillation = np.abs(np.linalg.eigvals(equations.A).imag).max() if n <= SMALL else pace
    stiff = pace > _STIFF * max(oscillation, _LEAST_STEPS / t[-1])
    steps = max(_LEAST_STEPS, (3 * oscillation if stiff else pace) * t[-1])
    if _CALLS_IN_A_STEP * steps * equations.cost > budget:
        return None
    gain = np.abs(equations.C).max() or 1.0
    size = np.abs(means).max() + spread
    scales = np.maximum([size / gain, (max(spread, 1e-12 * size) / gain) ** 2], 1e-250)
    solver = (LSODA if stiff else DOP853)(
        equations,
        0.0,
        np.append(equations.x0, equations.S0),
        t[-1],
        max_step=t[-1] / _LEAST_STEPS,
        rtol=1e-9 if stiff else 1e-7,
        atol=1e-11 * np.repeat(scales, [n, n * n]),
    )
    found, variances = np.zeros((len(t), len(equations.C))), np.zeros((len(t), len(C)))
    variances[0], done = np.vecdot(C @ equations.S0, C), 1
    while done < len(t):
        checkpoint()
        solver.step()
        spent = solver.nfev * equations.cost + solver.nlu * float(n) ** 6
        if solver.status == "failed" or spent > 2 * budget:
            return None
        reached = int(np.searchsorted(t, solver.t, "right"))
        if reached == done:
            continue
        interpolant = solver.dense_output()
        for k in range(done, reached):
            state = interpolant(t[k])
            found[k] = equations.C @ state[:n]
            variances[k] = np.vecdot(C @ state[n:].reshape(n, n), C)
        done = reached
        report("Solving the moment equations", solver.t / t[-1])
    # An adaptive solver can step over a short pulse. The mean would show that.
    if not np.abs(found - np.hstack(list(means)))[1:].max() <= _MEAN_MISFIT * size:
        return None
    return _by_model(variances, len(means))


def _with_errors(rows: Array, outputs: int) -> Array:
    """The rows of y, ŷ, …, and then those of each y − ŷ."""
    return np.vstack(
        [rows, np.tile(rows[:outputs], (len(rows) // outputs - 1, 1)) - rows[outputs:]]
    )


def _by_model(variances: Array, models: int) -> SecondMoments:
    parts = np.split(np.maximum(variances, 0), 2 * models - 1, axis=1)
    return SecondMoments(parts[:models], parts[models:])


def _iterated(problem: SimulationProblem, equations: _Equations, C: Array) -> SecondMoments:
    m, S, variances = equations.x0, equations.S0, np.empty((len(problem.t), len(C)))
    for k, u in enumerate(problem.u):
        checkpoint()
        variances[k] = np.vecdot(C @ S, C)
        m, S = equations.following(m, S, u)
    if equations.control is not None:
        direct = np.vstack([noise_feedthrough(model, problem.noise.L) for model in problem.models])
        variances += np.sum(_with_errors(direct, problem.models[0].outputs) ** 2, axis=1)
    return _by_model(finite(variances), len(problem.models))


def gaussian_mean_norm(mean: Array, covariance: Array) -> Array:
    """E‖e‖ at each time for a Gaussian e, from √x = ∫ (1 − e^{−sx}) s^{−3/2} ds / (2√π)."""
    square = np.sum(mean**2, axis=1) + np.trace(covariance, axis1=1, axis2=2)
    scale = np.where(square > 0, square, 1)[:, None]
    variances, axes = np.linalg.eigh(covariance / scale[..., None])
    variances = np.maximum(variances, 0)
    offsets = np.einsum("to,toa->ta", mean, axes) ** 2 / scale
    total, spacing = np.zeros(len(mean)), 0.5
    for s in np.exp(np.arange(-46, 46, spacing)):
        checkpoint()
        exponent = np.log1p(2 * s * variances) / 2 + s * offsets / (1 + 2 * s * variances)
        total -= np.expm1(-exponent.sum(axis=1)) / np.sqrt(s)
    return np.asarray(np.sqrt(square) * total * spacing / (2 * np.sqrt(np.pi)))
