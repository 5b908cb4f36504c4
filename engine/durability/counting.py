"""From one load case to a small model of signed stresses, and the damage of its paths."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.durability.paths import Counted, Sampling, counted_damage
from engine.durability.stepping import Stepper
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
_TOLERANCE, _POINTS_IN_A_CYCLE = 2e-3, 24
_ROUGHEST = 3  # peaks for each upward crossing, beyond which the further ones are ripples
_FAITHFUL = 0.05  # of an RMS
_PROBES, _MOST_HALVINGS = 4096, 10
_BEND = 0.006  # an input's second difference over its peak, for a sine with 45 points in a cycle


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
    noise, control, is_steady = sampling.noise, sampling.control, sampling.is_steady
    if not moments[0].any():
        if is_steady:
            return Counted(moments[0], moments[0], 0.0, True), []
        raise InputError("The noise reaches no stress, so there is no random load.", "model")
    source = model if rom is None or nodes else rom
    white = _white(_with_stresses(source, outputs, nodes, sampling))
    white = _signed(white, len(nodes), noise) if nodes else white
    if is_steady and source is model:
        white = _reduced(white, moments[0])
    if white.states > _MOST_STATES:
        raise InputError("This model is too large to count cycles. Give a reduced one.", "rom")
    m0, _, m2, m4 = moments[:, moments[0] > 1e-6 * moments[0].max()]
    fastest = np.minimum(np.sqrt(m4 / m2), _ROUGHEST * np.sqrt(m2 / m0)).max()
    step = white.time_step or _step(fastest, sampling)
    stepper, spread = Stepper(white, noise, step), _spread(white, noise)
    variance = np.sum((white.C @ spread) ** 2, 1) if white.N else stepper.additive_variance()
    # The load's filter, the reduction and the step each move an RMS from the exact one. That says
    # nothing of the response to an input.
    known = (variance > 0) & (control is None)
    gain = np.sqrt(np.divide(moments[0], variance, np.ones(len(variance)), where=known))
    stepper.amplify(gain)
    mean = np.zeros(white.states) if white.x0 is None else white.x0
    found = counted_damage(stepper, mean, spread * sampling.stationary, 1 / fastest, sampling)
    notices = [] if found.converged else [_unsettled(found)]
    if (misfit := abs(1 / gain[np.argmax(moments[0])] - 1)) > _FAITHFUL:
        text = (
            f"The RMS of the paths was {100 * misfit:.2g} % off, and has been scaled to the exact "
            "one. Their cycles may be off too: use a better reduced model, or none."
        )
        notices.append(Notice(text, "paths-rescaled"))
    return found, notices


def _unsettled(found: Counted) -> Notice:
    worst = np.argmax(found.damage)
    text = f"None of about {found.cycles:.1g} cycles did any damage, but a rarer one may."
    if found.damage[worst]:
        text = (
            f"The count stopped at ±{100 * found.half_width[worst] / found.damage[worst]:.2g} %, "
            "before it had settled. Rare large cycles may do most of the damage, and then that "
            "interval is too narrow."
        )
    return Notice(text, "accuracy-not-reached")


def _step(fastest: float, sampling: Sampling) -> float:
    """One that follows the noise's response up to this frequency, and the cycles of the input."""
    T, control = sampling.horizon, sampling.control
    steps = max(np.ceil(T * _POINTS_IN_A_CYCLE * fastest), sampling.steps)
    # Times and lags at random, since a sine could hide between those of a grid.
    places, shares = np.random.default_rng(0).uniform(size=(2, _PROBES))
    for _ in range(_MOST_HALVINGS):
        lags = shares * T / steps
        t = lags + places * (T - 2 * lags) + np.outer([-1, 0, 1], lags)
        w = np.zeros((3, 1)) if control is None else control.sources(np.clip(t, 0, T))
        if np.all(np.std(w[0] - 2 * w[1] + w[2], axis=0) <= _BEND * np.abs(w[1]).max(axis=0)):
            return float(T / steps)
        steps *= 2
    raise InputError("The input varies too fast for its cycles to be counted.", "input")


def _white(model: Model) -> Model:
    prepared = prepare(model, Needs(decaying=True, most_states=0, white=True))
    if prepared.kept is not None and (model.inputs or model.x0 is not None):
        raise InputError(
            "The model has poles that do not decay, so cycles are counted only in the stationary "
            "response to the noise, with no input.",
            "input" if model.inputs else "stationary",
        )
    return prepared.model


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


def _with_stresses(model: Model, outputs: Array, nodes: Sequence[int], sampling: Sampling) -> Model:
    """With these outputs and then the six stresses at each node, and only the sources that act."""
    C, more = model.C[outputs], 6 * len(nodes)
    if nodes and (origin := origin_of(model)):
        nodal = Nodal.of(origin.plant)
        places = [nodal.stress_place(node, name) for node in nodes for name in COMPONENTS]
        rows = origin.staged.restricted(origin.plant.rows.columns(places)).T
        C = np.vstack([C, np.pad(rows, ((0, 0), (0, model.states - rows.shape[1])))])
    x0 = None if sampling.stationary else model.x0
    model = model if sampling.control else noise_only(model)
    D, D2 = (
        X if X is None else np.pad(X[outputs], ((0, more), (0, 0))) for X in (model.D, model.D2)
    )
    return replace(model, C=C, D=D, D2=D2, x0=x0, output_names=(), output_units=(), cases=())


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
    D, D2 = (X if X is None else X[: first + count] for X in (model.D, model.D2))
    return replace(model, C=np.vstack(rows), D=D, D2=D2, output_names=(), output_units=())
