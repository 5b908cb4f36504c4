"""Whether a reduced model belongs to a plant, and its counterpart of the plant's prepared form."""

import numpy as np
import scipy.linalg as la

from engine.equations.systems.inputs import InputLayout
from engine.equations.time_base import time_base
from engine.errors import InputError
from engine.linalg.resolvent import sampled
from engine.model.cases import check_one_case
from engine.model.covariance import same_covariance
from engine.model.system import Model, check_is_model
from engine.preparation.pipeline import Needs, Preparation, prepare
from engine.preparation.shaping.joining import join_load
from engine.preparation.steady_state import settling

_SAME = 1e-7  # kept parts that differ by less were equal before rounding


def check_fit(model: Model, rom: Model, field: str) -> None:
    check_is_model(model, "model")
    check_is_model(rom, field)
    check_one_case(model)
    for what in ("inputs", "outputs", "noises"):
        ours, theirs = getattr(model, what), getattr(rom, what)
        if ours != theirs:
            raise InputError(
                f"The reduced model has {theirs} {what}, but the full model has {ours}.", field
            )
    if not same_covariance(model.K, rom.K):
        raise InputError("The reduced model's covariance K differs from the full model's.", field)
    if not np.isclose(time_base(model).step, time_base(rom).step, rtol=1e-12, atol=0):
        ours, theirs = (time_base(each).description for each in (model, rom))
        raise InputError(f"The reduced model {theirs}, but the full model {ours}.", field)
    if rom.spectra and rom.spectra != model.spectra:
        raise InputError("The reduced model's spectra differ from the full model's.", field)


def matched(full: Preparation, rom: Model) -> Model:
    """``rom`` through the stages that led to ``full.model``, and without the kept states."""
    rom = prepare(rom, Needs(weights=full.needs.weights)).model
    if full.kept is not None:
        rom = _without(full.kept.model, rom)
    rom = join_load(rom, full.load)
    return settling(rom) if full.needs.settling else rom


def _without(kept: Model, rom: Model) -> Model:
    """``rom`` without the poles nearest to those of ``kept``, which must respond as it does."""
    layout = InputLayout.of(kept, rom)
    ours, theirs, k = layout.explicit(kept), layout.explicit(rom).equilibrated(), kept.states
    mismatch = InputError(
        "The reduced model does not share the full model's poles that do not decay, so its error "
        "over all time is infinite. Measure it over a horizon.",
        "rom",
    )
    if theirs.order <= k or len(theirs.N):
        raise mismatch
    poles = ours.poles
    gaps = np.sort(np.abs(theirs.poles[:, None] - poles).min(axis=1))
    limit = (gaps[k - 1] + gaps[k]) / 2
    T, U, count = la.schur(theirs.A, sort=lambda re, im: abs(re + 1j * im - poles).min() < limit)
    if count != k:
        raise mismatch
    X = la.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:])
    persistent = theirs.projected(U[:, :k], U[:, :k] - U[:, k:] @ X.T)
    points = poles[poles.real.argmax()] + gaps[k] * np.array([0.3, 1]) * (1 + 0.5j)
    wanted, found = (sampled(X.matrices, points).values[:, 0] for X in (ours, persistent))
    if np.any(la.norm(found - wanted, axis=(1, 2)) > _SAME * la.norm(wanted, axis=(1, 2))):
        raise mismatch
    return layout.model_of(theirs.projected(U[:, :k] @ X + U[:, k:], U[:, k:]), rom)
