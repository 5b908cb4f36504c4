"""``fatigue``: the damage of each load case at each place, and their sum."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from engine.analysis.vibration import analysis
from engine.analysis.vibration.field import has_field, nodal_response
from engine.analysis.vibration.hot_spots import at_nodes, peaks
from engine.analysis.vibration.result import Field, Margin, Stationary
from engine.analysis.vibration.survival import envelope, field_of, with_hot_spots
from engine.durability.counting import count_case
from engine.durability.curve import SNCurve, read_curve
from engine.durability.paths import Counted, Sampling
from engine.durability.result import Fatigue
from engine.durability.spectral import damage_rate
from engine.errors import InputError, Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.cases import case_models, case_of
from engine.model.structures.origin import origin_of, traceable
from engine.model.structures.signals import STRESS
from engine.model.system import Model, check_is_model
from engine.options import checked
from engine.options.fatigue import FATIGUE, RAINFLOW, SPECTRAL
from engine.simulation.excitation.inputs import ControlInput, Input, Signal
from engine.simulation.excitation.noise import default_rate_notices, make_noise
from engine.simulation.runner.machines import machines

_MISMATCH = 1e3  # a stress this far from the curve's is more likely in another unit
_NOISE_ALONE = Notice(
    "The input counts for the damage alone. The hot spots, the RMS and the margins of strength are "
    "those of the noise, so name any place that the input strains as a stress sensor.",
    "input-not-in-margins",
)
_GAUSSIAN_PEAKS = Notice(
    "The margins take a peak as a multiple of the RMS, which suits a Gaussian load. This one has "
    "higher peaks, so estimate the risk of each limit.",
    "peaks-not-gaussian",
)
_COUNT_CYCLES = Remedy("Count cycles", {"fatigue_method": RAINFLOW})


@dataclass(frozen=True, eq=False)
class _Places:
    """The damage of one case or of several: at the outputs, and then at the stresses of a mesh."""

    damage: Mapping[str, Array]
    """By each method. A count has NaN where it was not made."""
    variance: Array
    """The square of half a count's interval."""
    duration: float
    cycles: float = 0.0

    def with_count(self, places: Array, found: Counted) -> "_Places":
        counted, variance = np.full((2, len(self.variance)), np.nan)
        counted[places], variance[places] = found.damage, found.half_width**2
        return _Places({**self.damage, RAINFLOW: counted}, variance, self.duration, found.cycles)


def fatigue(
    model: Model,
    rom: Model | None = None,
    *,
    sn_curve: Any = None,
    duration: float | None = None,
    fatigue_method: str | None = None,
    stress_concentration: float = 1.0,
    scatter_factor: float = 1.0,
    input: Input = None,
    noise: str = "wiener",
    noise_parameters: Mapping[str, float | None] | None = None,
    t_end: float | None = None,
    steps: int | None = None,
    stationary: bool | None = None,
    accuracy: float = 0.01,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    **verdict: Any,
) -> Fatigue:
    """Miner's damage under the random load, when each load case lasts for ``duration``.

    ``sn_curve`` has rows of cycles and stress amplitude, as in ``"1e3 300; 1e7 71"``. With a mesh
    the damage is that of the von Mises stress at every node; without one, each output is a stress.
    The method is Dirlik's for a Gaussian load. Otherwise cycles are counted on paths of ``rom``,
    or of a reduction made here, until half the 95 % interval is within ``accuracy``.

    The paths have no ``input`` and are ``stationary``, unless those say otherwise. They end at
    ``t_end``, with at least ``steps`` steps, and are repeated for the duration. Any further keyword
    is one of the function ``stationary``.
    """
    started = time.perf_counter()
    check_is_model(model, "model")
    given = checked(
        FATIGUE,
        duration=duration,
        fatigue_method=fatigue_method,
        stress_concentration=stress_concentration,
        scatter_factor=scatter_factor,
        noise=noise,
        t_end=t_end,
        steps=steps,
        stationary=stationary,
        accuracy=accuracy,
        seed=seed,
        jobs=jobs,
    )
    curve, model = read_curve(sn_curve), traceable(model)
    cases = list(case_models(model).values())
    last = given["t_end"] or (input.duration if isinstance(input, Signal) else np.inf)
    durations = [case_of(each).duration or given["duration"] or last for each in cases]
    if np.inf in durations:
        raise InputError("Say how long the load lasts, in seconds.", "duration")
    gaussian = noise == "wiener" and not model.N
    is_steady = input is None and given["stationary"] is not False
    method = given["fatigue_method"] or ("dirlik" if gaussian and is_steady else RAINFLOW)
    if method != RAINFLOW and not is_steady:
        raise InputError(
            "The spectral formulas know no input, and no start from rest.",
            "fatigue_method",
            _COUNT_CYCLES,
        )
    response = analysis.stationary(model, rom, duration=duration or t_end, **verdict)
    stresses, fields = _stresses(cases, response, verdict.get("exclude"))
    units = {fields[0].stress_unit} if fields else {model.output_units[k] for k in stresses}
    curve = curve.in_unit(units.pop() if len(units) == 1 else "")
    notched = curve.scaled(1 / given["stress_concentration"])

    moments = [_moments(each, stresses, bool(fields)) for each in cases]
    none = np.zeros(moments[0].shape[1])
    places = [
        _Places({name: T * damage_rate(name, m, notched) for name in SPECTRAL}, none, T)
        for m, T in zip(moments, durations, strict=True)
    ]
    source = make_noise(noise, noise_parameters, cases[0].K, min(last, durations[0]))
    warnings = [*response.warnings, *_doubts(method, gaussian, moments, notched)]
    warnings = [each for each in warnings if each.code not in ("not-gaussian", "short-duration")]
    warnings += [_GAUSSIAN_PEAKS] * bool(response.margins and not gaussian)
    judge = _Judge(cases[0], stresses, fields, method, curve, given)
    if method == RAINFLOW:
        chosen = judge.hot_places(_summed(places))
        nodes = [judge.node_of(place) or 0 for place in chosen[len(stresses) :]]
        warnings += default_rate_notices(source, noise_parameters)
        with machines(given["jobs"], scheduler) as runner:
            for i, (each, T) in enumerate(zip(cases, durations, strict=True)):
                control = None if input is None else ControlInput(each, input, min(last, T))
                sampling = Sampling(
                    notched,
                    T,
                    min(last, T),
                    given["steps"] or 1,
                    make_noise(noise, source.parameters, each.K, T),
                    control if each.inputs else None,
                    given["stationary"] is not False,
                    given["accuracy"],
                    (given["seed"], i),
                    runner,
                )
                own = moments[i][:, chosen]
                found, notices = count_case(each, rom, stresses, nodes, own, sampling)
                places[i] = places[i].with_count(chosen, found)
                warnings += [*notices, *(control.warnings if control else ())]
                warnings += [_NOISE_ALONE] * bool(sampling.control and (nodes or response.margins))

    parts = zip_longest(places, response.cases or [response], fields)
    each_case = [judge.result(*part) for part in parts]
    result = each_case[0]
    if each_case[1:]:
        named = [(each.name, each.field) for each in each_case if each.field]
        result = judge.result(_summed(places), response, None)
        result = replace(result, field=envelope(named) if named else None, cases=tuple(each_case))
    return replace(
        result,
        noise=noise,
        noise_parameters=tuple(source.parameters.items()),
        seconds=time.perf_counter() - started,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _stresses(cases: list[Model], response: Stationary, exclude: Any) -> tuple[Array, list[Field]]:
    """The outputs that are stresses, and the field of each case if it has stresses."""
    model, origin = cases[0], origin_of(cases[0])
    if not np.isfinite(response.rms).all():
        cause = next(each for each in response.warnings if each.code == "infinite-rms")
        raise InputError(cause, "model", cause.remedy)
    if origin is None or not has_field(model):
        return np.arange(model.outputs), []
    stresses = np.flatnonzero([kind == STRESS for kind in origin.sensors.kinds])
    if nodal_response(model).moments is not None:
        return stresses, [field_of(each, exclude) for each in cases]
    if not origin.sensors.kinds:  # the files' own outputs
        return np.arange(model.outputs), []
    lack = next(each for each in nodal_response(model).notices if each.code == "no-stress")
    raise InputError(f"Fatigue needs stresses. {lack}", "model", lack.remedy)


def _moments(model: Model, stresses: Array, meshed: bool) -> Array:
    moments = analysis.output_moments(model)[:, stresses] if len(stresses) else np.zeros((4, 0))
    for k in stresses[np.isinf(moments[2])]:
        raise InputError(
            f"“{model.output_names[k]}” crosses zero infinitely often, so it has no cycles to "
            "count: the load has no highest frequency. Give it a spectrum as a table.",
            "spectrum",
        )
    return np.hstack([moments, np.asarray(nodal_response(model).moments)]) if meshed else moments


def _summed(places: list[_Places]) -> _Places:
    return _Places(
        {name: np.sum([x.damage[name] for x in places], axis=0) for name in places[0].damage},
        np.sum([each.variance for each in places], axis=0),
        sum(each.duration for each in places),
        sum(each.cycles for each in places),
    )


def _doubts(method: str, gaussian: bool, moments: list[Array], curve: SNCurve) -> Iterator[Notice]:
    if method != RAINFLOW and not gaussian:
        yield Notice(
            "The spectral formulas hold for Gaussian loads, and this is none. The damage may be "
            "several times larger.",
            "spectral-not-gaussian",
            _COUNT_CYCLES,
        )
    rms = np.sqrt(np.nanmax([each[0] for each in moments]))
    if not min(curve.amplitude) / _MISMATCH < rms < max(curve.amplitude):
        yield Notice(
            f"The largest RMS stress, {rms:.4g}, lies far from the S-N curve's amplitudes, "
            f"{min(curve.amplitude):.4g} to {max(curve.amplitude):.4g}. Check that both are in "
            "the same unit.",
            "curve-out-of-range",
        )


class _Judge:
    """Finds the worst of the places, and makes the result of it."""

    def __init__(
        self,
        model: Model,
        stresses: Array,
        fields: list[Field],
        method: str,
        curve: SNCurve,
        given: Mapping[str, Any],
    ) -> None:
        self.model, self.stresses, self.method = model, stresses, method
        self.curve, self.given, self.field = curve, given, next(iter(fields), None)
        self.positions = nodal_response(model).nodal.stressed if fields else np.zeros(0, int)

    def node_of(self, place: int) -> int | None:
        if self.field is None:
            return None
        return int(self.field.mesh.nodes[self.positions[place - len(self.stresses)]])

    def _ranked(self, damage: Array) -> Array:
        """With NaN where a place cannot be the worst. Of a mesh, that is a node."""
        if self.field is None:
            return damage
        passed_over = np.append(
            np.ones(len(self.stresses), bool), self.field.excluded[self.positions]
        )
        if np.isnan(damage[~passed_over]).all():
            raise InputError("Every node with a stress is left out.", "exclude")
        return np.where(passed_over, np.nan, damage)

    def _at_nodes(self, damage: Array) -> Array:
        assert self.field is not None
        return at_nodes(damage[len(self.stresses) :], self.positions, len(self.field.mesh.nodes))

    def hot_places(self, places: _Places) -> Array:
        """The outputs, and then the hot spots."""
        first, damage = len(self.stresses), self._ranked(places.damage["dirlik"])
        if self.field is None:
            return np.arange(first)
        spots = peaks(self.field.mesh, self._at_nodes(damage))
        own = [first + int(np.argmax(self.positions == spot)) for spot in spots]
        return np.array([*range(first), *(own or [int(np.nanargmax(damage))])])

    def result(self, places: _Places, response: Stationary, field: Field | None) -> Fatigue:
        damage = places.damage[self.method]
        worst = int(np.nanargmax(self._ranked(damage)))
        by_output = np.full(self.model.outputs, np.nan)
        by_output[self.stresses] = damage[: len(self.stresses)]
        node, value = self.node_of(worst), float(damage[worst])
        where = f"of {response.output_names[worst]}" if node is None else f"at node {node}"
        margin = Margin(response.name, f"Damage {where}", value, 1.0, self.given["scatter_factor"])
        half, is_counted = float(np.sqrt(places.variance[worst])), self.method == RAINFLOW
        if field is not None:
            field = replace(field, damage=self._at_nodes(damage), duration=places.duration)
        return Fatigue(
            value,
            places.duration,
            node,
            by_output,
            self.method,
            {k: float(x[worst]) for k, x in places.damage.items()},
            self.curve,
            self.given["stress_concentration"],
            response,
            None if field is None else with_hot_spots(field),
            (margin, *response.margins),
            max(value - half, 0.0) if is_counted else None,
            value + half if is_counted else None,
            places.cycles,
            name=response.name,
        )
