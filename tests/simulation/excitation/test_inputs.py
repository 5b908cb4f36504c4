"""Inputs, default grids, and the refusal of bad settings."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import engine
from engine import Model, Signal
from tests.simulation.reference import random_model

MODEL = random_model("mixed")
INTEGRATORS = Model(np.zeros((2, 2)), np.eye(2), np.eye(2))


@pytest.mark.parametrize(
    ("input", "ends"),
    [
        (None, [2, 2]),
        (3, [6, 6]),
        ("t", [2, 2]),
        ("t; 3*t^2;", [2, 8]),
        (Signal([0, 1, 2], [0, 4, 0]), [4, 4]),
        (Signal([0, 1, 2], [[0, 1], [4, 1], [0, 3]]), [4, 3]),
    ],
)
def test_one_input_drives_all_and_several_drive_one_each(scheme, input, ends):
    study = engine.simulate(INTEGRATORS, input=input, t_end=2, steps=10, paths=1)
    assert_allclose(study.outputs.mean[-1], ends, rtol=1e-6)
    t, u = engine.preview_input(INTEGRATORS, input, 2)
    assert_allclose(u[::200], study.input)
    assert_allclose(t[::200], study.t)


def test_a_measured_signal_sets_the_horizon_and_counts_between_steps():
    t = np.linspace(5, 8, 30_001)
    values = np.random.default_rng(0).standard_normal(len(t))
    study = engine.simulate(INTEGRATORS, input=Signal(t, values), steps=10, paths=1)
    assert study.t[-1] == 3
    assert study.outputs.mean[-1, 0] == pytest.approx(np.trapezoid(values, t), abs=1e-4)
    assert "first time, 5, is taken as t = 0" in study.warnings[0]


def test_an_input_that_no_grid_can_follow_gets_a_warning():
    study = engine.simulate(INTEGRATORS, input="sin(1e9*t)", t_end=1, steps=10, paths=1)
    assert "varies too fast" in study.warnings[0]


@pytest.mark.parametrize(
    "input",
    [
        "1/t",
        "log(t)",
        "sqrt(0.5 - t)",
        "1/(t - 1/3)",
        "tan(10*t)",
        "1/(t^2 - 0.5)",
        "exp(1000*t)",
        "9^9^9",
        "1/sqrt(abs(t^2 - 0.5))",
        "100*sin(9*t) + 1/(t^2 - 0.5)",
    ],
)
def test_an_input_that_is_not_finite_is_refused(input):
    with pytest.raises(engine.InputError, match="not finite at t = ") as caught:
        engine.simulate(MODEL, input=input, t_end=1)
    assert caught.value.field == "input"
    with pytest.raises(engine.InputError, match="not finite"):
        engine.preview_input(MODEL, input, 1)


@pytest.mark.parametrize(
    "input", ["1/(1e-12 + (t - 1/3)^2)", "1/(t - 1.001)", "sign(sin(50*t))", "exp(50*t)", "0"]
)
def test_a_steep_but_finite_input_is_accepted(input):
    assert np.isfinite(engine.preview_input(MODEL, input, 1)[1]).all()


@pytest.mark.parametrize(
    ("settings", "field", "message"),
    [
        ({"paths": 0}, "paths", "at least 1"),
        ({"paths": -5}, "paths", "not -5"),
        ({"paths": 2.5}, "paths", "whole number"),
        ({"steps": 0}, "steps", "at least 1"),
        ({"steps": 10**12}, "steps", "too much memory"),
        ({"t_end": 0}, "t_end", "positive"),
        ({"t_end": np.nan}, "t_end", "finite"),
        ({"t_end": 1e300}, "t_end", "between"),
        ({"seed": -1}, "seed", "at least 0"),
        ({"jobs": 0}, "jobs", "at least 1"),
        ({"noise": "pink"}, "noise", "Choose from wiener"),
        ({"noise_parameters": {"jump_rate": 1}}, "jump_rate", "wiener has no jump rate"),
        (
            {"noise": "compound-poisson", "noise_parameters": {"jump_rate": 0}},
            "jump_rate",
            "positive",
        ),
        ({"noise": "jump-diffusion", "noise_parameters": {"jump_share": 2}}, "jump_share", "and 1"),
        ({"input": ""}, "input", "empty"),
        ({"input": "1; 2; 3"}, "input", "3 parts"),
        ({"input": "1; sinn(t)"}, "input", "Input 2: .* Did you mean sin"),
        ({"input": [1, 2]}, "input", "expression in t, a function or a Signal"),
        ({"input": Signal([0, 1], [0, 1]), "t_end": 2}, "input", "lasts 1"),
        ({"limits": 3}, "limits", "pair"),
        ({"limits": (1, 0)}, "limits", "below its upper"),
        ({"limits": (np.nan, 0)}, "limits", "a number"),
        ({"limits": (None, [1, 2, 3])}, "limits", "each of the 2 outputs"),
        (
            {"reduced": replace(MODEL, B1=MODEL.B1[:, 0], D=None, input_names=())},
            "reduced",
            "inputs is 1, not 2",
        ),
        ({"reduced": [MODEL, random_model("none")]}, "reduced", "model 2 .* noise channels is 0"),
        ({"reduced": replace(MODEL, K=np.eye(2))}, "reduced", "another noise covariance"),
        ({"reduced": "rom.mat"}, "reduced", "must be a Model"),
        ({"reduced": replace(MODEL, E=np.ones((4, 4)), A=np.ones((4, 4)))}, "E", "singular"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, field, message):
    with pytest.raises(engine.InputError, match=message) as caught:
        engine.simulate(MODEL, **settings)
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("t", "values", "message"),
    [([0, 1, 1], [1, 2, 3], "must rise"), ([0], [1], "two or more"), ([0, 1], [1, np.nan], "NaN")],
)
def test_a_bad_signal_is_refused(t, values, message):
    with pytest.raises(engine.InputError, match=message):
        Signal(t, values)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model",
    [Model(9, 1, 1), Model(9, B2=1, C=1), Model(9, 1, 1, N=[1]), Model(-1, 1, 1, N=[1000])],
    ids=["mean", "additive", "multiplicative", "noise alone"],
)
def test_an_overflow_is_explained(scheme, model):
    with pytest.raises(engine.InputError, match="overflows"):
        engine.simulate(model, t_end=100, steps=1000, paths=5000, jobs=2)


@pytest.mark.parametrize(
    ("A", "t_end", "steps"),
    [
        (np.diag([-1e-4, -10]), 4e4, 1000),
        ([[-1e6, 1e9], [-1e9, -1e6]], 1e-7, 1000),
        (sp.csr_array([[-1, 0, 0], [0, -2, 300], [0, -300, -2]]), 4, 3000),
        (np.diag([2, -1e-3]), 2, 1000),
        (np.zeros((2, 2)), 1, 1000),
    ],
    ids=["settling", "ringing", "both", "growing", "still"],
)
def test_default_grid_follows_the_poles(A, t_end, steps):
    ones = np.ones(np.shape(A)[0])
    assert engine.default_grid(Model(A, ones, ones)) == (t_end, steps)


def test_an_example_brings_its_own_input_and_horizon():
    study = engine.simulate(engine.example("wave-multiplicative", size=6), paths=1)
    assert_allclose(study.t, np.linspace(0, 1, 1001))
    assert_allclose(study.input[:, 0], np.exp(-0.1 * study.t))


def test_a_python_function_drives_the_inputs_as_its_formulas_do():
    model = engine.Model(np.diag([-1.0, -2]), np.eye(2), [1, 3])
    function, formulas = (
        engine.simulate(model, input=u, t_end=1, steps=20, paths=1).outputs.mean
        for u in (lambda t: [t if t > 0.5 else 0, 2], "t*step(t - 0.5); 2")
    )
    assert function == pytest.approx(formulas, abs=1e-9)
    with pytest.raises(engine.InputError, match="one real number"):
        engine.simulate(model, input=lambda t: 1j, t_end=1, steps=20, paths=1)
