"""Fields under multiplicative noise and paths on the part, against the whole model's states."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, solve_continuous_lyapunov

import engine
from engine.linalg.arrays import dense
from engine.model.structures.nodal import Nodal
from engine.model.structures.origin import origin_of
from engine.model.structures.stress import VON_MISES
from engine.model.system import mass
from engine.results.scenes import path_scene
from tests.model.structures.calculix import arm, exported, needs_ccx

BRACKET = Path(__file__).parents[3] / "resources" / "samples" / "bracket"
pytestmark = needs_ccx


def pushed(folder, cells, **options):
    places = {"loads": "Probe:z", "sensors": "Probe:z", "units": "si"}
    return engine.load_model(exported(folder, arm("C3D8", cells)), **places, **options)


def test_the_field_under_a_fluctuating_stiffness_is_that_of_the_whole_gramian(tmp_path):
    plant = pushed(tmp_path, 5, rayleigh=(300, 3000, 0.03))
    model = engine.add_noise(plant, noise_inputs="1", fluctuation=2e-3)
    A, N, G = (
        np.linalg.solve(dense(mass(model)), dense(X)) for X in (model.A, model.N[1], model.B2)
    )
    scale = np.repeat([1e4, 1], model.dofs)
    A, N, G = scale[:, None] * A / scale, scale[:, None] * N / scale, scale[:, None] * G
    P = additive = solve_continuous_lyapunov(A, -G @ G.T)
    for _ in range(40):
        P = solve_continuous_lyapunov(A, -G @ G.T - N @ P @ N.T)
    assert P[0, 0] > 1.2 * additive[0, 0]
    origin = origin_of(model)
    nodal, Q = Nodal.of(origin.plant), origin.displacements(np.diag(1 / scale))
    u, stresses = nodal.displacements(Q), nodal.stresses(Q)
    field = engine.stationary(model).field
    for ours, squares in (
        (field.rms_displacement, np.sum(u @ P * u, axis=2)),
        (field.rms_von_mises, np.sum(VON_MISES @ stresses @ P * stresses, axis=(1, 2))),
    ):
        assert_allclose(ours, np.sqrt(squares), atol=5e-3 * ours.max())


def test_fatigue_finds_its_hot_spots_under_multiplicative_noise():
    shaken = {"units": "mm-t-s", "modal_damping": 0.02, "base": "z", "sensors": "6:szz"}
    plant = engine.load_model(BRACKET, **shaken, on_notice=[].append)
    model = engine.add_noise(plant, spectrum="gevs", fluctuation=1e-3)
    result = engine.fatigue(model, sn_curve="1e6 50 slope=3", duration=0.05, accuracy=0.1)
    field = result.response.field
    at = field.mesh.nodes.searchsorted(6)
    assert field.rms_stress[at, 2] == pytest.approx(result.response.rms[0], rel=5e-3)
    assert result.node == result.field.hot_spots[0].node == field.hot_spots[0].node
    assert result.damage == pytest.approx(result.by_method["dirlik"], rel=0.3)


def test_the_path_of_a_reduced_model_is_the_motion_of_the_whole_part(tmp_path):
    model = engine.add_noise(pushed(tmp_path, 5, modal_damping=0.02), noise_inputs="1")
    rom, origin = replace(engine.reduce(model, 16).model, name="Small"), origin_of(model)
    increments = 1e-5**0.5 * np.random.default_rng(0).standard_normal((2000, 1, 1))
    study = {"t_end": 0.02, "increments": increments}
    scene = path_scene(model, rom=rom, study=study)
    C = Nodal.of(origin.plant).displacements(origin.displacements(np.eye(model.states)))
    A, G = (np.linalg.solve(dense(mass(model)), dense(X)) for X in (model.A, model.B2))
    step, states = expm(1e-5 * A), [np.zeros(model.states)]
    held = np.linalg.solve(1e-5 * A, step @ G - G)
    for increment in increments[:, 0]:
        states.append(step @ states[-1] + held @ increment)
    motion = np.array(states) @ C.reshape(-1, model.states).T
    played = scene.frames @ scene.shapes.reshape(-1, 16).T
    assert np.linalg.norm(played - motion) < 0.03 * np.linalg.norm(motion)
    assert "“Small”" in scene.title
    stationary = path_scene(model, rom=rom)
    rms = np.std(stationary.frames @ stationary.shapes.reshape(-1, 16).T, axis=0).max()
    assert 0.5 < rms / engine.stationary(model).field.rms_displacement.max() < 2
