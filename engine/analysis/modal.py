"""The list of a structure's modes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from engine.errors import InputError
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array, nonzeros
from engine.model.cache import kept_with
from engine.model.labels import original
from engine.model.structures.nodal import total_mass, translations
from engine.model.structures.origin import origin_of, traceable
from engine.model.structures.ritz import (
    RitzSpace,
    buckling_error,
    resolving_modes,
    ritz_modes,
)
from engine.model.system import Model, check_is_model
from engine.preparation.compression.second_order.form import SecondOrder, second_order, sources
from engine.threads import single_threaded_blas

_MOST_DENSE = 500
_MOST_LISTED = 500
_LEAST_DAMPING = 1e-9  # undamped modes then share an output as equally damped ones would


@dataclass(frozen=True, eq=False)
class Modes(ReadOnly):
    """The lowest elastic modes of the undamped structure, K φ = ω² M φ."""

    frequency: Array
    """In Hz, rising."""
    damping: Array
    """The ratio φᵀ D φ / 2ω of each mode, which is exact if the damping is proportional."""
    share: Array
    """Of each output's variance, as [mode, output], if the modes moved independently. The load is
    the spectrum if there is one, and else white noise on every input and noise channel."""
    estimated: bool = False
    """Whether residual vectors stand for the higher modes in those variances."""
    effective_mass: Array | None = None
    """(φᵀ M r)² as [mode, axis], where the files name the directions of the unknowns."""
    mass: float | None = None
    """That of the whole part."""
    mass_unit: str = ""


def modes(model: Model, count: int = 20) -> Modes:
    """The lowest ``count`` modes of a second-order model, or all if it has fewer."""
    check_is_model(model, "model")
    if not isinstance(count, Integral) or not 1 <= count <= _MOST_LISTED:
        raise InputError(f"Ask for 1 to {_MOST_LISTED} modes, not {count!r}.", "count")
    return modes_with_shapes(model, count)[0]


def modes_with_shapes(model: Model, count: int = 20) -> tuple[Modes, Array]:
    """With φ as [unknown, mode], in the unknowns of the ``traceable`` model."""
    model = original(traceable(model))
    return kept_with(model, ("modes", count), lambda: _modes(model, count))


def _modes(model: Model, count: int) -> tuple[Modes, Array]:
    form = second_order(model)
    if form is None:
        raise InputError(
            "Only a structure with a symmetric mass and stiffness has a list of modes. For any "
            "other model, look at its poles.",
            "model",
        )
    pencil, k = form.pencil, form.pencil.unknowns
    v = slice(k, 2 * k)
    groups = sources(model, form)
    spectra = model.spectra if "noise" in groups else ()
    forces = groups["noise"] if spectra else np.hstack([np.zeros((k, 0)), *groups.values()])
    ends = np.hstack([forces, model.C[:, :k].T, model.C[:, v].T])
    with single_threaded_blas():
        values, damping, ends, resolved, shapes = _modal(form, forces, ends, count)
    if values[0] < -pencil.round_off:
        raise buckling_error()
    elastic = values > pencil.round_off
    listed = slice(min(count, int(elastic[:resolved].sum())))
    omega, ends = np.sqrt(values[elastic]), ends[elastic]
    ratio = damping[elastic] / (2 * omega)
    B, Cq, Cv = np.split(ends**2, [forces.shape[1], forces.shape[1] + model.outputs], axis=1)
    for i, spectrum in enumerate(spectra):
        B[:, i] *= 2 if spectrum is None else spectrum.density(omega / (2 * np.pi))
    # Miles's equation: the variance of one mode is b² / (4 ζ ω³).
    variance = B.sum(axis=1) / (4 * np.maximum(np.abs(ratio), _LEAST_DAMPING) * omega**3)
    parts = variance[:, None] * (Cq + omega[:, None] ** 2 * Cv)
    share = parts / np.where(parts.any(axis=0), parts.sum(axis=0), 1)
    estimated = len(values) < k - pencil.rigid
    found = Modes(omega[listed] / (2 * np.pi), ratio[listed], share[listed], estimated)
    phi, origin = shapes(np.flatnonzero(elastic)[listed]), origin_of(model)
    if origin is not None and (r := translations(origin.plant)) is not None:
        factors = phi.T @ origin.staged.restricted(origin.plant.M @ r)
        mass = total_mass(origin.plant, r)
        found = replace(found, effective_mass=factors**2, mass=mass, mass_unit=origin.units.mass)
    return found, phi


def _modal(
    form: SecondOrder, forces: Array, ends: Array, count: int
) -> tuple[Array, Array, Array, int, Callable[[Array], Array]]:
    """ω², φᵀ D φ and φᵀ ``ends`` for some Ritz vectors φ, and how many of the lowest are modes.

    The last part gives the φ with some numbers.
    """
    pencil, k = form.pencil, form.pencil.unknowns
    mass = pencil.M.diagonal()
    if nonzeros(pencil.M) == k and nonzeros(pencil.K) == np.count_nonzero(pencil.K.diagonal()):
        values = pencil.K.diagonal() / mass
        order = np.argsort(values)
        return (
            values[order],
            (form.D.diagonal() / mass)[order],
            (ends / np.sqrt(mass)[:, None])[order],
            k,
            lambda some: np.equal.outer(np.arange(k), order[some]) / np.sqrt(mass)[:, None],
        )
    if k <= _MOST_DENSE:
        space = RitzSpace.of(pencil).with_vectors(np.eye(k))
        K, resolved = space.projection(pencil.K), space.size
    else:
        space, K, resolved = resolving_modes(pencil, forces, count)
    values, shapes = ritz_modes(K)
    damping = np.einsum("ij,ij->j", shapes, space.projection((form.D + form.D.T) / 2) @ shapes)
    return (
        values,
        damping,
        shapes.T @ space.inner(ends),
        resolved,
        lambda some: space.lift(shapes[:, some]),
    )
