import html
from pathlib import Path

import pytest

import engine
from engine.results import describe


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


@pytest.mark.parametrize(
    "words", ["stationary", "simulate --paths 20", "risk --upper-limit 3 --t-end 1 --accuracy 0.5"]
)
def test_the_command_and_the_report_give_one_description(cli, project, words):
    command, *flags = words.split()
    printed = cli(command, "m.mat", *flags, "--save-project", project).out
    saved = engine.load_project(project)
    found = describe(saved.latest(command), saved.model)
    assert cli("report", project, "-o", "r.html").status == 0
    page = html.unescape(Path("r.html").read_text(encoding="utf-8"))
    for text in (found.headline(), found.sentences()[0], *found.tables()[0].rows[0]):
        assert text in page
        assert text.replace("−", "-").replace("\u00a0", " ") in printed
