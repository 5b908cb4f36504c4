"""Checking on the full sparse model what was optimised on a compressed one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from engine.equations.solvers.generalised import is_mean_square_stable
from engine.equations.systems.full import StandardSystem, System
from engine.equations.systems.reduced import ReducedSystem
from engine.errors import CancelledError, Notice
from engine.linalg.arrays import Array
from engine.linalg.memory import factor_bytes
from engine.memory import physical_memory
from engine.monitor import report
from engine.preparation.compression.first_order.projections import Level, stable_projection
from engine.preparation.compression.first_order.sparse_system import SparseSystem
from engine.reduction.optimiser.candidate import Candidate
from engine.reduction.optimiser.iterate import Balancing, Iterate, evaluate
from engine.reduction.optimiser.modal_blocks import modal_form
from engine.reduction.request import Options
from engine.threads import side_by_side

Resume = Callable[[StandardSystem, Candidate], Candidate]

_MOST_CORRECTIONS = 4
_MOST_STATES = 150_000  # beyond this the check takes minutes, and is left to the effort thorough


def checked_on_full_model(
    fit: Candidate, level: Level, columns: slice, options: Options, resume: Resume
) -> Candidate:
    """``fit`` with the full model's optimality residuals.

    If it is optimal only for the compressed model, the full model's V and W join the basis, and
    the method resumes there.
    """
    source, basis = level.space.source, level.space.copy()
    tolerance = options.convergence_tolerance
    if not _is_affordable(source, fit.rom.order, options.effort):
        return _unchecked(fit)
    try:
        with source.factors(all_at_once=True) as factors:
            full = source.system(source.G[:, columns], factors)
            for corrections in range(_MOST_CORRECTIONS + 1):
                report(f"Checking order {fit.rom.order} on the full model")
                iterate = _evaluated(source, full, fit.rom)
                if iterate is None:
                    break
                misled = max(fit.residuals) < tolerance <= iterate.residual
                if misled and corrections < _MOST_CORRECTIONS:
                    basis.add(np.hstack([iterate.V, iterate.W]))
                    system = (finer := stable_projection(basis)).system
                    if is_mean_square_stable(system.backend, system.noise):
                        finer.find_gramians(level)
                        (part := system.part(columns)).find_gramians()
                        fit = resume(part, fit)
                        continue
                uncertainty = _contradiction(iterate, level, columns)
                return replace(fit, residuals=iterate.residuals, uncertainty=uncertainty)
    except CancelledError:
        pass
    return _unchecked(fit)


def _is_affordable(source: SparseSystem, order: int, effort: str) -> bool:
    """The check needs a factorisation for each reduced pole, and with noise terms all at once."""
    if source.states <= _MOST_STATES:
        return True
    at_once = order * factor_bytes(source.A) if source.N else 0
    return effort == "thorough" and at_once < physical_memory() // 4


def _unchecked(fit: Candidate) -> Candidate:
    note = Notice("The optimality residuals are those of the compressed model.", "not-checked")
    return replace(fit, warnings=(*fit.warnings, note))


def _contradiction(full: Iterate, level: Level, columns: slice) -> float:
    """A check of the compression that does not rest on its own convergence.

    C V is the part of a response that the reduced states can carry. Its difference between the
    full and the compressed model is therefore a lower bound of their distance, and it adds to
    the error in the square.
    """
    system = level.system.part(columns)
    compressed = evaluate(system, full.rom)
    if compressed is None:
        return 0.0
    difference = full.misfit.C - compressed.misfit.C
    gap = np.sqrt(abs(np.vdot(difference, difference @ full.balancing.P)))
    error = max(compressed.error, system.floor())
    return float(gap / error) ** 2 / 2 if gap > level.error * system.norm() else 0.0


def _evaluated(source: SparseSystem, full: System, rom: ReducedSystem) -> Iterate | None:
    """Without noise the poles are independent, so each needs its sparse factor only briefly."""
    form = None if full.noise else modal_form(rom, 1e5)
    balancing = Balancing.of(rom)
    if form is None or balancing is None:
        return evaluate(full, rom, precision=1e-6)
    V, W, blocks = form
    modal = rom.projected(V, W)

    def solve(block: Array) -> tuple[Array, Array]:
        mode = modal.restricted(block)
        with source.factors() as factors:
            own = source.system(full.G, factors)
            return own.mixed_controllability(mode), own.mixed_observability(mode)

    solutions = side_by_side([partial(solve, block) for block in blocks])
    P2, Q2 = (np.hstack(side) for side in zip(*solutions, strict=True))
    return Iterate(full, rom, balancing, P2 @ V.T, Q2 @ W.T)
