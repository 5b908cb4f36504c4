"""Simulation beside diffrax and sdeint, in one run: `python benchmarks/simulation.py [ROW ...]`.

The work is the paper's examples at n = 1000 with 1,000 steps, on one thread unless a row says
otherwise. Our time for a path is that of a whole default study on a fresh model (set-up, exact
moments, statistics and quantiles) divided by its paths. sdeint's is that of `itoEuler` alone, with
a sparse A and with the faster of a sparse and a dense N. diffrax's is that of its compiled Euler
scheme on a batch of paths, in double precision, with compilation left out. Times are processor
times, except in the rows on two jobs. The peers come from `pip install diffrax sdeint`.
"""

import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from multiprocessing import get_context

import numpy as np
import scipy.sparse as sp

import engine
from engine.linalg.arrays import dense
from engine.model.expression import parse_expression
from engine.threads import single_threaded_blas

GRID = {"t_end": 1.0, "steps": 1000}


@cache
def order_six() -> engine.Model:
    return engine.reduce(engine.example("wave-multiplicative"), 6).model


def ours(model: engine.Model, paths: int) -> float:
    """Seconds for one path, in the better of two studies."""
    return min(_study(model, paths, 1, time.process_time) for _ in range(2)) / paths


def _study(model: engine.Model, paths: int, jobs: int, clock=time.perf_counter) -> float:
    start = clock()
    engine.simulate(replace(model), paths=paths, jobs=jobs, **GRID)
    return clock() - start


def by_sdeint(model: engine.Model) -> tuple[float, float]:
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
        start = time.process_time()
        path = sdeint.itoEuler(
            lambda x, now: model.A @ x + forcing[now],
            diffusion,
            np.zeros(model.states),
            t,
            generator=np.random.default_rng(0),
        )
        runs.append((time.process_time() - start, float(np.abs(path).max())))
    return min(runs)


def by_diffrax(model: engine.Model, paths: int) -> float:
    """Seconds for one path of a multiplicative model, in the best of three compiled runs."""
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def product(X):
        """x ↦ X x: by gathering if its rows are short, or else on its nonzero rows and columns."""
        X = dense(X)
        width = np.count_nonzero(X, axis=1).max()
        if 10 * width < X.shape[1]:
            index = np.argsort(X == 0, axis=1, kind="stable")[:, :width]
            return lambda x: jnp.sum(np.take_along_axis(X, index, 1) * x[index], axis=1)
        rows, columns = np.flatnonzero(X.any(axis=1)), np.flatnonzero(X.any(axis=0))
        if (len(rows), len(columns)) == X.shape:
            return lambda x: X @ x
        return lambda x: jnp.zeros(len(X)).at[rows].set(X[np.ix_(rows, columns)] @ x[columns])

    L, step = np.linalg.cholesky(model.K), GRID["t_end"] / GRID["steps"]
    u = jnp.array(parse_expression(model.default_input)(step * np.arange(GRID["steps"] + 1)))
    A, N = product(model.A), product(np.vstack(np.tensordot(L.T, [dense(X) for X in model.N], 1)))

    def path(key):
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(
                lambda t, x, _: A(x) + model.B1[:, 0] * u[jnp.rint(t / step).astype(int)]
            ),
            diffrax.ControlTerm(
                lambda t, x, _: N(x).reshape(len(L), -1).T,
                diffrax.UnsafeBrownianPath((len(L),), key),
            ),
        )
        return diffrax.diffeqsolve(
            terms,
            diffrax.Euler(),
            0.0,
            GRID["t_end"],
            step,
            jnp.zeros(model.states),
            saveat=diffrax.SaveAt(steps=True, fn=lambda t, x, _: model.C @ x),
            adjoint=diffrax.ForwardMode(),
            max_steps=GRID["steps"] + 1,
        ).ys

    keys = jax.random.split(jax.random.key(0), paths)
    run, times = jax.jit(jax.vmap(path)).lower(keys).compile(), []
    for _ in range(3):
        start = time.process_time()
        run(keys).block_until_ready()
        times.append(time.process_time() - start)
    return min(times) / paths


def show(work: str, detail: str, result: str, target: str, met: bool) -> None:
    verdict = f"{target}: {'met' if met else 'MISSED'}"
    print(f"| {work} | {detail} | {result} | {verdict} |", flush=True)


def against_sdeint(work: str, model: engine.Model, paths: int, target: int) -> None:
    (theirs, largest), mine = by_sdeint(model), ours(model, paths)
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


def strongest_peer() -> None:
    for work, model, paths, batch in (
        ("Multiplicative, order 6", order_six(), 200_000, 4000),
        ("Multiplicative, full model", engine.example("wave-multiplicative"), 1000, 64),
    ):
        theirs, mine = by_diffrax(model, batch), ours(model, paths)
        detail = f"{1e3 * mine:.3g} ms; diffrax {1e3 * theirs:.3g} ms"
        show(f"{work}, {paths:,} paths", detail, f"{theirs / mine:.1f} ×", "1 ×", theirs >= mine)


def _two_jobs(setting: str, target: float) -> None:
    """The yardstick is what the machine gives: two running processes, with a whole study each."""
    with ProcessPoolExecutor(2, get_context("spawn")) as plain:
        for work, model, paths in (
            ("multiplicative, full model", engine.example("wave-multiplicative"), 700),
            ("multiplicative, order 6", order_six(), 200_000),
            ("additive, full model", engine.example("wave-additive"), 50_000),
        ):
            list(plain.map(_study, [model] * 2, [8] * 2, [1] * 2))
            # The host's speed drifts, so both sides take turns, and each has its best of three.
            turns = [[_study(model, paths, jobs) for jobs in (1, 2)] for _ in range(3)]
            one, two = np.min(turns, axis=0)
            reached = sum(one / t for t in plain.map(_study, [model] * 2, [paths] * 2, [1] * 2))
            detail = f"{1e3 * two / paths:.3g} ms; one job {one:.1f} s in all"
            result = f"{one / two:.2f} ×; two plain processes {reached:.2f} ×"
            title = f"Two jobs{setting}, {work}, {paths:,} paths"
            show(title, detail, result, f"{target} ×", one / two >= target)


def jobs() -> None:
    _two_jobs("", 1.6)


def jobs_beside_load() -> None:
    """Busy programs take all the cores but one."""
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(max((os.cpu_count() or 2) - 1, 1))]
    try:
        _two_jobs(" beside other load", 1)
    finally:
        for other in others:
            other.kill()
            other.wait()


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


ROWS = {
    row.__name__: row
    for row in (
        multiplicative,
        asymmetric,
        reduced,
        additive,
        strongest_peer,
        jobs,
        jobs_beside_load,
        memory,
    )
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(ROWS)
    if not set(chosen) <= set(ROWS):
        sys.exit(f"The rows are: {', '.join(ROWS)}")
    print("| Work | One path | Result | Target |\n|---|---|---|---|")
    with single_threaded_blas():
        for name in chosen:
            ROWS[name]()
