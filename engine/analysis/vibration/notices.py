"""Why a stationary figure is infinite, does not apply, or is in doubt."""

from collections.abc import Iterator

import numpy as np

from engine.analysis.vibration.result import Response
from engine.equations.time_base import time_base
from engine.errors import Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.labels import named_outputs
from engine.model.noise import omitted_acceleration
from engine.model.system import Model

_PROMISED_ACCURACY = 5e-3
_UNRELATED = 0.5  # an error this large, beside the RMS, is hardly that of a reduction for this load


def about_figures(model: Model, full: Response, gaussian: Array) -> Iterator[Notice]:
    unbounded, rate = np.isinf(full.rms), full.crossing_rate
    if names := named_outputs(model, unbounded):
        yield Notice(
            f"The RMS is infinite for {names}: the noise drives poles that do not decay, so the "
            "response never becomes stationary. Simulate over a finite time instead.",
            "infinite-rms",
            Remedy("Drop rigid-body modes", {"drop_rigid_modes": True}) if model.dofs else None,
        )
    if names := named_outputs(model, full.rms == 0):
        yield Notice(f"The noise does not reach {names}.", "zero-output")
    if names := named_outputs(model, ~gaussian & ~unbounded):
        yield Notice(
            f"Multiplicative noise makes {names} non-Gaussian, so the formulas for the crossing "
            "rate and the expected peak do not apply. The RMS and the spectrum hold.",
            "not-gaussian",
        )
    if names := named_outputs(model, np.isinf(rate)):
        yield Notice(
            f"The crossing rate is infinite for {names}, and the formula for the expected peak "
            "does not apply: the load has no highest frequency, and the model does not smooth it "
            "enough. A spectrum given as a table has one.",
            "infinite-crossing-rate",
        )
    peak = full.expected_peak
    if peak is not None and (names := named_outputs(model, np.isnan(peak) & np.isfinite(rate))):
        yield Notice(
            f"The duration is too short for an expected peak of {names}: the formula needs a few "
            "cycles.",
            "short-duration",
        )


def about_model(model: Model, uncertainty: Array | None) -> Iterator[Notice]:
    if uncertainty is not None and (
        names := named_outputs(model, uncertainty > _PROMISED_ACCURACY)
    ):
        yield Notice(
            f"The RMS of {names} has not settled: a finer compression, or a direct solve, still "
            f"moves it by {100 * uncertainty.max():.2g} %.",
            "unsettled-rms",
        )
    if model.N and model.inputs:
        yield Notice(
            "These figures are for inputs that are zero. With multiplicative noise an input adds "
            "to the variance too: simulate to see that.",
            "inputs-at-zero",
        )
    if model.N and (notice := omitted_acceleration(model)):
        yield notice
    nyquist = time_base(model).nyquist
    if any(not spectrum.is_white and spectrum.band[1] > nyquist for spectrum in model.spectra):
        yield Notice(
            f"A model in discrete time holds frequencies up to half its sampling rate, {nyquist:g} "
            "Hz. The part of the spectrum above that is left out.",
            "above-nyquist",
        )
    if model.sample_time == -1:
        yield Notice(
            "The sample time is not known, so a step counts as a second: Hz means cycles per step.",
            "unknown-sample-time",
        )


def about_compression(model: Model, full: Response) -> Iterator[Notice]:
    is_broad = not model.spectra or any(spectrum.band[1] == np.inf for spectrum in model.spectra)
    if is_broad and np.isfinite(full.crossing_rate).any():
        yield Notice(
            "The crossing rates are estimates, and may be several percent off: the load has no "
            "highest frequency, and the compressed model is made for the RMS.",
            "estimated-crossing-rate",
        )


def about_reduced(model: Model, rom: Model, rms: Array, error: Array) -> Iterator[Notice]:
    if model.spectra and not rom.spectra and np.all((error > _UNRELATED * rms)[rms > 0]):
        yield Notice(
            "The reduced model is far from the full one in every output. It runs from white noise, "
            "so it must hold the filter of this load: reduce the model with the same spectrum.",
            "other-load",
        )


def past_horizon(model: Model, what: str) -> Notice:
    return Notice(
        f"The {what} was made for the times up to {model.horizon:g} only, so its stationary "
        "figures may be far off.",
        "past-horizon",
    )
