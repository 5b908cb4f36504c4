"""The linear maps between the states of a model and those of a model that stands in for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix


@dataclass(frozen=True)
class Operator:
    """A real matrix that is known only by its product with a block of columns."""

    apply: Callable[[Array], Array]

    def __matmul__(self, X: Array) -> Array:
        return self.apply(X.real) + 1j * self.apply(X.imag) if np.iscomplexobj(X) else self.apply(X)


@dataclass(frozen=True, eq=False)
class StateMap:
    """The V and W of a Petrov–Galerkin projection, each kept as a product of factors.

    The original states are x ≈ V x̂, and the stand-in has Ê = Wᵀ E V, Â = Wᵀ A V, B̂ = Wᵀ B and
    Ĉ = C V. Without factors the map is the identity.
    """

    factors: tuple[tuple[Matrix, Matrix], ...] = ()

    @classmethod
    def of(cls, V: Matrix, W: Matrix | None = None) -> "StateMap":
        return cls(((V, V if W is None else W),))

    @classmethod
    def selecting(cls, states: Array, total: int) -> "StateMap":
        return cls.of(sp.eye_array(total, format="csc")[:, states])

    def then(self, inner: "StateMap") -> "StateMap":
        """The map to a model that stands in for this map's stand-in."""
        return StateMap(self.factors + inner.factors)

    def beside(self, size: int, other: "StateMap") -> "StateMap":
        """The map to two stand-ins side by side, of which the first has ``size`` states."""
        V = Operator(lambda Z: self.V(Z[:size]) + other.V(Z[size:]))
        return StateMap.of(V, Operator(lambda Z: self.W(Z[:size]) + other.W(Z[size:])))

    def V(self, Z: Array) -> Array:  # noqa: N802
        """The original states that the columns of Z stand for."""
        for V, _ in reversed(self.factors):
            Z = V @ Z
        return Z

    def W(self, Z: Array) -> Array:  # noqa: N802
        for _, W in reversed(self.factors):
            Z = W @ Z
        return Z

    def tested(self, F: Array) -> Array:
        """Wᵀ F, for a map whose factors are all matrices."""
        for _, W in self.factors:
            F = W.T @ F
        return F
