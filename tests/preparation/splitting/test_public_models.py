"""Public models with constraints or with poles that do not decay, against independent values."""

import numpy as np
import pytest

import engine
from engine.preparation.splitting import regular_part, split_poles
from tests.preparation.splitting import models


@pytest.mark.parametrize(
    ("name", "kept", "hidden", "norm"),
    [
        ("unstable/borehole.mat", 0, 10, 4.0519079e-3),
        ("unstable/b767.npz", 2, 0, 123465.7176),
        ("unstable/iea15.lin", 1, 2, 2.016515e7),
    ],
)
def test_the_norm_of_the_decaying_part(public_models, name, kept, hidden, norm):
    split = split_poles(engine.load_model(public_models / name), 1e-4)
    assert (split.kept.model.states if split.kept else 0, split.hidden) == (kept, hidden)
    assert models.norm(split.decaying.model) == pytest.approx(norm, rel=1e-6)


def test_a_power_grid(public_models):
    found = regular_part(engine.load_model(public_models / "refused/bips98_606.mat"), 1e-4).model
    assert found.states == 606
    assert models.response(found, 1j)[0, 0] == pytest.approx(14.6435714 + 9.4058609j)
    assert np.linalg.eigvals(split_poles(found, 1e-4).kept.model.A) == pytest.approx(
        [0.003], abs=1e-4
    )


def test_a_model_whose_poles_all_grow_is_refused_with_that_cause(public_models):
    with pytest.raises(engine.NoResultError, match="nearly all of its poles grow"):
        regular_part(engine.load_model(public_models / "refused/inlet.mat"), 1e-3)


def test_an_incompressible_flow(public_models):
    found = regular_part(engine.load_model(public_models / "descriptor/nse100.mat"), 1e-3).model
    assert models.norm(found) == pytest.approx(10.07, abs=0.005)
    assert models.response(found, 1j)[0, 0] == pytest.approx(0.174338044 - 0.016150282j, rel=1e-4)
