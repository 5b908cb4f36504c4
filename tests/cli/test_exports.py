import json

import pytest

from engine.cli import main


@pytest.fixture
def lag(tmp_path):
    (tmp_path / "lag.m").write_text("k = 2;\nA = -k; B = 1; C = 1;\n")
    return str(tmp_path / "lag.m")


def test_set_reaches_the_text_and_the_edit_that_have_the_name(lag, capsys):
    edit = ["--edit", "s = 0; N1 = s*eye(n)", "--set", "s=2", "--set", "k=4"]
    assert main(["info", lag, *edit, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["norm"] == pytest.approx((2 * 4 - 2**2) ** -0.5)
    assert main(["info", lag, "--set", "q=1"]) == 2
    assert "Those are k" in capsys.readouterr().err


def test_c_code_needs_its_step_and_carries_the_error(lag, tmp_path, capsys):
    command = ["reduce", lag, "--order", "1", "-o", str(tmp_path / "lag.c")]
    assert main(command) == 2
    assert "--step DT" in capsys.readouterr().err
    assert main([*command, "--step", "0.25"]) == 0
    assert "LAG_STEP 0.25" in (tmp_path / "lag.h").read_text()
    assert "relative error" in (tmp_path / "lag.c").read_text()
