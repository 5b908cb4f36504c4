"""Running the batches on this machine's cores."""

import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Protocol, TypeVar

from joblib import Parallel, delayed

from engine.errors import StochMORError
from engine.monitor import Monitor, checkpoint, current
from engine.simulation.runner.processes import Helpers

T_co = TypeVar("T_co", covariant=True)
_BATCHES_AHEAD = 16  # for each worker: enough to keep it busy, and few enough to hold


class Batches(Protocol[T_co]):
    """Work in numbered parts, each of which depends on its number alone."""

    @property
    def batches(self) -> int: ...

    def run(self, index: int) -> T_co: ...


def waves(first: int, plan: Batches[T_co], workers: int) -> Iterator[range]:
    """joblib runs ahead of its consumer, so it gets only as many batches as may pile up."""
    size = workers * (2 if getattr(plan, "keeps_paths", False) else _BATCHES_AHEAD)
    for start in range(first, plan.batches, size):
        yield range(start, min(start + size, plan.batches))


class _Follower(Monitor):
    """A worker's monitor, which is cancelled with the caller's or by ``stop``."""

    def __init__(self, leader: Monitor | None, stop: threading.Event) -> None:
        super().__init__()
        self._leader, self._stop = leader, stop

    @property
    def cancelled(self) -> bool:
        return self._stop.is_set() or (self._leader is not None and self._leader.cancelled)


def _attempt(run: Callable[[int], T_co], index: int, monitor: Monitor) -> T_co | StochMORError:
    """An error comes back as a value, so that the first in order is raised for any ``jobs``."""
    try:
        with monitor:
            checkpoint()
            return run(index)
    except StochMORError as error:
        return error


def on_threads(
    plan: Batches[T_co], meanwhile: Callable[[], object] | None = None, *, jobs: int
) -> Generator[T_co, None, None]:
    """A ``Runner``. No worker is still busy when this ends."""
    leader, jobs = current(), min(jobs, plan.batches)
    stop, attempt = threading.Event(), delayed(_attempt)
    with (
        closing(Helpers(plan.run, plan.batches, jobs)) as helpers,
        Parallel(jobs, backend="threading", return_as="generator", batch_size=1) as parallel,
    ):
        for wave in waves(0, plan, jobs):
            results = parallel(attempt(helpers.run, i, _Follower(leader, stop)) for i in wave)
            try:
                if not wave.start:
                    if meanwhile:
                        meanwhile()
                    helpers.watch()
                for result in results:
                    if isinstance(result, StochMORError):
                        raise result
                    yield result
            except BaseException:
                stop.set()
                for _ in results:
                    pass
                raise
