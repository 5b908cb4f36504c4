from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

import engine
from tests import brute_force
from tests.brute_force import KINDS, random_model


def parts(result):
    return [result.initial_error, result.control_error, result.noise_error]


@pytest.mark.parametrize("method", ["optimal", "irka", "bt"])
@pytest.mark.parametrize("variant", [{}, {"mass": True, "x0": True, "singular": True}], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_the_reported_errors_are_the_true_ones(kind, variant, method):
    model = random_model(0, kind, 10, **variant)
    result = engine.reduce(model, 4, method=method)
    assert brute_force.is_stable(result.model)
    assert parts(result) == pytest.approx(brute_force.errors(model, result.model), rel=1e-8)
    assert result.error == pytest.approx(la.norm(parts(result)))
    assert result.norm == pytest.approx(brute_force.norm(model), rel=1e-10)
    assert result.model.E is None
    assert np.array_equal(result.model.K, model.K)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_optimal_meets_the_papers_conditions_and_beats_truncation(kind, seed, order):
    model = random_model(seed, kind, 10, singular=True)
    result = engine.reduce(model, order)
    assert result.converged
    assert brute_force.optimality_misfit(model, result.model) < 1e-4
    assert result.error <= engine.reduce(model, order, method="bt").error


def test_a_model_of_high_order_with_noise():
    model = random_model(0, "multiplicative", 34, strength=0.8)
    result = engine.reduce(model, 30, effort="quick")
    assert result.converged
    assert parts(result) == pytest.approx(brute_force.errors(model, result.model), rel=1e-8)


@pytest.mark.parametrize("kind", ["additive", "mixed"])
def test_two_steps_with_an_order_and_a_method_each(kind):
    model = random_model(1, kind, 10, x0=True)
    result = engine.reduce(model, 4, two_step=True, noise_order=2, noise_method="bt")
    assert result.orders == (4, 2)
    assert parts(result) == pytest.approx(brute_force.errors(model, result.model), rel=1e-8)
    noise_alone = replace(model, B1=None, x0=None, input_names=())
    assert result.noise_error == pytest.approx(engine.reduce(noise_alone, 2, method="bt").error)
    assert not result.model.A[:4, 4:].any()


def test_weights_are_optimised_for_and_then_taken_out():
    model = replace(random_model(2, "multiplicative", 10), D=[[1, 0], [0, 2]])
    W, w = np.array([[5, 1], [0, 0.2]]), np.array([0.1, 30])
    result = engine.reduce(model, 3, weight=W, output_weights=w)
    full, small = (replace(m, B1=m.B1 @ W, C=w[:, None] * m.C) for m in (model, result.model))
    assert result.error == pytest.approx(la.norm(brute_force.errors(full, small)), rel=1e-8)
    assert brute_force.optimality_misfit(full, small) < 1e-4
    assert "‖W⁻¹u‖" in result.summary
    assert np.array_equal(result.model.D, model.D)
    full_gain, gain = (m.D - m.C @ la.solve(m.A, m.B1) for m in (model, result.model))
    assert result.gain_error == pytest.approx(la.norm(full_gain - gain))
    assert result.relative_gain_error == pytest.approx(result.gain_error / la.norm(full_gain))


def test_a_gain_of_zero_has_no_relative_error():
    model = engine.example("wave-additive", size=20, observe="velocity")
    assert engine.reduce(model, 4).relative_gain_error is None


def test_one_plain_step_from_a_given_start_is_the_papers():
    model, start = random_model(0, "multiplicative", 10), random_model(1, "multiplicative", 3)
    start = replace(start, K=model.K, N=[0.1 * N for N in start.N])
    V = brute_force.gramian(model, start, model.B1 @ start.B1.T)
    W = brute_force.gramian(model, start, model.C.T @ start.C, transposed=True)
    expected = la.eigvals(W.T @ model.A @ V, W.T @ V)
    poles = engine.reduce(model, method="irka", start=start).history[0].poles[1]
    assert np.poly(poles) == pytest.approx(np.poly(expected), rel=1e-7)


def test_converged_follows_the_residuals():
    model = random_model(0, "additive", 10)
    result = engine.reduce(model, 3, method="irka", max_iterations=1)
    assert (result.converged, result.iterations) == (False, 1)
    assert result.optimality_residual > 1e-4
    assert "has not converged" in result.warnings[0]
    assert engine.reduce(model, 3, convergence_tolerance=1e-8).optimality_residual < 1e-8


@pytest.mark.parametrize("method", ["optimal", "irka", "bt"])
def test_an_order_above_the_minimal_one(method):
    core = random_model(0, "none", 3)
    rotation = la.qr(np.random.default_rng(0).standard_normal((12, 12)))[0]
    A = rotation @ la.block_diag(*[core.A] * 4) @ rotation.T
    model = engine.Model(A, rotation @ np.tile(core.B1, (4, 1)), np.tile(core.C, 4) @ rotation.T)
    result = engine.reduce(model, 7, method=method)
    assert result.order == 3
    assert result.below_floor
    assert 0 < result.relative_error < 1e-6
    assert "minimal" in result.warnings[0]


@pytest.mark.parametrize("kind", KINDS)
def test_a_sweep_never_rises(kind):
    model = random_model(7, kind, 12, blocks=[2] * 6)
    results = engine.sweep(model, range(1, 9))
    assert [result.order for result in results] == list(range(1, 9))
    assert np.all(np.diff([result.error for result in results]) <= 0)
    assert all(result.converged for result in results)


@pytest.mark.parametrize("method", ["optimal", "bt"])
@pytest.mark.parametrize("relative", [0.5, 0.1, 0.003])
def test_a_tolerance_gives_the_smallest_order(relative, method):
    model = random_model(3, "additive", 14)
    result = engine.reduce(model, relative_tolerance=relative, method=method)
    assert result.relative_error <= relative
    for order in range(1, result.order):
        assert engine.reduce(model, order, method=method).relative_error > relative


def test_the_summary_rounds_its_bound_up():
    result = engine.reduce(random_model(0, "additive"), 2)
    summary = replace(result, control_error=1.2301e-5, noise_error=0.25).summary
    assert "never exceeds 1.24e-05 × ‖u‖ + 0.25 " in summary


def test_the_same_input_gives_the_same_result():
    first, second = (engine.reduce(random_model(0, "mixed", 12), 5) for _ in range(2))
    assert np.array_equal(first.model.A, second.model.A)


@pytest.mark.parametrize("aim", [{"order": 5}, {"relative_tolerance": 0.4}], ids=str)
@pytest.mark.parametrize("method", ["optimal", "irka"])
def test_cancel_keeps_the_best_so_far(aim, method, monkeypatch):
    monkeypatch.setattr("engine.reduction.optimiser.trace._REPORT_EVERY", -1)
    model = random_model(0, "mixed", 14)

    def cancel_once_iterating(progress):
        if isinstance(progress.partial, engine.History) and len(progress.partial.error) > 1:
            monitor.cancel()

    with engine.Monitor(cancel_once_iterating) as monitor:
        result = engine.reduce(model, method=method, **aim)
    assert result.cancelled
    assert not result.converged
    assert parts(result) == pytest.approx(brute_force.errors(model, result.model), rel=1e-6)
    assert result.error <= engine.reduce(model, result.order, method="bt").error * (1 + 1e-9)


def test_a_cancelled_sweep_keeps_the_orders_that_are_done():
    def cancel_after_two(progress):
        if isinstance(progress.partial, engine.Reduction) and progress.partial.order == 2:
            monitor.cancel()

    with engine.Monitor(cancel_after_two) as monitor:
        results = engine.sweep(random_model(0, "none"), range(1, 6))
    assert [result.order for result in results] == [1, 2]


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"order": 0}, "order", "at least 1"),
        ({"order": 2.5}, "order", "whole number"),
        ({"order": 9}, "order", "above the model's 8 states"),
        ({}, "order", "exactly one"),
        ({"order": 2, "tolerance": 0.1}, "order", "exactly one"),
        ({"tolerance": -1}, "tolerance", "positive"),
        ({"tolerance": float("nan")}, "tolerance", "positive"),
        ({"relative_tolerance": 1e-12}, "relative_tolerance", "round-off floor"),
        ({"order": 2, "method": "magic"}, "method", "one of optimal"),
        ({"order": 2, "two_step": True}, "two_step", "no additive noise"),
        ({"order": 2, "noise_order": 2}, "noise_order", "two-step"),
        ({"order": 2, "weight": [[1, 1], [1, 1]]}, "weight", "singular"),
        ({"order": 2, "output_weights": [1]}, "output_weights", "each of the 2 outputs"),
        ({"order": 2, "start": random_model(0, "none", 3)}, "start", "has 3 states"),
    ],
)
def test_a_bad_setting_is_named(settings, field, words):
    with pytest.raises(engine.InputError, match=words) as caught:
        engine.reduce(random_model(0, "none"), **settings)
    assert caught.value.field == field


def test_an_output_that_only_the_noise_reaches():
    identity = np.eye(4)
    model = engine.Model(
        -np.diag([1, 2, 3, 4]), identity[0], identity[1], N=[np.roll(identity, 1, 0)]
    )
    useless, useful = engine.reduce(model, 1), engine.reduce(model, 2)
    assert useless.error == pytest.approx(brute_force.norm(model))
    assert "higher order" in useless.warnings[0]
    assert useful.error == pytest.approx(brute_force.errors(model, useful.model)[1], rel=1e-6)
    assert useful.relative_error < 0.1


def test_a_result_in_place_of_its_model():
    model = random_model(0, "none")
    result = engine.reduce(model, 2)
    for call in (
        lambda: engine.measure_error(model, result),
        lambda: engine.reduce(model, start=result),
        lambda: engine.analyse(result),
    ):
        with pytest.raises(engine.InputError, match=r"pass its \.model"):
            call()


def test_an_output_that_is_identically_zero():
    rotation = la.qr(np.random.default_rng(0).standard_normal((12, 12)))[0]
    A = rotation @ np.diag(-np.arange(1.0, 13)) @ rotation.T
    model = engine.Model(A, rotation[:, :3], rotation[:, 5:7].T)
    assert engine.analyse(model).norm == 0
    with pytest.raises(engine.InputError, match="identically zero"):
        engine.reduce(model, 2)


def test_each_monitor_sees_an_iterate_however_soon_it_follows_another(monkeypatch):
    monkeypatch.setattr("engine.monitor.time.monotonic", lambda: 1e12)
    for _ in range(2):
        reports = []
        with engine.Monitor(reports.append):
            engine.reduce(engine.example("wave-additive", size=20), 4)
        assert any(isinstance(report.partial, engine.History) for report in reports)
