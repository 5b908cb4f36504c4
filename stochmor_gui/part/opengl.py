"""Draws the faces and lines of a scene with OpenGL. Import it only where there is a context."""

import numpy as np
import pyqtgraph.opengl as gl
from pyqtgraph.opengl.shaders import FragmentShader, ShaderProgram, VertexShader
from PySide6.QtCore import Qt
from PySide6.QtGui import QMatrix4x4

from engine.results.charts import Values
from engine.results.picture import AMBIENT, colours_of, rgb
from engine.results.scene import BANDS, EDGE, PLAIN, Scene

_LIFT = 1.5  # pixels towards the eye, so that no face hides its own outline
_VERTEX = """#version 120
uniform mat4 u_mvp;
attribute vec4 a_position, a_color;
varying float depth, shade;
void main() {
    gl_Position = u_mvp * a_position;
    depth = a_position.z;
    shade = a_color.r;
}"""
# The slope of the depth gives the light, so an animation needs no normals.
_FRAGMENT = """#version 120
varying float depth, shade;
void main() {
    vec3 colour = %s;
    %s
    float facing = 1.0 / length(vec3(dFdx(depth), dFdy(depth), 1.0));
    gl_FragColor = vec4(colour * mix(%f, 1.0, facing), 1.0);
}"""


def _vector(colour: str) -> str:
    return f"vec3{tuple(part / 255 for part in rgb(colour))}"


class _Lines(gl.GLLinePlotItem):  # type: ignore[misc]
    """pyqtgraph keeps one program for all lines, which only the first window's context knows."""

    _program: object = None

    def getShaderProgram(self) -> object:
        if self._program is None:
            gl.GLLinePlotItem._shaderProgram = None
            self._program = super().getShaderProgram()
        return self._program


class Renderer(gl.GLViewWidget):  # type: ignore[misc]
    """It takes points that are already in pixels, and leaves the mouse to its owner."""

    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._reach = 1.0
        steps = [-1e-3, *np.arange(1, len(BANDS)) / len(BANDS)]
        bands = (
            f"if (shade >= {x}) colour = {_vector(c)};" for x, c in zip(steps, BANDS, strict=True)
        )
        code = _FRAGMENT % (_vector(PLAIN), "\n".join(bands), AMBIENT)
        shader = ShaderProgram("part", [VertexShader(_VERTEX), FragmentShader(code)])
        self._faces = gl.GLMeshItem(shader=shader, computeNormals=False)
        outline = (*(part / 255 for part in rgb(EDGE)), 0.45)
        self._edges = _Lines(mode="lines", color=outline, glOptions="translucent")
        self._lines = _Lines(mode="lines", width=3, glOptions="opaque")
        for item in (self._faces, self._edges, self._lines):
            item.hide()
            self.addItem(item)

    def show_scene(self, scene: Scene, at: Values, edges: bool) -> None:
        at, surface = at.astype(np.float32), scene.surface
        if len(surface.triangles):
            shades = np.zeros((len(at), 4), np.float32)
            shades[:, 0] = scene.shades
            self._faces.setMeshData(vertexes=at, faces=surface.triangles, vertexColors=shades)
        self._faces.setVisible(bool(len(surface.triangles)))
        lifted = at + np.array([0, 0, _LIFT], np.float32)
        if edges:
            self._edges.setData(pos=lifted[surface.edges.ravel()])
        self._edges.setVisible(edges)
        if len(ends := surface.lines.ravel()):
            colours = np.column_stack(
                [0.8 * colours_of(scene.shades[ends]) / 255, np.ones(len(ends))]
            )
            self._lines.setData(pos=lifted[ends], color=colours)
        self._lines.setVisible(bool(len(ends)))
        self._reach = 2 + float(np.abs(at[:, 2]).max())
        self.update()

    def viewMatrix(self) -> QMatrix4x4:
        return QMatrix4x4()

    def projectionMatrix(self, *_: object) -> QMatrix4x4:
        matrix = QMatrix4x4()
        matrix.ortho(0, self.width(), self.height(), 0, -self._reach, self._reach)
        return matrix
