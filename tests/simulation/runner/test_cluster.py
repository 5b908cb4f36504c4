"""A real Dask cluster of worker processes, bound to loopback."""

import os
import signal
import socket
import sys

import pytest

import engine
from engine.simulation.runner import cluster as cluster_module
from engine.simulation.schemes import series
from tests.simulation.reference import assert_same_numbers, local_cluster, random_model, truncated

distributed = pytest.importorskip("distributed")
MODEL = random_model("mixed")
SETTINGS = {
    "noise": "variance-gamma",
    "t_end": 1,
    "steps": 100,
    "paths": 30_000,
    "exact": False,
    "seed": 3,
}


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as running:
        yield running


def simulate(scheduler=None, model=MODEL, **settings):
    return engine.simulate(model, truncated(model, 2), scheduler=scheduler, **SETTINGS | settings)


def at_first_result(action):
    """A monitor that acts once, in mid-run."""
    pending = [action]

    def watch(progress):
        if progress.partial is not None and pending:
            pending.pop()(monitor)

    monitor = engine.Monitor(watch)
    return monitor


@pytest.mark.parametrize("kind", ["additive", "mixed"])
def test_a_cluster_gives_the_same_numbers(cluster, scheme, kind):
    model, address = random_model(kind), cluster.scheduler_address
    before = cluster.scheduler.n_tasks
    assert_same_numbers(simulate(address, model, paths=9000), simulate(None, model, paths=9000))
    assert cluster.scheduler.n_tasks >= before + 3


@pytest.mark.parametrize("sample_time", [None, 0.1])
def test_a_cluster_watches_limits_from_a_stationary_start(cluster, monkeypatch, sample_time):
    monkeypatch.setattr(series, "_MOST_STORED", 0)
    model = engine.Model(-0.5, 1, 1, B2=1, N=[0.2], sample_time=sample_time)
    settings = {"steps": 10, "t_end": 1, "paths": 5000, "limits": (-2, 3), "stationary": True}
    there = engine.simulate(model, scheduler=cluster.scheduler_address, peaks=True, **settings)
    assert_same_numbers(there, engine.simulate(model, peaks=True, **settings))


def test_the_model_is_sent_once(cluster, monkeypatch):
    sent, scatter = [], distributed.Client.scatter

    def record(client, data, **options):
        sent.append(data)
        return scatter(client, data, **options)

    monkeypatch.setattr(distributed.Client, "scatter", record)
    simulate(cluster.scheduler_address, random_model("additive"), steps=5, paths=40_000)
    assert len(sent) == 1


def test_cancel_on_a_cluster_keeps_the_paths_done(cluster):
    with at_first_result(engine.Monitor.cancel):
        study = simulate(cluster.scheduler_address, paths=10**8)
    assert_same_numbers(study, simulate(paths=study.paths))


@pytest.mark.parametrize("lost", [1, 2], ids=["one worker", "all workers and the plan"])
def test_workers_lost_in_mid_run_change_nothing(cluster, lost):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
    victims = [nanny.process.process for nanny in cluster.workers.values()][:lost]
    # Their own kill() needs an event loop in this thread, which Python 3.14 no longer makes.
    fatal = getattr(signal, "SIGKILL", signal.SIGTERM)
    with at_first_result(lambda _: [os.kill(victim.pid, fatal) for victim in victims]):
        study = simulate(cluster.scheduler_address)
    assert not any(victim.is_alive() for victim in victims)
    assert_same_numbers(study, simulate())


def test_a_single_worker_does_the_work_and_a_lost_scheduler_is_reported():
    with local_cluster(1) as small:
        simulate(small.scheduler_address, paths=9000)
        assert small.scheduler.n_tasks >= 3
        with at_first_result(lambda _: small.close()):
            study = simulate(small.scheduler_address, paths=10**8)
    assert "cluster failed" in study.warnings[-1]
    assert_same_numbers(study, simulate(paths=study.paths))


def test_a_scheduler_without_workers_is_reported(monkeypatch):
    monkeypatch.setattr(cluster_module, "_WAIT_FOR_WORKERS", 0.2)
    with local_cluster(0) as empty, pytest.raises(engine.InputError, match="no workers"):
        simulate(empty.scheduler_address)


def test_a_worker_with_another_version_is_reported(cluster, monkeypatch):
    monkeypatch.setattr(distributed.Client, "run", lambda *_, **__: {"worker 1": "0.0"})
    with pytest.raises(engine.InputError, match="worker 1 needs StochMOR"):
        simulate(cluster.scheduler_address)


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}", "127.0.0.1:{}x"])
def test_an_unreachable_scheduler_is_reported(monkeypatch, form):
    monkeypatch.setattr(cluster_module, "_PATIENCE", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(engine.InputError, match="No Dask scheduler answers") as caught:
            simulate(form.format(reserved.getsockname()[1]))
    assert caught.value.field == "scheduler"


def test_a_missing_extra_is_reported(cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(engine.InputError, match=r"stochmor\[cluster\]"):
        simulate(cluster.scheduler_address)


def test_a_cluster_counts_the_same_cycles(cluster):
    model = engine.second_order_model([[1]], [[4]], [[1600]], None, [[1]], B2=[[100]])
    options = {"sn_curve": "1e6 1 slope=4", "duration": 9, "noise": "compound-poisson"}
    there = engine.fatigue(model, scheduler=cluster.scheduler_address, accuracy=0.05, **options)
    assert there.damage == engine.fatigue(model, accuracy=0.05, **options).damage


@pytest.mark.parametrize(
    "quantity", ["max(abs(y1))", lambda t, y: y[-1, 0] ** 2], ids=["expression", "function"]
)
def test_a_cluster_gives_the_same_expectation(cluster, quantity):
    model = engine.example("random-field", size=144, channels=2)
    settings = {"quantity": quantity, "accuracy": 0.02, "steps": 16}
    before = cluster.scheduler.n_tasks
    there = engine.estimate(model, scheduler=cluster.scheduler_address, **settings)
    here = engine.estimate(model, **settings)
    assert cluster.scheduler.n_tasks > before
    assert there.converged
    assert there.reduced_paths == here.reduced_paths > 0
    assert (there.history == here.history).all()
