"""The mass and stiffness of a body of equal eight-node bricks, with aluminium's elasticity."""

from itertools import product

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix
from engine.model.mesh import Elements, Material, Mesh, Section

YOUNG, POISSON = 69e9, 0.33
_CORNERS = np.array(list(product((0, 1), repeat=3)))


def brick_mesh(density: Array, edges: Array, clamped: int | None) -> tuple[Matrix, Matrix, Array]:
    """M, K and the ``node_numbers``, from the density in each cell of a grid; 0 is air."""
    grid = node_numbers(density, clamped)
    corners = grid[tuple((np.argwhere(density)[:, None] + _CORNERS).transpose(2, 0, 1))]
    unknowns = (3 * corners[:, :, None] + np.arange(3)).ravel()
    # Each brick's own 24 unknowns are tied to those of the mesh, or to the ground.
    tied = np.flatnonzero(unknowns >= 0)
    shape = len(unknowns), 3 * (grid.max() + 1)
    ties = sp.csr_array((np.ones(len(tied)), (tied, unknowns[tied])), shape=shape)
    factors = density[density > 0], np.ones(len(corners))
    M, K = (
        ties.T @ sp.kron(sp.diags_array(factor), sp.csr_array(X), "csr") @ ties
        for factor, X in zip(factors, brick(edges), strict=True)
    )
    return M, (K + K.T) / 2, grid


def mesh_of(density: Array, edges: Array, clamped: int, names: dict[float, str]) -> Mesh:
    """The clamped nodes, the set FOOT, follow all others. Each density has a named material."""
    grid, used = node_numbers(density, clamped) + 1, node_numbers(density, None) >= 0
    foot = grid.max() + 1 + np.arange(np.sum(used & (grid == 0)))
    grid[used & (grid == 0)] = foot
    corners = (np.argwhere(density)[:, None] + _CORNERS[[0, 4, 6, 2, 1, 5, 7, 3]]).transpose(
        2, 0, 1
    )
    numbers = np.arange(corners.shape[1]) + 1
    sets = {name: numbers[density[density > 0] == value] for value, name in names.items()}
    return Mesh(
        np.sort(grid[used]),
        np.argwhere(used)[np.argsort(grid[used])] * edges,
        (Elements("C3D8I", "solid", numbers, grid[tuple(corners)]),),
        {"FOOT": foot},
        sets,
        {name: Material(YOUNG, POISSON, value) for value, name in names.items()},
        tuple(Section(members, name) for name, members in sets.items()),
        np.array(list(product(foot, (1, 2, 3)))),
    )


def node_numbers(density: Array, clamped: int | None) -> Array:
    """For each grid point; −1 in the air, and at the start of the ``clamped`` axis."""
    used = np.zeros(np.add(density.shape, 1), bool)
    for corner in _CORNERS:
        used[tuple((np.argwhere(density) + corner).T)] = True
    if clamped is not None:
        np.moveaxis(used, clamped, 0)[0] = False
    return np.where(used, np.cumsum(used).reshape(used.shape) - 1, -1)


def brick(edges: Array) -> tuple[Array, Array]:
    """The mass at unit density and the stiffness of one brick.

    Wilson's three incompatible modes, 1 − ξ², let one layer of bricks bend without locking.
    """
    shear = YOUNG / (2 + 2 * POISSON)
    elasticity = shear * np.diag([2.0, 2, 2, 1, 1, 1])
    elasticity[:3, :3] += 2 * shear * POISSON / (1 - 2 * POISSON)
    signs, K = 2 * _CORNERS - 1, np.zeros((33, 33))
    for point in signs / np.sqrt(3):
        linear = (1 + signs * point) / 2
        slopes = np.vstack([signs / 2 * linear.prod(axis=1)[:, None] / linear, np.diag(-2 * point)])
        slopes *= 2 / edges
        strain = np.zeros((6, 11, 3))
        for row, (i, j) in enumerate([(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]):
            strain[row, :, i], strain[row, :, j] = slopes[:, j], slopes[:, i]
        K += edges.prod() / 8 * strain.reshape(6, 33).T @ elasticity @ strain.reshape(6, 33)
    line = np.array([[2.0, 1], [1, 2]]) / 6
    M = edges.prod() * np.kron(np.kron(line, line), np.kron(line, np.eye(3)))
    return M, K[:24, :24] - K[:24, 24:] @ np.linalg.solve(K[24:, 24:], K[24:, :24])
