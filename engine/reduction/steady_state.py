"""What a reduction needs beside the optimiser to match the steady-state gain."""

from dataclasses import replace

import numpy as np

from engine.equations.systems.full import StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.systems.weights import Weights
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.preparation.compression.second_order.form import is_large_structure
from engine.preparation.pipeline import Preparation
from engine.preparation.realisation import realise
from engine.preparation.steady_state import from_settling, steady_gain
from engine.reduction.result import Reduction


def singular_perturbation(system: StandardSystem, order: int) -> ReducedSystem | None:
    """Balanced singular perturbation (Liu and Anderson, 1989), for a ``settling`` system.

    It is the truncation of the reciprocal system, whose G is the one of ``system``.
    """
    balanced = system.with_inputs(system.A @ system.G).balanced_truncation()
    if balanced.rank < order:
        return None
    V, W = balanced.bases(order)
    solved = -system.with_inputs(V).response_states(0j)[0].real
    try:
        A = np.linalg.inv(W.T @ solved)
    except np.linalg.LinAlgError:
        return None
    return ReducedSystem(A, W.T @ system.G, system.C @ solved @ A, np.zeros((0, order, order)))


def common_scale(full: Preparation) -> Weights:
    """The factor that leaves the additive noise its share beside a step, which has other units."""
    if full.impulsive is None or full.model.B2 is None:
        return Weights()
    step, impulse = (
        each.system().column_energies()[each.columns.control].sum()
        for each in (full.realisation(), realise(full.impulsive, full.route))
    )
    return Weights(np.eye(full.model.inputs), noise=np.sqrt(step / impulse) if impulse else 1.0)


def with_exact_gain(full: Preparation, optimum: Model) -> tuple[Model, Array]:
    """A reduction of ``full.model`` as one with the plant's gain, and what its D has gained."""
    rom = from_settling(optimum) if full.needs.settling else optimum
    shift = _wanted_gain(full) - full.needs.weights.inverse().of_gain(steady_gain(rom))
    return with_added_feedthrough(rom, shift), shift


def with_gain_figures(result: Reduction, full: Preparation, rom: Model, shift: Array) -> Reduction:
    """``rom`` and ``shift`` are those of ``with_exact_gain``."""
    wanted = _wanted_gain(full)
    reached = full.needs.weights.inverse().of_gain(steady_gain(rom)) + shift
    error = float(np.linalg.norm(reached - wanted))
    size = float(np.linalg.norm(wanted + (0 if full.model.D is None else full.model.D)))
    return replace(
        result,
        match_dc_gain=True,
        gain_error=error,
        relative_gain_error=error / size if size > 1e6 * error and not full.kept else None,
        added_feedthrough=0.0 if full.needs.settling else float(np.linalg.norm(shift, 2)),
    )


def with_added_feedthrough(rom: Model, shift: Array) -> Model:
    return replace(rom, D=shift if rom.D is None else rom.D + shift)


def _wanted_gain(full: Preparation) -> Array:
    """In the user's units, without the prepared model's D.

    A structure's projection holds its static response, and other projections only come close.
    """
    plant, model = full.plant, full.impulsive or full.model
    poles_at_rest = full.kept or any(note.code == "poles-hidden" for note in full.notices)
    if not full.error or poles_at_rest or is_large_structure(plant):
        return full.needs.weights.inverse().of_gain(steady_gain(model))
    given, prepared = (0 if each.D is None else each.D for each in (plant, model))
    return np.asarray(steady_gain(plant) + given - prepared)
