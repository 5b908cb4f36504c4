"""Trial models that are evaluated as one batch, against Lyapunov's equation and one by one."""

import numpy as np
import pytest
import scipy.linalg as la

from engine.equations.standard_form import standard_form
from engine.equations.systems.reduced import ReducedSystem
from engine.reduction.optimiser.iterate import evaluate
from engine.reduction.optimiser.together import BatchEvaluator, Trial, evaluator_for


def system(order, seed, A=None):
    random = np.random.default_rng(seed)
    X = random.standard_normal((order, order))
    A = X - X.T - np.diag(random.uniform(0.5, 2, order)) if A is None else np.array(A, float)
    G, C = random.standard_normal((order, 2)), random.standard_normal((3, order))
    return ReducedSystem(A, G, C, np.zeros((0, order, order)))


def squared_distance(full, rom):
    A, G, C = la.block_diag(full.A, rom.A), np.vstack([full.G, rom.G]), np.hstack([full.C, -rom.C])
    return np.trace(C @ la.solve_continuous_lyapunov(A, -G @ G.T) @ C.T)


@pytest.mark.parametrize(
    "A",
    [None, -np.diag(np.arange(1, 10)), np.eye(9, k=1) - np.eye(9)],
    ids=["pairs", "real", "chain"],
)
def test_a_batch_gives_what_each_model_gives_alone(A):
    full = system(9, 0, A)
    standard = standard_form(full)
    jordan = [[-1, 1, 0], [0, -1, 1], [0, 0, -1]]
    roms = [system(3, 1), system(4, 2), system(3, 3, jordan), system(3, 4), system(1, 5)]
    found = evaluator_for(standard, 1e-4).evaluated([Trial(rom) for rom in roms])
    for rom, iterate in zip(roms, found, strict=True):
        alone = evaluate(standard, ReducedSystem(rom.A, rom.G, rom.C, rom.N))
        assert iterate.energy == pytest.approx(squared_distance(full, rom), rel=1e-9)
        assert iterate.gradient == pytest.approx(alone.gradient, rel=1e-7, abs=1e-9)
        assert iterate.direction == pytest.approx(alone.direction, rel=1e-7, abs=1e-9)
        assert iterate.residuals == pytest.approx(alone.residuals, rel=1e-7)


def test_a_useless_model_does_not_spoil_its_batch():
    full, good = system(9, 0), system(2, 1)
    unstable, slow = system(2, 2, np.eye(2)), system(2, 3, np.diag([-1e-3, -1]))
    unreached = system(2, 4, np.diag([-1, -2])).with_inputs(np.array([[1.0, 1], [0, 0]]))
    trials = [Trial(unstable), Trial(slow, None, 0.01), Trial(unreached), Trial(good)]
    *useless, iterate = BatchEvaluator(standard_form(full), 1e-4).evaluated(trials)
    assert useless == [None] * 3
    assert iterate.energy == pytest.approx(squared_distance(full, good), rel=1e-9)
