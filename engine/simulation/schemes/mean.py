"""The mean of the exponential scheme: E m' = A m + B1 u, exactly, for a piecewise cubic u."""

from collections.abc import Iterator

import numpy as np

from engine.linalg.arrays import Array, Matrix, dense
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.simulation.excitation import legendre
from engine.simulation.problem import SimulationProblem
from engine.simulation.schemes.matrix_exponential import SMALL, MatrixExponential
from engine.simulation.schemes.noise_basis import finite

_MOST_JOINED = 4  # halvings: one product takes up to 16 pieces of the input
_RUN = 1024  # updates at a time, unless they would hold more than _RUN_VALUES
_RUN_VALUES = 2**20


def input_halvings(problem: SimulationProblem, substeps: int) -> int:
    """How often to halve a substep so that cubics follow the input; at least for its midpoint."""
    return max(1, problem.input_halvings - int(np.log2(substeps)))


class MeanResponse:
    """Follows m over ``substeps`` substeps in each step; ``flow`` is that of one substep."""

    def __init__(
        self,
        problem: SimulationProblem,
        model: Model,
        flow: MatrixExponential,
        substeps: int,
        midpoints: bool,
    ) -> None:
        halvings = input_halvings(problem, substeps)
        piece_level = len(flow.changes) - 1 - halvings
        joined = min(_MOST_JOINED, halvings - midpoints)
        self.control, self.count = problem.control, problem.steps * substeps
        Z = flow.integrate(model.B1 @ self.control.mixing, [legendre.TWO_SCALE] * piece_level)
        for level in range(piece_level, piece_level + joined):
            Z = flow.double(Z, level)
        self._forcing = Z.reshape(len(Z), -1).T
        self._piece, self._pieces = flow.shortest * 2**piece_level, 2**joined
        self._updates = 2 ** (halvings - joined)  # in a substep
        self._powers = _powers(flow.propagator(piece_level + joined))
        zero = np.zeros(model.states)
        self.start = np.array([zero] if model.x0 is None else [zero, model.x0])
        """[forced and then, with x0, free; state]"""

    def runs(self) -> Iterator[tuple[Array, Array]]:
        """m at the middle and at the end of each substep, as [substep, part of start, state]."""
        x, every = self.start, self._updates
        run = max(1, min(_RUN, _RUN_VALUES // max(self._forcing.shape)))
        substeps, forced = max(1, run // every), self._forcing.any()
        for first in range(0, self.count, substeps):
            last, middles, ends = min(first + substeps, self.count) * every, [], []
            for done in range(first * every, last, run):
                numbers = np.arange(done, min(done + run, last)) + 1
                X = np.zeros((len(numbers), *x.shape))
                if forced:
                    X[:, 0] = self._pushes(numbers)
                if forced or x.any():
                    x = _accumulate(self._powers, x, X)
                middles.append(X[numbers % every == every // 2])
                ends.append(X[numbers % every == 0])
            yield np.concatenate(middles), np.concatenate(ends)

    def _pushes(self, numbers: Array) -> Array:
        ends = self._piece * (numbers[:, None] * self._pieces - np.arange(self._pieces))
        cubics = self.control.coefficients(ends.ravel(), self._piece)
        cubics = cubics.reshape(*ends.shape, -1, legendre.TERMS).transpose(0, 2, 1, 3)
        return np.asarray(cubics.reshape(len(ends), -1) @ self._forcing)

    def states(self) -> Iterator[Array]:
        """m at t = 0 and after each substep, as [time, state]."""
        yield self.start.sum(axis=0, keepdims=True)
        for _, ends in self.runs():
            yield ends.sum(axis=1)

    def midpoints(self, columns: Array) -> Iterator[Array]:
        for middles, _ in self.runs():
            yield middles[..., columns].sum(axis=1, keepdims=True)

    def observed(self, C: Array, columns: Array, every: int) -> tuple[Array, Array, Array]:
        """The forced and the free part of C m at ``every``-th substep, and m's ``columns`` at
        the middle of each."""
        outputs, midpoints = [self.start[None] @ C.T], []
        for middles, ends in self.runs():
            outputs.append(ends @ C.T)
            midpoints.append(middles[..., columns].sum(axis=1))
        parts = finite(np.concatenate(outputs)[::every])
        return parts[:, 0], parts[:, 1:].sum(axis=1), finite(np.concatenate(midpoints))


def _powers(propagator: Matrix) -> list[Matrix]:
    """Φ, Φ², Φ⁴, … over a run, for a small model whose powers stay finite; or else Φ alone."""
    powers = [propagator]
    while propagator.shape[0] <= SMALL and 2 ** len(powers) < _RUN:
        powers.append(dense(powers[-1]) @ dense(powers[-1]))
    return powers if len(powers) > 1 and np.abs(powers[-1]).max() < 1e100 else powers[:1]


def _accumulate(powers: list[Matrix], x: Array, X: Array) -> Array:
    """Turn the pushes X into the states X[k] + Φ X[k − 1] that follow x; return the last."""
    if len(powers) == 1:
        for row in X:
            checkpoint()
            row += (powers[0] @ x.T).T
            x = row
        return x
    # A prefix sum by doubling takes ten products in place of a thousand.
    checkpoint()
    X[0] += x @ powers[0].T
    rows = X.reshape(-1, X.shape[2])
    for level, power in enumerate(powers):
        rows[len(x) << level :] += rows[: -(len(x) << level)] @ power.T
    return np.asarray(X[-1])
