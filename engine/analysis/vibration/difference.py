"""The stationary error y − ŷ of a reduced model, when one noise drives both models."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.analysis.vibration.density import OutputDensity
from engine.analysis.vibration.multiplicative import multiplicative_density
from engine.linalg.arrays import Array, Matrix
from engine.model.spectra.filter import LoadFilter
from engine.model.system import Model, mass
from engine.preparation.shaping.joining import join_load
from engine.preparation.shaping.response import noise_only, noise_response
from engine.preparation.transfer import TransferFunction


def error_variance(plant: Model, rom: Model, F: LoadFilter | None) -> Array:
    """A ``rom`` without spectra takes white noise, which the filter F makes the plant's load."""
    if plant.N or rom.N:
        errors = _difference(*(join_load(each, F) for each in (plant, rom)))
        additive = noise_response(errors)
        return OutputDensity(additive, multiplicative_density(errors, additive.features)).variance
    # Subtracting the responses keeps the plant's structure, and resolves errors down to round-off.
    full = TransferFunction.of_noise(plant)
    if F is not None and not rom.spectra:
        if F.states:
            full @= TransferFunction.of(
                Model(F.A, F.B, F.C, sample_time=plant.sample_time), F.B, F.D
            )
        else:
            full @= TransferFunction(lambda _: F.D, np.zeros(0))
    return noise_response(rom, full - TransferFunction.of_noise(rom)).variance()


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
        E=diagonal([mass(model) for model in models]),
        B1=np.zeros((first.states + second.states, 0)),
        B2=np.vstack([np.asarray(model.B2) for model in models]),
        C=np.hstack([first.C, -second.C]),
        D2=feedthrough(first) - feedthrough(second),
        N=tuple(diagonal(list(pair)) for pair in pairs),
        dofs=0,
    )
