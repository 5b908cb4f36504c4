"""The linear stochastic system that everything else works on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.model.arrays import Array, Matrix, nonzeros, real_matrix, shape_text
from engine.model.covariance import checked_covariance


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model:
    """E dx = (A x + B1 u) dt + B2 dM + Σ N_i x(t-) dM_i,  y = C x + D u,  x(0) = x0.

    M is a mean-zero Lévy process with covariance K t. The matrices are checked and copied, and
    cannot be changed; ``dataclasses.replace`` makes a variant. A, E and each N_i stay sparse if
    they were given so. A term that the model lacks is ``None`` (or no N_i, or a B1 without
    columns), and so is an E that is the identity or a D or x0 that is zero.

    ``dofs`` > 0 marks a second-order model: its first ``dofs`` states are displacements and the
    next ``dofs`` their velocities. ``default_input`` and ``default_t_end`` are what a simulation
    uses unless told otherwise.
    """

    A: Matrix
    B1: Array
    C: Array
    E: Matrix | None
    D: Array | None
    B2: Array | None
    N: tuple[Matrix, ...]
    K: Array
    x0: Array | None
    name: str
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    dofs: int
    default_input: str | None
    default_t_end: float | None

    def __init__(
        self,
        A: Any,
        B1: Any = None,
        C: Any = None,
        *,
        E: Any = None,
        D: Any = None,
        B2: Any = None,
        N: Iterable[Any] | None = (),
        K: Any = None,
        x0: Any = None,
        name: str = "",
        input_names: Sequence[str] = (),
        output_names: Sequence[str] = (),
        dofs: int = 0,
        default_input: str | None = None,
        default_t_end: float | None = None,
    ) -> None:
        A = _square(A, "A")
        n = A.shape[0]
        if C is None:
            raise InputError("The model has no output matrix C.", "C")
        C = _columns(C, "C", n, transposed=True).T
        B1 = _columns(np.zeros((n, 0)) if B1 is None else B1, "B1", n)
        B2 = None if B2 is None else _columns(B2, "B2", n)
        B2 = B2 if B2 is not None and B2.size else None
        N = () if N is None else N
        if not isinstance(N, Iterable) or getattr(N, "ndim", 1) != 1:
            raise InputError("N must be a list of matrices, one for each noise channel.", "N")
        N = tuple(_square(Ni, f"N{i + 1}", n) for i, Ni in enumerate(N))
        if B2 is not None and N and B2.shape[1] != len(N):
            raise InputError(
                f"B2 has {B2.shape[1]} columns but there are {len(N)} matrices N_i. Both need one "
                "for each noise channel; use zeros where a channel acts in only one way.",
                "B2",
            )
        x0 = _initial_state(x0, n)
        if not C.size:
            raise InputError("The model has no outputs: C has no rows.", "C")
        if not B1.size and B2 is None and x0 is None:
            raise InputError("The model has no inputs: give B1, B2 or x0.", "B1")
        if not 0 <= 2 * dofs <= n:
            raise InputError(f"{dofs} degrees of freedom do not fit {n} states.", "dofs")
        if default_t_end is not None and not 0 < default_t_end < np.inf:
            raise InputError("The default horizon must be positive and finite.", "default_t_end")
        self.__dict__.update(
            A=A,
            B1=B1,
            C=C,
            E=_mass(E, n),
            D=_feedthrough(D, len(C), B1.shape[1]),
            B2=B2,
            N=N,
            K=checked_covariance(K, len(N) if B2 is None else B2.shape[1]),
            x0=x0,
            name=str(name),
            input_names=_names(input_names, B1.shape[1], "input_names", "u"),
            output_names=_names(output_names, len(C), "output_names", "y"),
            dofs=int(dofs),
            default_input=default_input,
            default_t_end=None if default_t_end is None else float(default_t_end),
        )

    @property
    def states(self) -> int:
        return int(self.A.shape[0])

    @property
    def inputs(self) -> int:
        return int(self.B1.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.C)

    @property
    def noises(self) -> int:
        return len(self.K)

    @property
    def noise(self) -> str:
        """``none``, ``additive``, ``multiplicative`` or ``mixed``."""
        if self.B2 is None:
            return "multiplicative" if self.N else "none"
        return "mixed" if self.N else "additive"

    def __repr__(self) -> str:
        return (
            f"Model({self.name!r}, states={self.states}, inputs={self.inputs}, "
            f"outputs={self.outputs}, noise={self.noise!r})"
        )


def check_is_model(value: object, field: str) -> None:
    if not isinstance(value, Model):
        hint = "pass its .model" if hasattr(value, "model") else "load_model reads one from a file"
        raise InputError(f"{field} must be a Model, not a {type(value).__name__}: {hint}.", field)


def _square(value: Any, name: str, n: int | None = None) -> Matrix:
    X = real_matrix(value, name, keep_sparse=True)
    if X.ndim < 2 and X.size == 1:
        X = X.reshape(1, 1)
    if X.ndim != 2 or X.shape[0] != X.shape[1] or X.shape[0] == 0:
        raise InputError(f"{name} is {shape_text(X)}, but must be square and not empty.", name)
    if n is not None and X.shape[0] != n:
        raise InputError(f"{name} is {shape_text(X)}, but must be {n} × {n} like A.", name)
    return X


def _columns(value: Any, name: str, n: int, *, transposed: bool = False) -> Array:
    """The matrix (or its transpose) with ``n`` rows. A vector may lie either way."""
    given: Array = real_matrix(value, name)
    X = np.atleast_2d(given.T if transposed else given)
    if len(X) != n and X.shape == (1, n):
        X = X.T
    if len(X) != n:
        side = "column" if transposed else "row"
        raise InputError(
            f"{name} is {shape_text(given)}, but needs one {side} for each of the {n} states.", name
        )
    return X


def _mass(value: Any, n: int) -> Matrix | None:
    if value is None:
        return None
    E = _square(value, "E", n)
    return None if nonzeros(E) == n and np.all(E.diagonal() == 1) else E


def _feedthrough(value: Any, outputs: int, inputs: int) -> Array | None:
    if value is None:
        return None
    D: Array = real_matrix(value, "D")
    if D.size <= 1 and not D.any():
        return None
    if D.ndim < 2 and D.size == outputs * inputs and 1 in (outputs, inputs):
        D = D.reshape(outputs, inputs)
    if D.shape != (outputs, inputs):
        raise InputError(
            f"D is {shape_text(D)}, but must be {outputs} × {inputs} (outputs × inputs).", "D"
        )
    return D if D.any() else None


def _initial_state(value: Any, n: int) -> Array | None:
    if value is None:
        return None
    x0: Array = real_matrix(value, "x0")
    if x0.size != n or max(x0.shape, default=1) != n:
        raise InputError(f"x0 is {shape_text(x0)}, but must be a vector of {n} entries.", "x0")
    return x0.reshape(n) if x0.any() else None


def _names(names: Sequence[str], count: int, field: str, letter: str) -> tuple[str, ...]:
    if len(names) == 0:
        return tuple(f"{letter}{i + 1}" for i in range(count))
    if len(names) != count:
        raise InputError(f"{field} has {len(names)} names for {count} signals.", field)
    return tuple(map(str, names))
