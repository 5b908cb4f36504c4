"""The decaying part of a sparse model, by two-sided rational Krylov projection.

Both bases grow at the frequency where the last two projections differ most, until they agree with
each other and with the direct solves made on the way. Multiplicative noise adds the sources N_i Z,
with Z Zᵀ the controllability Gramian of the projection so far, and likewise further outputs.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from engine.errors import NoResultError
from engine.linalg.arrays import Array
from engine.linalg.basis import directions_outside
from engine.linalg.lapack import gramian_factor, schur, schur_poles
from engine.linalg.resolvent import Resolvent
from engine.linalg.transfer import Transfer
from engine.monitor import checkpoint, report
from engine.preparation.coordinates import sources
from engine.preparation.splitting.large.deflation import Deflation
from engine.preparation.splitting.schur_split import leading_subspaces, unit_columns

_PER_SHIFT = 16  # vectors at least: solves cost far less than a factorisation
_MOST_VECTORS = 1000
_DEPENDENT = 1e-11  # the share of a new vector under which it adds nothing
_FINEST = 1e-8  # the least error that can be resolved
_HOPELESS = 1e-2  # the largest error that is accepted
_FAINT = 1e-5  # of the strongest: a source or an output that is not magnified any further
_NOISE_TERMS = 5  # of the Neumann series for the Gramians; later ones bring no new directions
_NOISE_DIRECTIONS = 40
_SAME_POLE = 1e-3  # a relative distance at which a second shift adds nothing


@dataclass(frozen=True)
class _StableProjection:
    """x̂' = T x̂ + Wᵀ G u with x = V x̂, in the coordinates of the bases; T is a stable Schur form."""

    T: Array
    V: Array
    W: Array
    dropped: Array
    """The poles that do not decay, of which a projection may have some that the model lacks."""

    def response(self, G: Array, C: Array) -> Transfer:
        """For sources and outputs in the coordinates of these bases, or of later ones."""
        poles, X = np.linalg.eig(self.T)
        right = np.linalg.solve(X, self.W.T @ G[: len(self.W)])
        return Transfer(sp.diags_array(poles).tocsr(), right, C[:, : len(self.V)] @ self.V @ X)


def decaying_bases(deflation: Deflation, tolerance: float) -> tuple[Array, Array, float]:
    """V and W of a stable projection, and its estimated distance. More poles may get deflated."""
    while True:
        report("Projecting the model")
        if found := _Interpolation(deflation, min(max(tolerance, _FINEST), _HOPELESS)).run():
            return found


class _Interpolation:
    def __init__(self, deflation: Deflation, tolerance: float) -> None:
        self.deflation, self.tolerance, model = deflation, tolerance, deflation.model
        self.N = [
            np.sqrt(k) * N for k, N in zip(model.K.diagonal(), model.N, strict=False) if k > 0
        ]
        kept = [
            [(N.T if side else N) @ X for N in self.N]
            for side, X in enumerate((deflation.V, deflation.W))
        ]
        self.ends = [
            deflation.decaying_sources(unit_columns(np.hstack([F, *more])), bool(side))
            for side, (F, more) in enumerate(zip((sources(model), model.C.T), kept, strict=True))
        ]
        """G and Cᵀ, with each column weighted so that all count alike."""
        self.bases = [np.zeros((model.states, 0))] * 2
        self.matrices = [np.zeros((0, 0))] * 2

    def run(self) -> tuple[Array, Array, float] | None:
        """``None`` if it has met a further pole that does not decay, and must start again."""
        deflation, ends = self.deflation, self.ends
        decades = deflation.decades()
        for rate in decades:
            self._grow(complex(deflation.time.point(rate)), ends, _PER_SHIFT // 2)
        new, cleared = self._projection(), list[complex]()
        if not len(new.T):
            return self.bases[0] @ new.V, self.bases[1] @ new.W, 0.0
        old, errors, frequency = new, [np.inf] * 2, float(np.median(decades))
        self._weigh(new, decades)
        while True:
            ends = self._with_noise(new)
            G, C = self.bases[1].T @ ends[0], ends[1].T @ self.bases[0]
            responses = old.response(G, C), new.response(G, C)
            frequencies, widths = self._grid(decades, *(r.poles for r in responses))
            before, after = (H(deflation.time.point(1j * frequencies)) for H in responses)
            energy = np.linalg.norm(after[:, : self.ends[1].shape[1]], axis=(1, 2)) ** 2
            differences = np.linalg.norm(after - before, axis=(1, 2)) ** 2
            norm = np.sqrt(energy @ widths)
            if old is not new:
                errors.append(float(np.sqrt(differences @ widths) / norm))
                frequency = frequencies[np.argmax(differences * widths)]
            size = max(basis.shape[1] for basis in self.bases)
            if max(errors[-2:]) <= self.tolerance or size >= _MOST_VECTORS or len(errors) > 100:
                break
            steady = [
                pole
                for pole in new.dropped[new.dropped.imag >= 0]
                if old is not new and _is_among(pole, old.dropped) and not _is_among(pole, cleared)
            ]
            if deflation.follow(steady):
                return None
            cleared += steady
            # A little off the axis, a shift serves a band and not just one resonance.
            shift = complex(deflation.time.point(frequency * (0.02 + 1j)))
            self._grow(shift, ends, max(_PER_SHIFT, size // 8))
            old, new = new, self._projection()
            digits = np.log(np.clip(min(errors), self.tolerance, 1)) / np.log(self.tolerance)
            report("Projecting the model", abs(float(digits)))
        error = max(*errors[-2:], _FINEST)
        if not error <= _HOPELESS:
            raise NoResultError(
                f"The model does not compress: after {size:,} directions its response still "
                f"changes by {error:.0e}. Use a coarser mesh, or add damping."
            )
        return self.bases[0] @ new.V, self.bases[1] @ new.W, error

    def _grow(self, shift: complex, ends: list[Array], count: int) -> None:
        """Add about ``count`` vectors to each basis: the responses at ``shift``, then moments."""
        deflation = self.deflation
        resolvent, (rows, columns) = (
            Resolvent(deflation.model.A, deflation.E, shift),
            self.matrices[0].shape,
        )
        goal = max(rows, columns) + count
        for side, F in enumerate(ends):
            basis, transposed = self.bases[side], bool(side)
            while F.size and basis.shape[1] < goal:
                checkpoint()
                X = deflation.decaying(resolvent.solve(F, transposed), transposed)
                parts = np.hstack([X.real, X.imag]) if shift.imag else X
                new = _directions(parts, basis, _DEPENDENT)[:, : goal - basis.shape[1]]
                # Orthogonalising magnifies the round-off that points out of the subspace.
                if deflation.finite and new.size:
                    new = deflation.finite.part_of(new, transposed)
                new = _directions(deflation.decaying(new, transposed), basis, 1e-3)
                basis = np.hstack([basis, new])
                F = (deflation.E.T if side else deflation.E) @ new[:, : X.shape[1]]
            self.bases[side] = basis
        V, W = self.bases
        for i, X in enumerate((deflation.model.A, deflation.E)):
            right, below = W.T @ (X @ V[:, columns:]), (X.T @ W[:, rows:]).T @ V[:, :columns]
            self.matrices[i] = np.hstack([np.vstack([self.matrices[i], below]), right])

    def _projection(self) -> _StableProjection:
        A, E = self.matrices
        if not E.size:
            return _StableProjection(np.zeros((0, 0)), E.T[:, :0], E[:, :0], np.zeros(0))
        U, values, Vt = np.linalg.svd(E, full_matrices=False)
        keep = values > _DEPENDENT * values[0]
        V, W = Vt[keep].T / np.sqrt(values[keep]), U[:, keep] / np.sqrt(values[keep])
        T, U = schur(W.T @ A @ V)
        poles = schur_poles(T)
        decays = self.deflation.time.decay_rates(poles) > self.deflation.least_decay
        stable, _, T = leading_subspaces(T, U, decays)
        return _StableProjection(T, V @ stable.V, W @ stable.W, poles[~decays])

    def _grid(self, decades: Array, *poles: Array) -> tuple[Array, Array]:
        """Frequencies that resolve every resonance, and their weights in the norm."""
        time = self.deflation.time
        rates = time.rate(np.concatenate(poles))
        rates = rates[rates.imag > -rates.real]
        spread = np.geomspace(decades[0] / 10, decades[-1] * 10, 8 * (len(decades) + 2))
        peaks = rates.imag[:, None] + rates.real[:, None] * np.array([-4, -1, 0, 1, 4])
        frequencies = np.unique(np.concatenate([spread, peaks[peaks > 0]]))
        measure = time.hertz(frequencies / time.rate_per_hertz)
        return frequencies, np.gradient(measure)

    def _weigh(self, projection: _StableProjection, decades: Array) -> None:
        """Give each source, and then each output, a response of the same norm."""
        G, C = self.bases[1].T @ self.ends[0], self.ends[1].T @ self.bases[0]
        response = projection.response(G, C)
        frequencies, widths = self._grid(decades, response.poles)
        energy = np.tensordot(
            widths, abs(response(self.deflation.time.point(1j * frequencies))) ** 2, 1
        )
        for side in (0, 1):
            sums = energy.sum(axis=side, keepdims=True)
            sums = np.maximum(sums, _FAINT**2 * sums.max())
            energy, self.ends[side] = energy / sums, self.ends[side] / np.sqrt(sums.ravel())

    def _with_noise(self, projection: _StableProjection) -> list[Array]:
        """G and Cᵀ with the columns that the noise terms add."""
        if not self.N:
            return self.ends
        V, W = self.bases[0] @ projection.V, self.bases[1] @ projection.W
        small, ends = [W.T @ (N @ V) for N in self.N], []
        for side, (near, far) in enumerate(((V, W), (W, V))):
            terms = [N.T if side else N for N in small]
            Z = self._gramian_factor(projection.T, far.T @ self.ends[side], terms, bool(side))
            F = np.hstack([(N.T if side else N) @ (near @ Z) for N in self.N])
            U, values, _ = np.linalg.svd(F, full_matrices=False)
            F = (U * values)[:, values > 0.1 * self.tolerance * values[0]][:, :_NOISE_DIRECTIONS]
            ends.append(
                np.hstack([self.ends[side], self.deflation.decaying_sources(F, bool(side))])
            )
        return ends

    def _gramian_factor(self, T: Array, G: Array, N: list[Array], transposed: bool) -> Array:
        if self.deflation.time.step:  # the Cayley transform has the same Gramians
            inverse = np.linalg.inv(T + np.eye(len(T)))
            T, inverse = np.eye(len(T)) - 2 * inverse, inverse.T if transposed else inverse
            G, N = np.sqrt(2) * inverse @ G, [np.sqrt(2) * inverse @ X for X in N]
        P, F = np.zeros_like(T), G @ G.T
        for _ in range(_NOISE_TERMS):
            checkpoint()
            sides = {"trana": "T"} if transposed else {"tranb": "T"}
            term, scale, _ = la.lapack.dtrsyl(T, T, -F, **sides)
            P, F = P + term / scale, sum(X @ term @ X.T for X in N) / scale
        return gramian_factor((P + P.T) / 2)


def _directions(X: Array, basis: Array, least: float) -> Array:
    """The directions of X outside ``basis`` that have this share of its longest column."""
    return directions_outside(basis, X, least * np.linalg.norm(X, axis=0).max(initial=0))


def _is_among(pole: complex, others: Array | list[complex]) -> bool:
    return bool(np.any(np.abs(np.asarray(others) - pole) <= _SAME_POLE * abs(pole)))
