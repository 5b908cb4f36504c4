"""The stationary error y − ŷ of a reduced model, when one noise drives both models."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.analysis.vibration.density import OutputDensity
from engine.analysis.vibration.multiplicative import multiplicative_density
from engine.linalg.arrays import Array, Matrix
from engine.model.system import Model
from engine.preparation.shaping import join_load, load_filter
from engine.preparation.shaping.response import noise_only, noise_response
from engine.preparation.transfer import TransferFunction, mass_matrix


def error_variance(model: Model, plant: Model, rom: Model) -> Array:
    """``plant`` stands in for ``model``. A ``rom`` without spectra takes white noise."""
    if plant.N or rom.N:
        driven = join_load(model, rom).model if rom.spectra else rom
        errors = _difference(join_load(model, plant).model, driven)
        additive = noise_response(errors)
        return OutputDensity(additive, multiplicative_density(errors, additive.features)).variance
    # Subtracting the responses keeps the plant's structure, and resolves errors down to round-off.
    full = TransferFunction.of(plant)
    if model.spectra and not rom.spectra:
        F = load_filter(model)
        if F.states:
            full @= TransferFunction.of_matrices(F.A, None, F.B, F.C, F.D, model.time_step)
        else:
            full @= TransferFunction(lambda _: F.D, np.zeros(0))
    return noise_response(rom, full - TransferFunction.of(rom)).variance()


def _difference(first: Model, second: Model) -> Model:
    """The model whose outputs are the difference of theirs, under white noise."""
    models = noise_only(first), noise_only(second)

    def diagonal(blocks: list[Matrix]) -> Matrix:
        return sp.block_diag([sp.csr_array(block) for block in blocks], format="csr")

    def terms(model: Model) -> tuple[Matrix, ...]:
        return model.N or (sp.csr_array(model.A.shape),) * model.noises

    def feedthrough(model: Model) -> Array:
        return np.zeros((model.outputs, model.noises)) if model.D2 is None else model.D2

    pairs = zip(*map(terms, models), strict=True)
    return replace(
        models[0],
        A=diagonal([model.A for model in models]),
        E=diagonal([mass_matrix(model) for model in models]),
        B1=np.zeros((first.states + second.states, 0)),
        B2=np.vstack([np.asarray(model.B2) for model in models]),
        C=np.hstack([first.C, -second.C]),
        D2=feedthrough(first) - feedthrough(second),
        N=tuple(diagonal(list(pair)) for pair in pairs),
        dofs=0,
    )
