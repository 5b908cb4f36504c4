"""From mass and stiffness to a model, in stages that each keep the way back.

supports → condensation → modes do not depend on the amount of damping, and serve all the loads at
once. ``StagedStructure.model`` then makes a model for any damping and any of the bases.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.errors import InputError, Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.labels import BASE_INPUT
from engine.model.second_order import second_order_model
from engine.model.structures import signals
from engine.model.structures.base import base_motion, check_held_by_base
from engine.model.structures.damping import Damping
from engine.model.structures.massless import Massless, condensed
from engine.model.structures.modal import MOST_MODAL, in_elastic_modes, in_lowest_modes
from engine.model.structures.origin import Origin, with_origin
from engine.model.structures.positions import Positions
from engine.model.structures.rigid import check_separable, with_inertia_relief
from engine.model.structures.structure import Structure
from engine.model.structures.supports import fixed_unknowns, support_notices, supported
from engine.model.structures.survey import check_complete, checked_modes
from engine.model.system import Model
from engine.options.structure import STRUCTURE


def _warn(notice: Notice) -> None:
    warnings.warn(notice, stacklevel=3)


def structural_model(
    structure: Structure,
    *,
    rayleigh: Sequence[float] | None = None,
    modal_damping: float | None = None,
    base: Positions | None = None,
    **options: Any,
) -> Model:
    """The model for one damping and one base. The ``options`` are those of ``staged``."""
    damping = Damping.checked(rayleigh, modal_damping)
    return staged(structure, damping, () if base is None else (base,), **options).model(damping)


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
    gravity: float | None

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
        direct = None
        if self.sensors.accelerations:
            structure, direct = signals.as_accelerations(structure, self.sensors, r, self.gravity)
        numbers = [f" {base + 1}" * (len(bases) > 1) for base in bases]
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
        if bases or direct is not None:
            units = signals.units_on_a_base(structure, len(bases), self.sensors, self.gravity)
            model = replace(model, D=direct, input_units=units[0], output_units=units[1])
        if massless and massless.seen:
            model = massless.joined_to(model, damping.beta)
        appended = model.states > 2 * model.dofs
        return with_origin(model, Origin(self.plant, chosen, r, massless, appended))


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
    sensors: Positions | None = None,
    sensor_type: str | None = None,
    most_modes: int = MOST_MODAL,
    on_notice: Callable[[Notice], None] = _warn,
) -> StagedStructure:
    """The plant made ready for this kind of ``damping``; modal coordinates serve either kind.

    Loads and sensors replace any that the plant has, and each base adds a load. A structure with
    more unknowns than ``most_modes`` gets only its lowest modes, or stays sparse.
    """
    max_frequency = STRUCTURE["max_frequency"].check(max_frequency)
    rigid_modes = STRUCTURE["rigid_modes"].check(rigid_modes)
    gravity = STRUCTURE["gravity"].check(gravity)
    if not bases and (gravity is not None or sensor_type == "relative-acceleration"):
        what = "An acceleration relative to the base" if gravity is None else "The value of g"
        raise InputError(f"{what} needs a base: say which unknowns move with it.", "base")
    drop, modal = drop_rigid_modes or bool(rigid_modes), bool(damping.ratio)

    fixed = fixed_unknowns(plant, supports)
    B1, forces = signals.forces(plant, loads, fixed)
    r = np.reshape([base_motion(plant, base, on_notice) for base in bases], (-1, plant.unknowns)).T
    C, Cv, read = signals.sensor_rows(plant, sensors, sensor_type, fixed)
    # Relative to a base, its acceleration loads the unknowns with −M r. The supports must still
    # be there for that, since their mass is coupled to their neighbours'.
    whole = replace(plant, B1=np.hstack([B1, -(gravity or 1) * (plant.M @ r)]), C=C, Cv=Cv)
    check_complete(whole, bool(damping), supports, drop, rigid_modes)
    for notice in support_notices(plant, supports):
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
    return StagedStructure(plant, structure, massless, modal, forces, r, read, gravity)
