"""Where a rational Krylov space should grow: at the shifts and directions of largest residual.

The Gramians with noise are those of a noise-free system with the inputs [G, N'_k Z], where
Z Zᵀ is the Gramian itself. The current projection supplies Z.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.equations.solvers.backends.sparse import ShiftedFactors
from engine.equations.systems.full import StandardSystem
from engine.linalg.arrays import Array, Matrix, dense
from engine.monitor import checkpoint
from engine.preparation.compression.first_order.basis import Basis

_MOST_DIRECTIONS = 12
_MOST_MIXES = 1000  # of the inputs, whose number is that of the channels times the rank of Z
_GRID_RATIO = 4.0
_WEAKEST = 0.02  # of the largest residual: a direction that is still worth a solve
_NEGLIGIBLE = 1e-3  # of the worst shift's score: not worth a factorisation


def first_basis(basis: Basis, factors: ShiftedFactors) -> None:
    """Span the responses at zero, and at a shift every two decades."""
    source = basis.source
    slow, fast = source.slowest_rate(factors), source.fastest_rate
    sides = [_leading(source.G), _leading(source.C.T)]
    shifts = np.geomspace(10 * slow, fast, 1 + round(np.log10(fast / slow) / 2))
    for rate in (0.0, *on_grid(shifts).real):
        _add_moments(basis, factors, rate, sides)


def grow(
    basis: Basis,
    factors: ShiftedFactors,
    system: StandardSystem,
    origin: Basis,
    ends: tuple[Array, Array],
) -> None:
    """Add about a quarter to ``basis``, where ``system`` serves its long G and Cᵀ, ``ends``, worst.

    ``system`` is the projection on ``origin``.
    """
    poles, X = np.linalg.eig(dense(system.A))
    inverse = np.linalg.inv(X)
    sides = [
        _Side.of(origin, 0, ends[0], system, X, inverse),
        _Side.of(origin, 1, ends[1], system, inverse.T, X.T),
    ]
    rates = np.abs(poles)
    poles.real = np.minimum(poles.real, system.poles.real.max())  # eig is the less accurate
    span = np.geomspace(rates.min(), max(rates.max(), basis.source.fastest_rate), 100)
    mirrored = -poles[(poles.imag <= 0) & (poles.real < 0)]  # a projection may be unstable
    shifts = np.unique(on_grid(np.concatenate([mirrored, span])))
    sizes = np.array([[np.linalg.norm(side.residual(s, poles)) for s in shifts] for side in sides])
    # The output error at s is about the product of both residuals over Re s, on a band that wide.
    scores = sizes.prod(axis=0) / np.sqrt(shifts.real)
    least, start = _NEGLIGIBLE * scores.max(), basis.size
    # With noise the factors are kept, and every band of rates feeds every other: spread wider.
    fewest, width = (4, _MOST_DIRECTIONS // 2) if basis.source.N else (1, _MOST_DIRECTIONS)
    for used in range(1, 13):
        s = complex(shifts[scores.argmax()])
        _add_moments(basis, factors, s, [side.worst_inputs(s, poles, width) for side in sides])
        for zero in {s, s.conjugate()}:
            scores *= np.abs((shifts - zero) / (shifts + zero.conjugate())) ** 2
        enough = basis.size >= max(1.25 * start, start + 30) or not scores.max() > least
        if enough and used >= fewest:
            break


def on_grid(shifts: Array) -> Array:
    """Nearly real shifts move to a coarse real grid, so that their factors serve again."""
    grid = _GRID_RATIO ** np.round(np.log(np.abs(shifts)) / np.log(_GRID_RATIO))
    return np.where(np.abs(shifts.imag) < 0.5 * shifts.real, grid, shifts) + 0j


@dataclass(frozen=True)
class _Side:
    """The residuals of the input side, or of the output side as the transposed system's."""

    basis: Basis
    transposed: bool
    G: Array
    Z: Array
    mixes: Matrix
    sketched_inputs: Array
    modal_inputs: Array
    sketched_A: Array
    sketched_E: Array

    @classmethod
    def of(
        cls, basis: Basis, side: int, G: Array, system: StandardSystem, X: Array, Y: Array
    ) -> "_Side":
        """X holds that side's eigenvectors, and Y is its inverse."""
        A, E, *N = basis.sketches[side]
        V = (system.map.W if side else system.map.V)(np.eye(system.states))
        noise = system.noise.transposed if side else system.noise
        Z = np.zeros((system.states, 0))
        if noise:
            values, vectors = np.linalg.eigh(
                system.observability() if side else system.controllability()
            )
            keep = np.flatnonzero(values > 1e-13 * values[-1])[-150:]
            Z = vectors[:, keep] * np.sqrt(values[keep])
        inputs = np.hstack([system.C.T if side else system.G, *noise.times(Z)])
        Z = V @ Z
        sketched = np.hstack([basis.sketch @ G, *(Nk @ Z for Nk in N)])
        mixes = _mixes(inputs.shape[1])
        ends = sketched @ mixes, Y @ (inputs @ mixes), A @ V @ X, E @ V @ X
        return cls(basis.copy(), bool(side), G, Z, mixes, *ends)

    def residual(self, s: complex, poles: Array) -> Array:
        checkpoint()
        shift = s if s.imag else s.real
        response = (shift * self.sketched_E - self.sketched_A) / (shift - poles)
        return np.asarray(self.sketched_inputs - response @ self.modal_inputs)

    def worst_inputs(self, s: complex, poles: Array, most: int) -> Array:
        """The combinations of the inputs, as long vectors, that are served worst at s."""
        R = self.residual(s, poles)
        mix = self.mixes @ _strongest(R if s.imag else R.real, most)
        m, width = self.G.shape[1], self.Z.shape[1]
        total = self.G @ mix[:m]
        channels = self.basis.source.N if width else []
        if channels:
            images = self.basis.lifted_each(self.Z @ mix[m:].reshape(len(channels), width, -1))
            for N, states in zip(channels, images, strict=True):
                total += (N.T if self.transposed else N) @ states
        return np.asarray(total)


def _mixes(inputs: int) -> Matrix:
    """Too many inputs are summed in groups with random signs, which keeps norms on average."""
    if inputs <= _MOST_MIXES:
        return sp.eye_array(inputs, format="csr")
    random = np.random.default_rng(0)
    places = np.arange(inputs), random.permutation(inputs) % _MOST_MIXES
    return sp.csr_array((random.choice([-1.0, 1.0], inputs), places))


def _strongest(R: Array, most: int) -> Array:
    """The leading right singular vectors. Many channels make R so wide that R Rᴴ is quicker."""
    if R.shape[1] <= len(R) or not R.any():
        _, values, rows = np.linalg.svd(R, full_matrices=False)
        return np.asarray(rows[values >= _WEAKEST * values[0]][:most].conj().T)
    R = R / np.abs(R).max()
    squares, left = np.linalg.eigh(R @ R.conj().T)
    chosen = np.flatnonzero(squares >= _WEAKEST**2 * squares[-1])[::-1][:most]
    return np.asarray(R.conj().T @ (left[:, chosen] / np.sqrt(squares[chosen])))


def _add_moments(basis: Basis, factors: ShiftedFactors, s: complex, sides: list[Array]) -> None:
    """Solves cost far less than a factorisation, so without noise each shift gives two blocks."""
    source = basis.source
    blocks = [factors.solve(-s, F, bool(side)) for side, F in enumerate(sides)]
    if not source.N:
        E = source.E, source.E.T
        blocks += [factors.solve(-s, E[side] @ X, bool(side)) for side, X in enumerate(blocks)]
    for first in range(0, len(blocks), 2):
        basis.add(np.hstack(blocks[first : first + 2]))


def _leading(G: Array) -> Array:
    """Up to ``_MOST_DIRECTIONS`` combinations that stand for the columns of G."""
    lengths = np.linalg.norm(G, axis=0)
    G = G / np.where(lengths > 0, lengths, 1)
    if G.shape[1] <= _MOST_DIRECTIONS:
        return G
    return np.asarray(G @ np.linalg.eigh(G.T @ G)[1][:, -_MOST_DIRECTIONS:])
