import pytest

from engine.simulation import preparation, trapezoidal


@pytest.fixture(params=["exponential", "trapezoidal"])
def scheme(request, monkeypatch):
    """Runs a test with each scheme, on models small enough to check by brute force."""
    if request.param == "trapezoidal":
        monkeypatch.setattr(preparation, "discretise", trapezoidal.discretise)
    return request.param
