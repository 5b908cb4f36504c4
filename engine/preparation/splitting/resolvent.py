"""Direct solves with s E − A, and the check of a result against them."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from engine.linalg.arrays import Array, dense
from engine.linalg.factorisation import factorise
from engine.linalg.sparsity import is_sparse
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.preparation.splitting.coordinates import equilibration, mass, sources

_EXACT = 1e-6  # the misfit of a result that is exact but for round-off
_SLACK = 30  # the misfit of a projection at one frequency, for each unit of its change in the norm
TOLERABLE = 1e-4
"""A misfit that an ill-conditioned model may have. It then counts in the result's ``change``."""

_ROUND_OFF = 1e-14  # in each entry of s E − A, as a direct solve sees it
_RAY = np.exp(1.3j)  # near the imaginary axis, yet clear of its poles
_MOST_POINTS = 7


class Resolvent:
    """(s E − A)⁻¹. Use and free it in one thread. Raises ``RuntimeError`` if s is a pole."""

    def __init__(self, model: Model, s: complex) -> None:
        checkpoint()
        s, E = complex(s) if s.imag else float(s.real), mass(model)
        sparse = is_sparse(model.A) and is_sparse(E)
        form = sp.csr_array if sparse else dense
        self.matrix = s * form(E) - form(model.A)
        self._rows, self._columns = equilibration(self.matrix)
        X = sp.diags_array(self._rows) @ self.matrix @ sp.diags_array(self._columns)
        if sparse:
            self._solve = factorise(X).solve
            return
        with warnings.catch_warnings(action="ignore", category=la.LinAlgWarning):
            factors = la.lu_factor(X)
        if not factors[0].diagonal().all():
            raise RuntimeError("The matrix is singular.")
        self._solve = lambda F, transposed=False: la.lu_solve(factors, F, int(transposed))

    def solve(self, F: Array, transposed: bool = False) -> Array:
        if np.iscomplexobj(F) and not np.iscomplexobj(self.matrix):
            return self.solve(F.real, transposed) + 1j * self.solve(F.imag, transposed)
        first, last = (self._columns, self._rows) if transposed else (self._rows, self._columns)
        X = self._solve((F.T * first).T.astype(self.matrix.dtype), transposed)
        return np.asarray((X.T * last).T)

    def refined(self, F: Array, transposed: bool = False) -> Array:
        """With one step of refinement, which makes the backward error small in each entry."""
        X = self.solve(F, transposed)
        return X + self.solve(F - (self.matrix.T if transposed else self.matrix) @ X, transposed)


def allowed_misfit(change: float) -> float:
    return max(_EXACT, _SLACK * change)


def points_between(slow: float, fast: float, discrete: bool) -> Array:
    """Values of s, or of z, from the rate ``slow`` to well above ``fast``."""
    if discrete:
        return np.array([1 + max(min(slow, 0.03), 1e-6) * _RAY, 1.1 * _RAY, -1.2 + 0.3j, 10 * _RAY])
    slow, fast = max(slow, 1e-10 * fast), 10 * fast
    count = min(_MOST_POINTS, 2 + int(np.log10(fast / slow)))
    return np.asarray(np.geomspace(slow, fast, count) * _RAY)


def rates(model: Model) -> tuple[float, float]:
    """Roughly the least and the largest modulus of a pole, for a regular E.

    In discrete time these are the distances from 1.
    """
    centre, E = float(model.sample_time is not None), mass(model)
    start = np.random.default_rng(0).standard_normal(model.states)
    solve_E = (lambda x: x) if model.E is None else factorise(E).solve
    fast = growth(lambda x: solve_E(model.A @ x) - centre * x, start) or 1.0
    near = 1e-10 * fast
    try:
        resolvent = Resolvent(model, centre + near * _RAY)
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

    It compares C (s E − A)⁻¹ G and, ``with_noise``, each C (s E − A)⁻¹ N_i (s E − A)⁻¹ G.
    """

    def __init__(
        self, model: Model, parts: Sequence[Model], points: Array, with_noise: bool = True
    ) -> None:
        def responses(of: Model) -> Array:
            G = sources(of)
            if of.x0 is None and model.x0 is not None:  # this part starts at rest
                G = np.pad(G, ((0, 0), (0, 1)))
            return np.array([_responses(of, G, s, with_noise) for s in points]).swapaxes(0, 1)

        direct, round_off = responses(model)  # each as [point, term, output, source]
        self._points, self._rest, self._round_off = points, direct, round_off.real
        size = np.maximum(np.abs(direct), self._round_off).max(axis=0)
        for part in parts:
            values, round_off = responses(part)
            self._rest = self._rest - values
            self._round_off = self._round_off + np.minimum(round_off.real, _EXACT * np.abs(values))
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


def _responses(model: Model, G: Array, s: complex, with_noise: bool) -> tuple[Array, Array]:
    """The responses that are compared, and their round-off."""
    resolvent = Resolvent(model, s)
    X, Y = resolvent.refined(G), resolvent.refined(model.C.T, True)
    magnitudes = abs(s) * (abs(mass(model)) @ np.abs(X)) + abs(model.A) @ np.abs(X)
    values, round_off = [model.C @ X], [np.abs(Y).T @ magnitudes]
    for N in model.N if with_noise else ():
        values.append(Y.T @ (N @ X))
        round_off.append(np.abs(Y).T @ (abs(N) @ np.abs(X)))
    return np.array(values), _ROUND_OFF * np.array(round_off)
