"""From mass and stiffness to a model, in stages that each keep the way back.

supports → condensation → modes do not depend on the amount of damping, and serve all the loads at
once. ``StagedStructure.model`` then makes a model for any damping and any of the bases.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.errors import InputError, Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.labels import BASE_INPUT
from engine.model.load_case import LoadCase
from engine.model.second_order import second_order_model
from engine.model.structures import signals
from engine.model.structures.base import axes_in, axis_of, base_motion, check_held_by_base
from engine.model.structures.damping import Damping
from engine.model.structures.massless import Massless, condensed
from engine.model.structures.modal import MOST_MODAL, in_elastic_modes, in_lowest_modes
from engine.model.structures.nodal import total_mass
from engine.model.structures.origin import Origin, with_origin
from engine.model.structures.positions import Positions
from engine.model.structures.rigid import check_separable, with_inertia_relief
from engine.model.structures.structure import Structure
from engine.model.structures.supports import fixed_unknowns, support_notices, supported
from engine.model.structures.survey import check_complete, checked_modes
from engine.model.structures.units import Units, unknown_gravity
from engine.model.system import Model
from engine.options.structure import BASE_FORCE, STRUCTURE


def _warn(notice: Notice) -> None:
    warnings.warn(notice, stacklevel=3)


def structural_model(
    structure: Structure,
    *,
    rayleigh: Sequence[float] | None = None,
    modal_damping: float | None = None,
    damping_table: Any = None,
    base: Positions | None = None,
    **options: Any,
) -> Model:
    """The model for one damping. Several axes as ``base`` are load cases.

    The ``options`` are those of ``staged``.
    """
    damping = Damping.checked(rayleigh, modal_damping, damping_table)
    bases: Sequence[Positions] = [] if base is None else axes_in(base) or [base]
    return staged(structure, damping, bases, **options).model(damping)


@dataclass(frozen=True, eq=False)
class StagedStructure:
    """A plant after its stages, with only its own damping. The bases give its last loads."""

    plant: Structure
    """As the user gave it, with its labels and its mesh."""
    structure: Structure
    massless: Massless | None
    modal: bool
    """Whether the coordinates are modes, as modal damping needs."""
    forces: tuple[str, ...]
    """The names of the loads that are no bases."""
    motions: Array
    """The motion r of the plant's unknowns with each base, as [unknown, base]."""
    sensors: signals.Sensors
    units: Units
    axes: tuple[str, ...]
    """That of each base, if it moves along one."""
    fixed: Array

    def model(self, damping: Damping, bases: Sequence[int] | None = None) -> Model:
        """With the forces and these bases, or else all, as inputs. The damping adds to its own."""
        if damping.ratio and not self.modal:
            raise ValueError("Modal damping needs a structure that was staged for it.")
        bases = list(range(self.motions.shape[1]) if bases is None else bases)
        forces, r = len(self.forces), self.motions[:, bases]
        inputs = [*range(forces), *(forces + base for base in bases)]
        chosen = replace(self.structure, B1=self.structure.B1[:, inputs])
        structure = damping.added_to(chosen)
        massless = self.massless and self.massless.with_inputs(inputs)
        direct, gravity = None, self.units.gravity if bases else None
        if self.sensors.accelerations:
            structure, direct = signals.as_accelerations(structure, self.sensors, r, gravity)
        numbers = [f" {self.axes[base] or base + 1}" * (len(bases) > 1) for base in bases]
        axes = tuple(self.axes[base] for base in bases)
        model = second_order_model(
            structure.M,
            structure.D,
            structure.K,
            structure.B1,
            structure.C if len(structure.C) else None,
            C_velocity=structure.Cv if len(structure.Cv) else None,
            B2=structure.B2,
            input_names=[*self.forces, *(BASE_INPUT + number for number in numbers)],
            output_names=self.sensors.names(),
        )
        if bases or direct is not None or self.units.force:
            given, read = signals.signal_units(structure, self.forces, self.sensors, self.units)
            cases = tuple(LoadCase(axis, axis) for axis in axes if axes[1:] and all(axes))
            model = replace(model, D=direct, input_units=given, output_units=read, cases=cases)
        if massless and massless.seen:
            model = massless.joined_to(model, damping.beta)
        origin = Origin(
            self.plant,
            chosen,
            r,
            massless,
            model.states > 2 * model.dofs,
            model.input_names,
            axes,
            self.fixed,
            self.sensors,
            self.units,
            (lambda ratio: self.model(damping.with_ratio(ratio), bases)) if damping else None,
        )
        return with_origin(model, origin)


def staged(
    plant: Structure,
    damping: Damping,
    bases: Sequence[Positions] = (),
    *,
    max_frequency: float | None = None,
    supports: Positions | None = None,
    drop_rigid_modes: bool = False,
    rigid_modes: int | None = None,
    loads: Positions | None = None,
    gravity: float | None = None,
    units: str | None = None,
    sensors: Positions | None = None,
    sensor_type: str | Sequence[str] | None = None,
    most_modes: int = MOST_MODAL,
    on_notice: Callable[[Notice], None] = _warn,
) -> StagedStructure:
    """The plant made ready for this kind of ``damping``; modal coordinates serve either kind.

    Loads and sensors replace any that the plant has, and each base adds a load. A structure with
    more unknowns than ``most_modes`` gets only its lowest modes, or stays sparse.
    """
    max_frequency = STRUCTURE["max_frequency"].check(max_frequency)
    rigid_modes = STRUCTURE["rigid_modes"].check(rigid_modes)
    system, kinds = Units.checked(units, gravity), signals.sensor_kinds(sensor_type)
    for what, is_given in {
        "The value of g": gravity is not None,
        "An acceleration relative to the base": "relative-acceleration" in kinds,
        "The force on the base": BASE_FORCE in kinds,
    }.items():
        if is_given and not bases:
            raise InputError(f"{what} needs a base: say which unknowns move with it.", "base")
    if bases and plant.mesh and sensors is None and not plant.observed:
        kinds = [BASE_FORCE]  # the fields need no sensor, but a model needs an output
    gravity, axes = system.gravity, tuple(map(axis_of, bases))
    drop, modal = drop_rigid_modes or bool(rigid_modes), bool(damping.ratio)

    fixed = fixed_unknowns(plant, supports)
    B1, forces = signals.forces(plant, loads, fixed)
    r = np.reshape([base_motion(plant, base, on_notice) for base in bases], (-1, plant.unknowns)).T
    on_base = signals.base_forces(plant, r, axes, gravity or 1) if BASE_FORCE in kinds else []
    C, Cv, read = signals.sensor_rows(plant, sensors, kinds, fixed, on_base)
    if bases and gravity is None and signals.STRESS in read.kinds:
        raise unknown_gravity(plant.mesh)
    # Relative to a base, its acceleration loads the unknowns with −M r. The supports must still
    # be there for that, since their mass is coupled to their neighbours'.
    whole = replace(plant, B1=np.hstack([B1, -(gravity or 1) * (plant.M @ r)]), C=C, Cv=Cv)
    check_complete(whole, bool(damping), supports, drop, rigid_modes)
    for notice in (*support_notices(plant, supports), *_about_results(plant, max_frequency)):
        on_notice(notice)

    whole = supported(whole, fixed)
    structure, massless = condensed(whole) if whole.symmetric else (whole, None)
    # A finished model is taken as it is, stable or not.
    if drop or damping or bases or any(x is not None for x in (supports, loads, sensors)):
        modes = checked_modes(plant, whole, structure, drop, rigid_modes, supports is not None)
        if modes is None and modal:
            raise InputError(
                "Modal damping needs real modes, and so a symmetric M and K. Use Rayleigh damping.",
                "modal_damping",
            )
        if modes and bases:
            check_held_by_base(structure.B1[:, len(forces) :], modes)
        if modes and (modes.rigid or modal):
            check_separable(structure, modes)
            in_modes = structure.unknowns <= most_modes and in_elastic_modes(structure, modes)
            structure = in_modes or with_inertia_relief(structure, modes)
            if modal and not in_modes:
                structure = in_lowest_modes(structure, max_frequency, len(bases), on_notice)
    if massless and massless.seen:
        if modal and (read.accelerations or Cv.any()):
            structure, massless = massless.as_modes(structure, max_frequency, on_notice), None
        elif read.accelerations:
            raise InputError(
                "A load and an acceleration sensor both act on degrees of freedom without mass, "
                "where the acceleration has no bound. Move either.",
                "sensors",
                Remedy("Use 2 % modal damping", {"modal_damping": 0.02, "rayleigh": None}),
            )
    return StagedStructure(plant, structure, massless, modal, forces, r, read, system, axes, fixed)


def _about_results(plant: Structure, max_frequency: float | None) -> Iterator[Notice]:
    """What a solver's modes leave out."""
    if (results := plant.results) is None:
        return
    top = results.frequency.max()
    text = f"The results hold {len(results.frequency)} modes, up to {top:.5g} Hz"
    if results.participation is not None and results.mass is not None:
        whole = total_mass(plant, np.eye(plant.unknowns)[:, -3:])
        shares = np.sum(results.participation**2, axis=0) / (whole or 1)
        held = [f"{100 * share:.1f} % along {x}" for x, share in zip("xyz", shares, strict=True)]
        text += f", and of the mass {', '.join(held)}"
    text += ". Higher modes add no displacement and no stress."
    if max_frequency and top < max_frequency:
        text += f" The load reaches {max_frequency:g} Hz, so it may excite modes that are lacking."
    yield Notice(text, "modal-results")
