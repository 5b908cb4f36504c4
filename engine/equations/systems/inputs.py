"""The change between a user's model and the one problem that the numerics solve.

With K = L Lᵀ the noise becomes independent channels N'_k = Σ L_ik N_i, and the initial state,
the control and the additive noise become the columns G = [E x0, B1, B2 L].
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from engine.equations.systems.reduced import ReducedSystem
from engine.equations.time_base import time_base
from engine.errors import InputError
from engine.linalg.arrays import Array, Matrix, dense, nonzeros
from engine.linalg.resolvent import SystemMatrices
from engine.model.cache import kept_with
from engine.model.covariance import noise_factor
from engine.model.system import Model


@dataclass(frozen=True, eq=False)
class InputLayout:
    """Which columns of G are which."""

    initial: slice
    control: slice
    noise: slice
    L: Array

    @classmethod
    def of(cls, *models: Model) -> "InputLayout":
        """The layout with room for the terms of each of ``models``, which share their K."""
        L = noise_factor(models[0].K)
        first = int(any(model.x0 is not None for model in models))
        last = first + models[0].inputs
        additive = L.shape[1] if any(model.B2 is not None for model in models) else 0
        return cls(slice(0, first), slice(first, last), slice(last, last + additive), L)

    @property
    def groups(self) -> tuple[slice, slice, slice]:
        return self.initial, self.control, self.noise

    @property
    def back(self) -> Array:
        """The left inverse of L, which leads back to the user's noise channels."""
        return np.asarray(np.linalg.pinv(self.L, rcond=0) if self.L.size else self.L.T)

    def inputs(self, model: Model) -> Array:
        G = np.zeros((model.states, self.noise.stop))
        if model.x0 is not None:
            G[:, 0] = model.x0 if model.E is None else model.E @ model.x0
        G[:, self.control] = model.B1
        if model.B2 is not None:
            G[:, self.noise] = model.B2 @ self.L
        return G

    def channels(self, model: Model) -> list[Matrix]:
        """The N'_k; none if they are all zero."""
        if not model.N:
            return []
        key = "channels", self.L.tobytes()
        mixed = kept_with(model, key, lambda: mixed_channels(model.N, self.L, model.states))
        return list(mixed) if any(map(nonzeros, mixed)) else []

    def terms(self, model: Model) -> SystemMatrices:
        """Those of the one problem, which is in continuous time."""
        terms = SystemMatrices(model.A, model.E, self.inputs(model), model.C, self.channels(model))
        return time_base(model).continuous(terms)

    def explicit(self, model: Model) -> ReducedSystem:
        """``model`` with E = I, in its own kind of time."""
        return _explicit(model.A, model.E, self.inputs(model), model.C, self.channels(model))

    def reduced_system(self, rom: Model, equilibrated: bool = True) -> ReducedSystem:
        """``rom`` in the form of the one problem."""
        system = _explicit(*self.terms(rom))
        return system.equilibrated() if equilibrated else system

    def reduced_model(self, rom: ReducedSystem, fom: Model) -> Model:
        """The inverse of that: ``rom`` with the inputs, outputs, noise and time of ``fom``."""
        return self.model_of(time_base(fom).own(rom)[0], fom)

    def model_of(self, rom: ReducedSystem, fom: Model, named: Model | None = None) -> Model:
        """The inverse of ``explicit``."""
        back = self.back
        N = np.zeros((len(fom.N), rom.order, rom.order))
        if len(rom.N):
            N = np.tensordot(back, rom.N, (0, 0))
        return replace(
            fom,
            A=rom.A,
            B1=rom.G[:, self.control],
            C=rom.C,
            E=None,
            B2=None
            if fom.B2 is None and self.noise.start == self.noise.stop
            else rom.G[:, self.noise] @ back,
            N=tuple(N),
            x0=rom.G[:, 0] if self.initial.stop else None,
            dofs=0,
            name=f"{(named or fom).name or 'Model'}, order {rom.order}",
        )


def mixed_channels(N: Sequence[Matrix], L: Array, n: int) -> list[Matrix]:
    """The N'_k = Σ L_ik N_i, by one product. They are sparse unless an N_i is dense."""
    if not len(N):
        return [sp.csr_array((n, n))] * L.shape[1]
    if not all(sp.issparse(Ni) or not Ni.any() for Ni in N):
        return list(np.tensordot(L, np.array([dense(Ni) for Ni in N]), (0, 0)))
    parts = [sp.coo_array(Ni) for Ni in N]
    flat = np.concatenate([X.row.astype(np.int64) * n + X.col for X in parts])
    places, which = np.unique(flat, return_inverse=True)
    channel = np.repeat(np.arange(len(N)), [X.nnz for X in parts])
    values = sp.csr_array(
        (np.concatenate([X.data for X in parts]), (channel, which)), (len(N), len(places))
    )
    mixed = sp.csr_array(L.T) @ values
    spans = map(slice, mixed.indptr[:-1], mixed.indptr[1:])
    return [
        sp.csr_array((mixed.data[k], np.divmod(places[mixed.indices[k]], n)), (n, n)) for k in spans
    ]


def _explicit(
    A: Matrix, E: Matrix | None, G: Array, C: Array, N: Sequence[Matrix]
) -> ReducedSystem:
    r = len(G)
    matrices = dense(A), G, np.array([dense(Nk) for Nk in N]).reshape(-1, r, r)
    try:
        A, G, noise = (X if E is None else np.linalg.solve(dense(E), X) for X in matrices)
    except np.linalg.LinAlgError:
        raise InputError("The reduced model's E is singular.", "E") from None
    return ReducedSystem(A, G, C, noise)
