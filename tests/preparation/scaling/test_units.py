"""Regions of states in other units, and outputs that are faint beside the states."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import engine
from engine.equations.systems.inputs import InputLayout
from engine.preparation.scaling.rescaling import in_like_units
from tests import brute_force


def grid(side, lower, upper, wrap=0.0):
    offsets, diagonal = [-1, 0, 1, side - 1], -1.02 * (lower + upper)
    line = sp.diags_array([lower, diagonal, upper, wrap], offsets=offsets, shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def two_fields(back):
    L, unit = grid(10, 1, 1), sp.eye_array(100)
    return sp.block_array([[L - unit, back * unit], [unit, 0.5 * L - unit]], format="csr")


DRIFTS = {
    "heat": lambda: grid(14, 1, 1),
    "convection": lambda: grid(14, 20, 1),
    "upwind": lambda: grid(14, 1, 0),
    "ring": lambda: grid(14, 1, 0, wrap=1),
    "two fields": lambda: two_fields(0.5),
    "one way": lambda: two_fields(0),
}
UNITS = {
    "late": lambda n: np.where(np.arange(n) < n // 2, 1, 1e12),
    "early": lambda n: np.where(np.arange(n) < n // 2, 1e12, 1),
    "micrometres": lambda n: np.where(np.arange(n) < n // 2, 1e6, 1),
    "random": lambda n: 10 ** np.random.default_rng(0).uniform(0, 12, n),
}


def driven(A, **more):
    place = np.arange(n := A.shape[0])
    return engine.Model(A, 1.0 * (place < n // 8), 1.0 * (place > 2 * n // 3), **more)


def in_units(model, units):
    def changed(X):
        return sp.diags_array(units) @ X @ sp.diags_array(1 / units)

    return engine.Model(
        changed(model.A),
        units[:, None] * model.B1,
        model.C / units,
        E=None if model.E is None else changed(model.E),
        N=[changed(N) for N in model.N],
    )


def lyapunov_norm(A, B, C):
    return np.sqrt(np.trace(C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T))


@pytest.mark.parametrize("route", ["direct", "krylov"])
@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("drift", DRIFTS)
def test_units_change_neither_norm_nor_error(drift, units, route):
    model = driven(DRIFTS[drift]())
    result = engine.reduce(
        in_units(model, UNITS[units](model.states)), 2, effort="quick", route=route
    )
    A, rom = model.A.toarray(), result.model
    both = scipy.linalg.block_diag(A, rom.A), np.vstack([model.B1, rom.B1])
    assert result.norm == pytest.approx(lyapunov_norm(A, model.B1, model.C), rel=1e-6)
    error = lyapunov_norm(*both, np.hstack([model.C, -rom.C]))
    assert result.error == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize("units", UNITS)
def test_units_with_mass_and_multiplicative_noise(units):
    A = grid(6, 2, 1)
    E, N = sp.eye_array(36) + 0.05 * abs(A), sp.diags_array(np.linspace(0, 0.8, 36))
    model = driven(A, E=E, N=[N])
    analysis = engine.analyse(in_units(model, UNITS[units](36)))
    assert analysis.norm == pytest.approx(brute_force.norm(model), rel=1e-9)
    assert analysis.spectral_radius == pytest.approx(brute_force.radius(model), rel=1e-6)


@pytest.mark.parametrize("route", ["direct", "krylov"])
def test_units_do_not_hide_an_unstable_pole(route):
    A = grid(14, 1, 1) + 0.5 * sp.eye_array(196)
    analysis = engine.analyse(in_units(driven(A), UNITS["early"](196)), route=route)
    assert not analysis.stable
    named = float(re.search(r"eigenvalue at (\+[\d.]+\d)", analysis.verdict)[1])
    assert np.abs(np.linalg.eigvalsh(A.toarray()) / named - 1).min() < 5e-3


@pytest.mark.parametrize("units", UNITS)
def test_units_do_not_move_the_steady_state_of_a_large_simulation(units):
    model = driven(grid(42, 1.5, 1))
    changed = in_units(model, UNITS[units](model.states))
    mean = engine.simulate(changed, input="1", t_end=200, steps=100, paths=1).outputs.mean
    assert mean[-1] == pytest.approx(-model.C @ spsolve(model.A, model.B1), rel=1e-8)


@pytest.mark.parametrize("units", UNITS)
def test_units_do_not_change_the_exact_moments(units):
    model = driven(grid(7, 1.5, 1), N=[sp.diags_array(np.linspace(0, 0.5, 49))])
    scale, start, push = UNITS[units](49), np.linspace(1, 2, 49), np.linspace(2, 0, 49)
    plain, changed = (
        engine.simulate(each, input="1", t_end=5, steps=50, paths=2).outputs
        for each in (
            replace(model, x0=start, B2=push),
            replace(in_units(model, scale), x0=scale * start, B2=scale * push),
        )
    )
    assert changed.exact_mean == pytest.approx(plain.exact_mean, rel=1e-8)
    assert changed.exact_std == pytest.approx(plain.exact_std, rel=1e-6)


@pytest.mark.parametrize("name", ["plate", "tower"])
def test_like_units_are_left_alone(name):
    model = engine.example(name, size=200)
    terms = InputLayout.of(model).terms(model)
    assert in_like_units(terms)[0] is terms


def rod(cooling, joint=1.0):
    """Heated at one end and observed at the other, with one joint in the middle."""
    links = np.full(299, 900.0)
    links[150] *= joint
    diagonal = -np.append(links, 0) - np.append(0, links) - cooling
    A = sp.diags_array([links, diagonal, links], offsets=[-1, 0, 1])
    omega = np.geomspace(1e-7, 1e5, 2000)
    # The corner of a tridiagonal matrix's inverse is a quotient in which nothing cancels.
    poles = np.linalg.eigvalsh(A.toarray())
    logs = np.log(links).sum() - np.log(np.hypot(omega[:, None], poles)).sum(axis=1)
    norm = np.sqrt(np.trapezoid(np.exp(2 * logs) * omega, np.log(omega)) / np.pi)
    return engine.Model(A, np.eye(300)[0], np.eye(300)[-1]), norm


@pytest.mark.parametrize("route", ["direct", "krylov"])
def test_a_faint_output_is_measured(route):
    model, norm = rod(cooling=0.8)
    assert engine.analyse(model, route=route).norm == pytest.approx(norm, rel=1e-5)


@pytest.mark.parametrize("route", ["direct", "krylov"])
@pytest.mark.parametrize(("cooling", "joint"), [(6, 1), (16, 1), (1, 1e-10), (1, 1e-13)])
def test_an_output_under_round_off_is_neither_zero_nor_a_number(cooling, joint, route):
    with pytest.raises(engine.NoResultError, match="round-off decides its norm"):
        engine.analyse(rod(cooling, joint)[0], route=route)


def test_an_output_lost_in_the_units_of_modes_is_recovered_or_refused():
    model = engine.Model(np.diag([-1.0, -2.0]), [1, 1e-16], [1, 1e16])
    assert engine.analyse(model).norm ** 2 == pytest.approx(1 / 2 + 2 / 3 + 1 / 4)
    units = np.append(np.ones(99), 1e16)
    model = engine.Model(np.diag(-np.arange(1.0, 101)), 1 / units, units)
    with pytest.raises(engine.NoResultError, match="change their units"):
        engine.reduce(model, 1)


def test_a_zero_that_only_noise_could_lift_comes_with_a_caveat():
    N = np.array([[0, 0], [1e-16, 0]])
    model = engine.Model(np.diag([-1.0, -2.0]), [1, 0], [0, 1e16], N=[N])
    assert "change their units" in engine.analyse(model).verdict
    with pytest.raises(engine.InputError, match="change their units"):
        engine.reduce(model, 1)


def test_a_sensor_on_a_node_is_still_called_zero():
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(301, 301))
    unit = np.eye(301)
    assert engine.analyse(engine.Model(A, unit[40] - unit[260], unit[150])).norm == 0
