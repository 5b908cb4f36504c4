"""From a CalculiX folder to a report in two commands."""

import html
import runpy
from pathlib import Path

import pytest

import engine

BRACKET = Path(__file__).parents[2] / "resources" / "samples" / "bracket"
SHAKEN = ["--units=mm-t-s", "--modal-damping=0.02", "--base=x,y,z", "--spectrum=gevs"]


def test_two_commands_give_the_verdict_and_its_report(cli):
    words = ["--sn-curve", "1e3 300; 1e7 71", "--duration=120", "--yield-strength=30"]
    files = ["--field=a.csv", "--save-project=a.stochmor", "--json"]
    data = cli("fatigue", BRACKET, *SHAKEN, *words, *files).json
    assert [case["name"] for case in data["cases"]] == ["x", "y", "z"]
    assert data["life"] == pytest.approx(360 / data["damage"])
    assert (data["passes"], data["node"]) == (False, data["hot_spots"][0]["node"])
    assert ",damage," in Path("a.csv").read_text("utf-8-sig").partition("\n")[0]

    assert cli("report", "a.stochmor", "-o", "a.html").status == 0
    page = html.unescape(Path("a.html").read_text("utf-8"))
    assert data["damage"] < 1
    assert "Fails at its peak, though not by fatigue. Damage" in page
    for part in (
        "8 of the solver's modes",
        "FAILS",
        "Mass and modes",
        "<td>800</td>",
        "Assumptions",
    ):
        assert part in page
    for picture in ("Mesh of", "Damage, All cases", "RMS von Mises stress, y", "S-N curve"):
        assert f'alt="{picture}' in page
    assert page.count('alt="Response spectrum"') == 3

    engine.save_script(engine.load_project("a.stochmor"), "again.py")
    with pytest.warns(UserWarning, match="8 modes"):
        [again] = runpy.run_path("again.py")["lives"]
    assert again.damage == pytest.approx(data["damage"])


def test_the_cases_in_json_and_the_job_that_takes_one(cli):
    data = cli("stationary", BRACKET, *SHAKEN, "--json").json
    assert data["rms"][2] == max(case["rms"][2] for case in data["cases"])
    assert (
        data["hot_spots"][0]["rms_von_mises"] == data["cases"][2]["hot_spots"][0]["rms_von_mises"]
    )
    refused = cli("reduce", BRACKET, *SHAKEN, "--order=4")
    assert (refused.status, "--only-case" in refused.err) == (2, True)
    assert cli("reduce", BRACKET, *SHAKEN, "--order=4", "--only-case=z").status == 0


def test_a_count_takes_the_flags_of_risk(cli):
    model = engine.second_order_model([[1]], [[4]], [[1600]], [[1600]], [[1]], B2=[[100]])
    engine.save_model(model, "m.mat")
    Path("u.csv").write_text("t,u\n0,0\n1,9\n2,0\n")
    words = ["fatigue", "m.mat", "--sn-curve=1e6 1 slope=4", "--duration=20", "--accuracy=0.05"]
    flags = ["--input-file=u.csv", "--t-end=2", "--steps=800", "--no-stationary"]
    data = cli(*words, *flags, "--save-project=a.stochmor", "--json").json
    assert data["method"] == "rainflow"
    assert data["damage"] > 10 * 4.5**4 / 1e6 > 5 * data["by_method"]["dirlik"]
    engine.save_script(engine.load_project("a.stochmor"), "again.py")
    assert runpy.run_path("again.py")["lives"][0].damage == pytest.approx(data["damage"])
