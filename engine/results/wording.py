"""Numbers, names and settings as every result writes them, wherever it is shown."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

import engine

_SPANS = {"years": 3.15576e7, "days": 86400.0, "h": 3600.0, "min": 60.0}


def number(value: float | None, digits: int = 4) -> str:
    """A short form for reading, with a true minus sign. A dash stands for what does not apply."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "infinite" if value > 0 else "−infinite"
    if 0 < abs(value) < 1e-3:
        return scientific(value, digits)
    plain = 10**digits <= abs(value) < 1e5
    text = f"{value:.0f}" if plain else f"{value:.{digits}g}"
    return scientific(value, digits) if "e" in text else text.replace("-", "−")


def time_span(seconds: float) -> str:
    if math.isinf(seconds):
        return "unlimited"
    unit, size = next(((u, x) for u, x in _SPANS.items() if seconds >= 2 * x), ("s", 1.0))
    return f"{number(seconds / size, 3)} {unit}"


def sampled(value: float, margin: float, most: int = 4) -> str:
    """To the place of the second digit of ``margin``, which is half its interval."""
    if not (0 < margin < math.inf and 0 < abs(value) < math.inf):
        return number(value, most)
    places = math.floor(math.log10(abs(value))) - math.floor(math.log10(margin))
    return number(value, min(max(places + 2, 2), most))


def scientific(value: float, digits: int) -> str:
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    return re.sub(r"\.0*e|(?<=[1-9])0+e", "e", f"{mantissa}e{int(exponent)}").replace("-", "−")


def percent(error: float | None) -> str:
    """A relative error to two digits, rounded up so as not to promise more than was computed."""
    if error is None or not math.isfinite(error):
        return "–"
    rounded = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{100 * error:.12g}")
    return f"{number(float(rounded), 2)} %"


def chance(share: float) -> str:
    """A probability or a share, in per cent to three digits."""
    return f"{number(100 * share, 3)} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def signals(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """Each name with its unit. A result of an earlier release has no units."""
    return list(map(engine.with_unit, names, units or [""] * len(names)))


def listed(names: Sequence[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f", … ({len(names)} in all)" if len(names) > most else "")


def settings(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{k} = {setting(v)}" for k, v in options.items() if v is not None)


def setting(value: Any) -> str:
    if hasattr(value, "shape") and math.prod(value.shape) > 36:
        return f"a {' × '.join(map(str, value.shape))} array"
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return f"({settings(value)})"
    if isinstance(value, list | tuple) and any(item is None for item in value):
        given = [(k, item) for k, item in enumerate(value, 1) if item is not None]
        return " and ".join(f"{setting(item)} for output {k}" for k, item in given) or "none"
    if isinstance(value, list | tuple | range):
        return f"[{listed([setting(item) for item in value])}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if hasattr(value, "__dataclass_fields__"):  # a model, a signal or a spectrum
        return getattr(value, "name", "") or f"a given {type(value).__name__.lower()}"
    return str(value)
