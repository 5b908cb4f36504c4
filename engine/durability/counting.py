"""From one load case to a small model of signed stresses, and the damage of its paths."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.durability.paths import POINTS_IN_A_CYCLE, Counted, Sampling, Stepper, counted_damage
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
from engine.threads import single_threaded_blas

_WORTH_REDUCING, _MOST_STATES = 16, 400
_TOLERANCE = 2e-3
_ROUGHEST = 3  # peaks for each upward crossing, beyond which the further ones are ripples
_FAITHFUL = 0.05  # of an RMS


_UNSETTLED = Notice(
    "The count stopped before it was as accurate as asked. Rare large cycles may do most of the "
    "damage, and then the interval is too narrow as well.",
    "accuracy-not-reached",
)


def count_case(
    model: Model,
    rom: Model | None,
    outputs: Array,
    nodes: Sequence[int],
    moments: Array,
    sampling: Sampling,
) -> tuple[Counted, list[Notice]]:
    """For these outputs and then these nodes, which have these spectral ``moments``.

    A ``rom`` knows no stress at a node, so it serves only where there are none.
    """
    if not moments[0].any():
        return Counted(moments[0], moments[0], 0.0, True), []
    noise, T = sampling.noise, sampling.duration
    with single_threaded_blas():
        if rom is None or nodes:
            white = _white(_with_stresses(model, outputs, nodes))
            white = _reduced(_signed(white, len(nodes), noise) if nodes else white, moments[0])
        else:
            white = _white(_with_stresses(rom, outputs, ()))
        if white.states > _MOST_STATES:
            raise InputError("This model is too large to count cycles. Give a reduced one.", "rom")
        m0, _, m2, m4 = moments[:, moments[0] > 1e-6 * moments[0].max()]
        fastest = np.minimum(np.sqrt(m4 / m2), _ROUGHEST * np.sqrt(m2 / m0)).max()
        step = white.time_step or T / np.ceil(T * POINTS_IN_A_CYCLE * fastest)
        stepper, spread = Stepper(white, noise, step), _spread(white, noise)
        variance = np.sum((white.C @ spread) ** 2, 1) if white.N else stepper.additive_variance()
        # The load's filter, the reduction and the step each move an RMS from the exact one. That
        # of a node is not known under multiplicative noise.
        known = (variance > 0) & ((np.arange(len(variance)) < len(outputs)) | (not white.N))
        gain = np.sqrt(np.divide(moments[0], variance, np.ones(len(variance)), where=known))
        stepper.amplify(gain)
        found = counted_damage(stepper, spread, sampling)
    notices = [] if found.converged else [_UNSETTLED]
    if (misfit := abs(1 / gain[np.argmax(moments[0])] - 1)) > _FAITHFUL:
        text = (
            f"The RMS of the paths was {100 * misfit:.2g} % off, and has been scaled to the exact "
            "one. Their cycles may be off too: use a better reduced model, or none."
        )
        notices.append(Notice(text, "paths-rescaled"))
    return found, notices


def _white(model: Model) -> Model:
    return prepare(model, Needs(decaying=True, most_states=0, white=True)).model


def _reduced(white: Model, variance: Array) -> Model:
    """For outputs of equal weight. A model that cannot be reduced is stepped as it is."""
    if white.states > _WORTH_REDUCING:
        sizes = np.sqrt(np.where(variance > 1e-12 * variance.max(), variance, variance.max()))
        with suppress(InputError, NoResultError):
            even = replace(white, C=white.C / sizes[:, None], D2=None)
            small = reduce(even, relative_tolerance=_TOLERANCE, method="bt").model
            return replace(small, C=small.C * sizes[:, None], D2=white.D2)
    return white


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
