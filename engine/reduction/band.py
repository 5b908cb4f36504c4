"""Reduction for a band of frequencies: the one optimiser on filtered sources, and a polish."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.analysis.band import BandNorm
from engine.analysis.matching import matched
from engine.analysis.measure import COMPRESSION_SHARE
from engine.analysis.results import Errors
from engine.equations.systems.full import ROUND_OFF_FLOOR, StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.systems.weights import Weights
from engine.equations.time_base import time_base
from engine.errors import CancelledError, Notice
from engine.linalg.arrays import Array
from engine.model.labels import band_text
from engine.model.system import Model
from engine.monitor import checkpoint, is_cancelled, report, uninterrupted
from engine.preparation.pipeline import GRAMIANS, prepare
from engine.preparation.surrogate import Surrogate
from engine.reduction.band_fit import BandFit, polished
from engine.reduction.optimiser.iterate import balanced
from engine.reduction.optimiser.search import Search
from engine.reduction.order import gallop, smallest_meeting
from engine.reduction.outcome import estimate_warnings
from engine.reduction.pipeline import reductions
from engine.reduction.request import Aim, Options
from engine.reduction.result import Reduction
from engine.reduction.steady_state import with_added_feedthrough

_STEEPNESS = (1, 2, 4, 8)  # the orders of the Butterworth filters
_SCOUTING_STEPS = 25  # of the polish, for each start; the best then goes on
_LEAST_RATIO = 0.01  # of damping, for a pole outside the band, unless the model has less
_MOST_REFINEMENTS = 2
_FINEST = 10 * ROUND_OFF_FLOOR  # the tolerance of a compression
_OF_THE_DEFAULT = ("not-converged", "gain-error", "error-estimated", "not-checked", "lower-order")


def band_reductions(
    plant: Model, weights: Weights, options: Options, aims: Sequence[Aim]
) -> Iterator[Reduction]:
    clock, search = time.perf_counter(), _Search(plant, weights, options)
    below = None
    for aim in aims:
        result = search.best(aim) if aim.order else search.smallest(aim)
        below = result = below if below and below.error < result.error else result
        seconds, clock = time.perf_counter() - clock, time.perf_counter()
        yield replace(result, seconds=seconds)


class _Search:
    def __init__(self, plant: Model, weights: Weights, options: Options) -> None:
        assert options.band is not None
        self._band, self._options = options.band, replace(options, band=None)
        self._full = prepare(plant, replace(GRAMIANS, weights=weights, route=options.route))
        self._use(self._full.realisation().first_tolerance)

    def best(self, aim: Aim) -> Reduction:
        """No worse over the band than the optimum for all frequencies."""
        full = self._full
        default = next(reductions(full.plant, full.needs.weights, self._options, [aim]))
        if not default.stable:
            return default
        start = self._norm.layout.reduced_system(matched(full, default.model))
        fit, errors = self._fitted([start])
        for _ in range(_MOST_REFINEMENTS):
            wanted = max(COMPRESSION_SHARE * errors.error / self._norm.system.norm(), _FINEST)
            if self._lacking() <= wanted or is_cancelled():
                break
            self._full = self._full.refined(wanted) if self._full.error else self._full
            self._use(wanted)
            fit, errors = self._fitted([start, fit.rom])
        return self._finished(default, fit, errors)

    def smallest(self, aim: Aim) -> Reduction:
        limit, results = aim.tolerance or aim.relative_tolerance or 0, list[Reduction]()
        kept = self._full.kept_states

        def figure(result: Reduction) -> float:
            return result.error if aim.tolerance else result.relative_error

        def meets(order: int) -> bool:
            if results:
                checkpoint()
            results.append(result := self.best(Aim(kept + order)))
            return figure(result) <= limit or result.below_floor or result.order < kept + order

        with suppress(CancelledError):
            gallop(meets, 2, self._norm.system.balanced_truncation().rank)
        return smallest_meeting([(x.order, x) for x in results], figure, limit, " over this band")

    def _use(self, tolerance: float) -> None:
        realisation = self._full.realisation()
        realisation.system()
        level = realisation.level(min(tolerance, realisation.first_tolerance))
        self._norm = BandNorm(level, realisation.columns, time_base(self._full.model), self._band)
        self._searches: dict[int, Search] = {}

    def _lacking(self) -> float:
        """The estimated error of the compressions, as a share of the norm over all frequencies."""
        return self._full.error + self._norm.level.error

    def _fitted(self, given: list[ReducedSystem]) -> tuple[BandFit, Errors]:
        norm, control = self._norm, self._norm.layout.control
        poles = norm.system.poles
        ratio = min(_LEAST_RATIO, float(np.min(-poles.real / np.abs(poles))) / 2)
        fits: list[tuple[BandFit, Errors]] = []

        def enter(fit: BandFit | None) -> None:
            if fit is not None and fit.rom.is_stable():
                with uninterrupted():
                    fits.append((fit, norm.errors(fit.rom, fit.D)))

        def polish(rom: ReducedSystem, steps: int) -> BandFit | None:
            return polished(rom, norm.samples(rom.poles), control, ratio, steps)

        enter(BandFit(given[0], np.zeros((len(norm.system.C), control.stop - control.start))))
        with suppress(CancelledError):
            for rom in (*given, *self._filtered_optima(given[0].order)):
                report(f"Fitting order {rom.order} to the band")
                enter(polish(rom, _SCOUTING_STEPS))
            leader = min(fits, key=lambda pair: pair[1].error)[0]
            if last := polish(leader.rom, self._options.max_iterations):
                enter(replace(last, steps=last.steps + leader.steps))
        # Where round-off alone tells them apart, the later fit is the one that has converged.
        least = min(errors.error for _, errors in fits)
        bar = min(least * (1 + 1e-6), fits[0][1].error)
        return next(pair for pair in reversed(fits) if pair[1].error <= bar)

    def _filtered_optima(self, order: int) -> Iterator[ReducedSystem]:
        quick = replace(self._options, effort="quick", convergence_tolerance=1e-2)
        options = self._options if self._options.effort == "thorough" else quick
        for steepness in _STEEPNESS:
            system = self._norm.system
            if steepness not in self._searches:
                filtered = system.with_inputs(_filtered(system, self._norm.ends, steepness))
                self._searches[steepness] = Search(filtered, "all", options)
            search = self._searches[steepness]
            if search.rank >= order and (found := search.best(order, [], [])):
                # The filter has turned the phase of each row of Ĝ, so Ĝ is fitted anew.
                yield _with_inputs_fitted(found.rom, self._norm)

    def _finished(self, default: Reduction, fit: BandFit, errors: Errors) -> Reduction:
        full, weights = self._full, self._full.needs.weights.inverse()
        small = self._norm.layout.reduced_model(balanced(fit.rom) or fit.rom, full.model)
        rom = weights.applied(full.with_kept(Surrogate(small)).model)
        rom = with_added_feedthrough(rom, weights.of_gain(fit.D)) if rom.inputs else rom
        name = f"{default.model.name}, {band_text(self._band)} only"
        measured_on = default.measured_on
        if lacking := self._lacking() * self._norm.system.norm():
            errors = replace(errors, accuracy=max((lacking / errors.error) ** 2 / 2, 1e-9))
            measured_on = f"a compressed model of {self._norm.system.states:,} states"
        notes = [n for n in default.warnings if getattr(n, "code", "") not in _OF_THE_DEFAULT]
        text = f"This reduced model holds from {band_text(self._band)} only, and may be far off "
        notes += [Notice(f"{text}outside that band.", "band-only"), *estimate_warnings(errors)]
        return replace(
            default,
            model=replace(rom, name=name, band=self._band),
            **vars(errors),
            gain_error=None,
            relative_gain_error=None,
            converged=fit.converged,
            cancelled=is_cancelled(),
            iterations=fit.steps,
            residuals=(np.nan,) * 4,
            history=(),
            warnings=tuple(notes),
            measured_on=measured_on,
        )


def _filtered(system: StandardSystem, ends: Array, order: int) -> Array:
    """W(−A) G for a Butterworth band-pass W, from its partial fractions."""
    prototype = np.exp(1j * np.pi * (0.5 + (np.arange(order) + 0.5) / order))
    residues = 1 / np.prod(prototype[:, None] - prototype + np.eye(order), axis=1)
    width, G = ends[1] - ends[0], np.zeros(system.G.shape)
    for pole, residue in zip(prototype, residues, strict=True):
        pair = np.roots([1, -pole * width, ends[0] * ends[1]])
        for p, other in (pair, pair[::-1]):
            if p != 0 and p != other:
                checkpoint()
                G += (residue * width * p / (p - other) * system.response_states(-p)[0]).real
    return G


def _with_inputs_fitted(rom: ReducedSystem, norm: BandNorm) -> ReducedSystem:
    samples = norm.samples(rom.poles)
    root = np.sqrt(samples.weights)[:, None, None]
    design, target = (
        np.concatenate([X.real, X.imag]).reshape(-1, X.shape[2])
        for X in (
            root * rom.with_inputs(np.eye(rom.order)).transfer(samples.s),
            root * samples.values,
        )
    )
    scale = np.linalg.norm(design, axis=0) + np.finfo(float).tiny
    return rom.with_inputs(np.linalg.lstsq(design / scale, target)[0] / scale[:, None])
