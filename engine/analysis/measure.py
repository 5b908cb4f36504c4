"""The error of a reduced model, from its matrices alone."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from engine.analysis.horizon import errors_over_horizon
from engine.analysis.matching import check_fit, matched
from engine.analysis.results import Errors, relative_by_output
from engine.analysis.verification import verified
from engine.equations.systems.distance import distance, output_distances
from engine.equations.systems.full import StandardSystem
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.systems.weights import Weights
from engine.errors import CancelledError, InputError
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.monitor import uninterrupted
from engine.options import REDUCTION
from engine.preparation.compression.first_order.projections import Level, unsettled
from engine.preparation.pipeline import (
    DEFAULT_TOLERANCE,
    GRAMIANS,
    Needs,
    Preparation,
    prepare,
    shared_filter,
)
from engine.preparation.realisation import Realisation
from engine.threads import blas_threads_for

WANTED_ACCURACY = 2e-3

COMPRESSION_SHARE = 0.03
"""Of the error being measured, what a surrogate's own may reach. They add in the square."""

_NOTABLE_MARGIN = 0.2  # of an error; a smaller margin for round-off adds under 2 % to it
_PROBES = 12  # real frequencies, across the poles
_SOLVED, _PERTURBED = 1e-12, 1e-15  # a solve's own round-off, and that of A beside its fastest pole


def measure_error(
    model: Model,
    rom: Model,
    *,
    weight: Any = None,
    output_weights: Any = None,
    horizon: float | None = None,
    route: str = "auto",
) -> Errors:
    """The errors E0, E1 and E2 of any reduced model, wherever it came from. D is left out.

    They are those over [0, ``horizon``], by default the horizon that ``rom`` was made for.
    """
    check_fit(model, rom, "rom")
    weights, route = Weights.checked(model, weight, output_weights), REDUCTION["route"].check(route)
    horizon = REDUCTION["horizon"].check(horizon) or rom.horizon
    with blas_threads_for(model):
        if horizon is not None:
            return errors_over_horizon(model, rom, horizon, weights)
        needs = replace(GRAMIANS, load=shared_filter(model, [rom]), weights=weights, route=route)
        return resolved(model, rom, needs)[1]


def resolved(model: Model, rom: Model, needs: Needs) -> tuple[Preparation, Errors]:
    """A preparation that is fine enough to measure ``rom`` on, and the errors found there."""
    full = prepare(model, needs)
    errors = _measured_if_stable(full, matched(full, rom))
    wanted = COMPRESSION_SHARE * errors.error / (errors.norm or 1)
    if wanted < min(full.error, DEFAULT_TOLERANCE):
        full = full.refined(wanted)
        errors = _measured_if_stable(full, matched(full, rom))
    return full, errors


def _measured_if_stable(full: Preparation, rom: Model) -> Errors:
    if not InputLayout.of(rom).reduced_system(rom).is_stable():
        raise InputError(
            "The reduced model is not mean-square stable, so its error over all time is infinite. "
            "Measure it over a horizon.",
            "rom",
        )
    return measure(full, rom)


def measure(full: Preparation, rom: Model, tolerance: float = 1) -> Errors:
    """The distance of a stable ``rom`` from ``full.model``, checked against that one's matrices.

    A compressed model is refined from ``tolerance`` on until the errors settle.
    """
    realisation, layout = full.realisation(), InputLayout.of(full.model, rom)
    reduced, own = layout.reduced_system(rom), realisation.columns
    errors, system = _on_levels(realisation, reduced, layout, tolerance)
    control, noise = (
        _by_output(system, ours, reduced.with_inputs(reduced.G[:, theirs]), error)
        for ours, theirs, error in (
            (own.control, layout.control, errors.control_error),
            (own.noise, layout.noise, errors.noise_error),
        )
    )
    errors = replace(errors, control_error_by_output=control, noise_error_by_output=noise)
    errors = verified(errors, realisation, reduced, layout)
    if full.error and errors.error:
        lacking = (min(full.error, 1) * errors.norm / errors.error) ** 2 / 2
        errors = replace(errors, accuracy=max((errors.accuracy or 0) + lacking, 1e-9))
    return errors


@uninterrupted()
def faint_outputs(realisation: Realisation, errors: Errors) -> Array:
    """Marks the outputs without an error of their own that still respond, as direct solves show.

    A Gramian holds squares, and so resolves half as many digits as a solve.
    """
    figures = errors.control_error_by_output, errors.noise_error_by_output
    faint = np.zeros(len(errors.control_error_by_output), bool)
    for columns, by_output in zip(realisation.columns.groups[1:], figures, strict=True):
        if columns.stop == columns.start or None not in by_output:
            continue
        system = realisation.system()
        slowest, fastest = np.abs(system.poles).min(), np.abs(system.poles).max()
        G, rates = system.G[:, columns], np.geomspace(slowest / 100, fastest, _PROBES)
        mixes = np.random.default_rng(0).standard_normal((G.shape[1], _PROBES))
        X = system.backend.sylvester(-np.diag(rates))(G @ mixes)
        sizes = np.outer(np.linalg.norm(system.C, axis=1), np.linalg.norm(X, axis=0))
        responds = np.abs(system.C @ X) > sizes * (
            _SOLVED + _PERTURBED * fastest / (slowest + rates)
        )
        faint |= responds.any(axis=1) & np.array([error is None for error in by_output])
    return faint


def _on_levels(
    realisation: Realisation, rom: ReducedSystem, layout: InputLayout, tolerance: float
) -> tuple[Errors, StandardSystem]:
    own, levels = (
        realisation.columns,
        realisation.levels(min(tolerance, realisation.first_tolerance)),
    )
    history = [_errors(level.system, own, rom, layout) for level in levels[-3:]]
    with suppress(CancelledError):
        while _accuracy(history, levels, own) > WANTED_ACCURACY and not history[-1].below_floor:
            if len(finer := realisation.levels(np.inf, len(levels) + 1)) == len(levels):
                break
            levels = finer
            history.append(_errors(levels[-1].system, own, rom, layout))
    accuracy = _accuracy(history, levels, own) if realisation.estimated else None
    return replace(history[-1], accuracy=accuracy), levels[-1].system


def _accuracy(history: list[Errors], levels: list[Level], layout: InputLayout) -> float:
    """The worst of the three parts' relative uncertainties."""
    parts = np.array([(e.initial_error, e.control_error, e.noise_error) for e in history]).T
    accuracy, level = 1e-9, levels[-1]
    for errors, group in zip(parts, layout.groups, strict=True):
        if errors[-1]:
            # What the projection lacks is nearly orthogonal to the error, so the squares add.
            lacking = min(level.error, 1) ** 2 * level.system.column_energies()[group].sum()
            accuracy = max(
                accuracy, unsettled(list(errors), levels) + lacking / errors[-1] ** 2 / 2
            )
    return float(accuracy)


@uninterrupted()
def _errors(
    system: StandardSystem, own: InputLayout, rom: ReducedSystem, layout: InputLayout
) -> Errors:
    """``own`` lays out the system's G, and ``layout`` the reduced one's, which may have more."""
    measured, norms = np.zeros((2, 3))
    for i, (ours, theirs) in enumerate(zip(own.groups, layout.groups, strict=True)):
        reduced = rom.with_inputs(rom.G[:, theirs])
        if ours.stop > ours.start:
            part = system.part(ours)
            measured[i], norms[i] = distance(part, reduced), part.norm()
        elif reduced.G.size:
            measured[i] = np.sqrt(abs(np.vdot(rom.C, rom.C @ reduced.controllability())))
    below = bool(np.linalg.norm(measured) < system.floor())
    parts = np.maximum(measured, system.relative_floor() * norms)
    total = system.floor() if below else np.linalg.norm(parts)
    margin = system.relative_margin()
    initial, control, noise = np.hypot(parts, margin * norms).tolist()
    total = float(np.hypot(total, margin * system.norm()))
    widened = margin * system.norm() > _NOTABLE_MARGIN * total
    return Errors(
        system.norm(), total, initial, control, noise, below, None, error_is_bound=widened
    )


@uninterrupted()
def _by_output(
    system: StandardSystem, columns: slice, rom: ReducedSystem, error: float
) -> tuple[float | None, ...]:
    if columns.stop == columns.start or (part := system.part(columns)).has_zero_output():
        return (None,) * len(system.C)
    if len(system.C) == 1:
        return (error / part.norm(),)
    return relative_by_output(output_distances(part, rom))
