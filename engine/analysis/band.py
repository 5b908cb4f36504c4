"""The norm and the errors over a band of frequencies: ∫ ‖H(iω)‖² dω / π between its ends."""

from dataclasses import dataclass

import numpy as np

from engine.analysis.results import Errors, relative_by_output
from engine.equations.quadrature import gauss_rule, panel_edges
from engine.equations.systems.full import ROUND_OFF_FLOOR
from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.reduced import ReducedSystem
from engine.equations.time_base import TimeBase
from engine.linalg.arrays import Array
from engine.linalg.transfer import Transfer
from engine.preparation.compression.first_order.projections import Level

_NODES = 6  # in a panel that is narrower than its distance from any pole; they leave 1e-7
_NYQUIST = 1e7  # times the fastest pole: the warped frequency that stands for half the rate


@dataclass(frozen=True, eq=False)
class BandSamples:
    """``values`` [point, output, column of G] of the one problem at the points ``s``.

    ``direct`` is what a unit entry of D adds there, and ``weights`` integrate over the band.
    """

    s: Array
    weights: Array
    values: Array
    direct: Array


class BandNorm:
    """Measures reduced systems against a level, on rules that resolve the poles of both."""

    def __init__(
        self, level: Level, layout: InputLayout, axis: TimeBase, band: tuple[float, float]
    ) -> None:
        self.level, self.layout, self._axis = level, layout, axis
        self.system = system = level.system
        ends = axis.rate_per_hertz * axis.warped(np.array(band))
        self.ends = np.minimum(ends, _NYQUIST * max(np.abs(system.poles).max(), ends[0], 1))
        self._transfer = Transfer(system.A, system.G, system.C)
        self._known: dict[tuple[float, float], Array] = {}

    def samples(self, poles: Array) -> BandSamples:
        """On a rule that also resolves these poles. Most panels serve many reduced systems."""
        edges = panel_edges(np.append(self.system.poles, poles), self.ends)
        edges = np.union1d(self.ends, edges[(edges > self.ends[0]) & (edges < self.ends[1])])
        omega, weights = gauss_rule(edges, _NODES)
        panels = list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))
        if new := [i for i, panel in enumerate(panels) if panel not in self._known]:
            values = np.split(self._transfer(1j * omega[new].ravel()), len(new))
            self._known.update(zip([panels[i] for i in new], values, strict=True))
        s, factor = self._axis.cayley(omega.ravel() / self._axis.rate_per_hertz)
        known = np.concatenate([self._known[panel] for panel in panels])
        return BandSamples(s, weights.ravel() / np.pi, known, self._axis.input_factor / factor)

    def errors(self, rom: ReducedSystem, D: Array) -> Errors:
        """``D`` is what the reduced model feeds through from the inputs beyond the full one."""
        found, groups = self.samples(rom.poles), self.layout.groups
        misfit = found.values - rom.transfer(found.s)
        misfit[:, :, self.layout.control] -= found.direct[:, None, None] * D
        squares, energies = (
            np.array([S[:, group].sum(axis=1) for group in groups])
            for S in (
                np.tensordot(found.weights, np.abs(X) ** 2, 1) for X in (misfit, found.values)
            )
        )
        floors, margin = ROUND_OFF_FLOOR**2 * energies, self.system.relative_margin()
        below = bool(squares.sum() <= floors.sum())
        squares = np.maximum(squares, floors) + margin**2 * energies
        initial, control, noise = np.sqrt(squares.sum(axis=1)).tolist()
        responds = energies > 1e-24 * energies.max()
        shares = np.sqrt(squares / np.where(responds, energies, np.nan))
        _, inputs, noises = map(relative_by_output, shares)
        norm, error = float(np.sqrt(energies.sum())), float(np.sqrt(squares.sum()))
        return Errors(norm, error, initial, control, noise, below, None, inputs, noises)
