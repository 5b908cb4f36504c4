"""The check of a surrogate against direct solves with the model that it stands for."""

from collections.abc import Callable, Sequence

import numpy as np

from engine.equations.time_base import time_base
from engine.linalg.arrays import Array
from engine.linalg.factorisation import factorise
from engine.linalg.resolvent import Resolvent, SystemMatrices, direct_states, lifted, sampled
from engine.linalg.state_map import StateMap
from engine.model.system import Model, mass
from engine.preparation.coordinates import sources

_EXACT = 1e-6  # the misfit of a result that is exact but for round-off
_SLACK = 30  # the misfit of a projection at one frequency, for each unit of its error
TOLERABLE = 1e-4
"""A misfit that an ill-conditioned model may have. It then counts in the result's ``error``."""


def allowed_misfit(error: float) -> float:
    """The misfit at one point that a surrogate with this estimated ``error`` may have."""
    return max(_EXACT, _SLACK * error)


def rates(model: Model) -> tuple[float, float]:
    """Roughly the least and the largest modulus of a pole, for a regular E.

    In discrete time these are the distances from 1.
    """
    centre, E = time_base(model).rest_points[0], mass(model)
    start = np.random.default_rng(0).standard_normal(model.states)
    solve_E = (lambda x: x) if model.E is None else factorise(E).solve
    fast = growth(lambda x: solve_E(model.A @ x) - centre * x, start) or 1.0
    near = 1e-10 * fast
    try:
        resolvent = Resolvent(model.A, model.E, centre + near * (0.3 + 1j))
    except RuntimeError:
        return near, fast
    return min(1 / growth(lambda x: resolvent.solve(E @ x), start), fast), fast


def growth(operator: Callable[[Array], Array], x: Array) -> float:
    """Roughly the spectral radius, by the power method."""
    sizes = []
    for _ in range(10):
        x = operator(x / np.linalg.norm(x))
        sizes.append(np.linalg.norm(x))
        if not sizes[-1]:
            return 0.0
    return float(np.exp(np.mean(np.log(sizes[-4:]))))


class Comparison:
    """Direct solves with ``model`` at some points, less the responses of its ``parts``.

    It compares C (s E − A)⁻¹ G and, ``with_noise``, each C (s E − A)⁻¹ N_i (s E − A)⁻¹ G. A model
    that is too dear to factorise is sampled through the map ``through`` of its only part.
    """

    def __init__(
        self,
        model: Model,
        parts: Sequence[Model],
        points: Array,
        with_noise: bool = True,
        through: StateMap | None = None,
    ) -> None:
        def terms(of: Model) -> SystemMatrices:
            starts_at_rest = of.x0 is None and model.x0 is not None
            G = np.pad(sources(of), ((0, 0), (0, int(starts_at_rest))))
            return SystemMatrices(of.A, of.E, G, of.C, of.N if with_noise else ())

        states = lifted(direct_states(terms(parts[0])), through) if through else None
        direct, self._round_off = sampled(terms(model), points, states)
        self._points, self._rest = points, direct
        size = np.maximum(np.abs(direct), self._round_off).max(axis=0)
        for part in parts:
            values, round_off = sampled(terms(part), points)
            self._rest = self._rest - values
            self._round_off = self._round_off + np.minimum(round_off, _EXACT * np.abs(values))
        size = np.minimum(size.max(axis=1, keepdims=True), size.max(axis=2, keepdims=True))
        self._size = np.repeat(size[None], len(points), axis=0)
        for i in range(1, len(size)):  # a weak noise term counts beside the response itself
            strength = np.sqrt(np.abs(points) * model.K[i - 1, i - 1]).clip(1e-100)
            self._size[:, i] = np.maximum(size[i], size[0] / strength[:, None, None])

    def misfit(self, polynomial: Array | None = None) -> Array:
        """For each output and source, the share of the response that ``polynomial`` leaves.

        An entry is judged against the largest value in its row or its column, whichever is less,
        so that no choice of units hides it. What round-off in the solves explains does not count.
        """
        rest = self._rest.copy()
        if polynomial is not None:
            rest[:, 0] -= np.tensordot(
                np.vander(self._points, len(polynomial), increasing=True),
                polynomial[:, : rest.shape[2], : rest.shape[3]],
                1,
            )
        error = np.maximum(np.abs(rest) - self._round_off, 0)
        return np.asarray((error / np.where(self._size > 0, self._size, np.inf)).max(axis=(0, 1)))
