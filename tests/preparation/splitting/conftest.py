import pytest

from engine.preparation.splitting import constraints, poles
from engine.preparation.splitting.large import routes


@pytest.fixture
def sparse_route(monkeypatch):
    """Every model counts as large and sparse, and none falls back on a dense form."""
    monkeypatch.setattr(routes, "_LARGEST_DENSE", 0)
    monkeypatch.setattr(routes, "is_sparse", lambda _: True)
    for module in (constraints, poles):
        monkeypatch.setattr(module, "LARGEST_FALLBACK", 0)
