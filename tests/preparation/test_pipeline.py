"""The way back from a prepared model to the states of the plant."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import engine
from engine.preparation.pipeline import Needs, prepare
from tests import brute_force
from tests.preparation.splitting import models
from tests.preparation.test_same_system import similar


def rod(n=150, **terms):
    A = 30 * (models.laplacian(n) + 0.1 * (sp.eye_array(n, k=-1) - sp.eye_array(n)))
    return engine.Model(A, np.eye(n)[:, [3, 40]], np.eye(n)[[5, 50]], **terms)


def constrained(index, how):
    return models.disguised(
        models.with_constraints(brute_force.random_model(0, "none"), index)[0], how
    )


SMALL = Needs(1e-6, decaying=True, most_states=0)
KRYLOV = replace(SMALL, route="krylov")
CASES = {
    "poor coordinates": (lambda: similar(0, False, 1e4), SMALL),
    "elimination": (lambda: constrained(1, "units"), SMALL),
    "staircase": (lambda: constrained(2, "mixed"), SMALL),
    "sparse constraints": (lambda: models.flow(100)[0], KRYLOV),
    "kept pole": (lambda: models.disguised(models.beside(rod(60), [[0.4]]), "mixed"), SMALL),
    "sparse kept pole": (
        lambda: models.disguised(models.beside(rod(), [[0.4]]), "neighbours"),
        KRYLOV,
    ),
    "kept block": (
        lambda: engine.Model(sp.diags_array(0.5 - np.arange(60.0)), np.ones(60), np.ones(60)),
        SMALL,
    ),
    "krylov": (rod, KRYLOV),
    "discrete": (lambda: replace(rod(), A=sp.eye_array(150) + rod().A / 70, sample_time=1), KRYLOV),
    "structure": (lambda: engine.example("tower", size=200), KRYLOV),
    "solid": (lambda: engine.example("bracket", size=2400), replace(SMALL, tolerance=1e-3)),
    "horizon": (lambda: models.beside(rod(60), [[0.4]]), Needs(1e-6, horizon=2.0)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_prepared_model_is_the_projection_by_its_map(case):
    make, needs = CASES[case]
    found = prepare(plant := make(), needs)
    assert found.model is not plant
    for part in filter(None, (found, found.kept)):
        small, identity = part.model, np.eye(part.model.states)
        V, W = part.map.V(identity), part.map.W(identity)
        E = V if plant.E is None else plant.E @ V
        pairs = [
            (W.T @ (plant.A @ V), brute_force.full(small.A)),
            (W.T @ E, identity if small.E is None else brute_force.full(small.E)),
            (W.T @ plant.B1, small.B1),
            (plant.C @ V, small.C),
        ]
        for ours, theirs in pairs:
            assert np.abs(ours - theirs).max() < 1e-6 * np.abs(theirs).max()


def test_the_map_rebuilds_the_state_under_a_steady_input():
    found = prepare(plant := rod(), KRYLOV)
    state = found.map.V(np.linalg.solve(found.model.A, found.model.B1))
    assert state == pytest.approx(np.linalg.solve(plant.A.toarray(), plant.B1), abs=1e-8)


def test_refining_lowers_the_error():
    coarse = prepare(engine.example("bracket", size=2400), replace(SMALL, tolerance=1e-1))
    fine = coarse.refined(coarse.error / 10)
    assert 10 * fine.error <= coarse.error <= 1e-1
    assert fine.model.states > coarse.model.states
