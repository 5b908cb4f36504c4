"""A model's stability, norm, poles and Hankel singular values."""

import numpy as np

from engine.analysis.results import Analysis
from engine.equations.discrete import discrete_poles
from engine.equations.solvers.stability import (
    UNSETTLED_RADIUS,
    UnstableError,
    digits_apart_from_one,
)
from engine.errors import InputError, NoResultError, Notice
from engine.linalg.arrays import Array
from engine.model.system import Model, check_is_model
from engine.monitor import report
from engine.preparation.compression.first_order.projections import unsettled
from engine.preparation.pipeline import prepare
from engine.preparation.plant import Problem, instability, regularised
from engine.preparation.prepared import CompressedModel, DirectModel, prepare_model
from engine.threads import blas_threads_for

_LEAST_VALUE = 1e-10  # of the largest Hankel singular value: smaller ones have too few digits


def analyse(model: Model) -> Analysis:
    """Check that ``model`` is mean-square stable, and measure it. Instability is no error here."""
    check_is_model(model, "model")
    with blas_threads_for(model):
        regular = regularised(model).model
        failure = instability(regular)
        return _stable(prepare(model)) if failure is None else _unstable(model, regular, failure)


def poles(model: Model) -> Array:
    """All the poles; of a large sparse model, which must be stable, estimates of their range."""
    with blas_threads_for(model):
        return _in_own_time(model, prepare_model(regularised(model).model).poles())


def spectral_radius(model: Model) -> float:
    """The spectral radius of the noise map. The poles must be stable."""
    with blas_threads_for(model):
        radius = prepare_model(regularised(model).model).radius()
    if not radius.is_known:
        raise NoResultError(f"The spectral radius of the noise does not settle. {UNSETTLED_RADIUS}")
    return radius.value


def _stable(problem: Problem) -> Analysis:
    """The poles and the margin are the plant's own, and the norm is that under its load."""
    prepared, plant = prepare_model(problem.model), prepare_model(problem.unloaded or problem.model)
    system = prepared.system()
    report("Computing the stability margin")
    spectrum = plant.poles() if isinstance(plant, DirectModel) else plant.system().poles
    spectrum, margin = _in_own_time(problem.model, spectrum), plant.radius()
    radius = margin.value if margin.is_known and margin.value < 1 else None
    accuracy = max(min(problem.change, 1) ** 2, 1e-12) if problem.change else None
    if isinstance(prepared, CompressedModel):
        levels = prepared.levels(prepared.base_change)
        norms = [level.system.norm() for level in levels]
        moved = unsettled(norms, levels) if system.norm() else 0.0
        accuracy = max(moved, min(levels[-1].change, 1) ** 2, accuracy or 1e-12)
    verdict = _verdict(problem.model, spectrum, radius, "" if accuracy is None else "about ")
    if isinstance(plant, CompressedModel) and not plant.proven_stable():
        verdict += " This is an estimate from a compressed model, not a proof."
    elif problem.change and radius:
        verdict += " This is an estimate from a compressed model."
    verdict = " ".join([verdict, *problem.notices])
    if system.has_zero_output():
        verdict = Notice(
            f"{verdict} The output is zero.{system.zero_output_caveat()}", "zero-output"
        )
        return Analysis(True, verdict, 0.0, radius, accuracy, spectrum, np.zeros(0))
    report("Computing the Hankel singular values")
    values = system.balanced_truncation().values
    values = values[values > _LEAST_VALUE * values[0]]
    return Analysis(
        True, Notice(verdict, "stable"), system.norm(), radius, accuracy, spectrum, values
    )


def _unstable(model: Model, regular: Model, failure: UnstableError) -> Analysis:
    kept, spectrum = None, np.zeros(0, complex)
    try:
        problem = prepare(model)
        norm, kept = prepare_model(problem.model).system().norm(), problem.kept_states
        text = " ".join([str(failure), "It can be reduced all the same.", *problem.notices])
        verdict = Notice(f"{text} The part that decays has the norm {norm:.10g}.", "reducible")
    except (InputError, NoResultError) as error:
        text = str(error) if isinstance(error, UnstableError) else f"{failure} {error}"
        verdict = Notice(text, "unstable", error.remedy)
    if model.sample_time is None or failure.pole != -1:
        prepared = prepare_model(regular)
        if isinstance(prepared, DirectModel):
            spectrum = _in_own_time(model, prepared.poles())
    return Analysis(False, verdict, None, failure.radius, None, spectrum, np.zeros(0), kept)


def _in_own_time(model: Model, spectrum: Array) -> Array:
    return spectrum if model.sample_time is None else discrete_poles(spectrum)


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
