"""The meshes of Nastran, Ansys and CalculiX's results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import engine
from engine.files.importing.contents import read_contents
from engine.model.structures.stress import solid_mass

BULK = """SOL 103
CEND
SPC = 7
BEGIN BULK
CORD2C,5,,0.,0.,1.,0.,0.,2.
,1.,0.,1.
GRID,1,,0.,0.,0.
GRID           2              2.      0.      0.
GRID*                  3                              0.              3.
*                     0.
GRID,4,5,1.,90.,3.,5
CTETRA,11,9,1,2,3,4
CBAR,12,8,1,4,0.,0.,1.
PSOLID,9,6
MAT1,6,7.+10,,.3,2700.
SPC1,7,123,1,THRU,3
SPC1,8,123,4
ENDDATA
"""
ARCHIVE = """/PREP7
ET,1,185
NBLOCK,6,SOLID,4,4
(3i4,6e8.1)
   1   0   0
   2   0   0 2.0E+00
   3   0   0 0.0E+00 3.0E+00
   4   0   0 0.0E+00 1.0E+00 4.0E+00 9.0E+01
N,R5.3,LOC,-1,
EBLOCK,19,SOLID,11,1
(19i3)
  6  1  1  1  0  0  0  0  8  0 11  1  2  3  3  4  4  4  4
 -1
CMBLOCK,FOOT,NODE,2
(8i4)
   1  -3
MPDATA,R5.0,1,EX,6,1,7E10
MPDATA,R5.0,1,NUXY,6,1,0.3
MP,DENS,6,2700
D,FOOT,UX,0
D,FOOT,UY,0
D,FOOT,UZ,0
"""


def mesh_in(path):
    return next(variable.mesh for variable in read_contents(path).variables if variable.mesh)


@pytest.mark.parametrize(("name", "text"), [("a.bdf", BULK), ("a.cdb", ARCHIVE)])
def test_one_tetrahedron(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    mesh = mesh_in(tmp_path / name)
    assert_allclose(mesh.points, [[0, 0, 0], [2, 0, 0], [0, 3, 0], [0, 1, 4]], atol=1e-12)
    assert mesh.elements[0].nodes.tolist() == [[1, 2, 3, 4]]
    assert mesh.supports.tolist() == [[node, i] for node in (1, 2, 3) for i in (1, 2, 3)]
    assert (mesh.materials["6"].young, mesh.materials["6"].poisson) == (7e10, 0.3)
    assert_allclose(mesh.axes, [[[0, 1, 0], [-1, 0, 0], [0, 0, 1]]], atol=1e-12)
    assert solid_mass(mesh) == (None if "bdf" in name else pytest.approx(4 * 2700))


@pytest.mark.parametrize("lines", [5, 7, 11, 12, 15])
def test_a_truncated_archive_is_refused(tmp_path, lines):
    (tmp_path / "a.cdb").write_text("\n".join(ARCHIVE.splitlines()[:lines]))
    with pytest.raises(engine.InputError, match="cut short"):
        read_contents(tmp_path / "a.cdb")


@pytest.mark.parametrize(
    ("name", "nodes", "elements"),
    [
        ("HexBeam.cdb", 321, 40),
        ("all_solid_cells.cdb", 52, 4),
        ("hypermesh.cdb", 105, 80),
        ("nastran_bars/test_case.bdf", 5, 5),
        ("nastran_mixed/mode_solid_shell_bar.bdf", 25, 21),
        ("plate_py.dat", 231, 200),
        ("calculix_results/beamf.frd", 261, 32),
    ],
)
def test_public_meshes(public_models, name, nodes, elements):
    mesh = mesh_in(public_models / "meshes" / name)
    assert (len(mesh.nodes), sum(len(x.numbers) for x in mesh.elements)) == (nodes, elements)


@pytest.mark.parametrize(
    ("folder", "node"),
    [("abaqus_rotor", 9), ("abaqus_block", 9), ("nastran_bars", 1), ("calculix_results", 7)],
)
def test_public_matrices_give_a_field(public_models, folder, node):
    model = engine.load_model(
        public_models / "meshes" / folder,
        drop_rigid_modes=folder != "calculix_results",
        modal_damping=0.02,
        loads=f"{node}:3",
        sensors=f"{node}:3",
        spectrum="10 1; 2000 1",
        on_notice=[].append,
    )
    result = engine.stationary(model)
    at = np.searchsorted(result.field.mesh.nodes, node)
    assert result.field.rms_displacement[at, 2] == pytest.approx(result.rms[0], rel=2e-3)
