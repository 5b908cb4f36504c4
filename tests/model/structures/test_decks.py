"""Exports with their decks: shells, beams, internal nodes and constraints, against CalculiX."""

import gzip
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import engine
from tests.model.structures.calculix import (
    EXPORT,
    arm,
    deflection,
    exported,
    gravity,
    needs_ccx,
    run,
    static_gain,
)
from tests.model.structures.frames import response

SHELL = Path(__file__).parent / "shell_export"
"""What CalculiX 2.20 exports for ``arm("S4", 4)``."""
SHELL_SAG, SHELL_YIELD = -4.454707e-06, 4.873435e-05
"""Of its Probe along z in CalculiX's static runs: under a gravity of 1, and a force of 1 there."""
COARSE = 0.03  # with four elements, M r differs this much from CalculiX's gravity load
EXAMPLES = Path("/usr/share/doc/calculix-ccx-test/examples/test")
RIGID_END = "*NODE\n900, 0.33, 0.01, 0\n901, 0, 0, 0\n*RIGID BODY, NSET=End"
PARTS = {
    **{kind: arm(kind) for kind in ("C3D6", "C3D8", "C3D8I", "C3D20", "C3D20R", "S3", "S4")},
    **{kind: arm(kind) for kind in ("S4R", "S6", "S8", "S8R", "B31", "B32", "B32R")},
    **{f"bent {kind}": arm(kind, bent=True) for kind in ("S4", "S8R", "B31", "B32")},
    "hinged": arm("S8R", supports="Foot, 1, 3\n57, 3\n59, 3"),
    "rigid end": arm("C3D8I", more=f"{RIGID_END}, REF NODE=900, ROT NODE=901"),
    "made-up pilots": arm("C3D8", more="*RIGID BODY, NSET=End"),
    "equation": arm("C3D8", more="*EQUATION\n3\n49, 3, 2., 50, 3, -1.,\n51, 3, -1."),
    "turned": arm("C3D8", more="*TRANSFORM, NSET=End\n0.6, 0, 0.8, 0, 1, 0"),
}
CAP = [(x, y, z) for z in (0.01, 0.03) for x, y in ((0.28, 0), (0.3, 0), (0.3, 0.02), (0.28, 0.02))]
DISTORTED = re.sub(r"(?m)^(\d+, 0\.\d\d5)0+, 0.030+,", r"\1, 0.04,", arm("C3D8I"))


def load(source, **options):
    notices = []
    options = options if "modal_damping" in options else {"rayleigh": (50, 500, 0.02), **options}
    model = engine.load_model(source, on_notice=notices.append, **options)
    return model, [notice.code for notice in notices]


@pytest.fixture
def shell(tmp_path):
    return Path(shutil.copytree(SHELL, tmp_path / "shell"))


@needs_ccx
@pytest.mark.parametrize("part", PARTS)
def test_a_base_and_a_force_deflect_a_part_as_in_calculix(tmp_path, part):
    deck, job = PARTS[part], exported(tmp_path / "job", PARTS[part])
    for axis, name in ((0, "x"), (2, "Z")):
        model, notices = load(job, base=name, loads="probe:z", sensors="PROBE:*")
        sag = deflection(tmp_path, deck, gravity(axis))[0]
        # The export lacks the share of the supports' mass in the load.
        assert static_gain(model)[axis, 1] == pytest.approx(sag[axis], rel=0.005)
        assert not notices
    forces = "Probe, 1, 0.8\nProbe, 3, 0.6" if part == "turned" else "Probe, 3, 1."
    pushed = deflection(tmp_path, deck, f"*CLOAD\n{forces}")[0]
    assert_allclose(static_gain(model)[:, 0], pushed, atol=0.002 * abs(pushed).max())


@needs_ccx
@pytest.mark.parametrize("part", [*PARTS, "distorted"])
def test_without_its_deck_a_base_is_right_or_refused(tmp_path, part):
    job = exported(tmp_path / "job", PARTS.get(part, DISTORTED))
    options = {"base": "*:3", "sensors": "25:3" if "B31" not in part else "12:3"}
    right = static_gain(load(job, **options)[0])
    (job / "job.inp").unlink()
    if part in ("C3D6", "C3D8", "C3D20", "C3D20R", "equation", "turned"):
        assert_allclose(static_gain(load(job, **options)[0]), right, rtol=1e-9)
    else:
        with pytest.raises(engine.InputError, match=r"(expanded|no points).*--mesh"):
            load(job, **options)


@needs_ccx
@pytest.mark.parametrize("kind", ["C3D8I", "S4", "S8R", "B32"])
def test_a_set_holds_a_free_export_as_the_deck_would(tmp_path, kind):
    job = exported(tmp_path / "job", arm(kind, supports=""))
    model, notices = load(job, supports="foot:*", base="*:3", sensors="Probe:z")
    sag = deflection(tmp_path, arm(kind), gravity(2))[0, 2]
    assert static_gain(model).item() == pytest.approx(sag, rel=0.015)
    assert not notices
    if kind != "C3D8I":
        by_direction = {"supports": "Foot:x, Foot:y, Foot:z", "base": "z", "sensors": "Probe:z"}
        assert load(job, **by_direction)[1] == ["section-support"]


@needs_ccx
@pytest.mark.parametrize("kind", ["displacement", "velocity", "acceleration"])
def test_a_free_solid_with_a_singular_mass_responds_where_it_is_pushed(tmp_path, kind):
    job = exported(tmp_path, arm("C3D20R", 3, supports=""))
    ends = {"loads": "Probe:z", "sensors": "Probe:z", "sensor_type": kind}
    band = {"spectrum": "20 1; 2000 1", "drop_rigid_modes": True}
    model = engine.load_model(job, modal_damping=0.02, **ends, **band)
    pair = engine.load_structure(engine.read_contents(job), None)
    M, K, row = pair.M.toarray(), pair.K.toarray(), pair.rows.rows("Probe:z", "loads")[0]
    # In these modes, which need no mass, the stiffness K + σM is 1.
    L = np.linalg.inv(np.linalg.cholesky(K + 1e7 * M))
    masses, shapes = (X[..., :-6] for X in np.linalg.eigh(L @ M @ L.T))
    m = np.maximum(masses, 0)
    k, s = 1 - 1e7 * m, 2j * np.pi * np.linspace(20, 2000, 8000)[:, None]
    parts = (L.T @ shapes)[row] ** 2 / (m * s**2 + 0.04 * np.sqrt(k * m) * s + k)
    gain = parts.sum(axis=1) * s[:, 0] ** ("displacement", "velocity", "acceleration").index(kind)
    rms = np.sqrt(np.mean(np.abs(gain) ** 2) * 1980)
    assert engine.stationary(model).full.rms[0] == pytest.approx(rms, rel=2e-3)


@needs_ccx
@pytest.mark.parametrize(
    "name", ["beamf", "beam8f", "beamfsh1", "shellf", "shellf2", "boxprofile", "beamptied7"]
)
def test_the_frequency_decks_of_calculix_sag_as_it_says(tmp_path, name):
    if not (files := sorted(EXAMPLES.glob(f"{name}.inp*"))):
        pytest.skip("CalculiX's examples (calculix-ccx-test) are not installed")
    data = files[0].read_bytes()
    text = (gzip.decompress(data) if files[0].suffix == ".gz" else data).decode()
    deck = re.split(r"(?im)^\*STEP", text)[0]
    job = run(tmp_path / "job", deck + EXPORT)
    mesh = engine.load_structure(engine.read_contents(job), None).mesh
    numbers = "\n".join(str(number) for block in mesh.elements for number in block.numbers)
    nodes = "\n".join(map(str, mesh.used_nodes))
    deck += f"*ELSET, ELSET=Heavy\n{numbers}\n*NSET, NSET=Seen\n{nodes}\n"
    sag = deflection(tmp_path, deck, gravity(1, "Heavy"), "Seen")[:, 1]
    node = mesh.used_nodes[np.argmax(np.abs(sag) * ~np.isin(mesh.used_nodes, mesh.tied))]
    model, notices = load(job, base="y", sensors=f"{node}:y")
    assert static_gain(model).item() == pytest.approx(sag[mesh.used_nodes == node][0], rel=0.01)
    assert not notices
    if name in ("beamf", "beam8f", "beamptied7"):
        (job / "job.inp").unlink()
        assert static_gain(load(job, base="y", sensors=f"{node}:y")[0]) == static_gain(model)


@pytest.mark.parametrize("file", ["", "job.sti", "job.mas", "job.dof"])
def test_any_file_of_a_job_finds_the_others(file):
    model, notices = load(SHELL / file, loads="Probe:z", base="*:3", sensors="probe:UZ")
    assert_allclose(static_gain(model), [[SHELL_YIELD, SHELL_SAG]], rtol=COARSE)
    assert model.output_names == ("displacement at 9:3",)
    assert not notices


def test_an_accelerometer_on_a_shell_follows_a_slow_base():
    options = {"base": "z", "sensors": "End:z", "sensor_type": "acceleration"}
    model, _ = load(SHELL, modal_damping=0.02, **options)
    assert_allclose(response(model, 0.1j) + (0 if model.D is None else model.D), 1, rtol=1e-5)


def test_a_deck_elsewhere_is_named_and_stays_with_the_project(shell, tmp_path):
    deck = (shell / "job.inp").rename(tmp_path / "part.inp")
    options = {"rayleigh": (50, 500, 0.02), "base": "*:3", "sensors": "9:3"}
    with pytest.raises(engine.InputError, match="expanded into solids"):
        load(shell, **options)
    with pytest.raises(engine.InputError, match="Sets come from the deck"):
        load(shell, loads="Probe:z", sensors="9:3")
    assert static_gain(load(shell, loads="9:3", sensors="9:3")[0]) == pytest.approx(
        SHELL_YIELD, 2e-3
    )
    recipe = engine.edit_recipe((engine.loading_step(shell),), mesh=deck, **options)
    engine.save_project(engine.Project(*engine.build_recipe(recipe)), tmp_path / "p.stochmor")
    deck.unlink()
    shutil.rmtree(shell)
    recipe = engine.recipe_of(engine.load_project(tmp_path / "p.stochmor"))
    model, _ = engine.build_recipe(engine.edit_recipe(recipe, sensors="End:z"))
    assert_allclose(static_gain(model), [[SHELL_SAG]] * 2, rtol=COARSE)


@pytest.mark.parametrize(
    ("deck", "cause"),
    [
        (arm("S4", 6), "lack the node 11"),
        (arm("C3D8", 1), "have the node 9, which it lacks"),
        (arm("B31", 9), "share no element"),
        (arm("S4", 4).replace("0.075000000", "7 cm", 1), "line 3.* is not a number"),
    ],
)
def test_a_deck_that_does_not_fit_is_refused_if_named_and_else_left_out(shell, deck, cause):
    (shell / "job.inp").write_text(deck)
    ends = {"loads": "9:3", "sensors": "9:3"}
    assert load(shell, **ends)[1] == ["unused-deck"]
    with pytest.raises(engine.InputError, match=cause):
        load(shell, mesh=shell / "job.inp", **ends)
    with pytest.raises(engine.InputError, match=cause):
        load([shell / "job.sti", shell / "job.inp"], **ends)


@pytest.mark.parametrize(
    ("sensors", "cause"),
    [
        ("1:3", "is a support in the deck"),
        ("Foot:*", "is a support in the deck"),
        ("Toe:z", "Its sets: ALL, FOOT, END, PROBE, ARM"),
        ("41:3", "no node 41"),
        ("9:5", "only the directions 1, 2, 3"),
        ("9:3, Probe:z", "named twice"),
    ],
)
def test_a_sensor_that_cannot_be_placed_is_refused(sensors, cause):
    with pytest.raises(engine.InputError, match=cause):
        load(SHELL, base="z", sensors=sensors)


def test_a_base_along_several_axes_is_one_diagonal_shake_and_says_so():
    single = [static_gain(load(SHELL, base=axis, sensors="9:*")[0]) for axis in "xyz"]
    with pytest.warns(UserWarning, match=r"diagonal direction \(1, 1, 1\)"):
        model = engine.load_model(SHELL, rayleigh=(5, 9, 0.1), base="*:1,*:2,*:3", sensors="9:*")
    assert_allclose(static_gain(model), sum(single), rtol=1e-6)
    with pytest.raises(engine.InputError, match="load cases x, y, z"):
        engine.simulate(load(SHELL, base="x,y,z", sensors="9:*")[0])
    assert load(SHELL, base="End:z", sensors="9:*")[1] == ["partial-base"]


@needs_ccx
def test_a_deck_that_lacks_the_hinges_of_its_export_gets_a_warning(tmp_path):
    job = exported(tmp_path, arm("S4", supports="Foot, 1, 3\nEnd, 1, 3"))
    (job / "job.inp").write_text(arm("S4", supports=""))
    assert load(job, base="x", sensors="13:3")[1] == ["strained-by-base"]


@needs_ccx
def test_a_sensor_on_the_dependent_side_of_a_tie_is_refused(tmp_path):
    cap = "".join(f"{60 + i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(CAP, 1))
    tie = (
        f"*NODE\n{cap}*ELEMENT, TYPE=C3D8, ELSET=Cap\n13, 61, 62, 63, 64, 65, 66, 67, 68\n"
        "*SOLID SECTION, ELSET=Cap, MATERIAL=Alloy\n"
        "*SURFACE, NAME=Under, TYPE=NODE\n61\n62\n63\n64\n"
        "*SURFACE, NAME=Top\n12, S2\n*TIE, NAME=Glue\nUnder, Top"
    )
    job = exported(tmp_path / "job", deck := arm("C3D8", more=tie))
    model, notices = load(job, base="z", sensors="Probe:z")
    sag = deflection(tmp_path, deck, f"{gravity(2)}\n{gravity(2, 'Cap')}")[0, 2]
    assert (static_gain(model).item(), notices) == (pytest.approx(sag, rel=0.005), [])
    for field in ("sensors", "supports"):
        with pytest.raises(engine.InputError, match="node 61 follows other nodes"):
            load(job, **{"base": "z", "sensors": "Probe:z", field: "61:z"})


def test_one_sector_of_a_wheel_gets_a_warning(shell):
    deck = shell / "job.inp"
    deck.write_text("*CYCLIC SYMMETRY MODEL, N=12\n0, 0, 0, 0, 0, 1\n" + deck.read_text())
    assert load(shell, base="x", sensors="9:1")[1] == ["cyclic-symmetry"]


def abaqus_bars(folder, labels, K, M):
    """Writes five columns, or three without labels."""
    for name, X in (("STIF", K), ("MASS", M)):
        names = [label.replace(":", ",") for label in labels] or range(1, len(K) + 1)
        rows = [f"{names[i]},{names[j]},{X[i, j]:.15e}" for i, j in np.argwhere(np.tril(X))]
        (folder / f"bars_{name}1.mtx").write_text("\n".join(rows))
    return folder / "bars_STIF1.mtx"


def test_an_internal_node_of_abaqus_does_not_move_with_the_base(tmp_path):
    """A bar with the bubble 4x(1 − x) as a third shape hangs by exactly ρgL²/2E."""
    K = np.array([[16 / 3, 0, 0], [0, 1, -1], [0, -1, 1]])
    M = np.array([[16, 10, 10], [10, 10, 5], [10, 5, 10]]) / 30
    file = abaqus_bars(tmp_path, ["-1:1", "1:1", "2:1"], K, M)
    model, _ = load(file, supports="1:*", base="*:1", sensors="2:1")
    assert static_gain(model).item() == pytest.approx(-0.5)


@pytest.mark.parametrize("labelled", [True, False])
def test_a_turned_node_of_abaqus_moves_with_the_base_in_its_own_directions(tmp_path, labelled):
    chain = np.diag([1.0, 2, 2, 2, 1]) - np.eye(5, k=1) - np.eye(5, k=-1)
    turn = np.eye(15)
    turn[9:12, 9:12] = [[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]
    K = turn @ np.kron(chain, np.diag([1, 2, 3])) @ turn.T
    labels = [f"{node}:{i}" for node in range(1, 6) for i in (1, 2, 3)] * labelled
    file = abaqus_bars(tmp_path, labels, K, np.eye(15))
    (tmp_path / "bars.inp").write_text(
        "*Node\n1,0\n2,1\n3,2\n4,3\n5,4\n*Element, type=T3D2\n1,1,2\n2,2,3\n3,3,4\n4,4,5\n"
        "*Nset, nset=Skew\n4\n*Transform, nset=Skew\n3,4,0,-1,1,0\n"
    )
    model, notices = load(file, supports="1:*", base="x", sensors="5:x, 5:y")
    assert_allclose(static_gain(model), [[-10], [0]], atol=1e-9)
    assert not notices
