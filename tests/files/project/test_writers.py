"""Several writers of one file, and runs that outlive changes to the model."""

import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import engine
from engine.files.recipe import build_recipe, edit_recipe, recipe_of, with_model
from tests.files.project.make_fixture import FIXTURES


def edited(project, **changes):
    return with_model(project, *build_recipe(edit_recipe(recipe_of(project), **changes)))


def with_run(project, duration):
    result = engine.stationary(project.model, duration=duration)
    run = engine.Run("stationary", result, {"duration": duration})
    return replace(project, runs=(*project.runs, run))


def states(project):
    return {run.options["duration"]: run.stale for run in project.runs}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "work.stochmor"
    path.write_bytes((FIXTURES / "version-2-load.stochmor").read_bytes())
    return path


def test_a_run_holds_again_when_its_model_returns_even_after_a_save(path):
    project = with_run(edited(engine.load_project(path), covariance=4), 10)
    engine.save_project(edited(project, covariance=9), path)
    project = engine.load_project(path)
    assert states(project) == {60: True, 10: True}
    assert states(edited(project, covariance=4)) == {60: True, 10: False}
    assert states(edited(project, covariance=None)) == {60: False, 10: True}
    assert zipfile.ZipFile(path).read("project.json").count(b'"$type": "contents"') == 1


def test_the_views_follow_the_runs_and_entries_replace_them(path):
    project = with_run(engine.load_project(path), 10)
    assert [entry.options["duration"] for entry in project.stationary] == [60, 10]
    assert replace(project, stationary=project.stationary[1:]).runs[0].id == project.runs[1].id
    assert replace(project, stationary=()).runs == replace(project, runs=()).stationary == ()
    assert len(engine.Project(project.model, stationary=project.stationary).runs) == 2


def test_writers_at_once_keep_every_result(path):
    files = [engine.ProjectFile.open(path) for _ in range(4)]
    work = [with_run(file.project, 10 + k) for k, file in enumerate(files)]
    with ThreadPoolExecutor(4) as pool:
        assert not any(file.notices for file in pool.map(engine.ProjectFile.save, files, work))
    assert states(engine.load_project(path)) == dict.fromkeys([60, 10, 11, 12, 13], False)


def test_a_change_of_the_model_and_a_deletion_are_not_undone_by_a_later_writer(path):
    first, second = engine.ProjectFile.open(path), engine.ProjectFile.open(path)
    first.save(with_run(replace(edited(first.project, covariance=4), runs=()), 10))
    saved = second.save(with_run(second.project, 20))
    assert [notice.code for notice in saved.notices] == ["model-changed-elsewhere"]
    project = engine.load_project(path)
    assert (project.model.K.item(), states(project)) == (4, {10: False, 20: True})


def test_of_two_changes_to_the_model_the_earlier_is_kept_as_a_copy(path):
    first, second = engine.ProjectFile.open(path), engine.ProjectFile.open(path)
    first.save(with_run(edited(first.project, covariance=4), 10))
    (notice,) = second.save(edited(second.project, covariance=9)).notices
    copy = path.with_stem("work (2)")
    assert str(copy) in notice
    assert [engine.load_project(p).model.K.item() for p in (path, copy)] == [9, 4]
    assert states(engine.load_project(path)) == {60: True, 10: True}


def test_a_file_that_cannot_be_read_is_kept(path):
    project = engine.load_project(path)
    path.write_bytes(b"from a later release")
    engine.ProjectFile(path).save(project)
    assert path.with_stem("work (2)").read_bytes() == b"from a later release"
