"""Scalar filters as zeros, poles and a gain, and their well-conditioned state-space form."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import scipy.linalg as la

from engine.linalg.arrays import Array
from engine.model.spectra import Spectrum

_RIPPLE = 10 ** (0.1 / 10) - 1  # ε² of an edge: 0.1 dB, which is ±0.6 % in amplitude


@dataclass(frozen=True, eq=False)
class Rational:
    """sign · e^``log_gain`` · Π (s − zero) / Π (s − pole), with s = i times the frequency in Hz.

    Complex roots come with their conjugates. Zero k belongs with pole k.
    """

    zeros: Array = field(default_factory=lambda: np.zeros(0, complex))
    poles: Array = field(default_factory=lambda: np.zeros(0, complex))
    log_gain: float = 0.0
    sign: int = 1

    def __mul__(self, other: "Rational") -> "Rational":
        k, m = len(self.zeros), len(other.zeros)
        poles = self.poles[:k], other.poles[:m], self.poles[k:], other.poles[m:]
        return Rational(
            np.append(self.zeros, other.zeros),
            np.concatenate(poles),
            self.log_gain + other.log_gain,
            self.sign * other.sign,
        )

    def power(self, f: Array) -> Array:
        """|F|² at frequencies above zero."""
        log_power = np.full(f.shape, 2 * self.log_gain)
        for sign, roots in ((1, self.zeros), (-1, self.poles)):
            for root in roots:
                log_power += sign * np.log(root.real**2 + (f - root.imag) ** 2)
        return np.asarray(np.exp(log_power))


def quadratic_roots(f: float, zeta: float) -> Array:
    """Of s² + 2ζ f s + f²."""
    if zeta < 1:
        return np.asarray(f * (-zeta + np.array([1j, -1j]) * np.sqrt(1 - zeta**2)))
    return np.asarray(-f * (zeta + np.sqrt(zeta**2 - 1)) ** np.array([1, -1]) + 0j)


def exact_filter(spectrum: Spectrum) -> Rational | None:
    """F with |F|² equal to the density, where that is rational."""
    if spectrum.kind not in ("white", "kanai-tajimi", "clough-penzien"):
        return None
    values = spectrum.parameters
    exact = Rational(log_gain=np.log(values["level"]) / 2)
    if "omega_g" in values:
        f, zeta = values["omega_g"] / (2 * np.pi), values["zeta_g"]
        exact *= Rational(
            np.array([-f / (2 * zeta)]), quadratic_roots(f, zeta), np.log(2 * zeta * f)
        )
    if "omega_f" in values:
        poles = quadratic_roots(values["omega_f"] / (2 * np.pi), values["zeta_f"])
        exact *= Rational(np.zeros(2), poles)
    return exact


def edge_filter(f: float, order: int, passes_below: bool, repeats: int) -> Rational:
    """A Chebyshev filter of even order which, applied ``repeats`` times, passes as much power as
    an abrupt edge at ``f`` would."""
    prototype, bandwidth = _chebyshev(order, repeats)
    if passes_below:
        cutoff = f / bandwidth
        return Rational(
            poles=prototype.poles * cutoff, log_gain=prototype.log_gain + order * np.log(cutoff)
        )
    log_gain = prototype.log_gain - np.log(np.abs(prototype.poles)).sum()
    return Rational(np.zeros(order), f * bandwidth / prototype.poles, log_gain)


@cache
def _chebyshev(order: int, repeats: int) -> tuple[Rational, float]:
    """The low-pass whose ripple is centred on 1, and its noise bandwidth."""
    angles = np.pi * (np.arange(order // 2) + 0.5) / order
    upper = 1j * np.cos(angles + 1j * np.arcsinh(_RIPPLE**-0.5) / order)
    upper = -np.abs(upper.real) + 1j * np.abs(upper.imag)
    # Sharp and broad pairs alternate, so that no partial product grows large.
    upper = upper[np.argsort(np.arange(len(upper)) * 0.618034 % 1)]
    poles = np.column_stack([upper, upper.conj()]).ravel()
    prototype = Rational(poles=poles, log_gain=np.log(np.abs(poles)).sum() - np.log1p(_RIPPLE) / 4)
    f = np.linspace(1e-6, 4, 4000)
    return prototype, float(np.trapezoid(prototype.power(f) ** repeats, f))


def in_phase(halves: Sequence[Rational]) -> list[Rational]:
    """For each G = n/d a stable filter with the power |G|⁴, all of them with one phase.

    G(s) G(−s) has no phase, and the common all-pass Π d(−s)/d(s) cancels its unstable poles.
    """
    filters = []
    for G in halves:
        sign = (-1) ** (len(G.poles) + len(G.zeros))
        F = G * Rational(-G.zeros, G.poles, G.log_gain, sign)
        for other in halves:
            F = F if other is G else F * Rational(-other.poles, other.poles)
        filters.append(F)
    return filters


def state_space(F: Rational) -> tuple[Array, Array, Array, float]:
    """A, b, c, d in radians per unit of time, with A quasi-triangular and A + Aᵀ + b bᵀ = 0.

    The states are the orthonormal Takenaka–Malmquist functions of the poles, so their covariance
    is the identity however many sections there are. The output's coefficients are F(−A) b.
    """
    d = F.sign * float(np.exp(F.log_gain)) if len(F.zeros) == len(F.poles) else 0.0
    blocks, b = [], np.zeros(0)
    for pole in sorted(F.poles[F.poles.imag >= 0], key=abs):
        if pole.imag:
            blocks.append(np.array([[0, abs(pole)], [-abs(pole), 0]]))
            b = np.append(b, [2 * np.sqrt(-pole.real), 0])
        else:
            blocks.append(np.zeros((1, 1)))
            b = np.append(b, np.sqrt(-2 * pole.real))
    if not blocks:
        return np.zeros((0, 0)), b, b, d
    A = la.block_diag(*blocks) - np.triu(np.outer(b, b), 1) - np.diag(b**2) / 2
    T, U = la.rsf2csf(A, np.eye(len(A)))
    v, log_size = U.conj().T @ b, F.log_gain
    for k, pole in enumerate(F.poles):
        w = la.solve_triangular(-T - pole * np.eye(len(A)), v, check_finite=False)
        v = v + (pole - F.zeros[k]) * w if k < len(F.zeros) else w
        size = np.linalg.norm(v)
        v, log_size = v / size, log_size + np.log(size)
    c = F.sign * np.exp(log_size) * (U @ v).real - d * b
    return 2 * np.pi * A, np.sqrt(2 * np.pi) * b, np.sqrt(2 * np.pi) * c, d
