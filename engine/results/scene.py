"""What a view of a part shows, and from where, apart from how it is drawn."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from engine.results.charts import Values
from engine.results.drawing import Mark, text
from engine.results.wording import number

if TYPE_CHECKING:
    from engine.model.mesh import Mesh
    from engine.model.surface import Surface

BANDS = (
    *("#3b4cc0", "#3f7fe0", "#35b0e0", "#2fd0b8", "#62dd6e"),
    *("#b4e23c", "#f0d232", "#fa9e2a", "#ea5c1c", "#c01818"),
)
PLAIN, EDGE = "#b9c4d0", "#3c4650"
MARKERS = {"Supports": "#1f6fd0", "Loads": "#d55e00", "Sensors": "#009e73"}
_AXES = {"x": "#d03030", "y": "#209040", "z": "#2060d0"}
_DECADES = 5  # of a logarithmic legend
_LEGEND_WIDTH, _AXES_WIDTH, _TITLE_HEIGHT = 96, 44, 26
_MOST_DOTS, _MOST_NAMED = 400, 8
_REACH = 12  # pixels, within which a node beside the pointer is picked
_SWING = 0.08  # of the diagonal


@dataclass(frozen=True, eq=False)
class Scene:
    title: str
    mesh: Mesh
    surface: Surface
    values: Values | None = None
    """At each node; NaN where there is none."""
    unit: str = ""
    logarithmic: bool = False
    ignored: Values | None = None
    """Marks the nodes that count neither for the legend nor for the maximum."""
    markers: Mapping[str, Values] = field(default_factory=dict)
    """The numbers of the nodes for some of ``MARKERS``."""
    shaken: tuple[str, ...] = ()
    """The axes along which the base moves."""
    shapes: Values | None = None
    frames: Values | None = None
    """A motion is the ``shapes``, as [node, axis, shape], times each row of this."""

    @cached_property
    def seen(self) -> Values:
        """The positions of the nodes that are drawn."""
        drawn = np.union1d(self.surface.triangles, self.surface.lines)
        return drawn if len(drawn) else np.arange(len(self.mesh.nodes))

    @cached_property
    def points(self) -> Values:
        """Centred, and scaled to the diagonal 1."""
        low, high = (f(self.mesh.points[self.seen], axis=0) for f in (np.min, np.max))
        return np.asarray((self.mesh.points - (low + high) / 2) / (np.linalg.norm(high - low) or 1))

    @cached_property
    def peak(self) -> int | None:
        if self.values is None:
            return None
        counted = np.isfinite(self.values) & (True if self.ignored is None else ~self.ignored)
        return int(np.argmax(np.where(counted, self.values, -1))) if counted.any() else None

    @cached_property
    def levels(self) -> Values:
        """The values between the ``BANDS``, and at both ends."""
        top = 0.0 if self.values is None or self.peak is None else self.values[self.peak]
        steps = np.linspace(0, 1, len(BANDS) + 1)
        return np.asarray(top * (10 ** (_DECADES * (steps - 1)) if self.logarithmic else steps))

    @cached_property
    def shades(self) -> Values:
        """Of each node: its place on the legend from 0 to 1, or far below if it has no value."""
        if self.values is None or self.peak is None:
            return np.full(len(self.points), -1e3)
        share = self.values / (self.levels[-1] or 1)
        if self.logarithmic:
            share = 1 + np.log10(np.maximum(share, 1e-30)) / _DECADES
        return np.where(np.isnan(share), -1e3, np.clip(share, 0, 1))

    @cached_property
    def _swing(self) -> Values:
        assert self.shapes is not None
        assert self.frames is not None
        shapes, some = (
            np.nan_to_num(self.shapes[self.seen]),
            self.frames[:: len(self.frames) // 40 + 1],
        )
        largest = max(np.linalg.norm(shapes @ row, axis=1).max() for row in some)
        return np.asarray(
            shapes.reshape(-1, shapes.shape[2]) * (_SWING / (largest or 1)), np.float32
        )

    def at_frame(self, frame: int) -> Values:
        """The ``points``, moved far more than in truth."""
        if self.frames is None:
            return self.points
        moved, row = self.points.copy(), self.frames[frame % len(self.frames)]
        moved[self.seen] += (self._swing @ row.astype(np.float32)).reshape(-1, 3)
        return moved

    def ready(self) -> Scene:
        """The scene, with all worked out that a view would otherwise stall on."""
        _ = self.shades, self.at_frame(0)
        return self

    def reading(self, position: int) -> str:
        node = f"Node {self.mesh.nodes[position]}"
        if self.values is None:
            return node
        return f"{node}: {number(self.values[position])} {self.unit}".strip()


@dataclass(frozen=True)
class Camera:
    """A parallel projection with z upwards. Angles are in degrees, and the shift in pixels."""

    azimuth: float = -55.0
    elevation: float = 25.0
    zoom: float = 1.0
    shift: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def axes(self) -> Values:
        """The directions to the right, downwards and towards the eye."""
        a, e = np.radians([self.azimuth, self.elevation])
        right = np.array([-np.sin(a), np.cos(a), 0])
        eye = np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
        return np.array([right, np.cross(right, eye), eye])

    def turned(self, right: float, down: float) -> Camera:
        elevation = float(np.clip(self.elevation + down / 2, -90, 90))
        return replace(self, azimuth=self.azimuth - right / 2, elevation=elevation)

    def matrix(self, scene: Scene, width: float, height: float) -> Values:
        """From a scene's points, with a 1 appended, to pixels and a depth in pixels."""
        room = np.array(
            [max(width - _LEGEND_WIDTH - _AXES_WIDTH, 1), max(height - _TITLE_HEIGHT, 1)]
        )
        # The part fills the view as it is first seen, and keeps that scale as it turns.
        some = scene.points[scene.seen[:: len(scene.seen) // 2000 + 1]] @ Camera().axes[:2].T
        extent = np.maximum(2 * np.abs(some).max(axis=0), 0.35)
        scale = 0.85 * self.zoom * np.min(room / extent)
        return np.column_stack(
            [scale * self.axes, [*(room / 2 + self.shift + (_AXES_WIDTH, _TITLE_HEIGHT)), 0]]
        )


def projected(points: Values, matrix: Values) -> Values:
    return np.asarray(points @ matrix[:, :3].T + matrix[:, 3])


def picked(scene: Scene, at: Values, x: float, y: float) -> int | None:
    """The position of the visible node under a pixel. ``at`` has the projected points."""
    offsets, triangles = at[:, :2] - (x, y), scene.surface.triangles
    sides = (offsets[:, 0] > 0) + 2 * (offsets[:, 1] > 0) + 4 * (offsets[:, 0] < 0)
    triangles = triangles[np.bitwise_and.reduce(sides[triangles.T]) == 0]
    corners = offsets[triangles]
    following = np.roll(corners, -1, axis=1)
    areas = corners[..., 0] * following[..., 1] - corners[..., 1] * following[..., 0]
    inside = (np.all(areas >= 0, axis=1) | np.all(areas <= 0, axis=1)) & areas.any(axis=1)
    near, reach = scene.seen, _REACH
    if inside.any():
        weights = np.roll(areas[inside], -1, axis=1)
        depths = np.sum(weights * at[triangles[inside], 2], axis=1) / weights.sum(axis=1)
        near, reach = triangles[inside][np.argmax(depths)], np.inf  # type: ignore[assignment]
    distances = np.linalg.norm(offsets[near], axis=1)
    return int(near[np.argmin(distances)]) if distances.min() <= reach else None


def overlay(scene: Scene, camera: Camera, points: Values, size: tuple[int, int]) -> list[Mark]:
    """All that is drawn over the part: its markers, its maximum, the legend and the axes."""
    width, height = size
    matrix, marks = camera.matrix(scene, *size), [text(scene.title, 8, 12)]
    shown = {name: nodes for name, nodes in scene.markers.items() if len(nodes)}
    for row, (name, nodes) in enumerate(shown.items()):
        some = nodes[:: len(nodes) // _MOST_DOTS + 1]
        at = projected(points[np.searchsorted(scene.mesh.nodes, some)], matrix)[:, :2]
        colour, y = MARKERS[name], height - 12 - 16 * row
        marks.append(Mark("dot", at, colour, 2.2 if len(nodes) > _MOST_NAMED else 4.5))
        if name != "Supports" and len(nodes) <= _MOST_NAMED:
            marks += [text(str(n), x + 8, y - 9) for n, (x, y) in zip(some, at, strict=True)]
        key = np.array([[width - _LEGEND_WIDTH + 14, y]])
        marks += [Mark("dot", key, colour, 4), text(name, key[0, 0] + 10, y)]
    if scene.peak is not None and scene.frames is None:
        at = projected(points[[scene.peak]], matrix)[:, :2]
        marks += [Mark("ring", at, "#ffffff", 5), Mark("ring", at, "#000000", 7)]
        marks += [text(f"{scene.reading(scene.peak)}, the maximum", 8, 28)]
        marks += _legend(scene, width - _LEGEND_WIDTH + 8, min(height - 60 - 16 * len(shown), 220))
    if scene.shaken:
        marks.append(text(f"Base shaken along {', '.join(scene.shaken).upper()}", 8, 28))
    return [*marks, *_triad(scene, camera, np.array([40, height - 40]))]


def _legend(scene: Scene, left: float, height: float) -> Iterator[Mark]:
    heights = 44 + height * np.linspace(1, 0, len(BANDS) + 1)
    for colour, bottom, top in zip(BANDS, heights, heights[1:], strict=False):
        yield Mark("box", np.array([[left, top], [left + 14, bottom]]), colour)
    every = 2 if scene.logarithmic or height < 150 else 1
    for level, y in zip(scene.levels[::every], heights[::every], strict=True):
        yield text(number(level, 3), left + 20, y)
    yield text(scene.unit, left, 28)


def _triad(scene: Scene, camera: Camera, origin: Values) -> Iterator[Mark]:
    for (name, colour), direction in zip(_AXES.items(), camera.axes[:2].T, strict=True):
        shaken = name in scene.shaken
        ends = origin + 26 * np.outer([-0.8 * shaken, 1], direction)
        yield Mark("line", ends, colour, 3.5 if shaken else 1.5)
        x, y = origin + 35 * direction
        yield text(name.upper(), x, y, "middle", colour)
