"""Makes a mass and a stiffness of a solver's modes, where the files hold no matrices."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.files.readers.variable import Variable
from engine.model.mesh import Mesh
from engine.model.structures.modal_results import ModalResults
from engine.model.structures.participation import corrected

_PRINTED = 1e-4  # the relative error of a number that a solver has printed
_RIGID = 1e-4  # of the highest frequency


def modal_pair(found: dict[Path, list[Variable]]) -> dict[Path, list[Variable]]:
    """M and K in the name of the file with the modes. K holds them, and their mesh."""
    own = {file: variables[0] for file, variables in found.items() if variables}
    jobs = [file for file, variable in own.items() if variable.mesh and variable.results]
    if len(jobs) != 1:
        names = ", ".join(file.name for file in jobs[:4])
        raise InputError(f"There are modes in several files: {names}. Open one of them.")
    file, mesh, results = jobs[0], own[jobs[0]].mesh, own[jobs[0]].results
    assert mesh is not None
    assert results is not None
    others = [variable for path, variable in own.items() if path.stem == file.stem]
    for printed in (v.results for v in others if v.results and not v.mesh):
        if printed.frequency.shape != results.frequency.shape or not np.allclose(
            printed.frequency, results.frequency, _PRINTED, _PRINTED * results.frequency.max()
        ):
            raise InputError(f"{file.name} and its .dat list different modes. Run the job again.")
        results = replace(results, participation=printed.participation, mass=printed.mass)
    if results.frequency.min() <= _RIGID * results.frequency.max():
        raise InputError(
            f"{file.name} has rigid-body modes. Modal results need a part that is supported: for a "
            "free one, export the matrices."
        )
    deck = next((v.mesh for v in others if v.mesh and not v.results), None)
    results = corrected(results, mesh, deck)
    if deck and _holds(deck, mesh):
        mesh, results = deck, _on(deck, mesh, results)
    M, K = results.matrices()
    return {file: [Variable("M", M), Variable("K", K, mesh=mesh, results=results)]}


def _holds(deck: Mesh, mesh: Mesh) -> bool:
    """Whether the results are at the deck's own nodes, as those of expanded shells are not."""
    if not np.isin(mesh.nodes, deck.nodes).all():
        return False
    gap = np.abs(deck.points_of(mesh.nodes) - mesh.points).max()
    return bool(gap <= _PRINTED * np.abs(mesh.points).max())


def _on(deck: Mesh, mesh: Mesh, results: ModalResults) -> ModalResults:
    spread = {}
    for name in ("shapes", "stresses"):
        if (values := getattr(results, name)) is not None:
            spread[name] = np.full((len(deck.nodes), *values.shape[1:]), np.nan)
            spread[name][np.searchsorted(deck.nodes, mesh.nodes)] = values
    return replace(results, **spread)
