from pathlib import Path

import numpy as np
import pytest

import engine

FLAGS = ("--lower-limit", "-4e0", "--t-end", 2, "--accuracy", 0.3)


@pytest.fixture
def model(cli):
    model = engine.Model(-1, 1, 1, B2=1.5)
    engine.save_model(model, "lag.mat")
    return model


def test_json_and_files_hold_the_numbers_of_the_engine(cli, model):
    files = ("--worst-case", "worst.csv", "--curve", "curve.csv", "--save-project", "p.stochmor")
    data = cli("risk", "lag.mat", *FLAGS, "--input", "-t", "lag.mat", *files, "--json").json
    result = engine.risk(model, lower_limit=-4, t_end=2, accuracy=0.3, input="-t")
    for key in ("probability", "low", "high", "full_paths", "reduced_paths"):
        assert data[key] == getattr(result, key)
    assert data["seconds"] > 0
    worst, curve = (
        np.loadtxt(name, delimiter=",", skiprows=1, encoding="utf-8")
        for name in ("worst.csv", "curve.csv")
    )
    assert worst[:, 1].min() == pytest.approx(-4)
    assert [-4, result.probability, result.low, result.high] in curve.tolist()
    assert engine.load_project("p.stochmor").risks[0].result.high == result.high


def test_the_text_leads_with_the_answer(cli, model):
    run = cli("risk", "lag.mat", *FLAGS)
    assert run.out.startswith("Probability 5.")
    assert "The probability of leaving the limits by t = 2 is" in run.out
    assert "lower limit of y1" in run.out


def test_a_slip_does_not_overwrite_the_model(cli, model):
    before = Path("lag.mat").read_bytes()
    assert cli("risk", "lag.mat", *FLAGS, "--curve", "lag.mat").status == 2
    assert Path("lag.mat").read_bytes() == before


def test_no_limit_is_bad_input(cli, model):
    run = cli("risk", "lag.mat")
    assert run.status == 2
    assert "no limit" in run.err


def test_a_jump_rate_that_follows_the_horizon_is_said(cli, model):
    run = cli("risk", "lag.mat", "--upper-limit=2", "--t-end=2", "--noise=compound-poisson")
    assert "follows the horizon, and is 5" in run.err
