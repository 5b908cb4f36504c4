"""Builds a model, or a structure that is yet to become one, from the variables in their roles."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import scipy.sparse as sp

from engine.errors import InputError, Notice
from engine.files.importing.alignment import aligned
from engine.files.importing.contents import Contents
from engine.files.importing.decks import MeshFile, with_mesh
from engine.files.importing.details import details
from engine.files.importing.thermal import is_thermal, with_ports
from engine.files.readers.limits import Budget
from engine.files.readers.variable import Variable
from engine.linalg.arrays import Matrix, nonzeros
from engine.model.covariance import repaired_covariance
from engine.model.structures.structure import Structure
from engine.model.system import Model


def first_order_model(
    contents: Contents,
    roles: dict[str, Variable],
    sample_time: float | None,
    tell: Callable[[Notice], None] = lambda notice: None,
    **ports: Any,
) -> Model:
    """``ports`` are the supports, loads and sensors of a thermal pair."""
    placed = aligned(contents, roles)
    X = _matrices(placed.roles, square=("A", "E"))
    for role in ("A", "E"):
        if role in X and _is_mostly_zero(X[role]):
            X[role] = sp.csr_array(X[role])
    with _blaming(contents, roles):
        X, names = with_ports(X, placed.labels, **ports) if is_thermal(roles) else (X, {})
        given = details(contents, roles, X) | names
        if not (sample_time or "spectra" in given):
            X.pop("D2", None)  # white noise cannot be fed through
        terms = {role: value for role, value in X.items() if not role.startswith("N")}
        terms["K"] = repaired_covariance(terms.get("K"), tell)
        return Model(**terms, N=_noise_matrices(X), sample_time=sample_time, **given)


def structure_of(
    contents: Contents,
    roles: dict[str, Variable],
    mesh: MeshFile | None = None,
    tell: Callable[[Notice], None] = lambda notice: None,
) -> Structure:
    placed = aligned(contents, roles)
    X = _matrices(placed.roles, square=("M", "K", "D"))
    with _blaming(contents, roles):
        structure = Structure.checked(X, placed.labels)
    return with_mesh(structure, contents, roles["K"], mesh, tell)


def finished(
    model: Model, contents: Contents, roles: dict[str, Variable], tell: Callable[[Notice], None]
) -> Model:
    """A second-order model with what the file says about its first-order form and its names."""
    X = _matrices({r: v for r, v in roles.items() if r in ("x0", "cov") or r[0] == "N"}, square=())
    sources = {"A": model.A, "B1": model.B1, "B2": model.B2, "C": model.C}
    given = details(contents, roles, {role: Y for role, Y in sources.items() if Y is not None})
    for side, default in (("input", "u1"), ("output", "y1")):
        if getattr(model, f"{side}_names")[:1] != (default,):
            # The signals were picked since, and have their own names.
            given = {key: value for key, value in given.items() if not key.startswith(side)}
    with _blaming(contents, {**roles, "K": roles["cov"]} if "cov" in roles else roles):
        given |= {
            "N": _noise_matrices(X),
            "K": repaired_covariance(X.get("cov"), tell),
            "x0": X.get("x0"),
        }
        try:
            return replace(model, **given)
        except InputError as error:
            if not (error.field or "").startswith(("N", "x0")):
                raise
            cause = str(error).replace(" like A", "")
            raise InputError(f"{cause} It refers to the state (q, q′).", error.field) from None


def check_zeros(model: Model, roles: dict[str, Variable], noisy: bool) -> Iterator[Notice]:
    """A linearisation that has failed writes a matrix of zeros, and says nothing.

    With noise, A = 0 is also a Brownian motion or a discounted price, and only gets a warning.
    """
    driven = model.B2 is not None and model.B2.any()
    effects = {
        "A": (
            not (nonzeros(model.A) or model.sample_time or model.horizon),
            "has no drift" if noisy else "has no dynamics",
        ),
        "B1": (not (model.B1.any() or driven or model.x0 is not None), "is reached by no input"),
        "C": (not model.C.any(), "is seen in no output"),
    }
    for role, (is_zero, effect) in effects.items():
        variable = roles.get(role) or roles.get({"B1": "B2", "C": "Cv"}.get(role, role))
        if is_zero and variable and not nonzeros(variable.matrix):
            text = (
                f"The matrix {role} is all zeros ({variable.origin}), so the state {effect}. If it "
                "comes from a linearisation, check the operating point, and look for blocks that "
                "linearise to zero, such as saturations, switches and dead zones."
            )
            if role != "A" or not noisy:
                raise InputError(text, role)
            yield Notice(text, "zero-matrix")


def _noise_matrices(X: dict[str, Matrix]) -> list[Matrix]:
    numbers = sorted(int(role[1:]) for role in X if role.startswith("N"))
    for expected, number in enumerate(numbers, 1):
        if number != expected:
            raise InputError(f"There is an N{number}, but no N{expected}.", f"N{number}")
    return [X[f"N{i}"] for i in numbers]


@contextmanager
def _blaming(contents: Contents, roles: dict[str, Variable]) -> Iterator[None]:
    """Adds the file and the variable to a complaint about a matrix."""
    try:
        yield
    except InputError as error:
        variable = roles.get(error.field or "")
        if variable is None:
            raise InputError(f"{contents.title}: {error}", error.field, error.remedy) from None
        known_as = "" if variable.name in (error.field, variable.file) else f", {variable.name}"
        raise InputError(f"{variable.file}{known_as}: {error}", error.field) from None


def _matrices(roles: dict[str, Variable], square: tuple[str, ...]) -> dict[str, Matrix]:
    """Only the ``square`` ones stay sparse in a model, so the others must fit as dense."""
    budget = Budget()
    for role, variable in roles.items():
        if variable.matrix is None:
            what = variable.problem or f"{variable.origin} is {variable.description}."
            raise InputError(f"{what} {role} must be a matrix of numbers.", role)
        if role not in square and not role.startswith("N") and sp.issparse(variable.matrix):
            budget.dense(variable.shape, f"{variable.origin}, which is used as a dense {role},")
    return {role: variable.matrix for role, variable in roles.items()}


def _is_mostly_zero(X: Matrix) -> bool:
    """For a large sparse matrix that was saved as dense."""
    return not sp.issparse(X) and X.ndim == 2 and len(X) >= 1000 and nonzeros(X) < 0.02 * X.size
