"""The stationary response of a model, alone or beside a reduced one."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.analysis.matching import check_fit
from engine.analysis.vibration import notices
from engine.analysis.vibration.density import OutputDensity, expected_peak, is_differentiable
from engine.analysis.vibration.difference import error_variance
from engine.analysis.vibration.field import MOMENTS, has_field, nodal_response
from engine.analysis.vibration.multiplicative import multiplicative_density
from engine.analysis.vibration.result import Response, Stationary
from engine.analysis.vibration.survival import envelope, field_of, margins_of
from engine.equations.solvers.stability import UnstableError
from engine.errors import InputError, Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.cases import case_models, case_of
from engine.model.spectra.filter import LoadFilter
from engine.model.structures.origin import traceable
from engine.model.structures.positions import Positions
from engine.model.system import Model, check_is_model
from engine.options import STATIONARY, checked
from engine.preparation.pipeline import settled_response, shared_filter
from engine.preparation.shaping.joining import join_load
from engine.preparation.shaping.response import SettledResponse
from engine.threads import blas_threads_for

_UNSHOWN = 1e-3  # the share of a variance that may lie beyond each end of the frequencies
# Round-off, and more so a compression, gives a smooth output a faint tail that would make its
# crossing rate infinite. Its spectrum then counts up to these multiples of the fastest pole.
_EXACT_REACH, _COMPRESSED_REACH = 1e4, 30


@dataclass(frozen=True, eq=False)
class _Analysed:
    model: Model
    settled: SettledResponse
    density: OutputDensity

    @property
    def plant(self) -> Model:
        return self.settled.plant or self.model


def stationary(
    model: Model,
    rom: Model | None = None,
    *,
    duration: float | None = None,
    lower_limit: Any = None,
    upper_limit: Any = None,
    yield_strength: float | None = None,
    yield_factor: float = 1.0,
    ultimate_strength: float | None = None,
    ultimate_factor: float = 1.0,
    sigmas: float = 3.0,
    exclude: Positions | None = None,
) -> Stationary:
    """Each output's spectrum, RMS and crossing rate under the noise, with the inputs at zero.

    The figures are integrals against the spectra as given, with no sampling. ``duration`` adds the
    expected peak over that time. ``rom`` is analysed beside the model, on the same noise.

    A structure with a mesh also gets its ``field``, whose hot spots leave out the sets in
    ``exclude``. Strengths and limits give ``margins``, for peaks of ``sigmas`` times the RMS.
    """
    started = time.perf_counter()
    check_is_model(model, "model")
    given = checked(
        STATIONARY,
        duration=duration,
        lower_limit=lower_limit,
        upper_limit=upper_limit,
        yield_strength=yield_strength,
        yield_factor=yield_factor,
        ultimate_strength=ultimate_strength,
        ultimate_factor=ultimate_factor,
        sigmas=sigmas,
        exclude=exclude,
    )
    _check_has_load(model)
    if rom is not None:
        _check_comparable(model, rom)
    with blas_threads_for(model):
        uses_filter = model.N or (rom and (rom.N or rom.spectra != model.spectra))
        cases = []
        for each in case_models(model).values():
            _check_has_load(each)
            load = shared_filter(each, [rom]) if uses_filter else None
            cases.append((_analysed(each, load), load))
        nu = np.unique(np.concatenate([_shown_frequencies(full.density) for full, _ in cases]))
        found = [
            _judged(full.model, _one_case(full, rom, load, nu, given["duration"]), given)
            for full, load in cases
        ]
    result = _envelope(found) if found[1:] else found[0]
    return replace(result, seconds=time.perf_counter() - started)


def output_moments(model: Model) -> Array:
    """The spectral ``MOMENTS`` of each output of one case, as [moment, output]."""
    full = _analysed(model, shared_filter(model, []) if model.N else None)
    f, powers = full.density.grid.hertz[:, None], full.density.powers
    moments = (f**MOMENTS).T @ (powers * (f <= (limit := _crossing_limit(full))))
    moments[2:, np.isinf(full.density.crossing_rate(limit))] = np.inf
    return np.asarray(moments)


def _judged(model: Model, result: Stationary, given: Mapping[str, Any]) -> Stationary:
    """With the field and the margins."""
    if has_field(traced := traceable(model)):
        if not np.isfinite(result.rms).all():
            text = "There is no field where an RMS is infinite. Name its stresses as sensors."
            result = replace(result, field_notices=(Notice(text, "no-stress"),))
        else:
            field, told = field_of(traced, given["exclude"]), nodal_response(traced).notices
            lacks = tuple(notice for notice in told if notice.code == "no-stress")
            warnings = (*result.warnings, *(notice for notice in told if notice not in lacks))
            result = replace(result, field=field, field_notices=lacks, warnings=warnings)
    elif given["exclude"] is not None:
        raise InputError("Only a model with a mesh has nodes to leave out.", "exclude")
    margins, doubts = margins_of(model, result, given)
    return replace(result, margins=margins, warnings=(*result.warnings, *doubts))


def _envelope(cases: list[Stationary]) -> Stationary:
    """The worst of each figure. A crossing rate is that of the case with the largest RMS."""

    def worst(name: str) -> Any:
        values = [x for case in cases if (x := getattr(case.full, name)) is not None]
        return np.max(values, axis=0) if len(values) == len(cases) else None

    def joined(name: str) -> tuple[Any, ...]:
        return tuple(x for case in cases for x in getattr(case, name))

    rates = np.array([case.crossing_rate for case in cases])
    rates = rates[np.argmax([case.rms for case in cases], axis=0), np.arange(rates.shape[1])]
    fields = [(case.name, case.field) for case in cases if case.field]
    accuracies = [case.accuracy for case in cases if case.accuracy is not None]
    return replace(
        cases[0],
        full=Response(worst("rms"), rates, *map(worst, ("expected_peak", "psd", "cumulative_rms"))),
        load_psd=np.hstack([np.asarray(case.load_psd) for case in cases]),
        load_rms=np.array(joined("load_rms")),
        load_names=tuple(f"{case.name}: {name}" for case in cases for name in case.load_names),
        load_units=joined("load_units"),
        load_summaries=joined("load_summaries"),
        duration=cases[0].duration if len({case.duration for case in cases}) == 1 else None,
        accuracy=max(accuracies, default=None),
        warnings=tuple(dict.fromkeys(_named_warnings(cases))),
        name="",
        cases=tuple(cases),
        field=envelope(fields) if len(fields) == len(cases) else None,
        margins=joined("margins"),
    )


def _named_warnings(cases: list[Stationary]) -> Iterator[Notice]:
    """A shake along one axis need not reach what lies along another."""
    for case in cases:
        for notice in case.warnings:
            if all(notice in other.warnings for other in cases):
                yield notice
            elif notice.code != "zero-output":
                yield Notice(f"In the case {case.name}: {notice}", notice.code, notice.remedy)


def _one_case(
    full: _Analysed, rom: Model | None, load: LoadFilter | None, nu: Array, duration: float | None
) -> Stationary:
    model, case = full.model, case_of(full.model)
    duration = case.duration or duration
    response = _response(full, nu, _crossing_limit(full), duration)
    warnings = [
        *full.settled.notices,
        *notices.about_figures(model, response, full.density.is_gaussian()),
        *notices.about_model(model, full.settled.uncertainty),
        *([notices.past_horizon(model, "model")] if model.horizon else []),
    ]
    if full.settled.uncertainty is not None:
        warnings += notices.about_compression(model, response)
    reduced = error = None
    if rom is not None:
        reduced, error = _reduced_response(full, rom, load, response, nu, duration, warnings)
    additive, uncertainty = full.density.additive, full.settled.uncertainty
    loads = np.flatnonzero(additive.is_load)
    spectra, intensity = [additive.spectra[i] for i in loads], model.K.diagonal()[loads]
    return Stationary(
        frequency=additive.grid.axis.hertz(nu),
        full=response,
        reduced=reduced,
        rms_error=error,
        load_psd=additive.levels(nu)[:, loads] * intensity,
        load_rms=additive.load_rms()[loads],
        load_names=tuple(model.noise_names[i] for i in loads),
        load_units=tuple(model.noise_units[i] or additive.spectra[i].unit for i in loads),
        load_summaries=tuple(
            spectrum.summary_at(k) for spectrum, k in zip(spectra, intensity, strict=True)
        ),
        output_names=model.output_names,
        output_units=tuple(model.output_units),
        duration=duration,
        accuracy=None if uncertainty is None else float(uncertainty.max()),
        filter_misfit=load.misfit_by_output if load else None,
        name=case.name,
        warnings=(*warnings, *(load.warnings if load else ())),
    )


def _check_has_load(model: Model) -> None:
    if model.B2 is None:
        cause = "The model has no noise."
        if model.N:
            cause = (
                "Multiplicative noise alone leaves a stable model at rest, unless an input acts."
            )
        raise InputError(
            f"{cause} A stationary response needs additive noise: give a spectrum, or turn inputs "
            "into white noise.",
            "spectrum",
            Remedy("Turn the inputs into white noise", {"noise_inputs": f"1-{model.inputs}"})
            if model.inputs and model.D is None
            else None,
        )


def _check_comparable(model: Model, rom: Model) -> None:
    check_fit(model, rom, "rom")
    if rom.B2 is None:
        raise InputError("The reduced model has no additive noise, but the full model has.", "rom")


def _analysed(model: Model, load: LoadFilter | None) -> _Analysed:
    settled = settled_response(model)
    plant, added = settled.plant or model, None
    if plant.N:
        added = multiplicative_density(join_load(plant, load), settled.response.features)
    return _Analysed(model, settled, OutputDensity(settled.response, added))


def _reduced_response(
    full: _Analysed,
    rom: Model,
    load: LoadFilter | None,
    response: Response,
    nu: Array,
    duration: float | None,
    warnings: list[Notice],
) -> tuple[Response, Array]:
    """The reduced model's response, and the RMS of y − ŷ."""
    try:
        reduced = _analysed(rom, load)
    except UnstableError as error:
        raise InputError(f"The reduced model has no stationary state. {error}", "rom") from error
    unbounded = full.settled.unbounded, reduced.settled.unbounded
    error_rms = np.sqrt(error_variance(full.plant, reduced.plant, load))
    error_rms[unbounded[0] | unbounded[1]] = np.inf
    error_rms[unbounded[0] & unbounded[1]] = np.nan
    # A reduced model is made for the variance, and may have a faint rough tail beyond it.
    limit = np.where(np.isfinite(response.crossing_rate), _COMPRESSED_REACH * nu[-1], np.inf)
    warnings += notices.about_reduced(full.model, rom, response.rms, error_rms)
    warnings += [notices.past_horizon(rom, "reduced model")] if rom.horizon else []
    return _response(reduced, nu, limit, duration), error_rms


def _shown_frequencies(density: OutputDensity) -> Array:
    """The grid's edges, from where the first output or table begins to where the last ends."""
    grid, variance = density.grid, density.variance
    shares = np.cumsum(density.powers[:, variance > 0], axis=0) / variance[variance > 0]
    holding = grid.nu[np.any((shares > _UNSHOWN) & (shares < 1 - _UNSHOWN), axis=1)]
    bands = [spectrum.band for spectrum in density.additive.spectra]
    ends = [f for band in bands for f in band if 0 < f < grid.axis.nyquist]
    covered = np.append(holding, grid.axis.warped(np.array(ends)))
    covered = covered if len(covered) else np.array([0.1, 10]) * density.additive.H.highest
    first = np.searchsorted(grid.edges, covered.min(), side="right") - 1
    return grid.edges[max(first, 1) : np.searchsorted(grid.edges, covered.max()) + 1]


def _crossing_limit(full: _Analysed) -> Array:
    is_exact = full.settled.uncertainty is None
    reach = (_EXACT_REACH if is_exact else _COMPRESSED_REACH) * full.density.additive.H.highest
    smooth = is_differentiable(full.model) | (is_exact & is_differentiable(full.plant))
    return np.where(smooth, reach, np.inf)


def _response(analysed: _Analysed, nu: Array, limit: Array, duration: float | None) -> Response:
    density, unbounded = analysed.density, analysed.settled.unbounded
    rms = np.where(unbounded, np.inf, np.sqrt(density.variance))
    rate = np.where(density.is_gaussian() & ~unbounded, density.crossing_rate(limit), np.nan)
    return Response(
        rms=rms,
        crossing_rate=rate,
        expected_peak=None if duration is None else expected_peak(rms, rate, duration),
        psd=np.where(unbounded, np.nan, density.at(nu)),
        cumulative_rms=np.where(unbounded, np.nan, np.sqrt(density.variance_below(nu))),
    )
