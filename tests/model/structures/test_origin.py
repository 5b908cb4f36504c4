"""The way back from a model's states, against direct solves with the matrices as given."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import splu

import engine
from engine.model.structures.damping import Damping
from engine.model.structures.origin import origin_of, traceable
from engine.model.structures.structural_model import staged, structural_model
from tests.model.structures.frames import beam, response, structure

RAYLEIGH = Damping.checked((1, 20, 0.03), None)
MODAL = Damping(ratio=0.02)
S = 9j


def states(model, B=None):
    E = sp.eye_array(model.states) if model.E is None else model.E
    return splu(sp.csc_array(S * E - model.A)).solve(model.B1 if B is None else B)


def gain(model):
    return response(model, S) + (0 if model.D is None else model.D)


def receptance(M, K, damping, rigid=0):
    """Of the elastic modes, with the massless ones."""
    masses, shapes = (X[..., : len(M) - rigid] for X in scipy.linalg.eigh(M, K + M))
    m, k = np.maximum(masses, 0), 1 - masses
    d = damping.alpha * m + damping.beta * k + 2 * damping.ratio * np.sqrt(m * k)
    return shapes / (m * S**2 + d * S + k) @ shapes.T


@pytest.mark.parametrize("most_modes", [2000, 0])
@pytest.mark.parametrize("damping", [RAYLEIGH, MODAL])
@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize(("lumped", "sensor"), [(False, 9), (True, 9), (True, 12)])
def test_the_states_give_every_unknown(lumped, sensor, free, damping, most_modes):
    M, K = beam(16, lumped)
    held = {"drop_rigid_modes": True} if free else {"supports": "1-2"}
    ends = {"loads": [17, 12], "sensors": sensor, "most_modes": most_modes}
    model = staged(structure(M, K), damping, **held, **ends).model(damping)
    origin, kept, exact = (
        origin_of(model),
        slice(0 if free else 2, None),
        np.zeros((34, 34), complex),
    )
    exact[kept, kept] = receptance(M[kept, kept], K[kept, kept], damping, 2 * free)
    found = origin.displacements(states(model)) + origin.direct() / (1 + S * damping.beta)
    assert_allclose(found, exact[:, [16, 11]], atol=1e-6 * abs(exact).max())
    assert_allclose(origin.velocities(states(model))[:, 0], S * found[:, 0], atol=1e-9)


def test_massless_deflections_that_became_modes_lead_back_too():
    M, K = (X[2:, 2:] for X in beam(8, lumped=True))
    ends = {"loads": 10, "sensors": 10, "sensor_type": "velocity", "max_frequency": 5}
    model = structural_model(structure(M, K), modal_damping=0.02, **ends)
    found = origin_of(model).displacements(states(model))[:, 0]
    assert_allclose(found, receptance(M, K, MODAL)[:, 9], rtol=1e-4)


@pytest.mark.parametrize("damping", [MODAL, Damping(ratio=0.05), RAYLEIGH])
def test_one_staging_serves_every_base_and_damping(damping):
    M, K = (np.kron(X, np.diag([1, scale])) for X, scale in zip(beam(30), (1, 4), strict=True))
    bases = ["1-121/4", "2-122/4"]
    options = {"supports": "1-4", "sensors": "121,122", "sensor_type": "acceleration"}
    shared = staged(structure(M, K), MODAL, bases, max_frequency=5, most_modes=0, **options)
    together = shared.model(damping)
    assert together.input_names == ("base acceleration 1", "base acceleration 2")
    H = receptance(M[4:, 4:], K[4:, 4:], damping)
    for base in range(2):
        model = shared.model(damping, [base])
        r = origin_of(model).motions[:, 0]
        exact = r[120:122] - S**2 * (H @ (M @ r)[4:])[116:118]
        assert_allclose(gain(model)[:, 0], exact, atol=1e-6)
        assert_allclose(gain(together)[:, base], exact, atol=1e-6)


def test_the_way_back_survives_noise_labels_and_a_project(tmp_path):
    step = engine.loading_step(Path(__file__).parent / "shell_export", modal_damping=0.02)
    choices = {"base": "z", "sensors": "Probe:z", "noise_inputs": [1], "correlation_time": 0.1}
    model, recipe = engine.build_recipe(engine.edit_recipe((step,), name="Arm", **choices))
    engine.save_project(engine.Project(model, recipe), tmp_path / "arm.stochmor")
    reopened = engine.load_project(tmp_path / "arm.stochmor").model
    for each in (model, traceable(reopened)):
        origin, x = origin_of(each), states(each, each.B2)
        (probe,) = origin.plant.rows.places("9:3", "sensors")
        assert_allclose(
            probe.reading(origin.displacements(x)), (model.C @ states(model, model.B2))[0]
        )
        assert len(origin.plant.mesh.nodes) == 10
    assert origin_of(traceable(reopened)) is origin_of(traceable(reopened))
    assert origin_of(replace(model, name="Other")) is None
