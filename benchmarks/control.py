"""The steady state and a band, beside their textbook rivals: `python benchmarks/control.py`.

The rivals are balanced singular perturbation and frequency-limited balanced truncation (Gawronski
and Juang, 1990), from SciPy's dense solvers. The public models need STOCHMOR_MODELS.
"""

from functools import partial

import numpy as np
import scipy.linalg as la
from reduction import public, timed

import engine
from engine.linalg.arrays import dense

STEPS = {"rail_1357": (6, 10, 20), "heat-cont": (3,), "CDplayer": (10,), "iss": (10, 20)}
BANDS = {
    "iss": ((15, 45), (8, 16)),
    "CDplayer": ((2000, 20000), (8, 12)),
    "build": ((15, 40), (4, 8)),
}


def matrices(model):
    E = np.eye(model.states) if model.E is None else dense(model.E)
    return la.solve(E, dense(model.A)), la.solve(E, model.B1), model.C


def balancing(A, right, left, order):
    """V and W from the two Lyapunov equations with these right sides."""
    factors = []
    for X, F in ((A, right), (A.T, left)):
        values, vectors = la.eigh(la.solve_continuous_lyapunov(X, -F))
        factors.append(vectors * np.sqrt(np.abs(values)))
    U, values, Vt = la.svd(factors[1].T @ factors[0])
    return (
        Z @ X[:, :order] / np.sqrt(values[:order]) for Z, X in zip(factors, (Vt.T, U), strict=True)
    )


def singular_perturbation(model, order):
    A, B, C = matrices(model)
    V, W = balancing(A, B @ B.T, C.T @ C, order)
    small = la.inv(W.T @ la.solve(A, V))
    return engine.Model(small, small @ W.T @ la.solve(A, B), C @ la.solve(A, V) @ small)


def limited_truncation(model, order, omega):
    A, B, C = matrices(model)
    low, high = (A + 1j * w * np.eye(len(A)) for w in omega)
    F = (1j / np.pi * la.logm(la.solve(high, low))).real
    right, left = F @ B @ B.T, F.T @ C.T @ C
    V, W = balancing(A, right + right.T, left + left.T, order)
    return W.T @ A @ V, W.T @ B, C @ V


def band_error(model, rom, omega):
    """By the midpoint rule on 20,000 points, so that an unstable rival is measured too."""
    points = 1j * np.linspace(*omega, 40_001)[1::2]

    def response(A, B, C):
        poles, X = la.eig(A)
        return (C @ X / (points[:, None, None] - poles)) @ la.solve(X, B)

    full = response(*matrices(model))
    return la.norm((full - response(*rom)).ravel()) / la.norm(full.ravel())


def main():
    print("Relative error of the step: default, matched, singular perturbation, ratio, seconds")
    for name, order in ((key, r) for key in STEPS for r in STEPS[key]):
        model = public(name)
        seconds, ours = timed(partial(engine.reduce, model, order, match_dc_gain=True))
        default = engine.reduce(model, order).step_error / ours.norm
        rival = engine.step_error(model, singular_perturbation(model, order)) / ours.norm
        print(row(name, order, default, ours.relative_error, rival, seconds))
    print("Relative error over the band: default, ours, limited truncation, ratio, seconds")
    for name, order in ((key, r) for key in BANDS for r in BANDS[key][1]):
        model, omega = public(name), np.array(BANDS[name][0])
        seconds, ours = timed(partial(engine.reduce, model, order, band=omega / (2 * np.pi)))
        default = band_error(model, matrices(engine.reduce(model, order).model), omega)
        rival = limited_truncation(model, order, omega)
        error, unstable = band_error(model, rival, omega), la.eigvals(rival[0]).real.max() >= 0
        text = row(name, order, default, ours.relative_error, error, seconds)
        print(text, "(truncation is unstable)" if unstable else "")


def row(name, order, default, ours, rival, seconds):
    figures = f"{default:9.3g} {ours:9.3g} {rival:9.3g} {ours / rival:5.2f} {seconds:5.1f}"
    return f"{name:10} {order:3} {figures}"


if __name__ == "__main__":
    main()
