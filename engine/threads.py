"""The engine's use of threads, and the one place that limits those of the BLAS libraries."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from engine.model.system import Model

T = TypeVar("T")

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@cache
def _controller() -> ThreadpoolController:
    # SciPy brings a BLAS of its own, which the controller sees only once it is loaded.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS on one thread, so that results repeat and our own threads are not crowded.

    The limit holds for the whole process, so overlapping holders share it.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


def blas_threads_for(model: Model) -> AbstractContextManager[None]:
    """Further threads pay only on large dense matrices; on small ones they wait for each other."""
    large_dense = model.states > 1500 and not hasattr(model.A, "nnz")
    return nullcontext() if large_dense else single_threaded_blas()


def side_by_side(tasks: Sequence[Callable[[], T]], worthwhile: bool = True) -> list[T]:
    """Run tasks that release the GIL on a few threads, which heed the caller's monitor."""
    if not worthwhile:
        return [task() for task in tasks]
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        futures = [pool.submit(copy_context().run, task) for task in tasks]
        return [future.result() for future in futures]
