"""Running the batches on a Dask cluster, through joblib."""

import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from joblib import Parallel, delayed, parallel_config

from engine.errors import InputError, NoResultError
from engine.monitor import checkpoint, current, report
from engine.simulation.runner.workers import Batches, T_co, waves

_PATIENCE = 3.0  # seconds for the scheduler to answer
_WAIT_FOR_WORKERS = 10.0
_ATTEMPTS = 3
_FAILED = (
    "The cluster failed: its scheduler is gone, or its workers keep dying. See their logs, or "
    "leave the scheduler out."
)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        lack = "the installer leaves out" if getattr(sys, "frozen", False) else "is not installed"
        raise InputError(
            f"A scheduler needs Dask, which {lack}. Install StochMOR's Python package with its "
            "cluster extra, stochmor[cluster], or leave the scheduler out.",
            "scheduler",
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check that it is running and that the "
            "address has the form tcp://host:8786, or leave the scheduler out.",
            "scheduler",
        ) from error
    with client:
        yield client


def on_cluster(
    plan: Batches[T_co], meanwhile: Callable[[], object] | None = None, *, client: Any
) -> Generator[T_co, None, None]:
    """A ``Runner``.

    Dask itself repeats the batches of a lost worker. If the plan was lost with it, the plan is
    sent again and the run goes on from the first batch that is missing.
    """
    if meanwhile:
        meanwhile()
    done, failures = 0, 0
    while True:
        try:
            workers = _count_workers(client)
            with parallel_config(backend="dask", client=client, scatter=[plan]) as config:
                parallel = Parallel(-1, return_as="generator", batch_size=1)
            # Told of a single thread, joblib would run the batches here instead of there.
            config["backend"].effective_n_jobs = lambda _, jobs=workers: max(jobs, 2)
            for wave in waves(done, plan, workers):
                with _results(parallel, client, plan, wave) as results:
                    for result in results:
                        done, failures = done + 1, 0
                        yield result
            return
        except InputError as error:
            # Once there are paths to keep, workers that do not come back are a failure.
            if error.field == "scheduler" and done:
                raise NoResultError(_FAILED) from error
            raise
        except (OSError, futures.CancelledError) as error:
            checkpoint()
            failures += 1
            if failures == _ATTEMPTS or client.status != "running":
                raise NoResultError(_FAILED) from error


def _count_workers(client: Any) -> int:
    """The cluster's threads, once it has any, if all its workers can run the batches."""
    deadline = time.monotonic() + _WAIT_FOR_WORKERS
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise InputError("The Dask scheduler has no workers. Start some.", "scheduler")
        report("Waiting for the cluster's workers")
        checkpoint()
        time.sleep(0.1)

    def own_version() -> str:
        """Nested, so that it travels whole to a worker that lacks this module."""
        return str(import_module("engine").__version__)

    versions, ours = client.run(own_version, on_error="return"), own_version()
    for address, version in versions.items():
        # A worker that has just been lost is no reason to stop.
        if version != ours and not isinstance(version, OSError):
            raise InputError(
                f"The worker at {address} needs StochMOR {ours} installed.", "scheduler"
            )
    return int(threads)


def _run(plan: Batches[T_co], index: int) -> T_co:
    """The plan must be an argument, for Dask to use the copy that the worker has."""
    return plan.run(index)


@contextmanager
def _results(
    parallel: Parallel, client: Any, plan: Batches[T_co], wave: range
) -> Iterator[Iterator[T_co]]:
    """joblib waits for ever on a failed cluster and knows no Cancel; a timeout of 0 frees it."""
    monitor, finished = current(), threading.Event()

    def watch() -> None:
        while not finished.wait(0.05):
            killed = any(state.status == "error" for state in list(client.futures.values()))
            if killed or client.status != "running" or (monitor is not None and monitor.cancelled):
                parallel.timeout = 0

    results = parallel(delayed(_run)(plan, index) for index in wave)
    thread = threading.Thread(target=watch, name="cluster watch", daemon=True)
    thread.start()
    try:
        yield results
    finally:
        finished.set()
        thread.join()
        # Ending the generator with an error of ours spares the user joblib's warning.
        with suppress(TimeoutError, StopIteration):
            results.throw(TimeoutError())
