import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import engine
from engine.files.project import archive, migrations
from tests.files.project.samples import HOSTILE, assert_same, full_model, worked_project


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "work.stochmor"
    engine.save_project(engine.Project(full_model(sparse=True), notes="kept"), path)
    return path


def members(path):
    with zipfile.ZipFile(path) as zipped:
        return {name: zipped.read(name) for name in zipped.namelist()}


def rewrite(path, changes):
    contents = members(path) | changes
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in contents.items():
            if content is not None:
                zipped.writestr(name, content)


def edit(path, change):
    document = json.loads(members(path)["project.json"])
    change(document)
    rewrite(path, {"project.json": json.dumps(document)})


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def refusal(path):
    with pytest.raises(engine.InputError, match=path.name) as caught:
        engine.load_project(path)
    return str(caught.value)


def test_every_result_comes_back_from_a_moved_file(path, tmp_path):
    engine.save_project(worked_project(), path)
    moved = path.rename(tmp_path / "elsewhere ü.stochmor")
    assert_same(worked_project(), engine.load_project(moved))


@pytest.mark.parametrize("sparse", [False, True])
def test_every_term_of_a_model_comes_back(path, sparse):
    project = engine.Project(full_model(sparse=sparse), notes=HOSTILE + "\udcff")
    engine.save_project(project, path)
    assert_same(project, engine.load_project(path))
    assert_same(project.model, engine.load_model(path))


def test_settings_hold_more_than_json_does(path):
    settings = {
        "numbers": [1, 2.0, True, None, float("inf"), float("-inf"), float("nan"), 2**70],
        "arrays": [np.arange(6).reshape(2, 3).T, np.array([1j]), np.zeros((0, 4)), np.array(2.0)],
        "sparse": sp.csr_array(np.eye(3)),
        "like a record": {"$type": "model"},
        "by number": {1: "a"},
        "start": full_model(),
    }
    extra = {"path": Path("a.mat"), "pair": (np.float32(1), np.int8(2))}
    engine.save_project(engine.Project(full_model(), settings=settings | extra), path)
    expected = settings | {"path": "a.mat", "pair": [1.0, 2]}
    assert_same(expected, engine.load_project(path).settings)


def test_the_file_is_strict_json_and_plain_arrays(path):
    engine.save_project(worked_project(), path)
    contents = members(path)
    document = json.loads(contents.pop("project.json"), parse_constant=pytest.fail)
    assert (document["format"], document["version"]) == ("stochmor-project", 3)
    arrays = {
        name: np.load(io.BytesIO(data), allow_pickle=False) for name, data in contents.items()
    }
    assert_same(arrays[document["project"]["model"]["C"]["file"]], worked_project().model.C)


def test_a_shared_array_is_stored_once_and_zeros_take_no_room(path):
    noise = np.random.default_rng(0).normal(size=50_000)
    settings = {"a": noise, "b": noise, "zeros": np.zeros(500_000)}
    engine.save_project(engine.Project(full_model(), settings=settings), path)
    assert path.stat().st_size < 1.2 * noise.nbytes
    assert not engine.load_project(path).settings["a"].flags.writeable


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"settings": {"f": print}}, "builtin_function"),
        ({"settings": {"x": np.array([None])}}, "ndarray"),
        ({"notes": 5}, "'notes' of 'project' has the wrong type"),
    ],
)
def test_what_could_not_be_loaded_is_not_saved(path, changes, cause):
    with pytest.raises(engine.InputError, match=cause):
        engine.save_project(replace(engine.load_project(path), **changes), path)
    assert engine.load_project(path).notes == "kept"


def test_a_missing_field_takes_its_default(path):
    def thin(document):
        del document["project"]["notes"], document["project"]["model"]["output_names"]

    edit(path, thin)
    project = engine.load_project(path)
    assert (project.notes, project.model.output_names) == ("", ("y1", "y2", "y3"))


def test_a_warning_keeps_its_code_and_remedy(path):
    remedy = engine.Remedy("Use a horizon", {"horizon": 2.0})
    result = worked_project().reduced[0].reduction
    result = replace(result, warnings=(engine.Notice("It grows.", "grows", remedy),))
    engine.save_project(
        engine.Project(full_model(), reduced=(engine.ReducedEntry("A", result),)), path
    )
    (warning,) = engine.load_project(path).reduced[0].reduction.warnings
    assert (warning, warning.code, warning.remedy) == ("It grows.", "grows", remedy)


def test_a_newer_file_asks_for_an_update(path):
    edit(path, lambda document: document.update(version=4, project="anything"))
    assert "newer StochMOR, in format version 4" in refusal(path)


def test_an_older_file_passes_through_the_later_migrations_only():
    steps = [lambda notes: f"{notes} 2", lambda notes: f"{notes} 3"]
    upgraded = [migrations.upgraded("kept", version, steps) for version in (1, 2, 3)]
    assert upgraded == ["kept 2 3", "kept 3", "kept"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(format="other"), "another format"),
        (lambda d: d.update(version="1"), "no valid format version"),
        (lambda d: d.update(project=[]), "holds no project"),
        (lambda d: d["project"].pop("model"), "lacks the field 'model'"),
        (lambda d: d["project"].update(extra=1), "unknown field 'extra'"),
        (lambda d: d["project"].update(reduced=[1]), "'reduced' of 'project' has the wrong type"),
        (lambda d: d["project"].update(notes={"$type": "Popen"}), "unknown or incomplete record"),
        (lambda d: d["project"].update(notes=json.loads("[" * 99 + "]" * 99)), "nested"),
        (lambda d: d["project"]["model"].update(C=d["project"]["model"]["K"]), "C is 2 × 2"),
        (lambda d: d["project"]["model"]["A"].update(shape=[10**12, 10**12]), "index pointer"),
        (lambda d: d["project"]["model"]["A"].update(shape=[6, 2]), "indices must be < 2"),
    ],
)
def test_a_faulty_document_is_explained(path, change, cause):
    edit(path, change)
    assert cause in refusal(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "is missing"),
        (b"", "damaged"),
        (npy(np.array([{}], dtype=object)), "does not hold numbers"),
        (npy(np.zeros(1)).replace(b"(1,), }" + 12 * b" ", b"(1000000000000,), }"), "claims"),
    ],
    ids=["missing", "empty", "pickle", "huge"],
)
def test_a_faulty_array_is_explained(path, content, cause):
    rewrite(path, {"arrays/0.npy": content})
    assert cause in refusal(path)


def test_limits_come_before_unpacking(path, monkeypatch):
    rewrite(path, {"arrays/0.npy": npy(np.zeros(10**6))})
    monkeypatch.setattr(archive, "physical_memory", lambda: 10**7)
    monkeypatch.setattr(archive, "_read_array", lambda *_: pytest.fail("an array was read"))
    assert "unpacks to" in refusal(path)
    rewrite(path, {"project.json": b" " * (2**26 + 1)})
    assert "larger than 64 MiB" in refusal(path)


def test_a_file_cut_anywhere_is_refused(path):
    whole = path.read_bytes()
    for length in range(0, len(whole), 41):
        path.write_bytes(whole[:length])
        assert "cut short" in refusal(path)
    assert archive.is_project(path)


def test_a_changed_byte_is_refused_or_harmless(path):
    whole, original = path.read_bytes(), engine.load_project(path)
    refused = 0
    for place in range(0, len(whole), 7):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert_same(original, engine.load_project(path))
        except engine.InputError:
            refused += 1
    assert refused > len(whole) / 14


def test_other_files_are_not_taken_for_projects(tmp_path):
    engine.save_model(full_model(), tmp_path / "model.npz")
    assert not archive.is_project(tmp_path / "model.npz")
    assert not archive.is_project(tmp_path)
    assert "project.json is missing" in refusal(tmp_path / "model.npz")
    assert "No such file" in refusal(tmp_path / "absent.stochmor")
