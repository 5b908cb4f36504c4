"""Load cases, against one model for each."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import engine
from engine.model.cases import case_models
from engine.model.examples.bracket import bracket_structure
from engine.model.structures.structural_model import structural_model
from engine.preparation.pipeline import prepare

SHELL = Path(__file__).parent / "shell_export"
ARM = {"units": "si", "sensors": "Probe:*", "sensor_type": "acceleration,displacement"}


def arm(**options):
    return engine.load_model(SHELL, **{"modal_damping": 0.02, "spectrum": "gevs"} | ARM | options)


def test_axes_are_shaken_in_turn():
    result = engine.stationary(arm(base="x,y,z"), duration=60)
    alone = [engine.stationary(arm(base=axis)).rms for axis in "xyz"]
    assert [case.name for case in result.cases] == ["x", "y", "z"]
    assert_allclose([case.rms for case in result.cases], alone, rtol=1e-6, atol=1e-9)
    assert_allclose(result.rms, np.max(alone, axis=0), rtol=1e-6)
    assert_allclose(engine.stationary(arm(base="x,y,z", only_case="Y")).rms, alone[1], atol=1e-9)


def test_a_case_has_its_own_level_spectrum_damping_and_duration(tmp_path):
    cases = ["qual: level=6 duration=120", "soft: base=z damping=0.05 spectrum=navmat"]
    step = engine.loading_step(SHELL, base="y,z", modal_damping=0.02, **ARM)
    project = engine.Project(*engine.Recipe((step,)).edited(spectrum="gevs", cases=cases).build())
    engine.save_project(project, tmp_path / "arm.stochmor")
    for model in (project.model, engine.load_project(tmp_path / "arm.stochmor").model):
        y, z, soft = engine.stationary(model, duration=60).cases
        assert [(x.name, x.duration) for x in (y, soft)] == [("qual y", 120), ("soft", 60)]
        assert_allclose(z.rms, 10**0.3 * engine.stationary(arm(base="z")).rms, atol=1e-9)
        alone = engine.stationary(arm(base="z", modal_damping=0.05, spectrum="navmat"))
        assert_allclose(soft.rms, alone.rms, atol=1e-9)
        assert_allclose(soft.field.rms_acceleration, alone.field.rms_acceleration, atol=1e-6)


def test_the_cases_of_a_solid_share_one_compression():
    def shaken(base):
        options = {"rayleigh": (300, 3000, 0.02), "units": "si", "sensors": "300:*"}
        model = structural_model(bracket_structure(4000)[0], base=base, **options)
        return engine.add_noise(model, spectrum="gevs")

    x, z = map(prepare, case_models(model := shaken("x,z")).values())
    assert x.map.factors[0][0] is z.map.factors[0][0]
    assert_allclose(engine.stationary(model).cases[1].rms, engine.stationary(shaken("z")).rms, 2e-3)


def test_a_table_gives_each_mode_its_damping():
    model = arm(base="z", modal_damping=None, damping_table="100 0.05; 1000 0.01")
    modes = engine.modes(model, 5)
    expected = np.clip(0.05 - 0.04 * np.log10(modes.frequency / 100), 0.01, 0.05)
    assert_allclose(modes.damping, expected)


def test_the_force_on_a_slow_base_is_the_mass_times_its_acceleration():
    model = arm(base="z", sensors=None, sensor_type=None, spectrum="0.1 1; 1.1 1")
    modes = engine.modes(model, 100)
    expected = 9.80665 * modes.effective_mass[:, 2].sum()
    assert engine.stationary(model).rms[0] == pytest.approx(expected, rel=1e-3)


def test_a_risk_is_that_of_failing_in_any_case():
    plant = engine.second_order_model([[1.0]], [[1.0]], [[1.0]], None, [[1.0]], B2=[[1.0]])
    model = engine.add_noise(plant, cases=["a: duration=2", "b: level=3 duration=1 upper_limit=1"])
    found = engine.risk(model, upper_limit=0.8, accuracy=0.3)
    a, b = found.cases
    assert (a.t_end, b.t_end, b.upper_limit[0]) == (2, 1, 1)
    assert a.probability == engine.risk(plant, upper_limit=0.8, accuracy=0.3, t_end=2).probability
    assert found.probability == pytest.approx(1 - (1 - a.probability) * (1 - b.probability))


@pytest.mark.parametrize(
    ("cases", "cause"),
    [
        ("a: base=x", "along x"),
        ("a: loud=3", "no loud"),
        ("level=3", "begins with its name"),
        (["a: level=1", "A: level=2"], "Two load cases"),
        ("a: duration=-1", "positive"),
    ],
)
def test_a_faulty_case_is_refused(cases, cause):
    with pytest.raises(engine.InputError, match=cause):
        arm(base="y,z", cases=cases)


def test_a_job_for_one_case_refuses_several(tmp_path):
    model = arm(base="x,z")
    for job in (
        lambda: engine.reduce(model, 2),
        lambda: engine.simulate(model),
        lambda: engine.save_model(model, tmp_path / "arm.mat"),
    ):
        with pytest.raises(engine.InputError, match="--only-case") as refusal:
            job()
    assert engine.reduce(engine.add_noise(model, **refusal.value.remedy.options), 2).stable


def test_a_project_keeps_a_cases_spectrum_and_renames_its_results(tmp_path):
    (file := tmp_path / "load.csv").write_text("20,0.01\n2000,0.01\n")
    step = engine.loading_step(SHELL, base="y,z", modal_damping=0.02, **ARM)
    model, recipe = engine.Recipe((step,)).edited(cases=[f"flat: spectrum={file}"]).build()
    run = engine.Run("stationary", engine.stationary(model))
    engine.save_project(engine.Project(model, recipe, runs=(run,)), tmp_path / "arm.stochmor")
    file.unlink()
    project = engine.load_project(tmp_path / "arm.stochmor")
    assert_allclose(engine.stationary(project.model).rms, run.result.rms, atol=1e-9)
    renamed, recipe = engine.Recipe.of(project).edited(output_names=[*"abcdef"]).build()
    [kept] = engine.Recipe(recipe).applied(project, renamed).runs
    assert (kept.stale, kept.result.cases[1].output_names[0]) == (False, "a")


def test_a_stored_model_that_its_recipe_does_not_make_has_no_field(tmp_path):
    step = engine.loading_step(SHELL, base="z", modal_damping=0.02, spectrum="gevs", **ARM)
    engine.save_project(
        engine.Project(arm(base="z", spectrum="navmat"), (step,)), tmp_path / "a.stochmor"
    )
    assert engine.stationary(engine.load_model(tmp_path / "a.stochmor")).field is None
