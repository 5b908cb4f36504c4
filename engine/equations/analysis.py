"""A model's stability, norm, poles and Hankel singular values."""

import numpy as np

from engine.equations.compression.levels import unsettled
from engine.equations.realisation import Compressed, Exact, Realisation, realise
from engine.equations.results import Analysis
from engine.equations.stability import UnstableError, digits_apart_from_one
from engine.model.arrays import Array
from engine.model.system import Model, check_is_model
from engine.monitor import report
from engine.threads import blas_threads_for


def analyse(model: Model) -> Analysis:
    """Check that ``model`` is mean-square stable, and measure it. Instability is no error here."""
    check_is_model(model, "model")
    with blas_threads_for(model):
        found = None
        try:
            found = realise(model)
            system = found.system
        except UnstableError as error:
            known = found.poles if isinstance(found, Exact) else np.zeros(0, complex)
            return Analysis(False, str(error), None, error.radius, None, known, np.zeros(0))
        report("Computing the stability margin")
        spectrum = found.poles if isinstance(found, Exact) else system.poles
        verdict = _verdict(found, -spectrum.real.max())
        accuracy = None
        if isinstance(found, Compressed):
            levels = found.levels(found.base_change)
            moved = (
                unsettled([level.system.norm for level in levels], levels) if system.norm else 0.0
            )
            accuracy = max(moved, min(levels[-1].change, 1) ** 2, 1e-12)
        if system.is_silent:
            return Analysis(True, verdict, 0.0, found.radius, accuracy, spectrum, np.zeros(0))
        report("Computing the Hankel singular values")
        values = system.truncations.values
        values = values[values > 1e-10 * values[0]]
        return Analysis(True, verdict, system.norm, found.radius, accuracy, spectrum, values)


def poles(model: Model) -> Array:
    """All the poles; of a large sparse model, which must be stable, estimates of their range."""
    with blas_threads_for(model):
        return realise(model).poles


def noise_radius(model: Model) -> float:
    """The spectral radius of the noise map. The poles must be stable."""
    with blas_threads_for(model):
        return realise(model).radius


def _verdict(found: Realisation, decay: float) -> str:
    about = "about " if isinstance(found, Compressed) else ""
    verdict = f"Stable: the slowest pole decays at the rate {about}{decay:.3g}."
    if found.radius:
        digits = digits_apart_from_one(found.radius, 3)
        verdict = (
            f"Mean-square stable: the noise may grow by a factor of {about}"
            f"{found.radius**-0.5:.{digits}g} (spectral radius {found.radius:.{digits}g})."
        )
    if isinstance(found, Compressed) and not found.proven_stable:
        verdict += " This is an estimate from a compressed model, not a proof."
    return verdict
