"""Stress and damage at every node of a solid, and the counting of cycles.

    python benchmarks/fatigue.py [--cpu] [counting] [medium] [large]

The solid and its yardstick, the 50 lowest modes, are those of ``solids.py``. Each job starts from
the matrices and the mesh in memory, in a process of its own.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rainflow
import scipy.io
import scipy.signal
from solids import RAYLEIGH, ROWS, SIZE, alone, fifty_modes, write

import engine
from engine.durability.rainflow import Counter
from engine.model.examples.bricks import mesh_of
from engine.model.structures.structural_model import structural_model
from engine.model.structures.structure import Structure

Clock = Callable[[], float]
DAMPINGS = {
    "Rayleigh": {"rayleigh": RAYLEIGH},
    "modal": {"modal_damping": 0.02, "max_frequency": 2000},
}


def job(path: Path, name: str, clock: Clock, damping: str, axes: str) -> tuple[float, ...]:
    cells, matrices = ROWS[name].cells, scipy.io.loadmat(path, spmatrix=False)
    mesh = mesh_of(np.full(cells, 2700.0), SIZE / cells, 0, {2700.0: "BLOCK"})
    nodes = range(1, matrices["K"].shape[0] // 3 + 1)
    labels = tuple(f"{node}:{axis}" for node in nodes for axis in (1, 2, 3))
    start = clock()
    plant = replace(Structure.checked({X: matrices.pop(X) for X in "MK"}, labels), mesh=mesh)
    model = structural_model(plant, base=axes, units="si", **DAMPINGS[damping])
    shaken = engine.add_noise(model, spectrum="gevs")
    damage = engine.fatigue(shaken, sn_curve="1e3 300; 1e7 71 MPa", duration=120).damage
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return plant.unknowns, clock() - start, peak, damage


def solid(name: str, clock: Clock) -> None:
    with tempfile.TemporaryDirectory() as folder:
        alone(write, ROWS[name], path := Path(folder, "block.mat"))
        modes = alone(fifty_modes, path, clock, False)
        for damping in DAMPINGS:
            (unknowns, three, peak, damage), (_, one, *_) = (
                alone(job, path, name, clock, damping, axes) for axes in ("x,y,z", "z")
            )
            print(
                f"{unknowns:,} unknowns, {damping} damping: three axes in {three:.1f} s and "
                f"{peak:.1f} GB; {three / modes:.2f} of 50 modes (target 0.5), {three / one:.2f} "
                f"of one axis (target 1.5); damage {damage:.4g}",
                flush=True,
            )


def counting(clock: Clock) -> tuple[float, float]:
    """An oscillator with 2 % damping, at 24 points a cycle, in the blocks of a simulation."""
    pole = np.exp((1j - 0.02) * 2 * np.pi / 24)
    noise = np.random.default_rng(0).standard_normal((256, 16384))
    Y = scipy.signal.lfilter([1], np.poly([pole, pole.conjugate()]), noise)
    blocks = [block.copy() for block in np.array_split(Y[:, 1:], 8, axis=1)]
    lists, start = Y.tolist(), clock()
    theirs = sum(
        n * (span / 2) ** 5 for y in lists for span, _, n, *_ in rainflow.extract_cycles(y)
    )
    middle, counter = clock(), Counter(Y[:, 0], lambda S: S**5, smooth=False)
    for block in blocks:
        counter.add(block)
    ours, end = counter.totals().sum(), clock()
    return (middle - start) / (end - middle), abs(ours / theirs - 1)


def count(clock: Clock) -> None:
    ratio, gap = np.median([counting(clock) for _ in range(7)], axis=0)
    print(f"Counting: {ratio:.1f} times as fast as rainflow (target 10); sums within {gap:.0e}")


def jumps(clock: Clock) -> None:
    """The shaker under ten shocks in 120 s, and under twenty in a second."""
    model = engine.example("shaker")
    options: dict[str, Any] = {"sn_curve": "1e3 300; 1e7 71 MPa", "duration": 120, "jobs": 1}
    start = clock()
    engine.fatigue(model, **options)
    spectral = clock() - start
    for rate in (1 / 12, 20):
        start, shocks = clock(), {"jump_rate": rate}
        found = engine.fatigue(model, noise="compound-poisson", noise_parameters=shocks, **options)
        print(
            f"{rate:.2g} jumps a second: ±{(found.high or 0) / found.damage - 1:.1%} in "
            f"{(clock() - start) / spectral:.1f} times the time of Dirlik's answer"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=["counting", "jumps", "medium"], metavar="ROW")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    args = parser.parse_args()
    timer = time.process_time if args.cpu else time.perf_counter
    for row in args.rows:
        {"counting": count, "jumps": jumps}.get(row, partial(solid, row))(timer)
