import numpy as np
import pytest

from engine.simulation import planning as preparation
from engine.simulation.runner import batch
from engine.simulation.schemes import trapezoidal


@pytest.fixture(params=["exponential", "trapezoidal"])
def scheme(request, monkeypatch):
    """Runs a test with each scheme, on models small enough to check by brute force."""
    if request.param == "trapezoidal":
        monkeypatch.setattr(preparation, "choose_scheme", lambda _: trapezoidal)
    return request.param


@pytest.fixture
def all_paths(monkeypatch):
    """Gives every path that one job has simulated so far, as [model, time, output, path]."""
    batches, add = [], batch._Recorder.add_stored

    def record(self, deviations):
        if not self.time:
            batches.append([])
        means = self.plan.means[:, self.time : self.time + len(deviations[0]), :, None]
        batches[-1].append(means + deviations)
        add(self, deviations)

    monkeypatch.setattr(batch._Recorder, "add_stored", record)
    return lambda: np.concatenate([np.concatenate(runs, axis=1) for runs in batches], axis=3)
