from pathlib import Path

import pytest

import engine


@pytest.fixture
def project(cli):
    engine.save_model(engine.Model([[-2, 0], [0, -30]], None, [1, 1], B2=[2, 0]), "m.mat")
    assert cli("reduce", "m.mat", "--order=1", "-o=r.mat", "--save-project=p.stochmor").status == 0
    return "p.stochmor"


def test_answers_gather_in_a_project_and_reach_its_report(cli, project):
    assert cli("stationary", project, "r.mat", "--save-project", project).status == 0
    saved = engine.load_project(project)
    assert ([e.name for e in saved.reduced], saved.stationary[0].reduced) == (
        ["Order 1", "r"],
        ("r",),
    )
    assert cli("report", project, "-o", "r.html").status == 0
    assert "<td>y1</td><td>1</td><td>1</td>" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [("p.stochmor -o p.stochmor", "ends in .html"), ("m.mat -o r.html", "not a project")],
)
def test_a_report_needs_a_project_and_overwrites_none(cli, project, words, cause):
    run = cli("report", *words.split())
    assert (run.status, cause in run.err) == (2, True)
    assert engine.load_project(project).reduced


def test_saving_over_a_project_adds_to_it_or_keeps_a_copy(cli, project):
    assert cli("reduce", "m.mat", "--order=2", "--save-project", project).err.count("kept") == 0
    assert len(engine.load_project(project).reduced) == 2
    run = cli("stationary", "r.mat", "--save-project", project)
    assert (run.status, "p (2).stochmor" in run.err) == (0, True)
    assert len(engine.load_project("p (2).stochmor").reduced) == 2
    assert engine.load_project(project).model.states == 1
