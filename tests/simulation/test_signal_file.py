import pytest
from numpy.testing import assert_array_equal

import engine


@pytest.mark.parametrize(
    "content",
    [
        b"0,1.5\n0.5,-2\n1,4\n",
        b"\xef\xbb\xbftime,force\r\n0,1.5\r\n0.5,-2\r\n\r\n1,4",
        "Prüfstand 3\nZeit;Kraft\n0;1,5\n0,5;-2\n1;4\n".encode("cp1252"),
        "t\tu\n0\t1.5D0\n0.5\t-2\n1\t4\n".encode("utf-16"),
    ],
    ids=["plain", "mark and header", "German spreadsheet", "UTF-16"],
)
def test_a_signal_as_people_save_it(tmp_path, content):
    (tmp_path / "force.csv").write_bytes(content)
    signal = engine.read_signal(tmp_path / "force.csv")
    assert_array_equal(signal.t, [0, 0.5, 1])
    assert_array_equal(signal.values, [[1.5], [-2], [4]])
    assert signal.name == "force.csv"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,u\n0,1\n\n2,1\n2,3\n", "line 5 has 2 after 2"),
        ("0,1\n1,nan\n", "line 2 has a value that is not finite"),
        ("1.5\n2.5\n3.5\n", "needs a column of times"),
        ("0,1\n", "two or more rows"),
        ("sample,Time [s]\n1,0.5\n2,0.7\n", "column 2 is headed 'Time"),
        ("", "empty"),
    ],
)
def test_a_bad_signal_names_the_file_and_the_cause(tmp_path, content, message):
    (tmp_path / "force.csv").write_text(content)
    with pytest.raises(engine.InputError, match=rf"force\.csv.*{message}") as caught:
        engine.read_signal(tmp_path / "force.csv")
    assert caught.value.field == "input"
