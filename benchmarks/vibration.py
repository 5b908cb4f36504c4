"""Times ``stationary`` on a shaken solid against its 50 lowest modes, and judges the load's filter.

    python benchmarks/vibration.py [--unknowns 40000] [--cpu-time]

The modes come from ``eigsh`` with shift-invert on a symmetric SuperLU factor, that factorisation
included. Their sum also checks the RMS values independently.
"""

import argparse
import time

import numpy as np
import scipy.linalg as la
import scipy.sparse.linalg as sla

import engine
from engine.model.examples.bracket import bracket_structure
from engine.model.structures.structural_model import structural_model
from engine.preparation.pipeline import load_filter
from engine.threads import single_threaded_blas

RATIO, DAMPED_HERTZ = 0.02, (300, 3000)


def timed(clock, work):
    started = clock()
    return work(), clock() - started


def lowest_modes(M, K):
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0}
    lu = sla.splu(K.tocsc(), **options, options={"SymmetricMode": True})
    values, shapes = sla.eigsh(K, 50, M, sigma=0, OPinv=sla.LinearOperator(K.shape, lu.solve))
    return np.sqrt(values), shapes


def modal_rms(structure, omega, shapes, sensors, zeta):
    """Absolute accelerations: the base's own, less each mode's relative one."""
    r = np.array([label.endswith(":3") for label in structure.labels], float)
    rows = [structure.labels.index(sensor) for sensor in sensors]
    f = np.geomspace(20, 2000, 20_000)
    s = 2j * np.pi * f[:, None]
    modal = -(s**2) / (s**2 + 2 * zeta * omega * s + omega**2) * (r @ structure.M @ shapes)
    H = r[rows] + modal @ shapes[rows].T
    level = engine.read_spectrum("navmat").density(f)
    return np.sqrt(np.trapezoid(np.abs(H) ** 2 * level[:, None], f, axis=0))


def solid(unknowns, clock):
    structure, nodes = bracket_structure(2 * unknowns)
    sensors = [f"{node}:3" for node in list(nodes.values())[:3]]
    with single_threaded_blas():
        (omega, shapes), yardstick = timed(clock, lambda: lowest_modes(structure.M, structure.K))
    print(f"{structure.unknowns:,} unknowns under NAVMAT; 50 modes take {yardstick:.1f} s\n")
    print("| Damping | Build (s) | stationary (s) | Both / 50 modes | From the modal sum |")
    print("|---|---|---|---|---|")
    w1, w2 = 2 * np.pi * np.array(DAMPED_HERTZ)
    dampings = {
        "Rayleigh": (
            {"rayleigh": (*DAMPED_HERTZ, RATIO)},
            RATIO * (w1 * w2 / omega + omega) / (w1 + w2),
        ),
        "Modal": ({"modal_damping": RATIO, "max_frequency": 2000}, RATIO),
    }
    for name, (options, zeta) in dampings.items():

        def build(options=options):
            fresh = type(structure).checked({"M": structure.M, "K": structure.K}, structure.labels)
            part = structural_model(
                fresh, base="*:3", sensors=sensors, sensor_type="acceleration", **options
            )
            return engine.add_noise(part, spectrum="navmat")

        model, building = timed(clock, build)
        result, solving = timed(clock, lambda model=model: engine.stationary(model))
        off = np.abs(result.rms / modal_rms(structure, omega, shapes, sensors, zeta) - 1).max()
        ratio = (building + solving) / yardstick
        print(f"| {name} | {building:.1f} | {solving:.1f} | {ratio:.2f} | {100 * off:.2g} % |")


def filters(clock):
    f = np.arange(10.0, 10_010)
    measured = np.random.default_rng(0).chisquare(8, len(f)) / (1 + (f / 500) ** 2)
    loads = {
        "NAVMAT": ("navmat", [36, 230, 640, 1250]),
        "10,000 noisy rows": (np.column_stack([f, measured]), [36, 230, 640, 1250]),
        "ISO 8608": ("iso-8608 class=C speed=20 quantity=acceleration", [1.2, 11]),
        "Kaimal": ("kaimal sigma=2 length=340 speed=12", [0.3, 2]),
        "JONSWAP": ("jonswap hs=4 tp=9", [0.05, 0.3]),
    }
    print("\n| Load, on oscillators with 1 % damping | Filter's states | Seconds | Worst RMS |")
    print("|---|---|---|---|")
    for name, (spectrum, hertz) in loads.items():
        A = la.block_diag(*([[0, w], [-w, -0.02 * w]] for w in 2 * np.pi * np.array(hertz)))
        plant = engine.Model(A, np.tile([0, 1], len(hertz)), A[1::2])
        model = engine.add_noise(plant, spectrum=spectrum)
        load, seconds = timed(clock, lambda model=model: load_filter(model))
        misfit = 100 * load.misfit_by_output.max()
        print(f"| {name} | {load.states} | {seconds:.2f} | {misfit:.1g} % off |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--unknowns", type=int, default=40_000, help="of the solid, roughly")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine with other work")
    args = parser.parse_args()
    clock = time.process_time if args.cpu_time else time.perf_counter
    solid(args.unknowns, clock)
    filters(clock)


if __name__ == "__main__":
    main()
