"""Work on background threads, with progress, cancellation and results on the main thread.

Workers never touch a Qt object: they leave events in a queue, which a timer empties.
"""

import gc
import queue
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

import engine
from engine import Progress

T = TypeVar("T")

MODEL_LANE = "model"
"""For all work on the open model: its cached factorisations belong to one thread."""
RESULT_JOBS = ("reduction", "simulation")
"""The keys of the jobs whose results become part of the project."""
POLL_MILLISECONDS = 20
# Painting a plot takes the GIL back hundreds of times, and waits this long for a busy worker each
# time. Python's default of 5 ms would add up to a frozen window.
SWITCH_SECONDS = 1e-4
# Starting a job rearranges the window, which takes twice as long against a worker.
HEAD_START_SECONDS = 0.05
# Once the window's poll is this late, workers wait for it; but not for a window that is blocked.
LATE_SECONDS, BLOCKED_SECONDS = 0.004, 0.2


class YieldingMonitor(engine.Monitor):
    """Holds a worker at its checkpoints while the window is behind, and so frees the GIL."""

    due = 0.0
    """The time of the window's next poll."""

    @property
    def cancelled(self) -> bool:
        while LATE_SECONDS < time.perf_counter() - YieldingMonitor.due < BLOCKED_SECONDS:
            if threading.current_thread() is threading.main_thread():
                break
            time.sleep(LATE_SECONDS)
        return super().cancelled


@dataclass(eq=False)
class Job:
    """One piece of work. Only ``work`` runs off the main thread."""

    key: str
    lane: str
    title: str
    work: Callable[[], Any]
    on_done: Callable[[Any], None]
    on_error: Callable[[engine.StochMORError], None] | None
    on_progress: Callable[[list[engine.Progress]], None] | None
    quiet: bool
    cancellable: bool
    progress: Progress | None = None
    dropped: bool = False
    _reports: deque[engine.Progress] = field(default_factory=deque)
    _since: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        self.monitor = YieldingMonitor(self._reports.append)
        self.not_before = time.monotonic() + HEAD_START_SECONDS

    @property
    def seconds_left(self) -> float | None:
        """Extrapolated from the pace since the share done last started to rise."""
        if self._since is None or self.progress is None or self.progress.fraction is None:
            return None
        elapsed, gained = time.monotonic() - self._since[0], self.progress.fraction - self._since[1]
        if elapsed < 0.5 or gained <= 0:
            return None
        return elapsed * (1 - self.progress.fraction) / gained

    def take_reports(self) -> list[engine.Progress]:
        reports = [self._reports.popleft() for _ in range(len(self._reports))]
        if reports:
            before = self.progress.fraction if self.progress else None
            self.progress = reports[-1]
            now = self.progress.fraction
            if now is not None and (before is None or now < before):
                self._since = (time.monotonic(), now)
        return reports


class JobRunner(QObject):
    """Runs jobs, each lane's in order on a thread of its own."""

    changed = Signal()
    """A job started, ended or was cancelled."""
    progressed = Signal()
    failed = Signal(str, object)
    """The title and the ``StochMORError`` of a job without ``on_error``."""

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._jobs: list[Job] = []
        self._lanes: dict[str, tuple[threading.Thread, queue.SimpleQueue[Job | None]]] = {}
        self._ended: deque[tuple[Job, Any, BaseException | None]] = deque()
        self._closed = False
        self._timer = QTimer(self, interval=POLL_MILLISECONDS)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._deliver)

    def start(
        self,
        key: str,
        title: str,
        work: Callable[[], T],
        on_done: Callable[[T], None],
        *,
        on_error: Callable[[engine.StochMORError], None] | None = None,
        on_progress: Callable[[list[engine.Progress]], None] | None = None,
        lane: str | None = None,
        quiet: bool = False,
        cancellable: bool = True,
    ) -> Job:
        """Run ``work`` inside an ``engine.Monitor``, dropping any earlier job with this key.

        ``on_progress`` gets the reports since its last call. A quiet job is not shown and is not
        stopped by Cancel. An exception that is no ``StochMORError`` goes to ``sys.excepthook``.
        """
        self.drop(key)
        name = lane or key
        job = Job(key, name, title, work, on_done, on_error, on_progress, quiet, cancellable)
        if self._closed:
            return job
        self._jobs.append(job)
        if name not in self._lanes:
            inbox: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
            thread = threading.Thread(
                target=_serve, args=(inbox, self._ended), name=f"job-{name}", daemon=True
            )
            self._lanes[name] = (thread, inbox)
            thread.start()
        self._lanes[name][1].put(job)
        self._timer.start()
        self.changed.emit()
        return job

    @property
    def active(self) -> list[Job]:
        """The jobs that the user is waiting for, oldest first."""
        return [j for j in self._jobs if not (j.quiet or j.dropped or j.monitor.cancelled)]

    @property
    def idle(self) -> bool:
        """Whether all work has stopped and all results have been delivered."""
        return not self._jobs

    def running(self, key: str) -> bool:
        return any(j.key == key and not (j.dropped or j.monitor.cancelled) for j in self._jobs)

    @property
    def result_job(self) -> str | None:
        """The key of the one of ``RESULT_JOBS`` that is running, if any is."""
        return next(filter(self.running, RESULT_JOBS), None)

    def when_ended(self, keys: Collection[str], then: Callable[[], None]) -> None:
        """Call ``then`` once these jobs have stopped and their results have been delivered."""
        if any(job.key in keys and not job.dropped for job in self._jobs):
            QTimer.singleShot(POLL_MILLISECONDS, self, lambda: self.when_ended(keys, then))
        else:
            then()

    def cancel(self) -> None:
        """Stop what the user is waiting for. What the engine returns so far is still delivered."""
        for job in self.active:
            if job.cancellable:
                job.monitor.cancel()
        self.changed.emit()

    def drop(self, *keys: str) -> None:
        """Stop these jobs and discard whatever they return. A job that is not cancellable ends."""
        for job in self._jobs:
            if job.key in keys and not job.dropped:
                job.dropped = True
                if job.cancellable:
                    job.monitor.cancel()
                self.changed.emit()

    def drop_lane(self, lane: str) -> None:
        self.drop(*(job.key for job in self._jobs if job.lane == lane))

    def shut_down(self, seconds: float = 0.0) -> bool:
        """Drop every job, take no more, and say whether the threads ended within ``seconds``.

        Jobs that are not cancellable are waited for without a limit.
        """
        self._closed = True
        self._timer.stop()
        self.drop(*(job.key for job in self._jobs))
        for _, inbox in self._lanes.values():
            inbox.put(None)
        needed = {job for job in self._jobs if not job.cancellable}
        while needed - {job for job, _, _ in self._ended.copy()}:
            time.sleep(0.01)
        deadline = time.monotonic() + seconds
        for thread, _ in self._lanes.values():
            thread.join(max(0.0, deadline - time.monotonic()))
        return not any(thread.is_alive() for thread, _ in self._lanes.values())

    def _deliver(self) -> None:
        YieldingMonitor.due = time.perf_counter() + POLL_MILLISECONDS / 1000
        for job in list(self._jobs):
            self._pass_on_reports(job)
        if self._ended:
            job, result, error = self._ended.popleft()
            self._pass_on_reports(job)
            # Deferred, so that a callback which opens a dialog does not hold up this timer.
            QTimer.singleShot(0, self, lambda: self._finish(job, result, error))
        elif not self._jobs:
            self._timer.stop()

    def _pass_on_reports(self, job: Job) -> None:
        reports = job.take_reports()
        if reports and not (job.dropped or job.monitor.cancelled):
            if job.on_progress is not None:
                job.on_progress(reports)
            self.progressed.emit()

    def _finish(self, job: Job, result: Any, error: BaseException | None) -> None:
        self._jobs.remove(job)
        self.changed.emit()
        if job.dropped or isinstance(error, engine.CancelledError):
            return
        if error is None:
            job.on_done(result)
        elif not isinstance(error, engine.StochMORError):
            sys.excepthook(type(error), error, error.__traceback__)
        elif job.on_error is not None:
            job.on_error(error)
        else:
            self.failed.emit(job.title, error)


def _serve(
    inbox: queue.SimpleQueue[Job | None], ended: deque[tuple[Job, Any, BaseException | None]]
) -> None:
    while (job := inbox.get()) is not None:
        ended.append(_run(job))
        del job  # or its model would stay in memory until the lane's next job


def _run(job: Job) -> tuple[Job, Any, BaseException | None]:
    time.sleep(max(0.0, job.not_before - time.monotonic()))
    if job.monitor.cancelled:
        return job, None, engine.CancelledError()
    try:
        with job.monitor:
            return job, job.work(), None
    except MemoryError:
        return job, None, engine.NoResultError("There is not enough memory for this.")
    except Exception as error:
        return job, None, error


class MainThreadCollector(QObject):
    """Collects garbage on the main thread only, where it is safe to destroy a Qt object."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        gc.disable()
        sys.setswitchinterval(SWITCH_SECONDS)
        self._modules = 0
        self._rounds = 0
        timer = QTimer(self, interval=500)
        timer.timeout.connect(self._collect)
        timer.start()

    def _collect(self) -> None:
        if len(sys.modules) > self._modules + 50:
            # Modules live for good, and walking through them all would stall the window.
            self._modules = len(sys.modules)
            gc.freeze()
        self._rounds += 1
        gc.collect(1 if self._rounds % 20 else 2)
