"""The results at every node, as ``.vtu`` for ParaView or as a table."""

import base64
from pathlib import Path

import numpy as np

from engine.analysis.vibration.result import Field
from engine.errors import InputError
from engine.files.atomic import PathLike, check_destination, save_bytes
from engine.files.kinds import check_kind
from engine.files.writers.table import save_csv
from engine.linalg.arrays import Array
from engine.model.mesh import Elements
from engine.model.structures.stress import COMPONENTS

# VTK's type of cell, by the number of nodes.
_SOLIDS = {4: 10, 10: 24, 5: 14, 13: 27, 6: 13, 15: 26, 8: 12, 20: 25}
_FACES = {3: 5, 6: 22, 4: 9, 8: 23, 9: 28}
_LINES = {1: 1, 2: 3, 3: 21}
_CLOUD = 2
_TYPES = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8")}


def check_field_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".vtu", ".csv"):
        raise InputError(f"A field is saved as .vtu or .csv, and {path} is neither.", "field")
    check_destination(path)


def save_field(field: Field, path: PathLike) -> None:
    """Write the values at every node as ``.vtu`` or ``.csv``. One that is not known is NaN."""
    check_kind(field, Field, "field")
    check_field_path(path)
    mesh = field.mesh
    data = {
        "node": mesh.nodes,
        "rms_displacement": field.rms_displacement,
        "rms_acceleration": field.rms_acceleration,
        "rms_von_mises": field.rms_von_mises,
        "rms_stress": field.rms_stress,
        "damage": field.damage,
        "life": field.life,
    }
    known = {name: values for name, values in data.items() if values is not None}
    if Path(path).suffix.lower() == ".vtu":
        save_bytes(path, _grid(field, known).encode())
        return
    columns = [("node", known.pop("node")), *zip("xyz", mesh.points.T, strict=True)]
    for name, values in known.items():
        names = (
            [f"rms_{x}" for x in COMPONENTS]
            if name == "rms_stress"
            else [f"{name}_{x}" for x in "xyz"]
        )
        columns += zip(names, values.T, strict=True) if values.ndim > 1 else [(name, values)]
    save_csv(columns, path)


def _cells(block: Elements) -> tuple[int, Array]:
    count, nodes = block.nodes.shape[1], block.nodes
    if block.family == "solid":
        return _SOLIDS.get(count, _CLOUD), nodes[:, [0, 2, 1, 3, 5, 4]] if count == 6 else nodes
    if block.family in ("shell", "membrane", "plane"):
        return _FACES.get(count, _CLOUD), nodes
    return _LINES.get(count, _CLOUD), nodes[:, [0, 2, 1]] if count == 3 else nodes


def _grid(field: Field, data: dict[str, Array]) -> str:
    mesh = field.mesh
    cells = [_cells(block) for block in mesh.elements if block.nodes.size]
    nodes = np.searchsorted(mesh.nodes, np.concatenate([x.ravel() for _, x in cells]))
    types, sizes = np.concatenate([[(kind, x.shape[1])] * len(x) for kind, x in cells]).T
    return "\n".join(
        [
            '<?xml version="1.0"?>',
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
            'header_type="UInt64"><UnstructuredGrid>',
            f'<Piece NumberOfPoints="{len(mesh.nodes)}" NumberOfCells="{len(types)}">',
            f"<Points>{_array('Points', mesh.points)}</Points>",
            f"<Cells>{_array('connectivity', nodes)}",
            f"{_array('offsets', np.cumsum(sizes))}\n{_array('types', types)}</Cells>",
            "<PointData>",
            *(_array(name, values) for name, values in data.items()),
            "</PointData></Piece></UnstructuredGrid></VTKFile>\n",
        ]
    )


def _array(name: str, values: Array) -> str:
    kind, layout = _TYPES[values.dtype.kind]
    content = values.astype(layout).tobytes()
    text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    return f'<DataArray type="{kind}" Name="{name}"{components} format="binary">{text}</DataArray>'
