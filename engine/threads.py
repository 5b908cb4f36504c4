"""The one place that limits the threads of the linear algebra libraries."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

from engine.model.system import Model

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
