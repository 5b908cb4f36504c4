import numpy as np
import pytest

import engine
from engine.results import ReductionDescription

WAVE = engine.example("wave-multiplicative", size=100)


@pytest.mark.parametrize("method", ["irka", "optimal"])
def test_a_random_start_follows_its_seed_and_converges_to_the_optimum(method):
    first, again, other = (engine.reduce(WAVE, 4, method=method, random_start=s) for s in (1, 1, 2))
    errors = first.history[0].error
    assert np.array_equal(errors, again.history[0].error)
    assert errors[0] != other.history[0].error[0]
    assert errors[0] > first.norm / 2
    assert first.error == pytest.approx(engine.reduce(WAVE, 4).error, rel=1e-3)


def test_an_iteration_that_has_stopped_moving_ends_and_says_why():
    result = engine.reduce(WAVE, 6, method="irka", convergence_tolerance=1e-17)
    assert result.iterations < 40
    assert result.optimality_residual < 1e-9
    assert (result.status, result.converged) == ("at round-off", False)
    assert "round-off floor" in result.warnings[-1]


def test_the_headline_gives_the_tested_figure_and_no_saving_is_no_success():
    result = engine.reduce(WAVE, relative_tolerance=0.05)
    share = float(ReductionDescription(result, WAVE).headline().split("error ")[1].split()[0])
    assert share == pytest.approx(100 * result.relative_error, rel=0.1)
    small = engine.Model(np.diag([-1.0, -2]), [1, 1], [1, 1])
    assert not ReductionDescription(engine.reduce(small, 2), small).passed()
