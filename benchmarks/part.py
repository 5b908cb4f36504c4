"""How fast a surface of 200,000 triangles turns and animates, with OpenGL.

xvfb-run -s "-screen 0 1366x768x24" python benchmarks/part.py
"""

import time

import numpy as np
from PySide6.QtWidgets import QApplication

from engine.model.examples.bricks import mesh_of
from engine.results.scenes import mesh_scene
from stochmor_gui.jobs import JobRunner
from stochmor_gui.part.canvas import PartCanvas

CELLS, FRAMES = (250, 200, 1), 40


def main() -> None:
    app = QApplication([])
    mesh = mesh_of(np.ones(CELLS), np.array([1.0, 1.0, 8.0]), 0, {1.0: "PLATE"})
    sag = mesh.points[:, 0] ** 2
    shapes, frames = np.outer(sag, [0, 0, 1])[:, :, None], np.sin(np.arange(24) * np.pi / 12)
    scene = mesh_scene(mesh, values=sag, shapes=shapes, frames=frames[:, None]).ready()
    canvas = PartCanvas(jobs := JobRunner())
    canvas.resize(600, 500)
    canvas.show()
    canvas.show_scene(scene)
    stalls, start = [], 0.0
    while canvas.frame < FRAMES + 3:
        if canvas.frame < 3:  # the first frames make the context and compile the shaders
            stalls, start = [], time.perf_counter()
        before, canvas.camera = time.perf_counter(), canvas.camera.turned(0.01, 0)
        app.processEvents()
        stalls.append(time.perf_counter() - before)
        assert canvas.renderer or not canvas.settled, "There is no OpenGL."
        time.sleep(0.001)
    rate = FRAMES / (time.perf_counter() - start)
    print(
        f"{len(scene.surface.triangles):,} triangles: {rate:.1f} frames a second (target 10), "
        f"longest stall {1000 * max(stalls):.0f} ms (target 100)"
    )
    jobs.shut_down()


if __name__ == "__main__":
    main()
