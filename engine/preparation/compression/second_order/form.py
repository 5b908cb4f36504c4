"""The mass, damping and stiffness inside a first-order model."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense, nonzeros
from engine.linalg.factorisation.symmetry import is_nearly_symmetric, symmetrised
from engine.linalg.sparsity import stiffness
from engine.model.cache import kept_with
from engine.model.cases import joint_model
from engine.model.labels import original
from engine.model.structures.ritz import Pencil
from engine.model.system import Model

_FEWEST_UNKNOWNS = 1000  # fewer are served as well by the methods for any model
_FEWEST_IN_A_BAND = 250  # a load's filter makes even modes dense, and its band leaves few of them
_BEAM_ROW = 6  # entries in a row of K; a chain or a beam is cheap to factorise at any shift
_MOST_APPENDED = 300
_ASYMMETRY = 1e-7  # what the last digit of an export may leave


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """q' = v and M v' = −K q − D v + …, as the first states of a model.

    Further states may be appended, such as those of a filter that colours the noise.
    """

    pencil: Pencil
    D: Matrix

    @classmethod
    def of(cls, model: Model) -> "SecondOrder | None":
        """``None`` unless the model has that form, with a symmetric M and K."""
        if model.sample_time is not None:
            return None
        A = sp.csr_array(model.A)
        E = sp.eye_array(model.states, format="csr") if model.E is None else sp.csr_array(model.E)
        K = stiffness(A, E)
        if K is None:
            return None
        k = K.shape[0]
        if k != model.dofs and model.states - 2 * k > k // 4:
            return None  # the first few states only happen to look like a structure
        v, rest = slice(k, 2 * k), slice(2 * k, None)
        M = E[v, v]
        if E[v, rest].nnz or E[rest, v].nnz or not np.all(M.diagonal() > 0):
            return None
        pencil = Pencil.of(M, K)
        if not all(is_nearly_symmetric(X, _ASYMMETRY) for X in (M, pencil.K)):
            return None
        return cls(Pencil(symmetrised(M), symmetrised(pencil.K), pencil.rigid), -A[v, v])


def second_order(model: Model) -> SecondOrder | None:
    model = joint[0] if (joint := joint_model(model)) else model
    return kept_with(original(model), "second order", lambda: SecondOrder.of(model))


def is_compressible(model: Model) -> bool:
    """Whether the model is a structure under forces, as ``compress_structure`` needs."""
    form = second_order(model)
    if form is None:
        return False
    k = form.pencil.unknowns
    forces_only = not any(B[:k].any() for B in (model.B1, model.B2) if B is not None)
    return forces_only and all(_acts_on_the_structure(sp.csr_array(N), k) for N in model.N)


def is_large_structure(model: Model) -> bool:
    """Whether ``compress_structure`` is the best way to make the model small."""
    n, has_band = model.states, _is_driven_in_a_band(model)
    fewest, sparsest = (_FEWEST_IN_A_BAND, 0) if has_band else (_FEWEST_UNKNOWNS, _BEAM_ROW)
    if n < 2 * fewest or not sp.issparse(model.A) or model.A.nnz < sparsest * n // 2:
        return False
    if (form := second_order(model)) is None:
        return False
    k, held = form.pencil.unknowns, form.pencil.K
    is_large = k >= fewest and held.nnz > sparsest * k and n - 2 * k <= _MOST_APPENDED
    return is_large and is_compressible(model)


def _is_driven_in_a_band(model: Model) -> bool:
    if model.N or model.inputs or model.x0 is not None or not model.spectra:
        return False
    return all(spectrum.band[1] < np.inf for spectrum in model.spectra)


def _acts_on_the_structure(N: Matrix, k: int) -> bool:
    """Whether N is a force, and at most a factor on q' = v besides, as in N = σA."""
    kinematic = N[:k] - N[0, k] * sp.eye_array(k, N.shape[1], k=k)
    return not (nonzeros(kinematic) or N[2 * k :].nnz or N[:, 2 * k :].nnz)


@dataclass(frozen=True)
class Loads:
    """The forces F + s G at the frequency s. Sensors are the loads of the transposed system."""

    F: Array
    G: Array

    @classmethod
    def steady(cls, F: Array) -> "Loads":
        return cls(F, np.zeros_like(F))

    @property
    def count(self) -> int:
        return int(self.F.shape[1])

    def at(self, s: Array) -> Array:
        """As [row, frequency, load]."""
        return np.asarray(self.F[:, None] + s[:, None] * self.G[:, None])

    def mixed(self, weights: Array) -> "Loads":
        return Loads(self.F @ weights, self.G @ weights)

    def beside(self, other: "Loads") -> "Loads":
        return Loads(np.hstack([self.F, other.F]), np.hstack([self.G, other.G]))


def sources(model: Model, form: SecondOrder) -> dict[str, Array]:
    """The forces on the structure, in groups whose responses are each resolved by themselves."""
    k = form.pencil.unknowns
    q, v = slice(k), slice(k, 2 * k)
    coupling = dense(model.A[v, 2 * k :])
    groups = {"inputs": model.B1[v], "appended": coupling[:, coupling.any(axis=0)]}
    if model.B2 is not None:
        groups["noise"] = model.B2[v] * np.sqrt(model.K.diagonal())
    if model.x0 is not None:
        groups["q0"] = (form.pencil.K @ model.x0[q])[:, None]
        groups["v0"] = (form.pencil.M @ model.x0[v])[:, None]
    return {name: F for name, F in groups.items() if F.any()}


def sensors(model: Model, k: int) -> Loads:
    """The outputs, and then whatever the appended states read of the structure."""
    coupling = dense(model.A[2 * k :, : 2 * k])
    rows = np.vstack([model.C[:, : 2 * k], coupling[coupling.any(axis=1)]])
    return Loads(rows[:, :k].T, rows[:, k:].T)
