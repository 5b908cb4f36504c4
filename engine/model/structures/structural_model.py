"""From mass and stiffness to a model: supports, loads, sensors, rigid-body modes and damping."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from engine.errors import InputError, Notice, Remedy
from engine.model.labels import BASE_INPUT
from engine.model.second_order import second_order_model
from engine.model.structures import modal, signals
from engine.model.structures.base import base_motion
from engine.model.structures.damping import (
    check_ratio,
    in_lowest_modes,
    rayleigh_coefficients,
    with_modal_damping,
)
from engine.model.structures.massless import condensed, with_least_mass, with_massless_part
from engine.model.structures.modes import LowestModes
from engine.model.structures.positions import Positions
from engine.model.structures.rigid import check_separable, with_inertia_relief
from engine.model.structures.structure import Structure
from engine.model.structures.supports import (
    clamped_sections,
    fixed_unknowns,
    penalty_supports,
    supported,
)
from engine.model.structures.survey import Survey, hertz, modes_of, survey_from, survey_structure
from engine.model.structures.unknowns import listed
from engine.model.system import Model
from engine.options.structure import SENSOR_TYPES, STRUCTURE

__all__ = ["SENSOR_TYPES", "Survey", "structural_model", "survey_structure"]

_DROP = Remedy("Drop the rigid-body modes", {"drop_rigid_modes": True})
_PERHAPS_SOFT = 1e-8  # of an elastic eigenvalue: a "rigid" one so large may be a soft mount
_PUSH = 1e-4  # of its terms: a rigid mode's load that its shape's errors cannot explain


def _warn(notice: Notice) -> None:
    warnings.warn(notice, stacklevel=3)


def structural_model(
    structure: Structure,
    *,
    rayleigh: Sequence[float] | None = None,
    modal_damping: float | None = None,
    max_frequency: float | None = None,
    supports: Positions | None = None,
    drop_rigid_modes: bool = False,
    rigid_modes: int | None = None,
    loads: Positions | None = None,
    base: Positions | None = None,
    gravity: float | None = None,
    sensors: Positions | None = None,
    sensor_type: str | None = None,
    on_notice: Callable[[Notice], None] = _warn,
) -> Model:
    """Loads and sensors replace any that the structure has; damping and a base add to its own."""
    alpha, beta = (0.0, 0.0) if rayleigh is None else rayleigh_coefficients(rayleigh)
    ratio = _checked_ratio(modal_damping, rayleigh)
    max_frequency = STRUCTURE["max_frequency"].check(max_frequency)
    rigid_modes = STRUCTURE["rigid_modes"].check(rigid_modes)
    gravity = STRUCTURE["gravity"].check(gravity)
    if base is None and (gravity is not None or sensor_type == "relative-acceleration"):
        what = "An acceleration relative to the base" if gravity is None else "The value of g"
        raise InputError(f"{what} needs a base: say which unknowns move with it.", "base")
    drop = drop_rigid_modes or bool(rigid_modes)

    given, fixed = structure, fixed_unknowns(structure, supports)
    structure, inputs = signals.with_loads(structure, loads, fixed)
    r = None if base is None else base_motion(structure, base, on_notice)
    if r is not None:
        structure = signals.with_base(structure, r, gravity)
        inputs.append(BASE_INPUT)
    structure, read = signals.with_sensors(structure, sensors, sensor_type, fixed)
    _check_complete(structure, bool(beta or ratio), supports, drop, rigid_modes)
    if found := given.names(penalty_supports(given)):
        on_notice(
            Notice(
                f"K holds {len(found):,} unknown{'s' * (len(found) > 1)} by a huge diagonal entry: "
                f"{listed(found)}. Each is taken as a support, and removed.",
                "penalty-supports",
            )
        )

    if supports is not None and (clamped := clamped_sections(given, supports)):
        on_notice(
            Notice(
                f"A support on a node of a shell or a beam holds its whole section, so it also "
                f"stops the rotations that would move the section that way: at {listed(clamped, 4)}"
                ". For a hinge, put the support in the deck's *BOUNDARY and export again.",
                "section-support",
            )
        )

    whole = supported(structure, fixed)
    structure, massless = condensed(whole) if whole.symmetric else (whole, None)
    # A finished model is taken as it is, stable or not.
    if drop or any(x is not None for x in (rayleigh, ratio, supports, loads, base, sensors)):
        modes = _checked_modes(given, whole, structure, drop, rigid_modes, supports is not None)
        if r is not None and modes is not None:
            _check_held_by_base(structure, modes)
        if modes is None and ratio:
            raise InputError(
                "Modal damping needs real modes, and so a symmetric M and K. Use Rayleigh damping.",
                "modal_damping",
            )
        if modes is not None and (modes.rigid or ratio):
            check_separable(structure, modes)
            if whole_basis := modal.in_elastic_modes(structure, modes):
                structure = whole_basis
            else:
                structure = with_inertia_relief(structure, modes)
                if ratio:
                    structure = in_lowest_modes(structure, max_frequency, r is not None, on_notice)
    if ratio and massless is not None and (read.accelerations or massless.Cv.any()):
        highest = np.sqrt(structure.K.max()) / (2 * np.pi)
        text = (
            "A load and a sensor both act on a motion without mass, whose velocity has no bound. "
            f"The model holds it as a further mode, and is right up to {highest:.4g} Hz."
        )
        if not 0 < (max_frequency or 0) <= highest:
            on_notice(Notice(text, "modal-truncation"))
        structure, massless = with_least_mass(structure, massless), None
    if ratio:
        structure = with_modal_damping(structure, ratio)
    elif beta:
        structure = replace(structure, D=structure.D + alpha * structure.M + beta * structure.K)

    direct = None
    if read.accelerations:
        if massless is not None:
            raise InputError(
                "A load and an acceleration sensor both act on degrees of freedom without mass, "
                "where the acceleration has no bound. Move either.",
                "sensors",
            )
        structure, direct = signals.as_accelerations(structure, read, r, gravity)
    model = second_order_model(
        structure.M,
        structure.D,
        structure.K,
        structure.B1,
        structure.C if len(structure.C) else None,
        C_velocity=structure.Cv if len(structure.Cv) else None,
        B2=structure.B2,
        input_names=inputs,
        output_names=read.names(),
    )
    if r is not None or direct is not None:
        units = ((), ()) if r is None else signals.units_on_a_base(structure, read, gravity)
        model = replace(model, D=direct, input_units=units[0], output_units=units[1])
    return model if massless is None else with_massless_part(model, massless, beta)


def _checked_ratio(modal_damping: float | None, rayleigh: Sequence[float] | None) -> float | None:
    ratio: float | None = STRUCTURE["modal_damping"].check(modal_damping)
    if ratio is not None:
        check_ratio(ratio, "modal_damping")
        if rayleigh is not None:
            raise InputError("Give modal damping or Rayleigh damping, not both.", "modal_damping")
    return ratio


def _checked_modes(
    given: Structure,
    whole: Structure,
    massive: Structure,
    drop: bool,
    rigid: int | None,
    has_supports: bool,
) -> LowestModes | None:
    """The lowest modes, once it is clear that any rigid ones are known and may be dropped."""
    modes = modes_of(whole, massive, rigid, drop, elastic=1)
    if modes is None and drop:
        raise InputError(
            "Rigid-body modes can be dropped only if M and K are symmetric. Fix supports.",
            "drop_rigid_modes",
        )
    if modes is None or (modes.clear if drop else not modes.rigid):
        return modes
    survey = survey_from(given, whole, massive, modes_of(whole, massive, rigid, drop))
    if drop:
        count = survey.rigid_modes
        raise InputError(
            "K has too few digits to show which modes are rigid-body motions. The lowest lie at "
            f"{hertz(survey.lowest)}. Say how many of them are rigid, as with --rigid-modes "
            f"{count} (a free solid has 6), or export K with more digits.",
            "rigid_modes",
            Remedy(f"Take {count} as rigid", {"rigid_modes": count}),
        )
    doubt = " If it is held, and those modes are only soft, give --rigid-modes 0."
    raise InputError(
        f"The structure can move freely, so it is not stable: it has {survey} Fix "
        f"{'more ' * has_supports}supports, or drop the rigid-body modes."
        + doubt
        * bool(modes.values[0] > _PERHAPS_SOFT * modes.values[-1]),
        "supports",
        _DROP,
    )


def _check_held_by_base(structure: Structure, modes: LowestModes) -> None:
    """The base's load must not push a rigid-body mode: that direction is not fixed to the base."""
    load, rigid = structure.B1[:, -1], modes.shapes[:, : modes.rigid]
    if np.any(np.abs(load @ rigid) > _PUSH * (np.abs(load) @ np.abs(rigid)).max(initial=0)):
        raise InputError(
            "The structure is free in the direction of the base's motion, so the base cannot shake "
            "it. Fix the unknowns where it is mounted as supports.",
            "supports",
        )


def _check_complete(
    structure: Structure, damped: bool, supports: Positions | None, drop: bool, rigid: int | None
) -> None:
    damping = "damping (its damping matrix is zero)" if structure.D_given else "damping"
    needs = {
        "rayleigh": (
            damping,
            "--rayleigh F1,F2,RATIO (or --modal-damping RATIO)",
            structure.damped or damped,
        ),
        "loads": ("loads", "--loads UNKNOWNS (or --base UNKNOWNS)", structure.loaded),
        "sensors": ("sensors", "--sensors UNKNOWNS", structure.observed),
    }
    lacking = {field: (noun, flag) for field, (noun, flag, has) in needs.items() if not has}
    if not lacking:
        return
    nouns, flags = (list(column) for column in zip(*lacking.values(), strict=True))
    try:
        survey = survey_structure(structure, supports, rigid)
        facts = f"It has {survey}"
        if survey.rigid_modes and not drop:
            flags.append("and either --supports UNKNOWNS or --drop-rigid-modes")
    except InputError as error:
        facts = f"It has {structure.unknowns:,} unknowns. {error}"
    raise InputError(
        f"This mass and stiffness pair has no {', no '.join(nouns)}. {facts}\n"
        f"Add {' '.join(flags)} (in Python, the keywords of these names).",
        next(iter(lacking)),
    )
