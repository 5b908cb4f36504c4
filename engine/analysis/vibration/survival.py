"""From the response at the nodes to a field with its hot spots, and to margins of safety."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.analysis.vibration.field import nodal_response
from engine.analysis.vibration.hot_spots import at_nodes, left_out, peaks
from engine.analysis.vibration.result import Field, HotSpot, Margin, Stationary
from engine.errors import InputError, Notice
from engine.linalg.arrays import Array
from engine.model.cases import case_of
from engine.model.labels import FORCE_INPUT, named_outputs
from engine.model.structures.origin import origin_of
from engine.model.structures.positions import Positions
from engine.model.system import Model

_ARRAYS = ("rms_displacement", "rms_acceleration", "rms_stress", "rms_von_mises")


def field_of(model: Model, exclude: Positions | None) -> Field:
    found, origin = nodal_response(model), origin_of(model)
    assert origin is not None
    mesh, stressed = found.nodal.mesh, found.nodal.stressed
    pushed = (name.removeprefix(FORCE_INPUT).partition(":")[0] for name in origin.inputs)
    singular = np.isin(mesh.nodes, [int(node) for node in pushed if node.isdecimal()])
    singular |= np.isin(mesh.nodes, origin.plant.rows.constrained) | ~found.displacement.any(axis=1)
    stress = von_mises = None
    if found.stress is not None and found.moments is not None:
        stress = at_nodes(found.stress, stressed, len(mesh.nodes))
        von_mises = at_nodes(np.sqrt(found.moments[0]), stressed, len(mesh.nodes))
    motions = found.displacement, found.acceleration
    marks = singular, left_out(mesh, exclude)
    return with_hot_spots(Field(mesh, *motions, stress, von_mises, *marks, *found.units))


def with_hot_spots(field: Field, cases: Sequence[tuple[str, Field]] = ()) -> Field:
    """Those of the damage, or else of the stress, each with the case that does most there."""

    def ranked(each: Field) -> Array:
        return np.asarray(each.rms_von_mises if each.damage is None else each.damage)

    if field.rms_von_mises is None:
        return field
    spots = [
        HotSpot(
            int(field.mesh.nodes[i]),
            float(field.rms_von_mises[i]),
            tuple(field.mesh.points[i].tolist()),
            bool(field.singular[i]),
            max(cases, key=lambda case: ranked(case[1])[i], default=("",))[0],
            None if field.damage is None else float(field.damage[i]),
        )
        for i in peaks(field.mesh, np.where(field.excluded, np.nan, ranked(field)))
    ]
    return replace(field, hot_spots=tuple(spots))


def envelope(cases: Sequence[tuple[str, Field]]) -> Field:
    """The largest response of any case at each node, and the damage of all together."""
    fields = [field for _, field in cases]
    known = [name for name in _ARRAYS if getattr(fields[0], name) is not None]
    worst = {name: np.max([getattr(each, name) for each in fields], axis=0) for name in known}
    if fields[0].damage is not None:
        worst["damage"] = np.sum([np.asarray(each.damage) for each in fields], axis=0)
    duration = sum(each.duration for each in fields)
    return with_hot_spots(replace(fields[0], **worst, duration=duration), cases)


def margins_of(
    model: Model, result: Stationary, given: Mapping[str, Any]
) -> tuple[tuple[Margin, ...], list[Notice]]:
    """Those of one case, and any doubt. A peak is taken as ``sigmas`` times the RMS."""
    case, sigmas, margins = case_of(model), given["sigmas"], []
    for kind in ("yield", "ultimate"):
        if (strength := given[f"{kind}_strength"]) is None:
            continue
        if result.field is None or result.field.rms_von_mises is None:
            why = next((n for n in result.field_notices if n.code == "no-stress"), None)
            cause = why or "The model has no mesh with stresses. Give limits on its outputs."
            raise InputError(
                f"A strength needs stresses to compare. {cause}",
                f"{kind}_strength",
                why.remedy if why else None,
            )
        for spot in result.field.hot_spots[:1]:
            what = f"{kind.capitalize()}, von Mises at node {spot.node}"
            peak, factor = sigmas * spot.rms_von_mises, given[f"{kind}_factor"]
            margins.append(
                Margin(case.name, what, peak, strength, factor, result.field.stress_unit)
            )
    expected, passed = result.expected_peak, np.zeros(model.outputs, bool)
    for side, sign in (("lower", -1), ("upper", 1)):
        key = f"{side}_limit"
        limits = _limits(getattr(case, key) or given[key], model.outputs, key)
        for k in np.flatnonzero(np.isfinite(limits)):
            what, peak = f"{side.capitalize()} limit of {model.output_names[k]}", result.rms[k]
            allowed, unit = float(sign * limits[k]), model.output_units[k]
            margins.append(Margin(case.name, what, float(sigmas * peak), allowed, 1.0, unit))
            passed[k] |= expected is not None and sigmas * peak <= allowed < expected[k]
    text = (
        f"The limit of {named_outputs(model, passed)} holds at {sigmas:g}σ, but the peak that is "
        "expected in this duration lies beyond it. Estimate the risk of that limit."
    )
    return tuple(margins), [Notice(text, "peak-past-limit")] * bool(passed.any())


def _limits(given: Any, outputs: int, field: str) -> Array:
    try:
        return np.broadcast_to(np.array(given, float), outputs)
    except (TypeError, ValueError):
        raise InputError(
            f"A limit must be one number, or one for each of the {outputs} outputs.", field
        ) from None
