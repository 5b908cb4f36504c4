"""The shaping filter: the linear system that makes a model's loads from white noise."""

from dataclasses import dataclass

import numpy as np

from engine.errors import Notice
from engine.immutable import ReadOnly
from engine.linalg.arrays import Array
from engine.model.spectra.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class LoadFilter(ReadOnly):
    """dz = A z dt + B dM, and the loads are C z + D dM/dt, where M has the model's covariance K.

    In discrete time z₊ = A z + B w, and the loads are C z + D w.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    covariance: Array
    """That of z in the stationary state."""
    rms_ratio: Array
    """Each output's RMS under the filter over that under the spectra; 1 where there is none."""
    warnings: tuple[Notice, ...] = ()
    spectra: tuple[Spectrum, ...] = ()
    """The densities that the filter was fitted to."""

    @property
    def misfit_by_output(self) -> Array:
        return np.asarray(np.abs(self.rms_ratio - 1))

    @property
    def states(self) -> int:
        return len(self.A)

    def makes_the_load_of(self, other: "LoadFilter") -> bool:
        """Whether both filters turn one path of the noise into the same load."""
        pairs = [(getattr(self, name), getattr(other, name)) for name in "ABCD"]
        return all(X.shape == Y.shape and np.allclose(X, Y, 1e-9, 0) for X, Y in pairs)
