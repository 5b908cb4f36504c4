"""The driving processes: each is a Wiener process run on a random clock, M(t) = L W(τ(t)).

The clock has E τ(t) = t, which gives M the mean zero and the covariance L Lᵀ t = K t exactly.
Correlated channels share a clock, so they jump together; uncorrelated groups are independent.
A new noise type needs only its clock, an entry in ``NOISES`` and a title in ``NOISE_TITLES``.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from scipy.sparse.csgraph import connected_components

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array
from engine.model.covariance import noise_factor
from engine.options.simulation import NOISE_PARAMETERS, NOISE_TITLES
from engine.simulation.arguments import positive_number

Shape = tuple[int, ...]


@dataclass(frozen=True)
class NoiseParameter:
    """A positive number that shapes a noise. A ``default`` of ``None`` follows the horizon."""

    name: str
    label: str
    default: float | None
    description: str


@dataclass(frozen=True)
class NoiseType:
    title: str
    description: str
    parameters: tuple[NoiseParameter, ...] = ()
    clock: Callable[..., Array] | None = None
    """Draws Δτ/Δt from a generator, Δt, a shape and the parameters; ``None`` if it is 1."""
    jumps: Callable[..., tuple[float, float]] = lambda: (0.0, 0.0)
    """From the parameters: the rate of the jumps that matter, and their share of the variance."""
    cumulant: Callable[..., float] = lambda order, dt: 0.0
    """That of Δτ/Δt, from an order of 2 or more, Δt and the parameters."""


def _poisson_clock(rng: np.random.Generator, dt: Array, shape: Shape, jump_rate: float) -> Array:
    return np.asarray(rng.poisson(jump_rate * dt, shape) / (jump_rate * dt))


def _mixed_clock(
    rng: np.random.Generator, dt: Array, shape: Shape, jump_rate: float, jump_share: float
) -> Array:
    return 1 - jump_share + jump_share * _poisson_clock(rng, dt, shape, jump_rate)


def _gamma_clock(rng: np.random.Generator, dt: Array, shape: Shape, variance_rate: float) -> Array:
    return np.asarray(rng.standard_gamma(dt / variance_rate, shape) * (variance_rate / dt))


def _parameters(kind: str) -> tuple[NoiseParameter, ...]:
    options = NOISE_PARAMETERS[kind].values()
    return tuple(NoiseParameter(o.name, o.label, o.default, o.help) for o in options)


NOISES: Mapping[str, NoiseType] = MappingProxyType(
    {
        "wiener": NoiseType(NOISE_TITLES["wiener"], "Gaussian white noise, without jumps."),
        "compound-poisson": NoiseType(
            NOISE_TITLES["compound-poisson"],
            "Shocks of Gaussian size at random times, and calm between them.",
            _parameters("compound-poisson"),
            _poisson_clock,
            lambda jump_rate: (jump_rate, 1.0),
            lambda r, dt, jump_rate: (jump_rate * dt) ** (1 - r),
        ),
        "jump-diffusion": NoiseType(
            NOISE_TITLES["jump-diffusion"],
            "Gaussian white noise with shocks at random times.",
            _parameters("jump-diffusion"),
            _mixed_clock,
            lambda jump_rate, jump_share: (jump_rate, jump_share),
            lambda r, dt, jump_rate, jump_share: jump_share**r * (jump_rate * dt) ** (1 - r),
        ),
        "variance-gamma": NoiseType(
            NOISE_TITLES["variance-gamma"],
            "Countless small jumps and a few large ones: heavy tails.",
            _parameters("variance-gamma"),
            _gamma_clock,
            lambda variance_rate: (3 / variance_rate, 1.0),
            lambda r, dt, variance_rate: math.gamma(r) * (variance_rate / dt) ** (r - 1),
        ),
    }
)


def under_noise(kind: str, parameters: Iterable[tuple[str, float]]) -> str:
    """Such as " under compound Poisson noise (jump rate 50)"; nothing for Wiener noise."""
    if kind == "wiener":
        return ""
    title = NOISE_TITLES.get(kind, kind)
    values = ", ".join(f"{name.replace('_', ' ')} {value:.4g}" for name, value in parameters)
    return f" under {title[:1].lower()}{title[1:]} noise" + f" ({values})" * bool(values)


@dataclass(frozen=True, eq=False)
class Noise:
    """M = L Z, where the channels of Z are uncorrelated and have the variance t."""

    kind: str
    parameters: dict[str, float]
    L: Array
    group: Array
    """Which clock each channel of Z follows."""

    @property
    def jumps(self) -> tuple[float, float]:
        return NOISES[self.kind].jumps(**self.parameters)

    def draw(
        self,
        rng: np.random.Generator,
        steps: int,
        stages: Array,
        terms: int,
        paths: int,
        precision: type = float,
    ) -> Array:
        """∫ e_l dZ for orthonormal functions e_l on each stage, with e_0 constant.

        The result is [step, stage, term, channel, path]; term 0 is ΔZ/√Δt. The further terms
        treat the clock as running evenly within a stage, which keeps all second moments exact.
        """
        values = _normals(rng, (steps, len(stages), terms, len(self.group), paths))
        values = values.astype(precision, copy=False)
        clock = NOISES[self.kind].clock
        if clock is not None and len(self.group):
            shape = (steps, len(stages), 1, int(self.group.max()) + 1, paths)
            speed = np.sqrt(clock(rng, stages[:, None, None, None], shape, **self.parameters))
            values *= speed if shape[3] == 1 else speed[:, :, :, self.group]
        return values


def _normals(rng: np.random.Generator, shape: Shape) -> Array:
    """Box–Muller on 32 random bits each, in single precision; its tails reach 6.7 σ.

    Vectorised like this, it is about three times as fast as ``standard_normal``, in which a
    small model's paths would otherwise spend half their time.
    """
    size = math.prod(shape)
    bits = np.asarray(rng.bit_generator.random_raw(-(-size // 2))).view(np.uint32)
    radius, angle = bits.astype(np.float32).reshape(2, -1)
    radius += 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= 2 * np.pi * 2.0**-32
    values = np.empty((2, len(radius)), np.float32)
    np.cos(angle, out=values[0])
    np.sin(angle, out=values[1])
    values *= radius
    return values.ravel()[:size].reshape(shape)


def make_noise(
    kind: str, parameters: Mapping[str, float | None] | None, K: Array, t_end: float
) -> Noise:
    if not isinstance(kind, str) or kind not in NOISES:
        raise InputError(f"Unknown noise {kind!r}. Choose from {', '.join(NOISES)}.", "noise")
    given = {name: value for name, value in (parameters or {}).items() if value is not None}
    known = NOISES[kind].parameters
    for name in sorted(given.keys() - {parameter.name for parameter in known}):
        raise InputError(f"The noise {kind} has no {name.replace('_', ' ')}.", name)
    defaults = {"jump_rate": 10 / t_end, "variance_rate": t_end / 10}
    values = {}
    for parameter in known:
        name, what = parameter.name, f"The {parameter.name.replace('_', ' ')}"
        default = parameter.default or defaults[name]
        values[name] = positive_number(given.get(name, default), what, name)
        low, high = (0, 1) if name == "jump_share" else (default * 1e-12, default * 1e12)
        if not low <= values[name] <= high:
            raise InputError(f"{what} must lie between {low:g} and {high:g}.", name)
    return Noise(kind, values, *_channels(K))


def default_rate_notices(noise: Noise, given: Mapping[str, float | None] | None) -> list[Notice]:
    """A parameter that defaults from the horizon makes runs over two horizons incomparable."""
    return [
        Notice(
            f"The {p.name.replace('_', ' ')} was not given, so it follows the horizon, and is "
            f"{noise.parameters[p.name]:.4g} here. Another horizon would mean another load.",
            "rate-follows-horizon",
        )
        for p in NOISES[noise.kind].parameters
        if p.default is None and (given or {}).get(p.name) is None and noise.L.size
    ]


def _channels(K: Array) -> tuple[Array, Array]:
    count, labels = connected_components(K != 0, directed=False)
    columns, group = [np.zeros((len(K), 0))], []
    for label in range(count):
        members = np.flatnonzero(labels == label)
        factor = noise_factor(K[np.ix_(members, members)])
        columns.append(np.eye(len(K))[:, members] @ factor)
        group += [label] * factor.shape[1]
    return np.hstack(columns), np.array(group, dtype=int)
