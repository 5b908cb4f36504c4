"""Runs that go through, but whose numbers could mislead without a warning or a fitting default."""

import numpy as np
import pytest

import engine


@pytest.mark.parametrize("model", [engine.Model(-1, 1, 1, N=[1.5]), engine.Model(1, 1, 1, B2=1)])
def test_an_unstable_model_is_pointed_out(model):
    assert "without limit" in " ".join(engine.simulate(model, paths=20, steps=50).warnings)


def test_an_input_without_effect_is_pointed_out():
    model = engine.Model(-1, None, 1, B2=1)
    assert "no effect" in engine.simulate(model, input="sin(t)", paths=20, steps=50).warnings[0]
    assert not engine.simulate(model, paths=20, steps=50).warnings


def test_jumps_too_rare_to_be_sampled_are_pointed_out():
    noise = {"noise": "variance-gamma", "noise_parameters": {"variance_rate": 1e9}}
    study = engine.simulate(engine.Model(-1, 1, 1, B2=1), paths=20, steps=50, **noise)
    assert "differs from the exact one" in " ".join(study.warnings)


def test_the_horizon_follows_the_slowest_pole_however_stiff_the_model():
    model = engine.Model(-np.diag([1e-8, 1, 1e9]), np.ones(3), np.ones(3))
    assert engine.default_grid(model)[0] == 4e8
