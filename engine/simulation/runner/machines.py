"""Where batches run: on this machine's cores, or on a cluster."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Protocol

import joblib
import numpy as np

from engine.options import SIMULATION
from engine.simulation.runner import cluster
from engine.simulation.runner.workers import Batches, on_threads
from engine.threads import single_threaded_blas

_MOST_JOBS = 256


class Runner(Protocol):
    def __call__(
        self, plan: Batches[Any], meanwhile: Callable[[], object] | None = None
    ) -> Generator[Any, None, None]:
        """The results of the batches in their order.

        Before the first, this thread does ``meanwhile``, which the workers need not wait for.
        """


@contextmanager
def machines(jobs: int | None, scheduler: str | None) -> Iterator[Runner]:
    """Within it BLAS keeps to one thread, and an overflow is left for the checks to find."""
    runner: Runner = partial(
        on_threads, jobs=min(SIMULATION["jobs"].check(jobs) or joblib.cpu_count(), _MOST_JOBS)
    )
    with ExitStack() as stack:
        if address := str(scheduler or "").strip():
            runner = partial(
                cluster.on_cluster, client=stack.enter_context(cluster.connect(address))
            )
        stack.enter_context(single_threaded_blas())
        stack.enter_context(np.errstate(over="ignore", invalid="ignore"))
        yield runner
