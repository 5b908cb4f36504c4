"""Simulation beside sdeint, in one run: `python benchmarks/simulation.py [ROW ...]`.

The work is the paper's examples at n = 1000 with 1,000 steps, on one thread unless a row says
otherwise. Our time for a path is that of a whole default study on a fresh model (set-up, exact
moments, statistics and quantiles) divided by its paths. sdeint's is that of `itoEuler` alone, with
a sparse A and with the faster of a sparse and a dense N.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from multiprocessing import get_context

import numpy as np
import scipy.sparse as sp

import engine
from engine.model.arrays import dense
from engine.model.expression import parse_expression
from engine.threads import single_threaded_blas

GRID = {"t_end": 1.0, "steps": 1000}


@cache
def order_six() -> engine.Model:
    return engine.reduce(engine.example("wave-multiplicative"), 6).model


def ours(model: engine.Model, paths: int, jobs: int = 1) -> float:
    """Seconds for one path, in the better of two studies."""
    studies = (engine.simulate(replace(model), paths=paths, jobs=jobs, **GRID) for _ in range(2))
    return min(study.seconds for study in studies) / paths


def peer(model: engine.Model) -> tuple[float, float]:
    """Seconds for sdeint's fastest path, and the largest state on it."""
    import sdeint

    # sdeint evaluates u at one time after another, so it gets a table to look it up in.
    t = np.linspace(0, GRID["t_end"], GRID["steps"] + 1)
    forcing = dict(
        zip(t, np.outer(parse_expression(model.default_input)(t), model.B1), strict=True)
    )
    L = np.linalg.cholesky(model.K)
    if model.N:
        N = np.vstack(np.tensordot(L.T, [dense(Ni) for Ni in model.N], 1))
        forms = [lambda x, _, N=X: (N @ x).reshape(len(L), -1).T for X in (N, sp.csr_array(N))]
    else:
        forms = [lambda x, _, G=model.B2 @ L: G]
    runs = []
    for diffusion in 5 * forms:
        start = time.perf_counter()
        path = sdeint.itoEuler(
            lambda x, now: model.A @ x + forcing[now],
            diffusion,
            np.zeros(model.states),
            t,
            generator=np.random.default_rng(0),
        )
        runs.append((time.perf_counter() - start, float(np.abs(path).max())))
    return min(runs)


def show(work: str, detail: str, result: str, target: str, met: bool) -> None:
    verdict = f"{target}: {'met' if met else 'MISSED'}"
    print(f"| {work} | {detail} | {result} | {verdict} |", flush=True)


def against_sdeint(work: str, model: engine.Model, paths: int, target: int) -> None:
    (theirs, largest), mine = peer(model), ours(model, paths)
    detail = f"{1e3 * mine:.3g} ms; sdeint {1e3 * theirs:.3g} ms, largest state {largest:.1e}"
    ratio = theirs / mine
    show(f"{work}, {paths:,} paths", detail, f"{ratio:.0f} ×", f"{target} ×", ratio >= target)


def multiplicative() -> None:
    against_sdeint("Multiplicative, full model", engine.example("wave-multiplicative"), 1000, 10)


def asymmetric() -> None:
    """The paper's shapes are symmetric, which hides half of the modes. These hide none."""
    model = engine.example("wave-multiplicative", g1="exp(-(z-1)^2)", g2="exp(-(z-2)^2/2)")
    against_sdeint("Multiplicative, full model with off-centre noise", model, 500, 10)


def reduced() -> None:
    against_sdeint("Multiplicative, order 6", order_six(), 200_000, 200)


def additive() -> None:
    against_sdeint("Additive, full model", engine.example("wave-additive"), 10_000, 100)


def jobs() -> None:
    for work, model, paths in (
        ("multiplicative, full model", engine.example("wave-multiplicative"), 2000),
        ("multiplicative, order 6", order_six(), 500_000),
        ("additive, full model", engine.example("wave-additive"), 100_000),
    ):
        one, two = ours(model, paths), ours(model, paths, jobs=2)
        detail = f"{1e3 * two:.3g} ms; one job {1e3 * one:.3g} ms"
        title = f"Two jobs, {work}, {paths:,} paths"
        show(title, detail, f"{one / two:.2f} ×", "1.6 ×", one / two >= 1.6)


def _million_paths(model: engine.Model) -> tuple[float, float]:
    seconds = engine.simulate(model, paths=10**6, jobs=2, **GRID).seconds
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def memory() -> None:
    # A process forked from the small server does not inherit this one's peak.
    with ProcessPoolExecutor(1, get_context("forkserver")) as fresh:
        seconds, peak = fresh.submit(_million_paths, order_six()).result()
    work = "A million paths of order 6, two jobs"
    show(work, f"{seconds / 1e3:.3g} ms", f"{peak:.0f} MB", "under 500 MB", peak < 500)


ROWS = {row.__name__: row for row in (multiplicative, asymmetric, reduced, additive, jobs, memory)}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(ROWS)
    if not set(chosen) <= set(ROWS):
        sys.exit(f"The rows are: {', '.join(ROWS)}")
    print("| Work | One path | Result | Target |\n|---|---|---|---|")
    with single_threaded_blas():
        for name in chosen:
            ROWS[name]()
