"""A small system split into real modal blocks, and the choice of the blocks that matter."""

from dataclasses import dataclass

import numpy as np

from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array

_EXPLAINED = 1e-9  # of its variance: all that is left of a state that the chosen ones explain
_WORST_CONDITION = 1e8  # of the eigenvectors; beyond it the blocks have too few digits


def modal_form(system: ReducedSystem, worst: float) -> tuple[Array, Array, list[Array]] | None:
    """V and W that make A block diagonal, and each block's states.

    ``None`` if the eigenvectors' condition is above ``worst``, as near a Jordan block.
    """
    poles, X = system.eigen
    V = np.where(poles.imag < 0, X.imag, X.real)
    V /= np.linalg.norm(V, axis=0)
    try:
        W = np.linalg.inv(V).T
    except np.linalg.LinAlgError:
        return None
    if not np.abs(W).max() < worst:
        return None
    blocks = [np.arange(i, i + 1 + (poles[i].imag > 0)) for i in np.flatnonzero(poles.imag >= 0)]
    return V, W, blocks


@dataclass(frozen=True, eq=False)
class ModalBlocks:
    """The states are candidates to carry the output: ``P`` is their covariance matrix.

    With Ĉ refitted, the states S capture tr(H_S P_SS⁻¹ H_Sᵀ) of the squared norm, where H = C P.
    """

    system: ReducedSystem
    blocks: list[Array]
    P: Array

    @classmethod
    def of(cls, system: ReducedSystem) -> "ModalBlocks | None":
        form = modal_form(system, _WORST_CONDITION) if system.G.any() else None
        if form is None or not system.eigen[0].real.max() < 0:
            return None
        V, W, blocks = form
        # The mean response ranks the blocks, because it is what dropping others leaves alone.
        poles, X = system.eigen
        back = W.T @ X
        G = np.linalg.solve(back, W.T @ system.G)
        P = (back @ (G @ G.conj().T / -(poles[:, None] + poles.conj())) @ back.conj().T).real
        scale = np.sqrt(np.maximum(P.diagonal(), 1e-14 * P.diagonal().max()))
        return cls(system.projected(V * scale, W / scale), blocks, P / scale / scale[:, None])

    def greedy(self, order: int, random: np.random.Generator | None = None) -> ReducedSystem | None:
        """Add the block that gains most for each state until ``order`` is reached.

        The result has one state too many where only pairs are left. ``random`` blurs the gains.
        """
        P, H = self.P.copy(), self.system.C @ self.P
        first, last = (np.array([block[end] for block in self.blocks]) for end in (0, -1))
        single = first == last
        free, chosen = np.ones(len(first), bool), list[int]()
        blur = 1 if random is None else np.exp(random.standard_normal(len(first)))
        while len(chosen) < order:
            a, b, c = P[first, first], P[last, last], P[first, last]
            free &= a > _EXPLAINED
            a = np.maximum(a, _EXPLAINED)
            rest = b - c * c / a
            free &= single | (rest > _EXPLAINED)
            if not free.any():
                return None
            carried = H.T[first]
            further = H.T[last] - carried * (c / a)[:, None]
            gain = np.vecdot(carried, carried) / a
            second = np.vecdot(further, further) / np.maximum(rest, _EXPLAINED)
            gain = np.where(single, gain, (gain + second) / 2)
            allowed = free & single if len(chosen) == order - 1 and (free & single).any() else free
            best = np.where(allowed, gain * blur, -1).argmax()
            free[best] = False
            for state in self.blocks[best]:
                chosen.append(state)
                row = P[state] / P[state, state]
                H -= H[:, state, None] * row
                P -= P[:, state, None] * row
        return self.refitted(np.array(chosen))

    def backward(self, order: int, spared: int = 0) -> Array:
        """The states left after dropping the cheapest blocks; one too few if only pairs remain.

        The ``spared`` cheapest are passed over each time.
        """
        blocks = list(self.blocks)
        while (excess := sum(map(len, blocks)) - order) > 0:
            states = np.concatenate(blocks)
            inverse, kept = np.zeros_like(self.P), np.ix_(states, states)
            inverse[kept] = np.linalg.inv(self.P[kept] + 1e-12 * np.eye(len(states)))
            C = self.system.C @ self.P @ inverse
            losses = [
                np.vdot(C[:, b].T, np.linalg.solve(inverse[np.ix_(b, b)], C[:, b].T))
                / min(len(b), excess)
                for b in blocks
            ]
            del blocks[np.argsort(losses, kind="stable")[min(spared, len(blocks) - 1)]]
        return np.concatenate([np.zeros(0, int), *blocks])

    def refitted(self, states: Array) -> ReducedSystem:
        """The chosen states, with the others replaced by their best estimate from these."""
        V = np.linalg.lstsq(
            self.P[np.ix_(states, states)],
            self.P[states],
            rcond=1e-13,
        )[0].T
        part = self.system.restricted(states)
        return ReducedSystem(part.A, part.G, self.system.C @ V, self.system.N[:, states] @ V)
