"""Helper processes give what the threads give, and their failure costs nothing but time."""

import os
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import engine
from engine.simulation.runner import processes, workers
from engine.simulation.runner.pacing import Way, quickest_way
from engine.simulation.runner.processes import Helpers


def once_ready(helpers, index):
    """The first answer that another process gives."""
    for _ in range(3000):
        if (answer := helpers.run(index))[0] != os.getpid():
            return answer
        time.sleep(0.01)
    raise AssertionError("No helper started.")


def test_a_helper_answers_and_a_batch_that_fails_there_fails_here():
    def run(index):
        print("a user's function may print")
        return os.getpid(), 1 / index

    with closing(Helpers(run, 10, 2)) as helpers:
        helpers.start(1)
        assert once_ready(helpers, 4)[1] == 0.25
        with pytest.raises(ZeroDivisionError):
            helpers.run(0)
        assert helpers.run(2) == (os.getpid(), 0.5)


def test_a_study_is_the_same_with_helpers(monkeypatch):
    model, asked, ask = engine.example("wave-multiplicative", size=120), [], processes._ask

    class Eager(Helpers):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.start(1)
            self._ready.put(self._ready.get(timeout=60))

    monkeypatch.setattr(processes, "_ask", lambda *a: asked.append(ask(*a)) or asked[-1])
    alone = engine.simulate(model, paths=9000, steps=4, jobs=1)
    monkeypatch.setattr(workers, "Helpers", Eager)
    helped = engine.simulate(model, paths=9000, steps=4, jobs=2)
    assert len(asked) > 1
    assert None not in asked
    assert (helped.outputs.std == alone.outputs.std).all()


@pytest.mark.parametrize(
    ("cores", "available", "left", "way"),
    [
        (1.1, 2.0, 5, Way.HELPERS),
        (0.7, 1.3, 20, Way.HELPERS),
        (0.9, 1.3, 4, Way.ONE_THREAD),
        (1.7, 2.0, 3, Way.THREADS),
        (1.7, 2.0, 60, Way.HELPERS),
        (1.5, 1.5, 60, Way.THREADS),
        (0.7, 0.7, 60, Way.ONE_THREAD),
    ],
)
def test_helpers_start_only_where_there_are_cores_to_win(cores, available, left, way):
    assert quickest_way(cores, available, 2, left) is way


def test_the_workers_do_not_wait_for_what_is_done_meanwhile():
    ran = threading.Event()
    plan = SimpleNamespace(batches=3, run=lambda index: ran.set() or index)
    seen = []
    assert list(workers.on_threads(plan, lambda: seen.append(ran.wait(30)), jobs=2)) == [0, 1, 2]
    assert seen == [True]


@pytest.mark.parametrize("paths", [8192, 8193, 9000, 12_288, 13_000])
def test_the_last_two_batches_share_the_rest(paths):
    model, batches = engine.Model(0.5, 1, 1, N=[0.3], sample_time=0.25), []
    increments = np.random.default_rng(0).standard_normal((4, 1, paths)) / 2
    options = {"t_end": 1, "exact": False, "input": "1"}
    engine.simulate(model, increments=increments, on_paths=batches.append, **options)
    sizes = [batch.outputs.shape[-1] for batch in batches]
    assert sum(sizes) == paths
    if paths in (9000, 13_000):
        assert len(sizes) % 2 == 0
        assert sizes[-1] == sizes[-2]
    last = []
    engine.simulate(model, increments=increments[..., -2:], on_paths=last.append, **options)
    assert batches[-1].outputs[..., -1] == pytest.approx(last[0].outputs[..., -1])
