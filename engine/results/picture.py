"""Draws a scene without OpenGL, for a report and for a window that has none."""

from typing import Any

import numpy as np

from engine.monitor import checkpoint
from engine.results.charts import Values
from engine.results.drawing import svg
from engine.results.scene import BANDS, EDGE, PLAIN, Camera, Scene, overlay, picked, projected

AMBIENT = 0.68
"""The brightness of a face that is seen from its side."""
LEAST_EDGE = 5
"""In pixels: the outlines of smaller faces would hide the colours."""
_AT_ONCE = 20_000  # triangles


def rgb(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))


def colours_of(shades: Values) -> Values:
    bands = np.clip(shades * len(BANDS), 0, len(BANDS) - 1).astype(int)
    palette = np.array([rgb(colour) for colour in (*BANDS, PLAIN)], float)
    return np.asarray(palette[np.where(shades < -1e-3, -1, bands)])


def shows_edges(scene: Scene, at: Values) -> bool:
    edges = scene.surface.edges[:: len(scene.surface.edges) // 200 + 1]
    lengths = np.linalg.norm(at[edges[:, 0]] - at[edges[:, 1]], axis=1)
    return bool(len(edges) and np.median(lengths) > LEAST_EDGE)


def picture(scene: Scene, width: int = 640, height: int = 340) -> bytes:
    """An SVG file. The maximum is seen from the side on which it lies."""
    turns = [
        Camera(azimuth, elevation) for elevation in (25, -25) for azimuth in (-55, -125, 125, 55)
    ]
    camera = next((each for each in turns if _shows_peak(scene, each)), turns[0])
    image = pixels(
        scene,
        2 * projected(scene.points, camera.matrix(scene, width, height)),
        2 * width,
        2 * height,
    )
    return svg(overlay(scene, camera, scene.points, (width, height)), width, height, image)


def _shows_peak(scene: Scene, camera: Camera) -> bool:
    if scene.peak is None:
        return True
    at = projected(scene.points, camera.matrix(scene, 640, 640))
    x, y = at[scene.peak, :2]
    near = (picked(scene, at, x + dx, y + dy) for dx in (-0.2, 0.2) for dy in (-0.2, 0.2))
    return all(each in (None, scene.peak) for each in near)


def pixels(scene: Scene, at: Values, width: int, height: int) -> Values:
    """As [row, column, red green blue and alpha], for the projected points ``at``."""
    depth, image = np.full(width * height, -np.inf), np.zeros((width * height, 4))

    triangles, corners = scene.surface.triangles, np.column_stack([at, scene.shades])
    for some in np.split(triangles, range(_AT_ONCE, len(triangles), _AT_ONCE)):
        checkpoint()
        index, z, shades, light = _filled(corners[some], width, height)
        np.maximum.at(depth, index, z)
        front = z >= depth[index]
        image[index[front], :3] = colours_of(shades[front]) * light[front, None]
        image[index[front], 3] = 255
    if shows_edges(scene, at / 2):
        index, z, _ = _stroked(corners[scene.surface.edges], width, height)
        index = index[z >= depth[index] - 4]
        image[index, :3], image[index, 3] = 0.6 * image[index, :3] + 0.4 * np.array(rgb(EDGE)), 255
    for offset in np.ndindex(3, 3, 1, 1):
        index, z, shades = _stroked(corners[scene.surface.lines] + offset, width, height)
        front = z >= depth[index] - 4
        image[index[front], :3], image[index[front], 3] = 0.8 * colours_of(shades[front]), 255
    return image.astype(np.uint8).reshape(height, width, 4)


def _spans(first: Values, last: Values, limit: int) -> tuple[Values, Values]:
    """Every whole number from ``first`` to ``last`` that is in view, and the span that it is in."""
    first = np.ceil(np.clip(first, 0, limit)).astype(int)
    counts = np.maximum(np.floor(np.clip(last, -1, limit - 1)).astype(int) - first + 1, 0)
    owner = np.repeat(np.arange(len(first)), counts)
    return (first - np.cumsum(counts) + counts)[owner] + np.arange(len(owner)), owner


def _filled(corners: Values, width: int, height: int) -> tuple[Values, Values, Values, Values]:
    """The pixels in triangles, row by row, each with its depth, its shade and its light."""
    normals = np.cross(corners[:, 1, :3] - corners[:, 0, :3], corners[:, 2, :3] - corners[:, 0, :3])
    facing = np.abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    order = np.argsort(corners[:, :, 1], axis=1)[:, :, None]
    top, middle, bottom = np.take_along_axis(corners, order, 1).swapaxes(0, 1)
    y, owner = _spans(top[:, 1], bottom[:, 1], height)

    def crossing(a: Any, b: Any) -> Values:
        return np.asarray(
            a + (b - a) * ((y - a[:, 1]) / np.maximum(b[:, 1] - a[:, 1], 1e-9))[:, None]
        )

    top, middle, bottom = top[owner], middle[owner], bottom[owner]
    upper: Values = (y < middle[:, 1])[:, None]
    a, b = (
        crossing(top, bottom),
        crossing(np.where(upper, top, middle), np.where(upper, middle, bottom)),
    )
    left, right = (np.where(a[:, :1] < b[:, :1], *pair) for pair in ((a, b), (b, a)))
    x, row = _spans(left[:, 0], right[:, 0], width)
    slopes = (right - left)[:, 2:] / np.maximum(right - left, 1e-9)[:, :1]
    z, shades = (left[row, 2:] + slopes[row] * (x - left[row, 0])[:, None]).T
    return y[row] * width + x, z, shades, (AMBIENT + (1 - AMBIENT) * facing)[owner[row]]


def _stroked(ends: Values, width: int, height: int) -> tuple[Values, Values, Values]:
    lengths = np.clip(np.abs(ends[:, 1, :2] - ends[:, 0, :2]).max(axis=1, initial=0), 1, 4000)
    steps, owner = _spans(0 * lengths, lengths, 4001)
    shares = (steps / lengths[owner])[:, None]
    x, y, z, shades = (ends[owner, 0] * (1 - shares) + ends[owner, 1] * shares).T
    x, y = np.round(x).astype(int), np.round(y).astype(int)
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    return (y * width + x)[inside], z[inside], shades[inside]
