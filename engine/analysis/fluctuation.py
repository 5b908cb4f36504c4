"""How strong one channel of multiplicative noise may be before the model is unstable."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from engine.analysis.summary import poles, spectral_radius
from engine.equations.solvers.stability import UnstableError
from engine.errors import NoResultError
from engine.linalg.arrays import Array, nonzeros
from engine.linalg.factorisation import factorise
from engine.model.system import Model, mass
from engine.monitor import checkpoint, report
from engine.preparation.pipeline import prepare
from engine.preparation.realisation import realise

_MOST_TRIALS = 24


def largest_stable_scale(model: Model) -> float:
    """The factor on the last N_i at which mean-square stability ends; 0 if none is stable."""
    model = prepare(model).model
    try:
        limit, estimated = _limit(model)
    except UnstableError:
        return 0.0
    if not (limit and estimated):
        return limit
    # A compressed model keeps what the inputs reach, and may lack the modes that decide here.
    return min(limit, largest_stable_scale(_fastest_part(model)) or math.inf)


def bisected_limit(noisy: Callable[[float], Model], guess: float) -> float:
    """The same for models whose A changes with the factor too, to about 0.1 %."""
    low, high, factor = 0.0, math.inf, guess
    for _ in range(_MOST_TRIALS):
        if prepare(noisy(factor)).instability():
            high = factor
        else:
            low = factor
        if high - low < 1e-3 * low:
            break
        factor = min((low + high) / 2, 2 * factor)
    return low if high < math.inf else high


def _limit(model: Model) -> tuple[float, bool]:
    """The factor, and whether it comes from a compressed model."""
    *others, last = model.N
    variance = model.K[-1, -1]
    if any(nonzeros(Ni) for Ni in others):
        return _searched(model), realise(model).estimated
    if not variance or model.sample_time is not None or abs(last - model.A).max():
        radius = spectral_radius(model)
        return radius**-0.5 if radius else math.inf, realise(model).estimated
    # For N = σA the second moment of each mode grows at the rate 2 Re λ + σ²|λ|².
    quiet = replace(model, N=(), K=np.zeros((0, 0)) if model.B2 is None else model.K)
    spectrum = poles(quiet)
    if spectrum.real.max() >= 0:
        return 0.0, False
    square = np.min(-2 * spectrum.real / np.abs(spectrum) ** 2) / variance
    return math.sqrt(square), realise(quiet).estimated


def _searched(model: Model) -> float:
    from scipy.optimize import brentq  # slow to import, and rarely needed

    def excess(scale: float) -> float:
        return spectral_radius(replace(model, N=(*model.N[:-1], scale * model.N[-1]))) - 1

    if excess(0) >= 0:
        return 0.0
    # The radius grows about as the square of the factor, which gives a first guess.
    low, high = 0.0, max(excess(1) + 1, 1e-60) ** -0.5
    while excess(high) < 0:
        low, high = high, 4 * high
        if high > 1e60:
            return math.inf
    return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-7))


def _fastest_part(model: Model) -> Model:
    """The model projected on the modes of its largest poles."""
    report("Finding the fastest poles")
    n, d = model.states, model.dofs
    E = mass(model)
    lu = factorise(E)

    def step(x: Array) -> Array:
        checkpoint()
        return np.asarray(lu.solve(model.A @ x))

    start = np.random.default_rng(0).standard_normal(n)
    try:
        _, modes = eigs(LinearOperator((n, n), step, dtype=float), 2, v0=start, ncv=40, tol=1e-3)
    except ArpackNoConvergence:
        raise NoResultError("The search for the fastest poles did not converge.") from None
    V = np.hstack([modes.real, modes.imag])
    if d and np.linalg.norm(V[2 * d :]) < 0.1 * np.linalg.norm(V):
        # Stiffness and damping act on a shape's displacement and velocity, so it needs both.
        shapes = scipy.linalg.orth(V[d : 2 * d], 1e-3)
        V = np.pad(scipy.linalg.block_diag(shapes, shapes), ((0, n - 2 * d), (0, 0)))
    V = scipy.linalg.orth(V, 1e-8)
    A, E, *N = (V.T @ (X @ V) for X in (model.A, E, *model.N))
    return Model(
        A, np.ones(len(A)), np.ones(len(A)), E=E, N=N, K=model.K, sample_time=model.sample_time
    )
