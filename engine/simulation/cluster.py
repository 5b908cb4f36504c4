"""Running the batches on a Dask cluster, through joblib."""

import threading
import time
from collections.abc import Generator, Iterator
from concurrent import futures
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from joblib import Parallel, delayed, parallel_config

from engine import __version__
from engine.errors import InputError, NoResultError, StochMORError
from engine.monitor import checkpoint, current, report
from engine.simulation.batch import Plan, Tally, run_batch
from engine.simulation.workers import waves

_PATIENCE = 3.0
_WAIT_FOR_WORKERS = 10.0
_ATTEMPTS = 3


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install StochMOR with its cluster "
            "extra, stochmor[cluster], or leave the scheduler out.",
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


def on_cluster(plan: Plan, client: Any) -> Generator[Tally, None, None]:
    """The batches' tallies in order.

    Dask itself repeats the batches of a lost worker. If the plan was lost with it, the plan is
    sent again and the run goes on from the first batch that is missing.
    """
    done, failures = 0, 0
    while True:
        workers = _count_workers(client)
        try:
            with parallel_config(backend="dask", client=client, scatter=[plan]):
                parallel = Parallel(-1, return_as="generator", batch_size=1)
            for wave in waves(done, plan.batches, workers):
                with _watched(parallel, client):
                    results = parallel(delayed(run_batch)(plan, index) for index in wave)
                    for tally in results:
                        done, failures = done + 1, 0
                        yield tally
            return
        except StochMORError:
            raise
        except (OSError, futures.CancelledError) as error:
            checkpoint()
            failures += 1
            if failures == _ATTEMPTS or client.status != "running":
                raise NoResultError(
                    "The cluster failed in mid-run: its scheduler is gone, or its workers keep "
                    "dying. See their logs, or leave the scheduler out."
                ) from error


def _count_workers(client: Any) -> int:
    """The cluster's threads, once it has any, if all its workers can run the batches."""
    deadline = time.monotonic() + _WAIT_FOR_WORKERS
    try:
        while not (threads := sum(client.nthreads().values())):
            if time.monotonic() > deadline:
                raise InputError("The Dask scheduler has no workers. Start some.", "scheduler")
            report("Waiting for the cluster's workers")
            checkpoint()
            time.sleep(0.1)
        versions = client.run(metadata.version, "stochmor", on_error="return")
    except OSError as error:
        raise NoResultError("The connection to the Dask scheduler was lost.") from error
    for address, version in versions.items():
        # A worker that has just been lost is no reason to stop.
        if version != __version__ and not isinstance(version, OSError):
            raise InputError(
                f"The worker at {address} needs StochMOR {__version__} installed.", "scheduler"
            )
    return int(threads)


@contextmanager
def _watched(parallel: Parallel, client: Any) -> Iterator[None]:
    """joblib waits for ever on a failed cluster and knows no Cancel; a timeout of 0 frees it."""
    monitor, finished = current(), threading.Event()

    def watch() -> None:
        while not finished.wait(0.05):
            killed = any(state.status == "error" for state in list(client.futures.values()))
            if killed or client.status != "running" or (monitor is not None and monitor.cancelled):
                parallel.timeout = 0

    thread = threading.Thread(target=watch, name="cluster watch", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
