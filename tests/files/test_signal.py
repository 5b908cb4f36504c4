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


def read(tmp_path, content):
    (tmp_path / "force.csv").write_text(content, encoding="utf-8")
    return engine.read_signal(tmp_path / "force.csv")


def table(head, firsts, separator=","):
    values = ("1.5", "-2", "4") if separator != ";" else ("1,5", "-2", "4")
    rows = (separator.join(filter(None, pair)) for pair in zip(firsts, values, strict=True))
    return head + "\n".join(rows) + "\n"


HALVES, COUNT, INDEXED = ("0", "0.5", "1"), ("0", "1", "2"), ("1,0", "2,0.5", "3,1")
CLOCK = ("23:59:59.5", "00:00:00", "00:00:00.5")
DAYS = (31, 1, 1)


def dated(pattern, months=(1, 2, 2), clock=CLOCK):
    return [pattern.format(d=d, m=m, c=c) for d, m, c in zip(DAYS, months, clock, strict=True)]


HALF_SECONDS = {
    "index, then elapsed": table("Sample,Elapsed (s),Force (N)\n", INDEXED),
    "index under a title": table("Rig,Bench 2,Lab\nNo.,Time,Force\n", INDEXED),
    "index in another language": table("Punkt,Dauer [s],Kraft\n", INDEXED),
    "index of pandas": table(",t,u\n", ("0,0", "1,0.5", "2,1")),
    "index after the time": table("Time,Sample,Force\n", ("0,71", "0.5,72", "1,73")),
    "time last": "Force,Time\n1.5,0\n-2,0.5\n4,1\n",
    "time twice": table("Time (s),Time (ms),Force\n", ("0,0", "0.5,500", "1,1000")),
    "row of units": table("Time,Force\nms,N\n", ("0", "500", "1000")),
    "unit after spaces": table("Time (ms)  Force (N)\n", ("0", "500", "1000"), "  "),
    "unit in the name": table("time_us,force\n", ("0", "5e5", "1e6")),
    "preamble": table("Device,Logger 7\nChannels,1\nRate,2\nGain,10\nTime,Force\n", HALVES),
    "start time in the preamble": table("Time,10:00:00\nRate,2\nSample,Force\n", COUNT),
    "numbered channel": table("x-axis,1\nsecond,Volt\n", HALVES),
    "numbered channel alone": table("Time,1\n", HALVES),
    "increment": "X,CH1,Start,Increment,\nSequence,Volt,0,5e-1\n0,1.5,\n1,-2,\n2,4,\n",
    "rate and index": table("Sample rate (kHz),0.002\nSample,Force\n", COUNT),
    "rate and values": table("# Sampling frequency: 2 Hz\nForce\n", ("", "", "")),
    "step and values": table("dt = 500 ms\n", ("", "", "")),
    "ISO": table("timestamp,force\n", dated("2026-{m:02}-{d:02}T{c}Z")),
    "ISO with zones": table(
        "", [f"2026-03-29T0{c}" for c in ("1:59:59.5+01:00", "3:00:00+02:00", "3:00:00.5+02:00")]
    ),
    "date and time apart": table("Date,Time,Force\n", dated("{m}/{d}/2026,{c}")),
    "day first": table("Time\tForce\n", dated("{d:02}/{m:02}/26 {c}"), "\t"),
    "German": table(
        "Zeit;Kraft\n", dated("{d}.{m}.2026 {c}", clock=[c.replace(".", ",") for c in CLOCK]), ";"
    ),
    "month names": table("Time,Air\n", dated("{m} {d:02} 2026 {c}", ("Jan", "Feb", "Feb"))),
    "quoted": table("", dated('"{m} {d}, 2026 {c}"', ("January", "February", "February"))),
    "MATLAB's dates": table("", dated("{d:02}-{m}-2026 {c}", ("Jan", "Feb", "Feb")), " "),
    "clock past midnight": table("", CLOCK),
    "noon": table("", ("11:59:59.5 AM", "12:00:00 PM", "12:00:00.5 PM")),
    "minutes and seconds": table("", ("00:59.5", "01:00.0", "01:00.5")),
    "index and stamp": table("#,Time,Force\n", [f"{i},{c}" for i, c in enumerate(CLOCK)]),
    "rounded stamp and elapsed": table(
        "Time,Elapsed,Force\n", ("10:00:00,0", "10:00:00,0.5", "10:00:01,1")
    ),
    "labels first": table("", ("a,0", "b,0.5", "c,1")),
    "status between": table("Time;State;Force\n", ("0;run 1", "0,5;ok", "1;ok"), ";"),
    "alarm": "Time,Force,Alarm\n0,1.5,0\n0.5,-2,0\n1,4,1\n",
    "remark in the first row": "Time (s),Force (N)\n0,1.5,start\n0.5,-2\n1,4\n",
    "stamp after a label": table("Rig,When,Force\n", [f"A,{c}" for c in CLOCK]),
    **{
        f"since 1970, with {zeros} more digits": table(
            "time,u\n", [str((17_000_000_010 + k) * 10**zeros / 10) for k in (0, 5, 10)]
        )
        for zeros in (0, 3, 6, 9)
    },
    "closing line": "PEER\nNPTS= 3, DT= .5 SEC\n1.5 -2 4\n*** End ***\n",
    "PEER": "PEER\nQuake\nSERIES IN UNITS OF G\nNPTS=  3, DT=  .5000 SEC,\n.15E+01-.2E+01\n4. 0.\n",
    "older PEER": "PEER\nQuake\nHISTORY IN UNITS OF G\n3   0.5000   NPTS, DT\n1.5 -2 4\n",
}


@pytest.mark.parametrize("layout", HALF_SECONDS)
def test_every_layout_gives_the_same_signal(tmp_path, layout):
    signal = read(tmp_path, HALF_SECONDS[layout])
    assert_array_equal(signal.t, [0, 0.5, 1])
    assert_array_equal(signal.values, [[1.5], [-2], [4]])


def test_a_rising_input_beside_stamps_is_no_time(tmp_path):
    signal = read(tmp_path, "Time,Oven,Air\nMar 4 2026 10:00,20,0\nMar 4 2026 10:01,23,5\n")
    assert_array_equal(signal.t, [0, 60])
    assert_array_equal(signal.values, [[20, 0], [23, 5]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,u\n0,1\n\n2,1\n2,3\n", "line 5 has 2 after 2"),
        ("0,1\n1,nan\n", "line 2 a value is not finite"),
        ("1.5\n2.5\n3.5\n", "needs a column of times"),
        ("0,1\n", "two or more rows"),
        ("sample,Time [s]\n1,0.5\n2,0.7\n", "a column of values"),
        ("", "empty"),
        (table("Sample,Force\n", COUNT), "line 2 on.*nothing gives their times"),
        (table("", INDEXED), "line 1 on.*the second rises too"),
        (table("Rate,2 rpm\nSample,Force\n", COUNT), "“2 rpm”, is unclear"),
        (table("t,u\n", ("#REF!", "0.5", "1")), "Line 2, column 1"),
        ("t,u\nabout 0,1\n1,2\n2,3\n", "Line 2, column 1"),
        ("t,u\n0,25%\n1,2\n2,3\n", "Line 2, column 2"),
        (table("Time (x10 ms),u\n", HALVES), "speaks of a factor"),
        (table("", ("10:00", "10:01", "10:02")), "Line 1.*hours and minutes, or minutes"),
        (table("", ("1/2/2026", "1/3/2026", "1/4/2026")), "Line 2.*day or the month first"),
        (table("", ("2026-02-27", "2026-02-28", "2026-02-29")), "Line 3.*is no date"),
        (table("", ("10:00:00", "5", "10:00:02")), "Line 2 has no time stamp"),
        ("t,u\n10:00:00,n/a\n10:00:01,1\n10:00:02,2\n", "above line 3.*no numbers after it"),
        ("t,u\n10:00:00,\n10:00:01,1\n10:00:02,2\n", "above line 3.*no numbers after it"),
        ("NPTS= 4, DT= .5 SEC\n1 2 3\n", "truncated"),
        ("NPTS= 2, DT= .5 SEC\n1 2 3\n", "Line 2 holds more"),
        ("PK\3\4", "Save the sheet as CSV"),
    ],
)
def test_a_bad_signal_names_the_file_and_the_cause(tmp_path, content, message):
    (tmp_path / "force.csv").write_text(content)
    with pytest.raises(engine.InputError, match=rf"force\.csv.*{message}") as caught:
        engine.read_signal(tmp_path / "force.csv")
    assert caught.value.field == "input"


@pytest.mark.parametrize(
    ("layout", "words"), [("row of units", "times are in ms"), ("PEER", "record is in g")]
)
def test_a_study_names_the_unit_of_its_signal(tmp_path, layout, words):
    signal = read(tmp_path, HALF_SECONDS[layout])
    study = engine.simulate(engine.Model(-1, 1, 1), input=signal, paths=2, steps=10, jobs=1)
    assert study.t[-1] == 1
    assert any(words in warning for warning in study.warnings)
