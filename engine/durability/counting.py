"""From one load case to a small model of signed stresses, and the damage of its paths."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from engine.durability.curve import SNCurve
from engine.durability.paths import POINTS_IN_A_CYCLE, Counted, Stepper, counted_damage
from engine.errors import InputError, NoResultError, Notice
from engine.linalg.arrays import Array
from engine.model.structures.nodal import Nodal
from engine.model.structures.origin import origin_of
from engine.model.structures.stress import COMPONENTS, DISTORTION
from engine.model.system import Model
from engine.preparation.pipeline import Needs, prepare
from engine.preparation.shaping.response import noise_only
from engine.reduction import reduce
from engine.simulation.exact.stationary import stationary_factors
from engine.simulation.excitation.noise import Noise

_WORTH_REDUCING, _MOST_STATES = 16, 400
_TOLERANCE = 2e-3
_ROUGHEST = 3  # peaks for each upward crossing, beyond which the further ones are ripples
_FAITHFUL = 0.05  # of an RMS


@dataclass(frozen=True)
class Sampling:
    noise: Noise
    accuracy: float
    seeds: np.random.SeedSequence
    jobs: int


def count_case(
    model: Model,
    rom: Model | None,
    outputs: Array,
    nodes: Sequence[int],
    moments: Array,
    curve: SNCurve,
    duration: float,
    sampling: Sampling,
) -> tuple[Counted, list[Notice]]:
    """For these outputs and then these nodes, which have these spectral ``moments``."""
    stresses = _with_stresses(model, outputs, nodes) if rom is None else noise_only(rom)
    white = prepare(stresses, Needs(decaying=True, most_states=0, white=True)).model
    if nodes:
        white = _signed(white, len(nodes), sampling.noise)
    if rom is None and white.states > _WORTH_REDUCING:
        live = white.C.any(axis=1) & (moments[0] > 1e-12 * moments[0].max())
        weights = np.where(live, moments[0], moments[0].max()) ** -0.5
        with suppress(InputError, NoResultError):
            even = replace(white, C=weights[:, None] * white.C, D2=None)
            small = reduce(even, relative_tolerance=_TOLERANCE, method="bt").model
            white = replace(small, C=small.C / weights[:, None], D2=white.D2)
    if white.states > _MOST_STATES:
        raise InputError("This model is too large to count its cycles. Give a reduced one.", "rom")
    if rom is not None:
        white = replace(
            white,
            C=white.C[outputs],
            D2=None if white.D2 is None else white.D2[outputs],
            output_names=(),
        )
    m0, _, m2, m4 = moments[:, moments[0] > 1e-6 * moments[0].max()]
    fastest = np.minimum(np.sqrt(m4 / m2), _ROUGHEST * np.sqrt(m2 / m0)).max()
    steps = np.ceil(duration * POINTS_IN_A_CYCLE * fastest)
    stepper, notices = Stepper(white, sampling.noise, white.time_step or duration / steps), []
    spread = _spread(white, sampling.noise)
    variance = np.sum((white.C @ spread) ** 2, axis=1) if white.N else stepper.additive_variance()
    # The load's filter, the reduction and the step each move an RMS from the exact one.
    known = (variance > 0) & ~(bool(white.N) & (np.arange(len(variance)) >= len(outputs)))
    gain = np.sqrt(np.divide(moments[0], variance, np.ones(len(variance)), where=known))
    if (misfit := abs(1 / gain[np.argmax(moments[0])] - 1)) > _FAITHFUL:
        text = (
            f"The RMS of the paths was {100 * misfit:.2g} % off, and has been scaled to the exact "
            "one. Their cycles may be off too: use a better reduced model, or none."
        )
        notices.append(Notice(text, "paths-rescaled"))
    stepper.C = gain[:, None] * stepper.C
    stepper.D = None if stepper.D is None else gain[:, None] * stepper.D
    found = counted_damage(
        stepper, spread, curve, duration, sampling.accuracy, sampling.seeds, sampling.jobs
    )
    return found, notices


def _spread(model: Model, noise: Noise) -> Array:
    factors = stationary_factors([model], noise.L)
    if factors is None:
        raise NoResultError("The model has no stationary state in which to count cycles.")
    return factors[0]


def _with_stresses(model: Model, outputs: Array, nodes: Sequence[int]) -> Model:
    """With these outputs, and then the six stresses at each node."""
    C, D2 = model.C[outputs], None if model.D2 is None else model.D2[outputs]
    if nodes and (origin := origin_of(model)):
        nodal = Nodal.of(origin.plant)
        places = [nodal.stress_place(node, name) for node in nodes for name in COMPONENTS]
        rows = origin.staged.restricted(origin.plant.rows.columns(places)).T
        C = np.vstack([C, np.pad(rows, ((0, 0), (0, model.states - rows.shape[1])))])
        D2 = None if D2 is None else np.pad(D2, ((0, len(rows)), (0, 0)))
    return replace(noise_only(model), C=C, D2=D2, output_names=(), output_units=(), cases=())


def _signed(model: Model, count: int, noise: Noise) -> Model:
    """With one output for each node's six: the distortion along its main direction.

    It is scaled to the mean square of the von Mises stress. Where all components move in step, it
    is that stress with a sign.
    """
    first, spread = model.outputs - 6 * count, _spread(model, noise)
    rows = [model.C[:first]]
    for C in DISTORTION @ model.C[first:].reshape(count, 6, -1):
        directions, sizes, _ = np.linalg.svd(C @ spread, full_matrices=False)
        rows.append(directions[:, :1].T @ C * np.linalg.norm(sizes) / (sizes[0] or 1))
    D2 = None if model.D2 is None else model.D2[: first + count]
    return replace(model, C=np.vstack(rows), D2=D2, output_names=(), output_units=())
