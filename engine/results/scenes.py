"""The scenes of a part: as it is mounted, in a mode, on a random path, and with a field on it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import engine
from engine.results.charts import Values
from engine.results.scene import Scene
from engine.results.wording import number

if TYPE_CHECKING:
    from engine.analysis.vibration.result import Field
    from engine.model.mesh import Mesh
    from engine.model.structures.structure import Structure
    from engine.results.description import RunDescription

DAMAGE, VON_MISES = "Damage", "RMS von Mises stress"
DISPLACEMENT, ACCELERATION = "RMS displacement", "RMS acceleration"
_PHASES = np.sin(np.linspace(0, 2 * np.pi, 24, endpoint=False))[:, None]


def mesh_scene(mesh: Mesh, title: str = "", **details: Any) -> Scene:
    from engine.model.surface import surface_of

    return Scene(title or f"{str(mesh)[2:].capitalize()}", mesh, surface_of(mesh), **details)


def placed_scene(structure: Structure, choices: Mapping[str, Any]) -> Scene:
    """The part with what these keywords of ``load_model`` name, as far as they make sense."""
    from engine.model.structures.base import axes_in, axis_of
    from engine.model.structures.positions import words_of

    mesh, rows = structure.mesh, structure.rows
    assert mesh is not None
    markers = {"Supports": mesh.supports[:, 0], "Loads": mesh.nodes[:0], "Sensors": mesh.nodes[:0]}
    for name, key in ((name, name.lower()) for name in markers):
        for word in words_of(choices.get(key) or [], key, "unknown"):
            with suppress(engine.InputError, IndexError):
                nodes = (
                    rows.parsed(word, key)[0] if ":" in word else rows.nodes[rows.rows(word, key)]
                )
                markers[name] = np.append(markers[name], nodes)
    shaken: list[str] = []
    with suppress(engine.InputError):
        shaken = axes_in(base := choices.get("base") or []) or [*axis_of(base)]
    markers = {name: np.intersect1d(nodes, mesh.nodes) for name, nodes in markers.items()}
    return mesh_scene(mesh, markers=markers, shaken=tuple(shaken)).ready()


def model_scene(model: engine.Model, source: object = None) -> Scene | None:
    """The part of a model that has a mesh, with its supports, loads, sensors and base.

    ``source`` is that of its recipe, which may be the name of an example.
    """
    from engine.model.examples.plate import plate_mesh
    from engine.model.labels import FORCE_INPUT
    from engine.model.structures.origin import origin_of, traceable

    if source == "plate":  # the one example with a mesh that is no structure
        mesh = plate_mesh(model.states)
        return mesh_scene(mesh, markers={x.title(): at for x, at in mesh.node_sets.items()}).ready()
    origin = origin_of(traceable(model))
    if origin is None or origin.plant.mesh is None:
        return None
    held = (
        np.flatnonzero(origin.fixed) + 1 if origin.plant.labels and origin.fixed is not None else ()
    )
    choices = {
        "supports": list(held),
        "loads": [name.removeprefix(FORCE_INPUT) for name in origin.inputs if ":" in name],
        "sensors": [place.name for place in origin.sensors.places if ":" in place.name],
        "base": list(filter(None, origin.axes)),
    }
    return placed_scene(origin.plant, choices)


def mode_scene(model: engine.Model, index: int) -> Scene | None:
    """A mode of a model with a mesh, counted from 0."""
    from engine.analysis.modal import modes_with_shapes
    from engine.model.structures.nodal import Nodal
    from engine.model.structures.origin import origin_of, traceable

    (modes, shapes), origin = modes_with_shapes(model), origin_of(traceable(model))
    if origin is None or origin.plant.mesh is None:
        return None
    nodal = Nodal.of(origin.plant)
    u = nodal.displacements(origin.staged.lifted(shapes[:, [index]]))
    size = np.linalg.norm(u[:, :, 0], axis=1)
    title = f"Mode {index + 1}, {number(modes.frequency[index], 5)} Hz"
    values = size / (np.nanmax(size) or 1)
    return mesh_scene(nodal.mesh, title, values=values, shapes=u, frames=_PHASES).ready()


def path_scene(
    model: engine.Model,
    case: str = "",
    rom: engine.Model | None = None,
    study: Mapping[str, Any] | None = None,
) -> Scene | None:
    """One path in that load case, or else in the first, as V x̂ from the state of ``rom``.

    It is a stationary one, unless ``study`` has keywords of ``simulate``. Without a reduced model,
    it is a Gaussian path of the compression that gave the field.
    """
    from engine.analysis.vibration.field import random_path
    from engine.model.cases import case_models
    from engine.model.structures.nodal import Nodal
    from engine.model.structures.origin import origin_of, traceable

    cases = case_models(traceable(model))
    name = case if case in cases else next(iter(cases))
    if (origin := origin_of(cases[name])) is None or origin.plant.mesh is None:
        return None
    if rom is None or study is None:
        shapes, frames, step = random_path(cases[name])
        source = "the compression" + f" in the case {name}" * bool(name)
        study = {
            "input": "0",
            "stationary": True,
            "t_end": step * len(frames),
            "steps": len(frames),
        }
    if rom is not None:
        found = engine.bases(cases[name], rom)
        labels: dict[str, Any] = {"output_names": (), "output_units": (), "load_filter": None}
        states = replace(rom, C=np.eye(rom.states), D=None, D2=None, **labels)
        run = engine.simulate(states, **{**study, "paths": 1, "exact": False, "jobs": 1})
        shapes, frames = Nodal.of(origin.plant).displacements(found.V), run.outputs.samples[..., 0]
        step, source = run.t[1], f"“{rom.name}” (motion {number(100 * found.missed, 2)} % off)"
    title = f"A path of {source}, {number(step, 2)} s a frame"
    return mesh_scene(origin.plant.mesh, title, shapes=shapes, frames=frames).ready()


def path_keywords(study: RunDescription) -> dict[str, Any]:
    """Those of ``simulate`` that give a path of this study's kind."""
    result, given = study.result, study.repetition()
    keywords = {key: given[key] for key in ("input", "noise", "noise_parameters") if key in given}
    grid = {"t_end": float(result.t[-1]), "steps": len(result.t) - 1}
    return keywords | grid | {"seed": result.seed, "stationary": result.stationary}


def quantities(field: Field) -> dict[str, tuple[Values, str]]:
    """What a field can show, the weightiest first, each with its unit."""
    from engine.model.structures.stress import COMPONENTS

    found = {DAMAGE: (field.damage, ""), VON_MISES: (field.rms_von_mises, field.stress_unit)}
    if field.damage is not None and np.isfinite(field.damage).sum() <= len(field.hot_spots):
        del found[DAMAGE]  # cycles were counted at the hot spots alone
    motions = {
        DISPLACEMENT: (field.rms_displacement, field.displacement_unit),
        ACCELERATION: (field.rms_acceleration, field.acceleration_unit),
    }
    found |= {name: (np.linalg.norm(x, axis=1), unit) for name, (x, unit) in motions.items()}
    for name, (values, unit) in motions.items():
        found |= {f"{name} {axis}": (values[:, i], unit) for i, axis in enumerate("XYZ")}
    if field.rms_stress is not None:
        columns = zip(COMPONENTS, field.rms_stress.T, strict=True)
        found |= {f"RMS stress {name[1:]}": (x, field.stress_unit) for name, x in columns}
    return {
        k: (x, unit) for k, (x, unit) in found.items() if x is not None and np.isfinite(x).any()
    }


def field_scene(field: Field, quantity: str, case: str = "") -> Scene:
    values, unit = quantities(field)[quantity]
    scene = mesh_scene(field.mesh, ", ".join(filter(None, [quantity, case])), values=values)
    ignored = field.excluded if quantity == DAMAGE or "stress" in quantity else None
    return replace(scene, unit=unit, logarithmic=quantity == DAMAGE, ignored=ignored).ready()
