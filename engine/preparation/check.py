"""The check of a norm or an error against the matrices that it was computed for.

A change of coordinates can lose a model, and Gramians in the new coordinates then agree on wrong
figures. Samples of the response from the given matrices share nothing with them. For Re s > 0 the
transfer function obeys ‖H(s)‖ ≤ ‖H‖ / √(2 Re s), and each Volterra kernel of the noise terms obeys
‖H_k(s, s)‖ ≤ ‖H_k‖ / (2 Re s). So one sample bounds a distance from below, and many integrate it.
"""

from dataclasses import replace

import numpy as np

from engine.equations.quadrature import gauss_rule, panel_edges
from engine.equations.systems.full import StandardSystem
from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.linalg.resolvent import Samples, States, SystemMatrices, sampled

_SHARES = 0.1, 0.7, 0.995  # of the squared norm that lies below each sampled frequency
_OFF_AXIS = 0.02  # of a pole's modulus, added to the real part of its mirror image
_NODES = 6  # in a panel that is narrower than its distance from any pole; they leave 1e-7
_REACH = 8.0  # the factor beyond the slowest and the fastest pole, after which one panel will do
_ALWAYS_INTEGRATED, _MOST_INTEGRATED = 16, 300  # states


class ResponseCheck:
    """Samples of ``terms`` where ``system``, its counterpart in other coordinates, is strong.

    They come from direct solves, unless ``states`` approximates those.
    """

    def __init__(
        self, terms: SystemMatrices, system: StandardSystem, states: States | None = None
    ) -> None:
        self._terms, self._poles, self._points = terms, system.poles, _strong_points(system)
        self._samples = sampled(terms, self._points, states)

    def missed_share(self, system: StandardSystem) -> float:
        """A lower bound of the distance of ``system`` from the matrices, relative to its norm."""
        if system.has_zero_output():
            first = Samples(*(X[:, :1] for X in self._samples))
            return np.inf if self._least(first, np.zeros_like(first.values)) else 0.0
        values = []
        for X, Y in map(system.response_states, self._points):
            pushed = system.noise.times(X.real) + 1j * system.noise.times(X.imag)
            values.append([system.C @ X, *(Y.T @ pushed)])
        terms = 1 + system.noise.count
        ours = Samples(*(X[:, :terms] for X in self._samples))
        share = self._least(ours, np.array(values)) / system.norm()
        if not system.noise and (found := self.integrals(None, suspect=False)):
            norm, round_off = (float(np.sqrt(X.sum())) for X in found)
            misfit = (abs(system.norm() - norm) - round_off) / system.norm()
            share = max(share, misfit * (misfit > 1e-4))  # under that, the rule's own error
        return share

    def least_distance(self, rom: ReducedSystem, columns: slice) -> float:
        """A lower bound of the error of ``rom``, whose G stands for these columns of ours."""
        terms = min(len(rom.N), len(self._terms.N))
        theirs = sampled(rom.matrices._replace(N=list(rom.N[:terms])), self._points)
        values, round_off = (X[:, : 1 + terms, :, columns] for X in self._samples)
        return self._least(Samples(values, round_off + theirs.round_off), theirs.values)

    def integrals(self, rom: ReducedSystem | None, suspect: bool) -> tuple[Array, Array] | None:
        """The squared distance from ``rom`` or from zero, and that of the samples' round-off.

        Both are [output, column of G], and leave the noise terms out. The result is ``None`` where
        they would cost too much; a ``suspect`` result is worth more.
        """
        if len(self._terms.G) > (_MOST_INTEGRATED if suspect else _ALWAYS_INTEGRATED):
            return None
        omega, weights = _rule(self._poles if rom is None else np.append(self._poles, rom.poles))
        values, round_off = sampled(self._terms._replace(N=()), 1j * omega)
        if rom is not None:
            theirs = sampled(rom.matrices._replace(N=()), 1j * omega)
            values, round_off = values - theirs.values, round_off + theirs.round_off
        squares, noise = (np.tensordot(weights, abs(X[:, 0]) ** 2, 1) for X in (values, round_off))
        return squares, noise

    def _least(self, ours: Samples, theirs: Array) -> float:
        gaps = np.sum(np.maximum(abs(ours.values - theirs) - ours.round_off, 0) ** 2, axis=(2, 3))
        width = 2 * self._points.real
        return float(np.sqrt(np.max(width * (gaps[:, 0] + width * gaps[:, 1:].sum(axis=1)))))


def resolvent_doubt(terms: SystemMatrices, system: StandardSystem, points: Array) -> float:
    """The share of the resolvent at ``points`` that round-off decides, seen by random probes.

    It is the difference between direct solves and those with ``system``, and their round-off.
    """
    Z, Y = np.random.default_rng(0).standard_normal((2, system.states, 2))
    F, C = system.map.V(Z), system.map.W(Y).T  # so that all states count, whatever their units
    if terms.E is not None:
        F, C = terms.E @ F, C @ terms.E
    probed = replace(system, G=Z, C=Y.T)
    try:
        values, round_off = (X[:, 0] for X in sampled(SystemMatrices(*terms[:2], F, C), points))
    except RuntimeError:
        return np.inf
    with np.errstate(all="ignore"):
        ours = np.array([probed.C @ probed.response_states(s)[0] for s in points])
        doubts = np.linalg.norm(abs(values - ours) + round_off, axis=(1, 2))
        return float(np.max(doubts / np.linalg.norm(values, axis=(1, 2))))


def _strong_points(system: StandardSystem) -> Array:
    """Mirror images of poles, spread over those that hold the norm."""
    poles = system.poles[order := np.argsort(np.abs(system.poles))]
    shares = np.abs(system.controllability().diagonal() * system.observability().diagonal())[order]
    if system.has_zero_output() or not shares.any():
        shares = 1 / np.abs(poles.real)
    held = np.cumsum(shares * np.abs(poles.real))
    chosen = poles[np.searchsorted(held, np.multiply(_SHARES, held[-1]))]
    return np.unique(abs(chosen.real) + _OFF_AXIS * abs(chosen) + 1j * abs(chosen.imag))


def _rule(poles: Array) -> tuple[Array, Array]:
    """Nodes and weights for ∫ dω / π from 0 to ∞, which resolve every pole."""
    edges, rates = panel_edges(poles, np.zeros(0)), np.abs(poles)
    edges = np.append(0, edges[(edges > rates.min() / _REACH) & (edges < _REACH * rates.max())])
    (nodes, weights), tail = gauss_rule(edges, _NODES), gauss_rule(np.arange(2.0), _NODES)
    # The last panel is the tail, in the variable 1 / ω.
    omega = np.append(nodes, edges[-1] / tail[0])
    return omega, np.append(weights, edges[-1] * tail[1] / tail[0] ** 2) / np.pi
