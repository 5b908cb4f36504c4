"""The error belongs to the system, not to the coordinates that it is written in."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st

import engine
from tests.brute_force import KINDS, random_model

quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
seeds, orders = st.integers(0, 10_000), st.integers(1, 4)


def regular(seed, n, decades):
    """A rotation, and then units that differ by up to ``decades``."""
    random = np.random.default_rng(seed)
    return la.qr(random.standard_normal((n, n)))[0] * 10 ** random.uniform(0, decades, n)


def assert_same_errors(model, other, order):
    for method, precision in (("bt", 1e-7), ("optimal", 1e-5)):
        errors = [engine.reduce(one, order, method=method).error for one in (model, other)]
        assert errors[1] == pytest.approx(errors[0], rel=precision)


@quick
@given(seeds, st.sampled_from(KINDS), orders, st.integers(0, 6), st.booleans())
def test_state_coordinates(seed, kind, order, decades, with_mass):
    model = random_model(seed, kind, 9, x0=True)
    T = regular(seed, 9, decades)
    S = regular(seed + 1, 9, 1).T if with_mass else la.inv(T)
    other = replace(
        model,
        E=S @ T if with_mass else None,
        A=S @ model.A @ T,
        B1=S @ model.B1,
        B2=None if model.B2 is None else S @ model.B2,
        N=[S @ N @ T for N in model.N],
        C=model.C @ T,
        x0=la.solve(T, model.x0),
    )
    assert_same_errors(model, other, order)


@quick
@given(seeds, st.sampled_from(KINDS[1:]), orders, st.integers(0, 6), st.booleans())
def test_noise_coordinates(seed, kind, order, decades, singular):
    model = random_model(seed, kind, 9, singular=singular)
    R = regular(seed, 3, decades)
    inverse = la.inv(R)
    other = replace(
        model,
        K=inverse @ model.K @ inverse.T,
        B2=None if model.B2 is None else model.B2 @ R,
        N=list(np.tensordot(R.T, model.N, 1)) if model.N else [],
    )
    assert_same_errors(model, other, order)
