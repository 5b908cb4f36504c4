"""An aluminium angle bracket with a window in its wall and a steel payload, meshed with bricks."""

from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.linalg.arrays import Array
from engine.model.examples.bricks import brick_mesh, mesh_of, node_numbers
from engine.model.noise import inputs_as_noise, with_spectra
from engine.model.spectra.named import named_spectrum
from engine.model.structures.origin import origin_of, with_origin
from engine.model.structures.structural_model import structural_model
from engine.model.structures.structure import Structure
from engine.model.system import Model

_CELL = 0.01  # m, the coarsest brick
_DENSITY, _PAYLOAD_DENSITY = 2700.0, 7850.0
_DAMPED_FREQUENCIES = (300.0, 3000.0)  # Hz; Rayleigh damping has the given ratio at both
_MOST_STATES = 600_000

# Corners of bricks, in cells along x, y and z.
_PAYLOAD, _FREE_CORNER, _SHELF, _WALL_TOP = (10, 0, 10), (10, 6, 8), (5, 3, 8), (0, 3, 8)


def bracket(size: int, damping: float) -> Model:
    """A force presses on the payload, and a random one pushes the shelf sideways."""
    structure, node = bracket_structure(size)
    model = structural_model(
        structure,
        rayleigh=(*_DAMPED_FREQUENCIES, _checked(damping)),
        units="si",
        loads=[f"{node[_PAYLOAD]}:3", f"{node[_SHELF]}:2"],
        sensors=[f"{node[_FREE_CORNER]}:3", f"{node[_WALL_TOP]}:2"],
    )
    named = replace(
        inputs_as_noise(model, [2]),
        K=np.array([[1e-2]]),
        name="Angle bracket",
        input_names=("force on the payload",),
        input_units=("N",),
        noise_names=("side force on the shelf",),
        noise_units=("N",),
        output_names=("lift of the free corner", "sway of the wall"),
        output_units=("m", "m"),
        default_input="-100*(1 - exp(-2000*t))",
        default_t_end=0.05,
    )
    return with_origin(named, origin_of(model))


def shaker(size: int, damping: float, direction: str) -> Model:
    """The bracket's foot is shaken to NAVMAT P-9492, and three accelerometers read in g."""
    structure, node = bracket_structure(size)
    spectrum = named_spectrum("navmat", "")
    model = structural_model(
        structure,
        modal_damping=_checked(damping),
        max_frequency=spectrum.band[1],
        base=f"*:{direction}",
        units="si",
        sensors=[f"{node[point]}:{direction}" for point in (_PAYLOAD, _FREE_CORNER, _SHELF)],
        sensor_type="acceleration",
    )
    named = replace(
        with_spectra(model, [spectrum]),
        name="Bracket on a shaker",
        output_names=("payload", "free corner", "middle of the shelf"),
        default_t_end=1.0,
    )
    return with_origin(named, origin_of(model))


def _checked(damping: float) -> float:
    if not 0 < damping <= 1:
        raise InputError(f"The damping ratio must lie between 0 and 1, not {damping:g}.", "damping")
    return damping


def bracket_structure(size: int) -> tuple[Structure, dict[tuple[int, int, int], int]]:
    """The mesh nearest to ``size`` states, clamped at its foot, and the nodes at named points."""
    if not 0 < size <= _MOST_STATES:
        raise InputError(f"The bracket may have up to {_MOST_STATES:,} states.", "size")
    parts = 1
    while _states(parts) * _states(parts + 1) < size**2:
        parts += 1
    body = _densities(parts), np.full(3, _CELL / parts), 2
    M, K, grid = brick_mesh(*body)
    mesh = mesh_of(*body, {_DENSITY: "BRACKET", _PAYLOAD_DENSITY: "PAYLOAD"})
    labels = tuple(f"{i + 1}:{axis}" for i in range(grid.max() + 1) for axis in (1, 2, 3))
    points = _PAYLOAD, _FREE_CORNER, _SHELF, _WALL_TOP
    node = {point: int(grid[tuple(parts * np.array(point))]) + 1 for point in points}
    return replace(Structure.checked({"M": M, "K": K}, labels), mesh=mesh), node


def _densities(parts: int) -> Array:
    """Of each brick, with a cell cut in ``parts`` each way; 0 where there is air."""
    cells = np.zeros((10, 6, 10))
    cells[0, :, :8] = cells[:, :, 7] = _DENSITY
    cells[0, 2:4, 2:5] = 0
    cells[8:, :2, 8:] = _PAYLOAD_DENSITY
    return np.kron(cells, np.ones((parts,) * 3))


def _states(parts: int) -> int:
    return 6 * int(node_numbers(_densities(parts), clamped=2).max() + 1)
