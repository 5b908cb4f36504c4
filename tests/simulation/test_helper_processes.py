"""Helper processes give what the threads give, and their failure costs nothing but time."""

import os
import time
from contextlib import closing

import pytest

import engine
from engine.simulation.runner import processes, workers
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
