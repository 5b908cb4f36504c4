import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.files.importing import loading
from tests.files.project.make_fixture import FIXTURES
from tests.files.project.samples import assert_same, worked_project

BEAM = Path(__file__).parents[2] / "resources/samples/beam"
CHOICES = {"rayleigh": [15, 300, 0.02], "supports": "1:*", "loads": "21:2,11:2", "sensors": "21:2"}


def edit(project, **changes):
    recipe = engine.edit_recipe(engine.recipe_of(project), **changes)
    return engine.with_model(project, *engine.build_recipe(recipe))


@pytest.fixture
def reopened(tmp_path):
    """Saves and opens a project, after the folder ``files`` has gone."""

    def reopen(project):
        engine.save_project(project, tmp_path / "a.stochmor")
        shutil.rmtree(tmp_path / "files", ignore_errors=True)
        return engine.load_project(tmp_path / "a.stochmor")

    return reopen


@pytest.fixture
def beam(tmp_path):
    folder = shutil.copytree(BEAM, tmp_path / "files" / "beam")
    return engine.Project(*engine.build_recipe((engine.loading_step(folder, **CHOICES),)))


def test_a_sensor_moves_when_the_files_are_gone(beam, reopened):
    project = edit(reopened(edit(beam, noise_inputs="2")), sensors="11:2,5:2")
    expected = engine.load_model(BEAM, **CHOICES | {"sensors": "11:2,5:2"}, noise_inputs=[2])
    assert_same(expected, project.model)
    assert engine.Recipe(project.recipe).choices["noise_inputs"] == [2]


def test_noise_is_replaced_and_can_be_taken_off(beam, reopened):
    project = edit(reopened(edit(beam, noise_inputs=[2], covariance=[[4]])), noise_inputs=[1])
    assert (project.model.noises, project.model.K.item()) == (1, 4)
    assert engine.Recipe(project.recipe).plant.inputs == 2
    assert_same(beam.model, edit(project, noise_inputs=None, covariance=None).model)


def test_noise_matrices_outlive_their_file(reopened, tmp_path):
    (tmp_path / "files").mkdir()
    (file := tmp_path / "files" / "N.txt").write_text("0.5\n")
    project = engine.Project(engine.Model(-2, 1, 1))
    project = edit(reopened(edit(project, noise_matrices=[str(file)])), covariance=3)
    assert (project.model.N[0].item(), project.model.K.item()) == (0.5, 3)


def test_an_edit_runs_only_the_steps_that_it_touches(beam, monkeypatch):
    noisy = edit(beam, noise_inputs=[2])
    monkeypatch.setattr(loading, "load_model", lambda *_, **__: pytest.fail("loaded again"))
    assert edit(noisy, covariance=[[9]]).model.K.item() == 9
    assert edit(noisy, sensors="21:2", rayleigh=(15, 300, 0.02)).model is noisy.model
    assert edit(noisy, noise_inputs=None).model is beam.model


def test_a_label_follows_its_signal(beam):
    project = edit(beam, output_names=["Tip"], output_units=["mm"])
    moved = edit(project, sensors="11:2,21:2").model
    assert (moved.output_names[1], moved.output_units) == ("Tip", ("", "mm"))
    assert "Tip" not in edit(project, sensors="11:2").model.output_names


def test_labels_leave_results_fresh_and_anything_else_does_not(reopened):
    project = edit(reopened(worked_project()), output_names=["a", "b"], output_units=["m", "m/s"])
    assert not any(entry.stale for entry in project.reduced + project.studies)
    assert project.reduced[0].reduction.model.output_units == ("m", "m/s")
    assert project.studies[0].study.output_names == ("a", "b")
    assert not edit(reopened(project), name="String").reduced[0].stale
    changed = edit(project, alpha=0.25)
    assert all(entry.stale for entry in changed.reduced + changed.studies)
    assert (changed.analysis, changed.model.output_names) == (None, ("a", "b"))


def test_the_model_of_a_version_1_project_is_its_source(reopened):
    project = engine.load_project(FIXTURES / "version-1.stochmor")
    assert engine.Recipe(engine.recipe_of(project)).source is project.model
    assert not edit(project, name="Lags").reduced[0].stale
    louder = reopened(edit(project, covariance=[[16]]))
    assert (louder.model.K.item(), louder.reduced[0].stale) == (16, True)
    assert "lags.mat" in engine.report_html(louder)
    assert_same(project.model, edit(louder, covariance=None).model)
    with pytest.raises(engine.InputError, match="finished model"):
        edit(project, sensors="1")


def test_a_recipe_from_a_file_can_only_make_a_model():
    project = replace(worked_project(), recipe=(engine.Step("save_bytes", ("x", "y")),))
    assert engine.build_recipe(engine.recipe_of(project))[0] is project.model


def test_relabelling_keeps_the_numbers_and_checks_the_count():
    model = engine.Model(-np.eye(2), [1, 1], np.eye(2))
    named = engine.relabel(model, output_names={"y2": "Top"}, output_units={"y2": "K"})
    assert (named.output_names, named.output_units) == (("y1", "Top"), ("", "K"))
    assert (named.A is model.A, model.output_names) == (True, ("y1", "y2"))
    with pytest.raises(engine.InputError, match="1 names for 2"):
        engine.relabel(model, output_units=["m"])
