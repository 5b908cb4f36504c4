"""Signals and spectra from the same tables: chosen columns, workbooks, arrays and units."""

import zipfile

import numpy as np
import pytest

import engine
from engine.cli import main
from tests.files.writing import text

WIDE = "Rig 4\nName;Clock (ms);Left (N);Right (N)\na;0;1,5;7\nb;500;-2;8\nc;1000;4;9\n"


def workbook(path, **sheets):
    def cell(place, x):
        if isinstance(x, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{x}</t></is></c>'
        return f'<c r="{place}"><v>{x}</v></c>'

    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    listed = "".join(f'<sheet name="{n}" sheetId="1" r:id="{n}"/>' for n in sheets)
    links = "".join(
        f'<Relationship Id="{n}" Type="{kind}/worksheet" Target="worksheets/{n}.xml"/>'
        for n in sheets
    )
    with zipfile.ZipFile(path, "w") as book:
        top = f'<Relationship Id="a" Type="{kind}/officeDocument" Target="xl/workbook.xml"/>'
        book.writestr("_rels/.rels", f"<Relationships>{top}</Relationships>")
        body = f'<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>'
        book.writestr("xl/workbook.xml", body)
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        for name, rows in sheets.items():
            lines = (
                f'<row r="{i}">{"".join(map(cell, (f"{c}{i}" for c in "BCDE"), row))}</row>'
                for i, row in enumerate(rows, 2)
            )
            body = f"<worksheet><sheetData>{''.join(lines)}</sheetData></worksheet>"
            book.writestr(f"xl/worksheets/{name}.xml", body)
    return path


@pytest.mark.parametrize("columns", ["clock,right", "2,4", [2, "Right (N)"], "Right", 4])
def test_columns_by_name_or_number(tmp_path, columns):
    signal = engine.read_signal(text(tmp_path / "w.csv", WIDE), columns=columns)
    assert (signal.t.tolist(), signal.values.tolist()) == ([0, 0.5, 1], [[7], [8], [9]])


def test_a_captioned_time_need_not_be_chosen(tmp_path):
    signal = engine.read_signal(text(tmp_path / "w.csv", "time,a,b\n0,1,5\n1,2,3\n"), columns="b,a")
    assert (signal.t.tolist(), signal.values.tolist()) == ([0, 1], [[5, 1], [3, 2]])


def test_the_preview_and_a_wrong_name_list_the_columns(tmp_path):
    path = text(tmp_path / "w.csv", WIDE)
    preview = engine.preview_table(path)
    assert (preview.captions[1], preview.rows[0]) == ("Clock (ms)", ["a", "0", "1,5", "7"])
    with pytest.raises(engine.InputError, match=r"1 Name, 2 Clock \(ms\)"):
        engine.read_signal(path, columns="2,Middle")


def test_a_project_keeps_the_chosen_columns_when_the_file_is_gone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    engine.save_model(engine.Model(-1, 1, 1), "m.mat")
    path = text(tmp_path / "s.csv", "Hz,X (N^2/Hz),Y (N^2/Hz)\n1,4,9\n2,4,9\n")
    flags = "stationary m.mat --spectrum s.csv --spectrum-columns Y --save-project p.stochmor"
    assert main(flags.split()) == 0
    path.unlink()
    project = engine.load_project("p.stochmor")
    model, _ = engine.build_recipe(engine.edit_recipe(engine.recipe_of(project), covariance=4))
    assert model.spectra[0].rms == pytest.approx(3)
    assert "overall RMS 6 N" in engine.stationary(model).load_summaries[0]


def test_workbooks_and_arrays(tmp_path):
    rows = [[10, 2.125], [20, 2.125], [30, 2.125]]
    np.save(tmp_path / "down.npy", rows)
    np.save(tmp_path / "across.npy", np.transpose(rows))
    workbook(tmp_path / "one.xlsx", Notes=[["none"]], X=[["f", "level"], *rows])
    for name in ("down.npy", "across.npy", "one.xlsx"):
        assert engine.read_spectrum(tmp_path / name).rms ** 2 == pytest.approx(42.5)
        assert engine.read_signal(tmp_path / name).values.tolist() == [[2.125]] * 3
    both = workbook(tmp_path / "two.xlsx", X=rows, Y=[[10, 1], [14, 1]])
    with pytest.raises(engine.InputError, match="X, Y"):
        engine.read_spectrum(both)
    assert engine.read_spectrum(both, columns="Y!").rms == pytest.approx(2)


@pytest.mark.parametrize("rows", ["20\t0.5\n2,000\t0.5\n", "20;0,5\n2.000;0,5\n"])
def test_thousands_mean_the_same_in_a_signal_and_a_spectrum(tmp_path, rows):
    path = text(tmp_path / "t.txt", rows)
    assert engine.read_signal(path).t[-1] == engine.read_spectrum(path).band[1] == 2000


@pytest.mark.parametrize(
    ("head", "variance"),
    [
        *(
            (f"{caption},PSD (g^2/Hz)", 60 / (2 * np.pi))
            for caption in (
                "freq_rad_s",
                "omega_rad_per_s",
                "omega [1/s]",
                "w_radps",
                "FreqRadS",
                "f (rad s-1)",
            )
        ),
        ("f [1/s],psd_g2_per_hz", 60),
        ("Frequency (Hz),Amplitude spectral density", 180),
        ("freq_hz,asd_g_sqrt_hz", 180),
        ("Frequency (Hz),Amplitude spectral density (g^2/Hz)", 60),
        ("freq_1_s,psd_g2hz", 60),
        ("Hz,g^2/Hz,Alarm (dB),Abort (dB)", 60),
    ],
)
def test_what_a_caption_says_is_followed(tmp_path, head, variance):
    more = ",3" * (head.count(",") - 1)
    path = text(tmp_path / "s.csv", f"{head}\n10,3{more}\n30,3{more}\n")
    assert engine.read_spectrum(path).rms ** 2 == pytest.approx(variance)


@pytest.mark.parametrize(
    "head", ["freq_mhz,psd", "f_cpd,psd", "f/furlong,psd", "f,psd_foo2_hz", "f,g_rms"]
)
def test_an_unknown_unit_of_a_spectrum_is_refused(tmp_path, head):
    with pytest.raises(engine.InputError, match="known unit"):
        engine.read_spectrum(text(tmp_path / "s.csv", f"{head}\n10,3\n30,3\n"))


def test_an_unknown_unit_of_time_is_named(tmp_path):
    signal = engine.read_signal(text(tmp_path / "s.csv", "Time [ticks],u\n0,1\n5,2\n"))
    assert "no known unit of time" in signal.notices[0]


@pytest.mark.parametrize(("unit", "count"), [("kN", 1), ("mm", 1), ("N", 0), ("m/s^2", 0)])
def test_a_unit_of_the_values_that_may_need_converting_is_named(tmp_path, unit, count):
    signal = engine.read_signal(text(tmp_path / "s.csv", f"t,Load ({unit})\n0,1\n5,2\n"))
    assert [f"is in {unit}," in notice for notice in signal.notices] == [True] * count
