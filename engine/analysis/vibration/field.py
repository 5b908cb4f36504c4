"""The stationary response at every node of a mesh.

The response spans few motions. With their covariance Γ and their stresses σ_i at a node, the mean
square of the von Mises stress is Σ Γ_ij σ_iᵀ Q σ_j (Segalman and others, 2000). The spectral
moments of Γ give those of the equivalent stress in the same way (Pitoiset and Preumont, 2000).
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.analysis.vibration.multiplicative import additive_equivalent
from engine.errors import Notice
from engine.linalg.arrays import Array
from engine.model.cache import kept_with
from engine.model.covariance import noise_factor
from engine.model.labels import original
from engine.model.noise import additive_channels
from engine.model.spectra.units import times_seconds
from engine.model.structures.nodal import Nodal
from engine.model.structures.origin import Origin, origin_of
from engine.model.structures.stress import DISTORTION
from engine.model.structures.units import unknown_gravity
from engine.model.system import Model
from engine.monitor import checkpoint, report
from engine.preparation.pipeline import Needs, Preparation, prepare, shared_filter
from engine.preparation.shaping.response import noise_only, noise_response

MOMENTS = np.array([0, 1, 2, 4])
"""The orders j of the spectral moments ∫ f^j S(f) df that fatigue needs, with f in Hz."""
FIELD_NEEDS = Needs(1e-3, decaying=True, most_states=0, field=True)

_UNSEEN = 1e-12  # of the largest eigenvalue of the scaled covariance
_COLUMNS, _NODES = 12, 5000  # that are worked on at once
_FRAMES_IN_A_CYCLE = 16
_PROMISED = 1e-2
_UNBOUNDED = Notice(
    "A force without a spectrum acts on motions that have no mass. The fields leave those out, and "
    "are too low near the force. Give it a spectrum.",
    "massless-field",
)
_WEDGES = Notice(
    "The largest stress lies on a C3D6 wedge. It is taken to the nodes as CalculiX does that, "
    "which can give half the true value in bending. Mesh that place with C3D15 or with bricks.",
    "wedge-stress",
)


@dataclass(frozen=True, eq=False)
class NodalResponse:
    """That of one load case. Motions are given as [node, axis], and are NaN where not known."""

    nodal: Nodal
    displacement: Array
    acceleration: Array
    stress: Array | None
    """The RMS as [stress, component], at the nodes ``nodal.stressed``."""
    moments: Array | None
    """Those of the equivalent von Mises stress, as [moment, stress]."""
    units: tuple[str, str, str]
    """Of the displacement, the acceleration and the stress."""
    error: float
    notices: tuple[Notice, ...]


def has_field(model: Model) -> bool:
    origin = origin_of(model)
    return bool(origin and origin.plant.mesh and model.B2 is not None)


def nodal_response(model: Model) -> NodalResponse:
    """For a model that ``has_field``."""
    return kept_with(original(model), "field", lambda: _response(original(model)))


def random_path(model: Model, count: int = 600) -> tuple[Array, Array, float]:
    """The part's motions as [node, axis, motion], their amplitudes in each frame, and the step.

    The path is a Gaussian one of the model as it was reduced for its field.
    """
    model = original(model)
    origin, prepared = origin_of(model), prepare(model, FIELD_NEEDS)
    assert origin is not None
    basis, hertz, Z = _samples(prepared)
    u = Nodal.of(origin.plant).displacements(_motions(prepared, basis, origin, model)[0])
    gram = _covariance(np.nan_to_num(u).T)
    powers = np.sum(Z.conj() * np.tensordot(gram, Z, 1), axis=(0, 2)).real
    step = 1 / (_FRAMES_IN_A_CYCLE * np.sqrt(np.average(hertz**2, weights=powers + 1e-300)))
    draws = np.random.default_rng(0).standard_normal((*Z.shape[1:], 2)).view(complex)[..., 0]
    waves = np.exp(2j * np.pi * step * np.outer(np.arange(count), hertz))
    return u, (waves @ np.sum(Z * draws, axis=2).T).real, float(step)


def _response(model: Model) -> NodalResponse:
    origin = origin_of(model)
    assert origin is not None
    nodal, prepared = Nodal.of(origin.plant), prepare(model, FIELD_NEEDS)
    report("Computing the response at every node")
    basis, hertz, Z = _samples(prepared)
    Q, r = _motions(prepared, basis, origin, model)
    u, powers = nodal.displacements(Q), hertz[:, None] ** MOMENTS
    Z = Z.reshape(len(Z), len(hertz), -1)
    covariances = [_covariance(Z * np.sqrt(power)[:, None]) for power in powers.T]

    shaken, g = r.any(), origin.units.gravity if r.any() else None
    loads = Z[len(Z) - model.noises :]
    rates = np.concatenate([-((2 * np.pi * hertz[:, None]) ** 2) * Z / (g or 1), loads])
    rigid = nodal.displacements(r)
    if origin.axes and origin.axes[0]:  # the supports move with it too, and may have no unknowns
        rigid[:] = np.outer(np.equal([*"xyz"], origin.axes[0]), r.any(axis=0))
    moved = np.concatenate([u, rigid], axis=2)
    acceleration = np.sqrt(_squares(moved, _covariance(rates)))
    white = _is_white(model) & additive_channels(model.B2, model.D2, model.noises)
    if white.any() or model.N:
        acceleration *= np.nan

    notices, stress, moments = list(_notices(nodal, prepared, u)), None, None
    if (white & ~r.any(axis=0)).any() and origin.direct().any():
        notices.append(_UNBOUNDED)
    if len(nodal.stressed) and origin.axes and origin.units.gravity is None:
        lack = unknown_gravity(nodal.mesh)
        notices.append(Notice(str(lack), "no-stress", lack.remedy))
    elif len(nodal.stressed):
        stress, moments = _stresses(nodal, Q, covariances)
        worst = nodal.mesh.nodes[nodal.stressed[np.argmax(np.nan_to_num(moments[0]))]]
        wedges = (x.nodes for x in nodal.mesh.elements if x.kind == "C3D6")
        notices += [_WEDGES] * (origin.plant.calculix and any(worst in x for x in wedges))
    length = origin.units.length
    units = length, "g" if g else length and f"{length}/s²", origin.units.stress
    if shaken and g is None:
        given = model.noise_units[int(np.argmax(r.any(axis=0)))]
        units = given and times_seconds(given, 2), given, ""
    displacement = np.sqrt(_squares(u, covariances[0]))
    return NodalResponse(
        nodal, displacement, acceleration, stress, moments, units, prepared.error, tuple(notices)
    )


def _samples(prepared: Preparation) -> tuple[Array, Array, Array]:
    """A basis of the states that move the part, some frequencies, and samples of the response.

    Those are given in that basis, with the loads below, and weighted so that Z Zᴴ is a covariance.
    """
    small, noises = prepared.model, prepared.model.noises
    count = small.dofs if small.states == 2 * small.dofs else small.states
    states = np.eye(count, small.states)
    if small.N:
        small, motions = additive_equivalent(small, shared_filter(prepared.plant, []), count)
        states = motions.T @ states
    else:
        small = replace(noise_only(small), C=states, D2=None, output_names=())
    response = noise_response(small)
    grid, L = response.grid, noise_factor(small.K)
    amplitudes = np.sqrt(response.levels(grid.nu) * grid.weights[:, None]) * response.is_load
    live = amplitudes.any(axis=1)
    hertz, loads = grid.hertz[live], amplitudes[live][:, :, None] * L
    X = np.concatenate([H @ loads[some] for some, H in response.H.batches(grid.nu[live])])
    X = X.swapaxes(0, 1)
    # Each state is judged by its own size, both in its displacement and in its acceleration.
    sizes = np.linalg.norm(X, axis=(1, 2))
    sizes[sizes == 0] = 1
    scaled = X / sizes[:, None, None]
    fast = scaled * hertz[:, None] ** 2
    both = sum(C / (np.trace(C) or 1) for C in map(_covariance, (scaled, fast)))
    values, vectors = np.linalg.eigh(both)
    vectors = vectors[:, values >= _UNSEEN * values[-1]]
    Z = np.concatenate([np.tensordot(vectors.T, scaled, 1), loads.swapaxes(0, 1)[:noises]])
    return states.T @ (sizes[:, None] * vectors), hertz, Z


def _motions(
    prepared: Preparation, basis: Array, origin: Origin, model: Model
) -> tuple[Array, Array]:
    """The unknowns for each vector of the basis and then each load, and r for each load."""
    blocks = np.split(basis, range(_COLUMNS, basis.shape[1], _COLUMNS), axis=1)
    columns = [origin.displacements(prepared.map.V(block)) for block in blocks]
    acting = np.equal.outer(origin.inputs, model.noise_names).reshape(-1, model.noises)
    forces = len(origin.inputs) - len(origin.axes)
    direct = origin.direct()[:, : len(acting)] @ (acting & ~_is_white(model))
    return np.hstack([*columns, direct]), origin.motions @ acting[forces:]


def _is_white(model: Model) -> Array:
    return np.array([spectrum.is_white for spectrum in model.spectra] or [True] * model.noises)


def _covariance(Z: Array) -> Array:
    real = np.ascontiguousarray(Z, complex).reshape(len(Z), -1).view(float)
    return np.asarray(real @ real.T)


def _squares(shapes: Array, covariance: Array) -> Array:
    """The mean square of each sum of the shapes, which lie along the last axis."""
    rows = shapes.reshape(-1, len(covariance))
    squares = np.einsum("ij,ij->i", rows @ covariance, rows)
    return np.asarray(np.maximum(squares, 0).reshape(shapes.shape[:-1]))


def _stresses(nodal: Nodal, Q: Array, covariances: list[Array]) -> tuple[Array, Array]:
    report("Computing the stress at every node")
    shapes = np.empty((len(nodal.stressed), 6, Q.shape[1]))
    for first in range(0, Q.shape[1], _COLUMNS):
        checkpoint()
        shapes[:, :, first : first + _COLUMNS] = nodal.stresses(Q[:, first : first + _COLUMNS])
    components, moments = [], []
    for block in np.split(shapes, range(_NODES, len(shapes), _NODES)):
        checkpoint()
        components.append(np.sqrt(_squares(block, covariances[0])))
        distortion = DISTORTION @ block
        moments.append([_squares(distortion, each).sum(axis=1) for each in covariances])
    return np.concatenate(components), np.concatenate(moments, axis=1)


def _notices(nodal: Nodal, prepared: Preparation, u: Array) -> list[Notice]:
    notices = []
    if nodal.lacking:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in nodal.lacking.items())
        text = f"These elements have no stress: {kinds}. {nodal.advice}"
        # A part without any stress is no cause for doubt in its motion.
        notices.append(Notice(text, "partial-stress" if len(nodal.stressed) else "no-stress"))
    used = np.isin(nodal.mesh.nodes, nodal.mesh.used_nodes)
    if count := int(np.isnan(u[used, :, 0]).any(axis=1).sum()):
        text = (
            f"The files do not show how {count:,} nodes move, such as those that a tie makes "
            "dependent. They and their elements are left blank, and may hide a hot spot."
        )
        notices.append(Notice(text, "unknown-nodes"))
    if prepared.error > _PROMISED:
        text = f"The fields have not settled: they still move by {100 * prepared.error:.2g} %."
        notices.append(Notice(text, "unsettled-field"))
    return notices
