"""The linear stochastic system that everything else works on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix, nonzeros, real_matrix, shape_text
from engine.model.covariance import checked_covariance
from engine.model.load_case import LoadCase
from engine.model.spectra import Spectrum
from engine.model.spectra.filter import LoadFilter
from engine.options import LOADING, REDUCTION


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

    With a ``sample_time`` the model is E x₊ = A x + B1 u + B2 w + Σ N_i x w_i, where K is the
    covariance of one step's noise w; -1 says that the step is not known. A ``horizon`` T marks a
    reduced model that is good on [0, T] only, and a ``band`` one that is good between two
    frequencies only, in Hz. ``spectra`` has the density of each channel of the additive noise, and
    is empty for plain white noise. ``D2`` feeds noise of finite variance through to y. Each
    signal has a name, and a unit that may be empty.

    A model that was reduced under spectra has their filter among its states, and takes white
    noise. Its ``load_filter`` records that filter, so that the full model can get the same load.

    With several ``cases``, their loads act one after another, and never together.

    ``wiener_only`` refuses noise with jumps. It marks an A that holds the drift of Stratonovich's
    noise, which is that of Wiener noise alone.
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
    sample_time: float | None
    horizon: float | None
    spectra: tuple[Spectrum, ...]
    D2: Array | None
    noise_names: tuple[str, ...]
    input_units: tuple[str, ...]
    output_units: tuple[str, ...]
    noise_units: tuple[str, ...]
    load_filter: LoadFilter | None
    cases: tuple[LoadCase, ...]
    band: tuple[float, float] | None
    wiener_only: bool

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
        sample_time: float | None = None,
        horizon: float | None = None,
        spectra: Sequence[Spectrum] = (),
        D2: Any = None,
        noise_names: Sequence[str] = (),
        input_units: Sequence[str] = (),
        output_units: Sequence[str] = (),
        noise_units: Sequence[str] = (),
        load_filter: LoadFilter | None = None,
        cases: Sequence[LoadCase] = (),
        band: Sequence[float] | None = None,
        wiener_only: bool = False,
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
        q = len(N) if B2 is None else B2.shape[1]
        sample_time = _sample_time(sample_time)
        spectra = _spectra(spectra, 0 if B2 is None else q)
        D2 = _feedthrough(D2, len(C), 0 if B2 is None else q, "D2", "additive noise channels")
        if D2 is not None and sample_time is None:
            _check_finite_variance(D2, spectra)
        self.__dict__.update(
            A=A,
            B1=B1,
            C=C,
            E=_mass(E, n),
            D=_feedthrough(D, len(C), B1.shape[1]),
            B2=B2,
            N=N,
            K=checked_covariance(K, q),
            x0=x0,
            name=str(name),
            input_names=_names(input_names, B1.shape[1], "input_names", "u"),
            output_names=_names(output_names, len(C), "output_names", "y"),
            dofs=int(dofs),
            default_input=default_input,
            default_t_end=None if default_t_end is None else float(default_t_end),
            sample_time=sample_time,
            horizon=REDUCTION["horizon"].check(horizon),
            spectra=spectra,
            D2=D2,
            noise_names=checked_labels(noise_names, q, "noise_names", "w"),
            input_units=checked_labels(input_units, B1.shape[1], "input_units"),
            output_units=checked_labels(output_units, len(C), "output_units"),
            noise_units=checked_labels(noise_units, q, "noise_units"),
            load_filter=load_filter if load_filter and len(load_filter.D) == q else None,
            cases=tuple(cases),
            band=checked_band(band),
            wiener_only=bool(wiener_only),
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

    @property
    def time_step(self) -> float | None:
        """The time that a step takes, which is 1 if not known; ``None`` in continuous time."""
        return None if self.sample_time is None else abs(self.sample_time)

    def __repr__(self) -> str:
        return (
            f"Model({self.name!r}, states={self.states}, inputs={self.inputs}, "
            f"outputs={self.outputs}, noise={self.noise!r})"
        )


def mass(model: Model) -> Matrix:
    """E, or the sparse identity that it stands for."""
    return sp.eye_array(model.states, format="csr") if model.E is None else model.E


def check_is_model(value: object, field: str) -> None:
    if not isinstance(value, Model):
        hint = "pass its .model" if hasattr(value, "model") else "load_model reads one from a file"
        raise InputError(f"{field} must be a Model, not a {type(value).__name__}: {hint}.", field)


def checked_band(band: Any) -> tuple[float, float] | None:
    if band is None:
        return None
    ends = real_matrix(band, "band").ravel()
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise InputError(
            "A band is two frequencies in Hz, the lower one first, such as 10,200.", "band"
        )
    return float(ends[0]), float(ends[1])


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


def _feedthrough(
    value: Any, outputs: int, inputs: int, name: str = "D", sources: str = "inputs"
) -> Array | None:
    if value is None:
        return None
    D: Array = real_matrix(value, name)
    if D.size <= 1 and not D.any():
        return None
    if D.ndim < 2 and D.size == outputs * inputs and 1 in (outputs, inputs):
        D = D.reshape(outputs, inputs)
    if D.shape != (outputs, inputs):
        raise InputError(
            f"{name} is {shape_text(D)}, but must be {outputs} × {inputs} (outputs × {sources}).",
            name,
        )
    return D if D.any() else None


def _check_finite_variance(D2: Array, spectra: tuple[Spectrum, ...]) -> None:
    for output, channel in np.argwhere(D2):
        if not spectra or spectra[channel].is_white:
            raise InputError(
                f"White noise channel {channel + 1} reaches output {output + 1} directly, which "
                "gives it infinite variance. Give the noise a spectrum.",
                "D2",
            )


def _sample_time(value: Any) -> float | None:
    """As in MATLAB, 0 is continuous time and -1 a step that is not known."""
    step = LOADING["sample_time"].check(value)
    if step and step < 0 and step != -1:
        raise InputError(
            f"The sample time must be positive, or -1 if it is not known, not {value}.",
            "sample_time",
        )
    return step or None


def _spectra(spectra: Sequence[Spectrum], channels: int) -> tuple[Spectrum, ...]:
    if not isinstance(spectra, Sequence) or not all(isinstance(s, Spectrum) for s in spectra):
        raise InputError(
            "spectra must be a list of Spectrum values. add_noise reads them from tables, files "
            "and names.",
            "spectra",
        )
    if len(spectra) not in (0, channels):
        raise InputError(
            f"There are {len(spectra)} spectra for {channels} channels of additive noise.",
            "spectra",
        )
    return tuple(spectra)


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


class _Labels(tuple[str, ...]):
    """Labels that a model holds, as opposed to those that a caller has just given.

    ``dataclasses.replace`` passes them on unasked, so they lapse where their number no longer fits.
    """


def checked_labels(labels: Sequence[str], count: int, field: str, letter: str = "") -> _Labels:
    if isinstance(labels, str):
        labels = [labels] * count
    if len(labels) == 0 or (isinstance(labels, _Labels) and len(labels) != count):
        return _Labels(letter and f"{letter}{i + 1}" for i in range(count))
    return _Labels(_names(labels, count, field, letter))
