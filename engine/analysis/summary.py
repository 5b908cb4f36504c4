"""A model's stability, norm, poles and Hankel singular values."""

from dataclasses import replace

import numpy as np

from engine.analysis.results import Analysis
from engine.equations.solvers.stability import (
    UNSETTLED_RADIUS,
    UnstableError,
    digits_apart_from_one,
)
from engine.equations.systems.balancing import BalancedTruncation
from engine.equations.systems.full import StandardSystem
from engine.equations.time_base import time_base
from engine.errors import InputError, NoResultError, Notice
from engine.linalg.arrays import Array
from engine.model.system import Model, check_is_model
from engine.monitor import report
from engine.options.reduction import REDUCTION
from engine.preparation.compression.first_order.projections import unsettled
from engine.preparation.pipeline import GRAMIANS, Needs, Preparation, prepare
from engine.preparation.realisation import realise
from engine.preparation.stages import needs_projection
from engine.threads import blas_threads_for

_DOUBTFUL_NORM = 1e-3  # a round-off floor from which the digits of the norm are in doubt
_LEAST_VALUE = 1e-10  # of the largest Hankel singular value: smaller ones have too few digits


def analyse(model: Model, *, route: str = "auto") -> Analysis:
    """Check that ``model`` is mean-square stable, and measure it. Instability is no error here."""
    check_is_model(model, "model")
    needs = replace(GRAMIANS, route=REDUCTION["route"].check(route))
    with blas_threads_for(model):
        regular = prepare(model, Needs(route=needs.route))
        failure = regular.instability()
        return _unstable(regular, needs, failure) if failure else _stable(prepare(model, needs))


def poles(model: Model) -> Array:
    """All the poles; of a large sparse model, which must be stable, estimates of their range."""
    with blas_threads_for(model):
        return time_base(model).point(prepare(model).realisation().poles())


def spectral_radius(model: Model) -> float:
    """The spectral radius of the noise map. The poles must be stable."""
    with blas_threads_for(model):
        radius = prepare(model).realisation().radius()
    if not radius.is_known:
        raise NoResultError(f"The spectral radius of the noise does not settle. {UNSETTLED_RADIUS}")
    return radius.value


def _stable(found: Preparation) -> Analysis:
    """The poles and the margin are the plant's own, and the norm is that under its load."""
    loaded, plant = found.realisation(), realise(found.unloaded or found.model, found.route)
    system, levels = loaded.system(), loaded.levels(loaded.first_tolerance)
    report("Computing the stability margin")
    spectrum, margin = time_base(found.model).point(plant.spectrum()), plant.radius()
    radius = margin.value if margin.is_known and margin.value < 1 else None
    accuracy = None
    if found.error or loaded.estimated:
        moved = unsettled([level.system.norm() for level in levels], levels) if system.norm() else 0
        accuracy = max(moved, min(max(found.error, levels[-1].error), 1) ** 2, 1e-12)
    verdict = _verdict(found.model, spectrum, radius, "" if accuracy is None else "about ")
    if not plant.is_proven_stable():
        verdict += " This is an estimate from a compressed model, not a proof."
    elif found.error and radius:
        verdict += " This is an estimate from a compressed model."
    if (floor := system.relative_floor()) > _DOUBTFUL_NORM:
        accuracy = max(accuracy or 0, floor)
        verdict += f" The model is ill-conditioned: its norm may be off by {100 * floor:.1g} %."
    verdict = " ".join([verdict, *found.notices])
    if system.has_zero_output():
        verdict = Notice(
            f"{verdict} The output is zero.{system.zero_output_caveat()}", "zero-output"
        )
        return Analysis(True, verdict, 0.0, radius, accuracy, spectrum, np.zeros(0))
    report("Computing the Hankel singular values")
    values = _hankel_values(found.model, system)
    values = values[values > _LEAST_VALUE * values[0]]
    return Analysis(
        True, Notice(verdict, "stable"), system.norm(), radius, accuracy, spectrum, values
    )


def _hankel_values(model: Model, system: StandardSystem) -> Array:
    Q = time_base(model).own_observability(system.A, system.observability())
    if Q is system.observability():
        return system.balanced_truncation().values
    return BalancedTruncation(system.controllability(), Q, system.G, system.projected).values


def _unstable(regular: Preparation, needs: Needs, failure: UnstableError) -> Analysis:
    model, kept, spectrum = regular.plant, None, np.zeros(0, complex)
    try:
        found = prepare(model, needs)
        norm, kept = found.realisation().system().norm(), found.kept_states
        text = " ".join([str(failure), "It can be reduced all the same.", *found.notices])
        verdict = Notice(f"{text} The part that decays has the norm {norm:.10g}.", "reducible")
    except (InputError, NoResultError) as error:
        text = str(error) if isinstance(error, UnstableError) else f"{failure} {error}"
        verdict = Notice(text, "unstable", error.remedy)
    if not needs_projection(regular.model, regular.route):
        spectrum = time_base(model).point(regular.realisation().poles())
    return Analysis(False, verdict, None, failure.radius, None, spectrum, np.zeros(0), kept)


def _verdict(model: Model, spectrum: Array, radius: float | None, about: str) -> str:
    if radius is None:
        return f"Mean-square stable, but the margin does not settle. {UNSETTLED_RADIUS}"
    if radius:
        digits = digits_apart_from_one(radius, 3)
        return (
            f"Mean-square stable: the noise may grow by a factor of {about}"
            f"{radius**-0.5:.{digits}g} (spectral radius {radius:.{digits}g})."
        )
    if model.sample_time is None:
        return f"Stable: the slowest pole decays at the rate {about}{-spectrum.real.max():.3g}."
    largest = float(np.abs(spectrum).max())
    digits = digits_apart_from_one(largest, 3)
    return f"Stable in discrete time: the largest pole has the modulus {about}{largest:.{digits}g}."
