"""Abaqus's and CalculiX's decks, and the files that a deck includes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import engine
from engine.model.mesh import Material

PLATE = """\
*Heading
 A plate, 2 by 1
** a remark
*Node, nset=All
1, 0., 0.
2, 1., 0.
3, 2.D0, 0.
4, , 1.
5, 10.-1, 1.
6, 2., 1.,
*Element,
 type=S4R, elset=Skin
1, 1, 2,
5, 4
2, 2, 3, 6, 5
*Nset, nset=Edge, generate
1, 4, 3
*NSET,NSET="Both ends"
edge, 3, 6
*Shell Section, elset=skin, material=Oak
0.02, 5
"""
OAK = "*Material, name=oak\n*Elastic\n1e10, 0.3\n*Density\n700.,\n"
PAIR = """\
DMIG,KAAX,0,6,2,0
DMIG,KAAX,1,1,,1,1,5.
DMIG,MAAX,0,6,2,0
DMIG,MAAX,1,1,,1,1,2.
"""


def mesh_of(folder, text):
    (folder / "deck.inp").write_text(text)
    return engine.read_contents(folder / "deck.inp").variables[0].mesh


def test_nodes_elements_sets_materials_and_sections(tmp_path):
    mesh = mesh_of(tmp_path, PLATE + OAK)
    assert_allclose(mesh.points, [[x, y, 0] for y in (0, 1) for x in (0, 1, 2)])
    (block,), (section,) = mesh.elements, mesh.sections
    assert (block.kind, block.family) == ("S4R", "shell")
    assert block.nodes.tolist() == [[1, 2, 5, 4], [2, 3, 6, 5]]
    assert mesh.nodes_named("bothEnds").tolist() == [1, 4, 3, 6]
    assert mesh.nodes_named("Skin").tolist() == [1, 2, 3, 4, 5, 6]
    assert mesh.materials[section.material] == Material(1e10, 0.3, 700)
    assert (section.elements.tolist(), section.dimensions) == ([1, 2], (0.02,))


def test_the_supports_are_those_of_the_step_that_exports(tmp_path):
    steps = (
        "*Boundary\n1, ENCASTRE\n*Step\n*Static\n*Boundary, op=NEW\nEdge, 2, 3\n*End Step\n"
        "*Step\n*Matrix Generate, stiffness\n*Boundary\n6, 1, , 0.\n*End Step\n*Boundary\n5, 1\n"
    )
    supports = mesh_of(tmp_path, PLATE + steps).supports
    assert supports.tolist() == [[1, 2], [1, 3], [4, 2], [4, 3], [6, 1]]


def test_instances_are_placed_and_numbered_one_after_another(tmp_path):
    mesh = mesh_of(
        tmp_path,
        f"*Part, name=P\n{PLATE}*End Part\n*Assembly, name=A\n*Instance, name=One, part=P\n"
        "*End Instance\n*Instance, name=Two, part=p\n1, 0, 0\n0, 0, 0, 0, 0, 1, 90\n*End Instance\n"
        "*Node\n1, 7, 7, 7\n*Nset, nset=Tip, instance=Two\n6\n*Nset, nset=Pilot\n1\n"
        "*Rigid Body, ref node=Pilot, tie nset=Two.Edge\n*End Assembly\n*Boundary\nTwo.2, 3\n",
    )
    assert_allclose(mesh.points_of(mesh.nodes_named("tip")), [[-1, 3, 0]], atol=1e-15)
    assert mesh.elements[0].nodes[-1].tolist() == [8, 9, 12, 11]
    assert mesh.nodes_named("two.edge").tolist() == [7, 10]
    assert mesh.nodes_named("edge").tolist() == [1, 4, 7, 10]
    assert mesh.supports.tolist() == [[8, 3]]
    assert (mesh.rigid_bodies[0].reference, mesh.rigid_bodies[0].nodes.tolist()) == (13, [7, 10])


def test_constraints_and_turned_nodes(tmp_path):
    mesh = mesh_of(
        tmp_path,
        f"{PLATE}*Equation\n2\nEdge, 3, 2., 2, 1, -1.\n*Transform, nset=Edge, type=C\n"
        "0, -1, 0, 0, -1, 1\n*Surface, name=S, type=NODE\n3\n*Surface, name=M\n1, SPOS\n"
        "*Tie, name=T\nS, M\n",
    )
    assert mesh.equations.tolist() == [[1, 3, 2, 1, 0.5], [4, 3, 2, 1, 0.5]]
    assert_allclose(mesh.axes, [[[0, 1, 0], [-1, 0, 0], [0, 0, 1]]] * 2)
    assert mesh.tied.tolist() == [1, 2, 3, 4, 5]


def test_included_files_are_found_from_another_machine_and_are_not_read_twice(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "plate.msh").write_text(PLATE + "*INCLUDE, INPUT=C:\\jobs\\OAK.inp\n")
    (tmp_path / "oak.inp").write_text(OAK)
    mesh = mesh_of(tmp_path, '*Include, input="parts/plate.msh"\n')
    assert (len(mesh.nodes), list(mesh.materials)) == (6, ["OAK"])
    assert [variable.name for variable in engine.read_contents(tmp_path).variables] == ["deck.inp"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLATE.replace("2, 2, 3, 6, 5", "2, 2, 3"), "line 15, element 2 lacks some of its 4"),
        (PLATE.replace("6, 5\n", "7, 5\n"), "Element 2 has the node 7"),
        (PLATE.replace("edge, 3", "rim, 3"), "line 19, the set RIM is not defined"),
        (PLATE.replace("2, 1., 0.", "2, nan, 0."), "line 6, .* is not a number"),
        (PLATE + "*Ngen\n1, 6\n", "NGEN cannot be read"),
        (PLATE + "*Equation\n2\n1, 1, 1.\n", "lacks some of its 2 terms"),
        (PLATE + "*Include, input=gone.inp\n", "Line 22 includes “gone.inp”, which is not there"),
        (PLATE + "*Include, input=deck.inp\n", "without end"),
        ("*Part, name=P\n" + PLATE, "has no .END PART"),
        ("*Node\n1, 0, 0\n", "has no elements"),
    ],
)
def test_a_faulty_deck_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(engine.InputError, match=cause):
        mesh_of(tmp_path, text)


@pytest.mark.parametrize(
    ("path", "nodes", "elements"),
    [("blockC3D10.inp", 257, 122), ("box.inp", 2651, 500), ("calculix_results/beamf.inp", 261, 32)],
)
def test_public_decks(public_models, path, nodes, elements):
    mesh = engine.read_contents(public_models / "meshes" / path).variables[0].mesh
    assert (len(mesh.nodes), len(mesh.elements[0].numbers)) == (nodes, elements)


@pytest.mark.parametrize(("job", "mass"), [("abaqus_rotor", 77.966), ("abaqus_block", 11600)])
def test_a_deck_labels_matrices_that_have_no_labels(public_models, job, mass):
    pair = engine.load_structure(engine.read_contents(public_models / "meshes" / job), None)
    r = np.zeros(pair.unknowns)
    r[pair.rows.rows("*:y", "base")] = 1
    assert r @ pair.M @ r == pytest.approx(mass, rel=1e-4)
    assert abs(pair.K @ r).max() < 1e-9 * pair.K.max()


@pytest.mark.parametrize(
    "start",
    [
        "SOL 103\nCEND\n" + "  DISP = ALL\n" * 40,
        "".join(f"MAT1,{i},1.,,0.3\n" for i in range(1, 50)),
    ],
)
def test_nastrans_matrices_may_come_late(tmp_path, start):
    (tmp_path / "job.txt").write_text(f"{start}BEGIN BULK\n{PAIR}")
    pair = engine.load_structure(engine.read_contents(tmp_path / "job.txt"), None)
    assert (pair.K[0, 0], pair.M[0, 0]) == (5, 2)


@pytest.mark.parametrize("name", ["'pair.pch'", "pair.pch $ both", "'/other/\n   host/pair.pch'"])
def test_nastrans_include_is_followed(tmp_path, name):
    (tmp_path / "pair.pch").write_text(PAIR)
    (tmp_path / "job.bdf").write_text(f"BEGIN BULK\ninclude {name}\nENDDATA\n")
    for source in (tmp_path / "job.bdf", tmp_path):
        pair = engine.load_structure(engine.read_contents(source), None)
        assert (pair.K[0, 0], pair.M[0, 0]) == (5, 2)
    (tmp_path / "pair.pch").write_text(PAIR.replace("5.", "five"))
    with pytest.raises(engine.InputError, match=r"line 2 of pair\.pch"):
        engine.read_contents(tmp_path / "job.bdf")
