"""A finite-element model on its way to becoming a ``Model``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix
from engine.model.mesh import Mesh
from engine.model.structures.modal_results import ModalResults, ModalUnknowns
from engine.model.structures.units import likely_units
from engine.model.structures.unknowns import Unknowns
from engine.model.system import _columns, _square

_ASYMMETRY = 1e-6  # of the largest entry: what single precision may leave


@dataclass(frozen=True, eq=False)
class Structure:
    """M q'' + D q' + K q = B1 u + B2 dM/dt,  y = C q + Cv q'. M, D and K are sparse.

    A lacking D is zero, and a lacking B1, B2, C or Cv has no columns or rows.
    """

    M: Matrix
    D: Matrix
    K: Matrix
    B1: Array
    B2: Array
    C: Array
    Cv: Array
    labels: tuple[str, ...] = ()
    """``node:direction`` for each unknown, if the files give them."""
    D_given: bool = False
    mesh: Mesh | None = None
    maps: tuple[Matrix, ...] = ()
    """The T of q = T z for each stage that led here, the earliest first."""
    results: ModalResults | None = None
    """The modes whose amplitudes are the unknowns, if the files hold no matrices."""
    calculix: bool = False
    """Whether CalculiX wrote the files."""
    stress_file: str = ""
    """The name of a file beside the matrices that has modes with their stresses."""

    @classmethod
    def checked(cls, X: Mapping[str, Any], labels: tuple[str, ...] = ()) -> Self:
        M = sp.csr_array(_square(X["M"], "M"))
        n = M.shape[0]
        D, K = (sp.csr_array(_square(X.get(role, 0 * M), role)) for role in "DK")
        for name, role, Y in (("damping", "D", D), ("stiffness", "K", K)):
            if Y.shape != M.shape:
                size = Y.shape[0]
                raise InputError(
                    f"The {name} {role} is {size} × {size}, but the mass M is {n} × {n}.", role
                )
        try:
            B1, B2 = (_columns(X.get(role, np.zeros((n, 0))), role, n) for role in ("B1", "B2"))
            C, Cv = (
                _columns(X.get(role, np.zeros((0, n))), role, n, transposed=True).T
                for role in ("C", "Cv")
            )
        except InputError as error:
            cause = str(error).replace(f"the {n} states", f"the {n} unknowns of M and K")
            raise InputError(cause, error.field) from None
        if len(C) and len(Cv) and len(C) != len(Cv):
            raise InputError(f"Cv has {len(Cv)} rows, but needs the {len(C)} of C.", "Cv")
        return cls(M, D, K, B1, B2, C, Cv, labels, "D" in X)

    @property
    def unknowns(self) -> int:
        return int(self.M.shape[0])

    @cached_property
    def rows(self) -> Unknowns:
        """What the rows of the matrices stand for."""
        if self.results is not None:
            return ModalUnknowns(self.unknowns, (), self.mesh, results=self.results)
        return Unknowns(self.unknowns, self.labels, self.mesh)

    @property
    def likely_units(self) -> str | None:
        return likely_units(self.mesh)

    @property
    def damped(self) -> bool:
        return bool(self.D.nnz)

    @property
    def loads(self) -> Array:
        return np.hstack([self.B1, self.B2])

    @property
    def loaded(self) -> bool:
        return bool(self.B1.size or self.B2.size)

    @property
    def observed(self) -> bool:
        return bool(self.C.size or self.Cv.size)

    @property
    def complete(self) -> bool:
        return self.damped and self.loaded and self.observed

    @cached_property
    def symmetric(self) -> bool:
        """Whether M and K are, to the digits that an export keeps."""
        return all(abs(X - X.T).max() <= _ASYMMETRY * abs(X).max() for X in (self.M, self.K))

    def lifted(self, Z: Array) -> Array:
        """The unknowns before any stage, for these values of the present ones in each column."""
        for T in reversed(self.maps):
            Z = T @ Z
        return Z

    def restricted(self, F: Array) -> Array:
        """The loads on the present unknowns, for these on the unknowns before any stage."""
        for T in self.maps:
            F = T.T @ F
        return F

    def projected(self, T: Matrix) -> Self:
        """The structure in the coordinates z, where q = T z."""
        M, D, K = (sp.csr_array(T.T @ (X @ T)) for X in (self.M, self.D, self.K))
        return replace(self.with_signals_on(T), M=M, D=D, K=K)

    def with_signals_on(self, T: Matrix) -> Self:
        """With the loads and sensors of ``projected``, for a caller that knows the rest."""
        B1, B2, C, Cv = T.T @ self.B1, T.T @ self.B2, self.C @ T, self.Cv @ T
        return replace(self, B1=B1, B2=B2, C=C, Cv=Cv, labels=(), mesh=None, maps=(*self.maps, T))
