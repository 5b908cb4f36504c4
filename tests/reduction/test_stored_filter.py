"""A reduction under a spectrum carries the filter that it was made with."""

from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.preparation.shaping import joining
from engine.preparation.shaping.rational import Rational


def oscillator():
    plant = engine.second_order_model(1, 1.2, 50, 1, 1)
    return engine.add_noise(plant, spectrum="0.3 1; 2.5 1")


@pytest.fixture(scope="module")
def reduction():
    return engine.reduce(oscillator(), relative_tolerance=0.01, effort="quick")


@pytest.fixture
def other_fit(monkeypatch):
    """Every filter gains an all-pass, which changes the paths and not the spectrum."""
    fit = joining.fit_filter

    def delayed(*arguments):
        found = fit(*arguments)
        return replace(
            found, filter=found.filter * Rational(np.array([2 + 0j]), np.array([-2 + 0j]))
        )

    monkeypatch.setattr(joining, "fit_filter", delayed)


@pytest.mark.parametrize("name", ["rom.mat", "rom.npz", "rom.stochmor"])
def test_a_later_fit_does_not_spoil_a_stored_reduction(reduction, other_fit, tmp_path, name):
    model, path = oscillator(), tmp_path / name
    if path.suffix == ".stochmor":
        entry = engine.ReducedEntry("rom", reduction)
        engine.save_project(engine.Project(model, reduced=(entry,)), path)
        rom = engine.load_project(path).reduced[0].reduction.model
    else:
        engine.save_model(reduction.model, path)
        rom = engine.load_model(path)
    assert engine.measure_error(model, rom).error == pytest.approx(reduction.error, rel=1e-6)
    assert engine.stationary(model, rom).rms_error[0] == pytest.approx(reduction.error, rel=1e-3)
    assert engine.simulate(model, rom, paths=20).comparisons[0].relative_error < 0.02
    assert engine.measure_error(model, replace(rom, load_filter=None)).error > 20 * reduction.error


def reopened_without_its_filter(reduction, path):
    bare = replace(reduction, model=replace(reduction.model, load_filter=None))
    engine.save_project(
        engine.Project(oscillator(), reduced=(engine.ReducedEntry("r", bare),)), path
    )
    return engine.load_project(path).reduced[0].reduction


def test_an_old_project_adopts_a_filter_that_gives_its_errors(reduction, tmp_path):
    found = reopened_without_its_filter(reduction, tmp_path / "old.stochmor")
    assert found.warnings == reduction.warnings
    assert found.model.load_filter.makes_the_load_of(reduction.model.load_filter)


def test_an_old_project_says_if_todays_filter_gives_other_errors(reduction, other_fit, tmp_path):
    found = reopened_without_its_filter(reduction, tmp_path / "old.stochmor")
    assert found.error == reduction.error
    assert found.warnings[-1].code == "other-filter"


def test_the_reduction_starts_stationary_as_its_model_does(reduction):
    limit = 4 * engine.stationary(oscillator()).rms[0]
    bare = replace(reduction.model, load_filter=None)

    def risk(model, **start):
        return engine.risk(model, upper_limit=limit, t_end=2, jobs=1, **start)

    full, at_rest = risk(oscillator()), risk(bare)
    for found in (risk(reduction.model), risk(bare, stationary=True)):
        assert found.probability == pytest.approx(full.probability, rel=0.25)
        assert not found.warnings
    assert at_rest.high < full.low / 2
    assert at_rest.warnings[0].remedy.options == {"stationary": True}
    assert engine.simulate(reduction.model, paths=2).stationary
