"""Choosing, while a run goes on, between threads, one thread alone and helper processes.

Threads that leave cores idle either queue for Python's lock, which processes cure, or are not
given the cores, and then any further worker only adds its cost. A short probe tells which.
"""

import hashlib
import threading
import time
from enum import Enum, auto

_BUSY_ENOUGH = 0.9  # of the cores that the threads could use
_START = 1.2  # seconds of a core that a helper takes to start
_HANDOVER = 0.7  # the share that queueing adds to the processor time, for each share of idling
_SPARE = 1.15  # the least factor by which a probe must raise the use of the cores
_PROBE = 0.15  # seconds


class Way(Enum):
    THREADS = auto()
    ONE_THREAD = auto()
    HELPERS = auto()


class Usage:
    """Of the processor by this process, from now on."""

    def __init__(self) -> None:
        self._began, self._used = time.perf_counter(), time.process_time()

    def seconds(self) -> float:
        return time.process_time() - self._used

    def cores(self) -> float:
        return self.seconds() / (time.perf_counter() - self._began)


def is_worth_a_probe(cores: float, jobs: int, left: float) -> bool:
    """For a run that uses so many ``cores``, and has ``left`` seconds of work for one."""
    return 0 < cores < _BUSY_ENOUGH * jobs and left > 2 * _START


def quickest_way(cores: float, available: float, jobs: int, left: float) -> Way:
    """The same, once a probe has shown how many cores are ``available``."""
    work = left / (1 + _HANDOVER * (1 - cores / jobs))
    seconds = {Way.THREADS: left / cores, Way.ONE_THREAD: work / min(max(available, cores), 1)}
    if available > _SPARE * cores:
        seconds[Way.HELPERS] = (work + (jobs - 1) * _START) / (_BUSY_ENOUGH * available)
    return min(seconds, key=seconds.__getitem__)


def available_cores(further: int) -> float:
    """The cores that this process gets with ``further`` threads that never need Python's lock."""
    usage, end, block = Usage(), time.perf_counter() + _PROBE, bytes(2**23)

    def work() -> None:
        while time.perf_counter() < end:
            hashlib.sha512(block)

    threads = [threading.Thread(target=work) for _ in range(further)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return usage.cores()
