"""Helper processes, for a long run whose threads would queue for Python's lock.

A thread hands its batch to a helper that is ready, and else runs it itself. So nothing waits for a
helper to start, and one that fails costs only time. A helper is this program, started anew with a
pipe. Unlike ``multiprocessing``, that never runs the user's script again, and works when frozen.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

from joblib import cpu_count, wrap_non_picklable_objects

from engine.memory import physical_memory
from engine.monitor import checkpoint
from engine.simulation.runner.pacing import (
    Usage,
    Way,
    available_cores,
    is_worth_a_probe,
    quickest_way,
)

_FIRST_LOOK, _LONGEST_WAIT = 0.4, 5.0  # seconds between two looks at the use of the cores
_OWN_BYTES = 2**28  # of a helper, beside its plan
_MOST_HELPERS = 31
_POLL = 0.05  # seconds


class Helpers:
    """Starts its processes only when the clock says so, which changes no result."""

    def __init__(self, run: Callable[[int], Any], batches: int, jobs: int) -> None:
        self._run, self._batches, self._done = run, batches, 0
        self._jobs = min(jobs, cpu_count(), _MOST_HELPERS + 1)
        self._ready: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._all: list[subprocess.Popen[bytes]] = []
        self._way, self._turn, self._closed = Way.THREADS, threading.Lock(), threading.Event()
        self._pacer = threading.Thread(target=self._pace, name="pacer", daemon=True)

    def watch(self) -> None:
        """Begin to judge the threads, once nothing else competes with them for Python's lock."""
        if self._jobs > 1:
            self._pacer.start()

    def _pace(self) -> None:
        whole, recent, pause, before = Usage(), Usage(), _FIRST_LOOK, self._done
        while not self._all and not self._closed.wait(pause):
            cores, left = recent.cores(), whole.seconds()
            # A run without an end has no work left to tell, so it is judged by its length so far.
            if self._batches <= 2**30:
                left *= (self._batches - before) / (self._done - before + self._jobs / 2) - 1
            if is_worth_a_probe(cores, self._jobs, left):
                available = available_cores(self._jobs - 1)
                self._way = quickest_way(cores, available, self._jobs, left)
                pause = min(3 * pause, _LONGEST_WAIT)
                if self._way is Way.HELPERS:
                    self.start(self._jobs - 1)
            recent = Usage()

    def start(self, count: int) -> None:
        with suppress(OSError, pickle.PicklingError, TypeError, AttributeError, RuntimeError):
            plan = pickle.dumps(wrap_non_picklable_objects(self._run, keep_wrapper=False))
            for _ in range(min(count, physical_memory() // 4 // (_OWN_BYTES + 3 * len(plan)))):
                self._all.append(process := _started())
                threading.Thread(target=self._brief, args=(process, plan), daemon=True).start()

    def run(self, index: int) -> Any:
        result = self._anywhere(index)
        self._done += 1
        return result

    def _is_one_thread_enough(self) -> bool:
        """Helpers that are still starting have the other cores."""
        alive = sum(process.poll() is None for process in self._all)
        return self._way is Way.ONE_THREAD or 0 < self._jobs - 1 <= alive

    def _anywhere(self, index: int) -> Any:
        while True:
            with suppress(queue.Empty):
                process = self._ready.get_nowait()
                break
            if not self._is_one_thread_enough():
                return self._run(index)
            if self._turn.acquire(timeout=_POLL):
                try:
                    return self._run(index)
                finally:
                    self._turn.release()
            checkpoint()
        answer: Future[Any] = Future()
        asking = threading.Thread(
            target=lambda: answer.set_result(_ask(process, index)), daemon=True
        )
        asking.start()
        while not wait([answer], _POLL).done:
            checkpoint()
        if answer.result() is None:
            return self._run(index)
        self._ready.put(process)
        return answer.result()

    def close(self) -> None:
        self._closed.set()
        if self._pacer.is_alive():
            self._pacer.join()
        for process in self._all:
            process.kill()
        for process in self._all:
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()

    def _brief(self, process: "subprocess.Popen[bytes]", plan: bytes) -> None:
        if _ask(process, plan):
            self._ready.put(process)


def _started() -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
    if getattr(sys, "frozen", False):
        command = [str(Path(sys.executable).with_stem("stochmor-cli")), "serve-batches"]
    limits = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | limits | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _ask(process: "subprocess.Popen[bytes]", question: object) -> Any:
    """``None`` if the helper has gone. An error of the batch shows again where it is repeated."""
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        pickle.dump(question, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except Exception:
        return None


def serve() -> None:
    """The helper's side: read a plan, then answer the numbers of batches until the pipe ends."""
    with open(0, "rb", closefd=False) as questions, open(os.dup(1), "wb") as answers:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a user's function may print
        run, answer = pickle.loads(pickle.load(questions)), True
        with suppress(EOFError):
            while True:
                pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
                answers.flush()
                answer = run(pickle.load(questions))
