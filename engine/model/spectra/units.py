"""The units of loads, densities and frequencies, as people write them."""

import math
import re
from collections import Counter
from dataclasses import dataclass

_PREFIXED = ("m", "s", "N", "Pa", "V", "A", "W", "rad", "bar", "T", "Nm")
_ATOMS = {
    *(prefix + unit for unit in _PREFIXED for prefix in ("", "k", "M", "m", "µ", "n")),
    *("g", "mg", "µg", "cm", "in", "ft", "lbf", "kip", "kgf", "psi", "ksi", "deg", "K", "kg"),
    *("gal", "hPa", "GPa", "µε", "strain", "unit"),
}
_SPELLINGS = {
    **dict.fromkeys(("G", "gn", "Gn", "grms", "Grms", "GRMS", "gRMS", "gs", "Gs"), "g"),
    **dict.fromkeys(("sec", "SEC"), "s"),
    **dict.fromkeys(("inch", "IN"), "in"),
    **dict.fromkeys(("lb", "lbs", "LB", "LBF"), "lbf"),
    **dict.fromkeys(("units", "Unit", "EU"), "unit"),
    **{"um": "µm", "ug": "µg", "°": "deg", "Gal": "gal", "PSI": "psi", "Vrms": "V"},
}
_PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻μ[]{}·⋅×", "0123456789-µ()()***", "^Â")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_TOKEN = re.compile(r"[^\W\d_]+|°|-?\d{1,2}|\S")
_HERTZ = {
    **dict.fromkeys(("hz", "hertz", "cps", "cycles/s", "cycles/sec", "1/s"), 1.0),
    **dict.fromkeys(("rad/s", "rad/sec", "rads/s", "rads/sec"), 1 / (2 * math.pi)),
    **dict.fromkeys(("rpm", "cpm", "1/min"), 1 / 60),
    "khz": 1e3,
}
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "km": 1e3, "in": 0.0254, "ft": 0.3048}
STANDARD_GRAVITY = 9.80665
_ACCELERATIONS = {
    "g": STANDARD_GRAVITY,
    "mg": STANDARD_GRAVITY / 1e3,
    "µg": STANDARD_GRAVITY / 1e6,
    "gal": 0.01,
}

Powers = dict[str, int]


@dataclass(frozen=True)
class DensityUnit:
    """A level in this unit is ``factor`` · level^``power`` in ``load``²/Hz."""

    load: str
    factor: float = 1.0
    power: int = 1


def hertz_in(text: str) -> float | None:
    """The size of a unit of frequency, or ``None`` if it is none."""
    return _HERTZ.get(text.replace(" ", "").lower())


def parse_density_unit(text: str) -> DensityUnit | None:
    """Such as g²/Hz, (m/s^2)^2/(rad/s) or g/√Hz. ``None`` if it is no unit of a density."""
    text = text.replace("**", "^").translate(_PLAIN).strip()
    text = re.sub(r"(?i)[ *]*hz ?-1$", "/Hz", re.sub(r"(?i)\s+per\s+", "/", text))
    text = re.sub(r"(?i)[ *]*s(?:ec)?/rad$", "/(rad/s)", re.sub(r"\s*/\s*", "/", text))
    text = re.sub(r"(?i)[ _]rms\b|[ -]squared", lambda m: "2" * ("q" in m[0].lower()), text)
    if root := re.fullmatch(r"(?i)(.+)/(?:(?:√|sqrt|rt) ?\(?hz\)?|hz\(?(?:0\.5|1/2)\)?)", text):
        powers = _powers(root[1])
        return None if powers is None else DensityUnit(_written(powers), 1.0, 2)
    per = re.fullmatch(r"(?i)(.+?)/\(?(k?hz|hertz|cps|rads?/s(?:ec)?)\)?", text)
    if per is None:
        # ISO 5349 and IEC 60068 write (m/s²)²/Hz as m²/s³.
        return DensityUnit("m/s²") if _powers(text) == {"m": 2, "s": -3} else None
    powers = _powers(per[1])
    if powers is None or any(power % 2 for power in powers.values()):
        return None
    load = _written({atom: power // 2 for atom, power in powers.items()})
    return DensityUnit(load, 1 / _HERTZ[per[2].lower()])


def parse_unit(text: str) -> str | None:
    """A load's unit in our spelling, such as m/s² for m/sec^2; ``None`` if it is unknown."""
    powers = _powers(text.replace("**", "^").translate(_PLAIN))
    return None if powers is None else _written(powers)


def density_unit(unit: str) -> str:
    """The unit of the spectral density of a signal in ``unit``."""
    return f"{unit or 'unit'}²/Hz" if unit.isalpha() or not unit else f"({unit})²/Hz"


def is_acceleration(unit: str) -> bool:
    powers = _powers(unit.translate(_PLAIN)) or {}
    if powers.pop("s", 0) == -2:
        return any(powers == {atom: 1} for atom in (*_METRES, "rad", "deg"))
    return unit in _ACCELERATIONS


def conversion(old: str, new: str) -> float | None:
    """What 1 ``old`` is in ``new``, if both are one unit or both are linear accelerations."""
    old, new = (parse_unit(unit) or unit for unit in (old, new))
    sizes = _ACCELERATIONS | {f"{length}/s²": size for length, size in _METRES.items()}
    if old in sizes and new in sizes:
        return sizes[old] / sizes[new]
    return 1.0 if old == new else None


def times_seconds(unit: str, power: int) -> str:
    """``unit`` · s^``power``: m for m/s² and 2, g·s² for g."""
    powers = _powers(unit.translate(_PLAIN)) or {unit: 1}
    return _written(powers | {"s": powers.get("s", 0) + power})


def _powers(text: str) -> Powers | None:
    """The power of each base unit in a product, with brackets and whole exponents."""
    groups: list[Counter[str]] = [Counter()]
    signs = [1]
    tokens = _TOKEN.findall(text)
    while tokens:
        token = tokens.pop(0)
        if token in "*./":
            signs[-1] = -1 if token == "/" else signs[-1]
            continue
        if token == "(":
            groups.append(Counter())
            signs.append(1)
            continue
        if token == ")" and len(groups) > 1:
            factor = groups.pop()
            signs.pop()
        elif (atom := _SPELLINGS.get(token, token)) in _ATOMS:
            factor = Counter({atom: 1})
        else:
            return None
        exponent = int(tokens.pop(0)) if tokens and re.fullmatch(r"-?\d+", tokens[0]) else 1
        groups[-1].update({atom: signs[-1] * exponent * n for atom, n in factor.items()})
    powers = {atom: power for atom, power in groups[0].items() if power}
    return powers if len(groups) == 1 and powers else None


def _written(powers: Powers) -> str:
    def product(sign: int) -> list[str]:
        return [
            atom + (str(abs(power)).translate(_RAISED) if abs(power) > 1 else "")
            for atom, power in powers.items()
            if sign * power > 0
        ]

    text = "/".join(["·".join(product(1)) or "1", *product(-1)])
    return "" if text == "unit" else text
