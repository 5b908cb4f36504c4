"""The last check of measured errors, against samples from the full model's own matrices."""

from collections.abc import Sequence

import numpy as np

from engine.analysis.results import Errors, relative_by_output
from engine.equations.systems.full import ROUND_OFF_FLOOR
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.monitor import uninterrupted
from engine.preparation.realisation import Realisation

_SLACK = 1.02  # the factor by which two routes to one error may differ


@uninterrupted()
def verified(
    errors: Errors, realisation: Realisation, rom: ReducedSystem, layout: InputLayout
) -> Errors:
    """``errors`` if the samples bear them out; else their integral, or failing that a bound."""
    check, own = realisation.check(), realisation.columns
    pairs = list(zip(own.groups, layout.groups, strict=True))
    claimed = np.array([errors.initial_error, errors.control_error, errors.noise_error])
    least = [
        check.least_distance(rom.with_inputs(rom.G[:, theirs]), ours)
        if ours.stop > ours.start
        else 0
        for ours, theirs in pairs
    ]
    coarse = realisation.level(realisation.first_tolerance).error * errors.norm
    refuted = bool(np.any(least > _SLACK * claimed + coarse))
    alike = own.groups == layout.groups and not (len(rom.N) or realisation.system().noise)
    if alike and (found := check.integrals(rom, refuted)):
        parts, round_off = (np.sqrt([X[:, group].sum() for group in own.groups]) for X in found)
        floor = ROUND_OFF_FLOOR * errors.norm
        too_high = claimed > _SLACK * (parts + round_off) + 10 * floor
        if refuted or np.any(too_high | (parts - round_off > _SLACK * claimed + floor)):
            norms = check.integrals(None, suspect=True)
            assert norms is not None
            return _integrated(*found, norms[0], own.groups)
    return _widened(errors) if refuted else errors


def _integrated(squares: Array, round_off: Array, norms: Array, groups: Sequence[slice]) -> Errors:
    """Each array is [output, column of G]."""
    errors, noise, sizes = (
        np.sqrt([X[:, group].sum(axis=1) for group in groups]) for X in (squares, round_off, norms)
    )
    upper = np.maximum(errors + noise, ROUND_OFF_FLOOR * sizes)
    total, norm = float(np.linalg.norm(upper)), float(np.linalg.norm(sizes))
    initial, control, additive = np.linalg.norm(upper, axis=1).tolist()
    _, inputs, noises = map(relative_by_output, upper / np.where(sizes > noise, sizes, np.nan))
    below = total <= _SLACK * ROUND_OFF_FLOOR * norm
    is_bound = not below and total > _SLACK * float(np.linalg.norm(errors))
    return Errors(
        norm, total, initial, control, additive, below, None, inputs, noises, None, is_bound
    )


def _widened(errors: Errors) -> Errors:
    """The triangle inequality, with ‖Ĥ‖ ≤ ‖H‖ + E, is all that is left to rely on."""
    bound = 2 * errors.norm + errors.error
    parts = errors.initial_error, errors.control_error, errors.noise_error
    initial, control, noise = (bound if part else 0.0 for part in parts)
    unknown = (None,) * len(errors.control_error_by_output)
    return Errors(
        errors.norm, bound, initial, control, noise, False, None, unknown, unknown, None, True
    )
