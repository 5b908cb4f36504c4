import csv

import numpy as np
import pytest

import engine


def written(tmp_path, columns):
    engine.save_csv(columns, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def test_numbers_keep_every_digit(tmp_path):
    values = np.random.default_rng(0).normal(size=50) * np.geomspace(1e-300, 1e300, 50)
    header, *rows = written(tmp_path, {"order": np.arange(50), "‖y − ŷ‖": values})
    assert header == ["order", "‖y − ŷ‖"]
    assert [(int(i), float(x)) for i, x in rows] == list(enumerate(values))


def test_columns_may_differ_in_length_and_share_a_name(tmp_path):
    rows = written(tmp_path, [("t", [-1.5, np.nan, np.inf]), ("t", [None, -np.inf])])
    assert rows == [["t", "t"], ["-1.5", ""], ["", "'-inf"], ["inf", ""]]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=SUM(A1)", "'=SUM(A1)"),
        ("+1", "'+1"),
        ("-x", "'-x"),
        ("@x", "'@x"),
        (" =1", "' =1"),
        ("a;=1", "a;'=1"),
        ("a\n=1", "a\n'=1"),
        ('order 6, "best" = low-cost', 'order 6, "best" = low-cost'),
    ],
)
def test_text_is_never_a_formula(tmp_path, text, cell):
    assert written(tmp_path, {text: [text]}) == [[cell], [cell]]
