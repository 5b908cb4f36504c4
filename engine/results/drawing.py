"""Lines, dots, boxes and words at pixels, which the window paints and a report writes as SVG."""

import base64
import struct
import zlib
from collections.abc import Iterable
from html import escape
from typing import Literal, NamedTuple

import numpy as np

from engine.results.charts import Values

INK = "ink"
"""The colour of text, which depends on what it is drawn on."""
_PAPER_INK = "#1b1f24"
_SHARPNESS = 2  # a program that makes pixels of an SVG file takes their number from its size


class Mark(NamedTuple):
    kind: Literal["line", "dashes", "area", "dot", "ring", "box", "text"]
    at: Values
    """Rows of x and y: a line's points, the centres of dots, two corners, or a text's anchor."""
    colour: str = INK
    size: float = 1.0
    """A line's width, an area's opacity, or a dot's radius."""
    text: str = ""
    anchor: Literal["start", "middle", "end"] = "start"


def text(words: str, x: float, y: float, anchor: str = "start", colour: str = INK) -> Mark:
    """Words whose middle is at the height y."""
    return Mark("text", np.array([[x, y]]), colour, 1.0, words, anchor)  # type: ignore[arg-type]


def png(pixels: Values) -> bytes:
    """From bytes as [row, column, red green blue and alpha]."""

    def chunk(content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))
        )

    height, width = pixels.shape[:2]
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0))).tobytes()
    head = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        map(chunk, (head, b"IDAT" + zlib.compress(rows), b"IEND"))
    )


def svg(marks: Iterable[Mark], width: int, height: int, behind: Values | None = None) -> bytes:
    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{_SHARPNESS * width}" height="{_SHARPNESS * height}" '
        f'viewBox="0 0 {width} {height}" font-family="Segoe UI, DejaVu Sans, sans-serif" '
        f'font-size="11"><rect width="{width}" height="{height}" fill="#fff"/>'
    ]
    if behind is not None:
        source = f"data:image/png;base64,{base64.b64encode(png(behind)).decode()}"
        parts.append(f'<image width="{width}" height="{height}" xlink:href="{source}"/>')
    return "\n".join([*parts, *map(_element, marks), "</svg>"]).encode(errors="replace")


def _element(mark: Mark) -> str:
    colour, at = _PAPER_INK if mark.colour == INK else mark.colour, np.round(mark.at, 1).tolist()
    stroke = f'fill="none" stroke="{colour}" stroke-width='
    points = " ".join(f"{x},{y}" for x, y in at)
    if mark.kind == "area":
        return f'<polygon points="{points}" fill="{colour}" fill-opacity="{mark.size}"/>'
    if mark.kind in ("line", "dashes"):
        dashes = ' stroke-dasharray="5 4"' * (mark.kind == "dashes")
        return f'<polyline points="{points}" {stroke}"{mark.size}"{dashes}/>'
    if mark.kind == "box":
        (x, y), (right, bottom) = at
        return f'<path d="M{x} {y}H{right}V{bottom}H{x}z" fill="{colour}"/>'
    if mark.kind == "text":
        place = f'x="{at[0][0]}" y="{at[0][1] + 4:.1f}" text-anchor="{mark.anchor}"'
        words = escape("".join(filter(str.isprintable, mark.text)))
        return f'<text {place} fill="{colour}">{words}</text>'
    style = f'{stroke}"2"' if mark.kind == "ring" else f'fill="{colour}"'
    return "".join(f'<circle cx="{x}" cy="{y}" r="{mark.size}" {style}/>' for x, y in at)
