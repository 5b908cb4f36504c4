"""Two errors by which a control engineer judges a reduced model: of a step, and at the peak.

Both are those of the mean's response to the inputs. Poles that do not decay are kept exactly, and
add nothing to either.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.analysis.matching import check_fit, matched
from engine.analysis.measure import COMPRESSION_SHARE, resolved
from engine.equations.solvers.noise_terms import NoiseTerms
from engine.equations.systems.distance import distance
from engine.equations.systems.full import StandardSystem
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.time_base import time_base
from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.linalg.transfer import Transfer
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.pipeline import GRAMIANS, Needs, Preparation, prepare, shared_filter
from engine.threads import blas_threads_for

_COARSE_STEP_ERROR = 0.03  # of the step's norm: a compression made for impulses resolves this
_POINTS_IN_A_DECADE = 12
_CANDIDATES, _ZOOMS, _POINTS_IN_A_ZOOM = 24, 4, 9
_UNSETTLED = 0.01  # of the peak error, that round-off in the model's form may reach


@dataclass(frozen=True)
class PeakError:
    """The H∞ norm of the error from the inputs, with any difference in D."""

    value: float
    frequency: float
    """Where it is reached, in Hz. That is infinite if the difference in D decides."""
    estimated: bool
    """Whether it rests on a compressed model, or is near round-off."""


def step_error(model: Model, rom: Model) -> float:
    """The L² distance between the decaying parts of the step responses, over all channels.

    In discrete time it is the root of the sum over the samples.
    """
    _check(model, rom)
    with blas_threads_for(model):
        full = prepare(model, replace(GRAMIANS, load=shared_filter(model, [rom])))
        system, reduced = _from_the_inputs(full, matched(full, rom), 1.0)
        G, H = system.response_states(0j)[0].real, -np.linalg.solve(reduced.A, reduced.G)
        if time_base(model).step:  # (I − A)⁻¹ of the model, from the Cayley transform's matrices
            G, H = (G + system.G) / 2, (H + reduced.G) / 2
        steps = system.with_inputs(G)
        error = distance(steps, reduced.with_inputs(H))
        estimated = full.error or full.realisation().estimated
        if estimated and error < _COARSE_STEP_ERROR * steps.norm() and not model.N:
            return resolved(model, rom, replace(full.needs, settling=True))[1].control_error
        return error


def peak_error(model: Model, rom: Model) -> PeakError:
    """The largest singular value of the transfer functions' difference, at any frequency."""
    _check(model, rom)
    with blas_threads_for(model):
        full, errors = resolved(model, rom, replace(GRAMIANS, load=shared_filter(model, [rom])))
        tolerance = COMPRESSION_SHARE * errors.error / (errors.norm or 1)
        system, reduced = _from_the_inputs(full, matched(full, rom), tolerance)
        transfer, axis = Transfer(system.A, system.G, system.C), time_base(model)
        ours, theirs = (
            np.zeros((model.outputs, model.inputs)) if each.D is None else each.D
            for each in (full.model, prepare(rom, Needs()).model)
        )
        report("Finding the peak error")

        def gains(omega: Array) -> Array:
            s, factor = axis.cayley(omega.ravel() / axis.rate_per_hertz)
            misfit = (transfer(s) - reduced.transfer(s)) * factor[:, None, None]
            sizes = np.linalg.norm(misfit / axis.input_factor + ours - theirs, 2, axis=(1, 2))
            return np.asarray(sizes.reshape(omega.shape))

        poles = np.append(system.poles, reduced.poles)
        value, omega = _highest(gains, poles)
        at_infinity = omega > 1e3 * np.abs(poles).max()
        hertz = axis.nyquist if at_infinity else axis.hertz(np.array(omega / axis.rate_per_hertz))
        near_round_off = system.floor() > _UNSETTLED * errors.error
        return PeakError(value, float(hertz), errors.accuracy is not None or near_round_off)


def _check(model: Model, rom: Model) -> None:
    check_fit(model, rom, "rom")
    if not model.inputs:
        raise InputError("The model has no inputs, so it has no step response or gain.", "model")


def _from_the_inputs(
    full: Preparation, rom: Model, tolerance: float
) -> tuple[StandardSystem, ReducedSystem]:
    """Both without their noise terms, which leave the mean alone."""
    realisation, layout = full.realisation(), InputLayout.of(rom)
    realisation.system()
    system = realisation.level(min(tolerance, realisation.first_tolerance)).system
    system = system.part(realisation.columns.control)
    if system.noise:
        system = replace(system, noise=NoiseTerms([], system.states))
    whole = layout.reduced_system(rom)
    reduced = ReducedSystem(whole.A, whole.G[:, layout.control], whole.C, whole.N[:0])
    if not reduced.is_stable():
        raise InputError("The reduced model is not stable, so this error is infinite.", "rom")
    return system, reduced


def _highest(gains: Callable[[Array], Array], poles: Array) -> tuple[float, float]:
    """A peak lies within about one decay rate of a pole, so samples there come near its top."""
    rates, ringing = np.abs(poles), poles[poles.imag > -poles.real]
    low, high = rates.min() / 30, 30 * rates.max()
    sweep = np.geomspace(low, high, 2 + int(_POINTS_IN_A_DECADE * np.log10(high / low)))
    near = ringing.imag[:, None] + np.outer(ringing.real, [-1, 0, 1])
    omega = np.unique(np.concatenate([[0, 1e6 * high], sweep, near.ravel()]))
    values = gains(omega)
    padded = np.pad(values, 1)
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops])[:_CANDIDATES]]
    left, right = omega[np.maximum(tops - 1, 0)], omega[np.minimum(tops + 1, len(omega) - 1)]
    best = float(values.max()), float(omega[values.argmax()])
    for _ in range(_ZOOMS):
        points = np.linspace(left, right, _POINTS_IN_A_ZOOM).T
        found = gains(points)
        best = max(best, (float(found.max()), float(points.flat[found.argmax()])))
        centres, width = points[np.arange(len(tops)), found.argmax(axis=1)], points[:, 1] - left
        left, right = np.maximum(centres - width, 0), centres + width
    return best
