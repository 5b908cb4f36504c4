"""The user's paths: streamed, saved, and driven by their own increments."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import engine
from tests import brute_force as bf

PRICE = engine.Model([[0.05]], C=[[1.0]], N=[[[0.6]]], x0=[1])


def all_paths(model, *reduced, **settings):
    batches = []
    study = engine.simulate(model, reduced, on_paths=batches.append, **settings)
    assert [b.first for b in batches] == [*np.cumsum([0] + [b.outputs.shape[3] for b in batches])][
        :-1
    ]
    return study, np.concatenate([batch.outputs for batch in batches], axis=3)


@pytest.mark.parametrize("kind", ["additive", "mixed"])
def test_the_streamed_paths_are_those_of_the_study(kind):
    model = bf.random_model(0, kind)
    rom = engine.reduce(model, 3, effort="quick").model
    study, Y = all_paths(model, rom, paths=1200, t_end=1, steps=20, jobs=2)
    assert Y.shape == (2, 21, 2, 1200)
    assert Y[0].mean(axis=2) == pytest.approx(study.outputs.mean)
    assert Y[1, ..., :5] == pytest.approx(study.comparisons[0].outputs.samples)
    squares = np.trapezoid(Y[0] ** 2, axis=0) / 20
    spread = 1.962 * squares.std(axis=1, ddof=1) / np.sqrt(1200)
    assert study.outputs.rms_high == pytest.approx(np.sqrt(squares.mean(axis=1) + spread), rel=1e-4)
    assert study.outputs.rms_low == pytest.approx(np.sqrt(squares.mean(axis=1) - spread), rel=1e-4)


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_saved_paths_read_back(tmp_path, suffix):
    model, path = bf.random_model(0, "additive"), tmp_path / f"paths.{suffix}"
    settings = {"paths": 600, "t_end": 1, "steps": 4}
    study, Y = all_paths(model, replace(model, C=2 * model.C), **settings)
    with engine.saving_paths(path) as write:
        engine.simulate(model, replace(model, C=2 * model.C), on_paths=write, **settings)
    if suffix == "csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1).reshape(600, 5, 6)
        assert np.array_equal(table[..., 2:].reshape(600, 5, 2, 2).transpose(2, 1, 3, 0), Y)
    else:
        saved = np.load(path) if suffix == "npz" else scipy.io.loadmat(path)
        assert np.array_equal([saved["y"], saved["y_reduced"]], Y)
        assert np.array_equal(saved["t"].ravel(), study.t)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_given_increments_drive_the_paths(tmp_path):
    dW = np.random.default_rng(0).normal(0, np.sqrt(1 / 200), (200, 1, 700))
    W = np.vstack([np.zeros((1, 700)), np.cumsum(dW[:, 0], axis=0)])
    np.save(tmp_path / "noise.npy", 2 * dW)
    walk = engine.Model([[0.0]], C=[[1.0]], B2=[[1.0]], K=[[4.0]])
    for peaks in (False, True):
        Y = all_paths(walk, increments=tmp_path / "noise.npy", t_end=1, peaks=peaks)[1]
        assert Y[0, :, 0] == pytest.approx(2 * W, abs=1e-4)
    study, Y = all_paths(PRICE, increments=dW, t_end=1)
    exact = np.exp((0.05 - 0.18) * study.t[:, None] + 0.6 * W)
    assert np.sqrt(np.mean((Y[0, :, 0] / exact - 1) ** 2)) < 0.02


def test_given_increments_in_discrete_time_are_the_recursion_s_own():
    model = engine.Model([[0.5]], C=[[1.0]], B2=[[1.0]], N=[[[0.4]]], sample_time=0.1)
    w, x = np.random.default_rng(0).uniform(-1, 1, (70, 1, 3)), np.zeros(3)
    for row in w[:, 0]:
        x = 0.5 * x + (1 + 0.4 * x) * row
    assert all_paths(model, increments=w)[1][0, -1, 0] == pytest.approx(x, abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"increments": np.zeros((5, 2, 3))}, "1 noise channels"),
        ({"increments": np.full((5, 1, 3), np.nan)}, "not finite"),
        ({"increments": np.zeros((5, 1, 3)), "steps": 6}, "for 5 steps"),
        ({"increments": "no-such-file.npy"}, "cannot be read"),
    ],
)
def test_bad_increments_are_refused(settings, cause):
    with pytest.raises(engine.InputError, match=cause):
        engine.simulate(PRICE, t_end=1, **settings)
