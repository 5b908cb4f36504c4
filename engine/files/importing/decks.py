"""Finds the deck that a structure's matrices came from, and checks that it fits them."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from engine.errors import InputError, Notice
from engine.files.importing.contents import Contents
from engine.files.readers.decks.frd import WITH_STRESSES
from engine.files.readers.decks.inp import read_inp
from engine.files.readers.failures import reading
from engine.files.readers.formats import read_file
from engine.files.readers.limits import Budget
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Array, Matrix
from engine.model.mesh import Mesh
from engine.model.structures.structure import Structure
from engine.model.structures.unknowns import Unknowns

MeshFile = str | os.PathLike[str]

_DIRECTIONS = {"plane": 2, "shell": 6, "beam": 6}  # at a node in Abaqus; other families have 3
_WITH_INTERNAL_NODES = ("shell", "membrane", "plane", "beam", "truss", "other")


def with_deck(contents: Contents, path: MeshFile) -> Contents:
    """The contents with the deck at this path, which is read only if they lack it."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError("The mesh is given by the path of its deck.", "mesh")
    name = os.fspath(path)
    if any(variable.name == name and variable.mesh for variable in contents.variables):
        return contents
    try:
        with reading(Path(name)):
            deck = _deck_in(Path(name))
    except InputError as error:
        raise InputError(str(error), "mesh") from None
    others = (variable for variable in contents.variables if variable.name != name)
    return replace(contents, variables=(*others, replace(deck, name=name, file=Path(name).name)))


def _deck_in(path: Path) -> Variable:
    found = read_inp(path, Budget()) if path.suffix == ".inp" else read_file(path, Budget())[0]
    deck = next((variable for variable in found if variable.mesh or variable.problem), None)
    if deck is None or deck.mesh is None:
        raise InputError(deck.problem if deck else "This file holds no mesh.")
    return replace(deck, results=None, problem="")


def with_mesh(
    structure: Structure,
    contents: Contents,
    stiffness: Variable,
    named: MeshFile | None,
    tell: Callable[[Notice], None],
) -> Structure:
    """The structure with the deck that the user ``named``, or with one of the files that fits."""
    if stiffness.results is not None:
        if named is not None:
            raise InputError("Modal results take the deck of their own name beside them.", "mesh")
        return replace(structure, mesh=stiffness.mesh, results=stiffness.results, calculix=True)
    stressed = next((v.file for v in contents.variables if v.note.endswith(WITH_STRESSES)), "")
    structure = replace(structure, calculix=stiffness.file.endswith(".sti"), stress_file=stressed)
    if named is not None:
        decks = [v for v in with_deck(contents, named).variables if v.name == os.fspath(named)]
    else:
        decks = [v for v in contents.variables if v.mesh or (v.problem and _is_deck(v))]
        decks = [v for v in decks if v.name == v.file]
    given = {path.name for path in contents.paths}
    job = Path(stiffness.file).stem

    def rank(deck: Variable) -> tuple[bool, bool, bool, int]:
        stem = Path(deck.file).stem
        return (
            deck.file not in given,
            deck.file.endswith(".frd"),
            not job.startswith(stem),
            -len(stem),
        )

    causes = []
    for deck in sorted(decks, key=rank):
        try:
            if deck.mesh is None:
                raise InputError(deck.problem)
            fitted = _fitted(structure, deck.mesh)
        except InputError as error:
            cause = f"{deck.file} does not fit the matrices: {error}" if deck.mesh else str(error)
            if named is not None or deck.file in given:
                raise InputError(cause, "mesh") from None
            causes.append(cause)
            continue
        for notice in (*deck.notices, *_unconnected(fitted)):
            tell(notice)
        return fitted
    if causes:
        tell(Notice(f"{causes[0]} The deck is left out.", "unused-deck"))
    return structure


def _is_deck(variable: Variable) -> bool:
    return variable.file.lower().endswith((".inp", ".bdf", ".cdb"))


def _fitted(structure: Structure, mesh: Mesh) -> Structure:
    """The structure with this mesh, which labels its rows if the files did not."""
    labels = structure.labels or _labels_in_order(mesh, structure.unknowns)
    structure = replace(structure, labels=labels, mesh=mesh)
    unknowns = structure.rows
    pilots = [node for body in mesh.rigid_bodies for node in (body.reference, body.rotation)]
    strangers = np.setdiff1d(unknowns.nodes[unknowns.nodes > 0], np.append(mesh.nodes, pilots))
    if _makes_up_nodes(mesh):
        strangers = strangers[strangers < mesh.nodes[-1]]
    if len(strangers):
        raise InputError(f"they have the node {strangers[0]}, which it lacks.")
    if unknowns.internal.all():
        raise InputError("they have none of its nodes.")
    _check_connections(abs(structure.K) + abs(structure.M), unknowns, mesh)
    return structure


def _unconnected(structure: Structure) -> Iterator[Notice]:
    """Contact is no part of an export, unless a step before it has closed the contact."""
    mesh, rows = structure.mesh, structure.rows
    assert mesh is not None
    tied = np.intersect1d(mesh.tied, mesh.nodes_in("solid"))
    # A constraint takes the rows of its dependent nodes away, and contact couples further nodes.
    if not len(tied) or len(np.setdiff1d(tied, np.append(rows.nodes, mesh.supports[:, 0]))):
        return
    if np.isin(rows.nodes, tied).sum() + np.isin(mesh.supports[:, 0], tied).sum() < 3 * len(tied):
        return
    coupled, shared = _connections(abs(structure.K), rows, mesh)
    if not (coupled > shared).nnz:
        yield Notice(
            "The deck has contact or ties, but the matrices join no nodes across them, so the "
            "parts there move apart freely. Export with *TIE in place of contact.",
            "open-contact",
        )


def _makes_up_nodes(mesh: Mesh) -> bool:
    """Whether CalculiX adds nodes, which it numbers after those of the deck."""
    return bool(len(mesh.tied)) or any(
        block.family in _WITH_INTERNAL_NODES or block.kind == "C3D8I" for block in mesh.elements
    )


def _labels_in_order(mesh: Mesh, count: int) -> tuple[str, ...]:
    """Without labels, Abaqus's rows go through the nodes in the order of their numbers."""
    directions = np.zeros(len(mesh.nodes), int)
    for block in mesh.elements:
        own = np.searchsorted(mesh.nodes, block.nodes.ravel())
        directions[own] = np.maximum(directions[own], _DIRECTIONS.get(block.family, 3))
    if directions.sum() != count:
        raise InputError(
            f"they name no nodes, and have {count:,} unknowns where it has {directions.sum():,}."
        )
    pairs = zip(mesh.nodes.tolist(), directions.tolist(), strict=True)
    return tuple(f"{node}:{i + 1}" for node, last in pairs for i in range(last))


def _connections(X: Matrix, unknowns: Unknowns, mesh: Mesh) -> tuple[Matrix, Matrix]:
    """Which of the mesh's nodes the matrix couples, and which share an element."""
    n, points = len(mesh.nodes), np.flatnonzero(np.isin(unknowns.nodes, mesh.nodes))
    owners = _incidence(
        points, np.searchsorted(mesh.nodes, unknowns.nodes[points]), unknowns.count, n
    )
    coupled = (owners.T @ X @ owners).astype(bool)
    shared = sp.csr_array((n, n), dtype=bool)
    for block in mesh.elements:
        count, size = block.nodes.shape
        own = np.searchsorted(mesh.nodes, block.nodes.ravel())
        members = _incidence(np.repeat(np.arange(count), size), own, count, n)
        shared += (members.T @ members).astype(bool)
    return coupled, shared


def _check_connections(X: Matrix, unknowns: Unknowns, mesh: Mesh) -> None:
    """The matrices must couple the nodes that share an element, and no others.

    Constraints couple further nodes, so those in one and beside one are not judged.
    """
    coupled, shared = _connections(X, unknowns, mesh)
    linked = np.append(unknowns.constrained, mesh.equations[:, 2])
    free = np.isin(mesh.nodes, np.setdiff1d(mesh.used_nodes, linked))
    free &= shared @ (1.0 * np.isin(mesh.nodes, linked)) == 0
    judged = np.flatnonzero(free & np.isin(mesh.nodes, unknowns.nodes))
    coupled, shared = (sp.csr_array(Y[judged][:, judged]) for Y in (coupled, shared))
    for a, b in zip(*(coupled > shared).nonzero(), strict=True):
        first, second = mesh.nodes[judged[[a, b]]]
        raise InputError(f"they couple the nodes {first} and {second}, which share no element.")
    # An entry may vanish by chance, as across a spring, but most do not.
    if 2 * coupled.nnz < shared.nnz:
        raise InputError("they do not couple most of the nodes that share an element.")
    rowless = ~np.isin(mesh.nodes, np.append(unknowns.nodes, mesh.supports[:, 0])) & free
    rowless &= np.isin(mesh.nodes, mesh.nodes_in("solid", "shell", "beam"))
    if len(mesh.supports) and rowless.any():
        raise InputError(f"they lack the node {mesh.nodes[rowless][0]}, which it does not fix.")


def _incidence(rows: Array, columns: Array, height: int, width: int) -> Matrix:
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))
