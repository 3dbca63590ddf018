"""Warm worker processes on this machine.

Workers are plain child interpreters, so the user's script is never imported again and needs no
``__main__`` guard, and each can be killed alone, so a hung or crashed fit costs only itself.
"""

from __future__ import annotations

import atexit
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from pyforecast_stack.core.notices import tell_of_compiling
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.worker import receive, send

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA")
_START = "import sys; from pyforecast_stack.execution.worker import serve; serve(*sys.argv[1:])"
# After a task this short, the worker gets its next one ahead of time, to hide the round trip.
_SHORT_TASK_SECONDS = 0.05
_POLL_SECONDS = 0.1

_Task = tuple[int, bytes]
_idle: list[_Worker] = []
_living: set[_Worker] = set()


@dataclass(frozen=True)
class ProcessPool:
    """Runs tasks in up to `n_jobs` workers, which stay warm for the next call from any thread."""

    n_jobs: int
    #: For this long, it makes do with the workers that are running, or with one.
    patience: float = 0.0

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], timeout: float | None
    ) -> Generator[tuple[int, Any]]:
        """Yield each task's index with its result or `Failure`, as they finish."""
        payloads = (cloudpickle.dumps((function, task)) for task in tasks)
        batch = _Batch(enumerate(payloads), self.n_jobs, timeout, self.patience)
        try:
            while batch.dispatch():
                finished = batch.collect()
                batch.dispatch()
                yield from finished
        except KeyboardInterrupt:
            batch.abandon()
            stop_idle_workers()
            raise
        finally:
            batch.release()


def start_r_early(*functions: str) -> None:
    """Have a worker load R, and the kernels of `functions`, while this process imports."""
    if not _living:
        _idle.append(_Worker("forecast", *functions))


def stop_idle_workers() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().stop()


class _Batch:
    """The workers of one call, and the tasks that they hold."""

    def __init__(
        self, tasks: Iterator[_Task], size: int, timeout: float | None, patience: float
    ) -> None:
        self.tasks, self.size, self.timeout, self.patience = tasks, size, timeout, patience
        self.returned: deque[_Task] = deque()
        self.workers: list[_Worker] = []
        self.events: queue.SimpleQueue[tuple[_Worker, str, Any]] = queue.SimpleQueue()

    def dispatch(self) -> bool:
        """Give work to every worker with room for it. False once nothing is left to wait for."""
        while True:
            ready = [worker for worker in self.workers if worker.has_room]
            if not ready and (len(self.workers) == self.size or self._makes_do()):
                return True
            task = self.returned.popleft() if self.returned else next(self.tasks, None)
            if task is None:
                return any(worker.held for worker in self.workers)
            if not ready:
                ready = [_hire()]
                ready[0].events = self.events
                self.workers += ready
            min(ready, key=lambda worker: len(worker.held)).give(task)

    def collect(self) -> list[tuple[int, Any]]:
        """Wait briefly, and return the tasks that ended."""
        finished = []
        with suppress(queue.Empty):
            event = self.events.get(timeout=_POLL_SECONDS)
            while True:
                finished += self._handle(*event)
                event = self.events.get_nowait()
        for worker in list(self.workers):
            if self.timeout is not None and worker.held and worker.elapsed > self.timeout:
                message = f"it passed the time limit of {self.timeout:g} s"
                finished += self._lose(worker, Failure("timeout", message))
        return finished

    def abandon(self) -> None:
        while self.workers:
            self.workers.pop().stop()

    def release(self) -> None:
        while self.workers:
            worker = self.workers.pop()
            if worker.held:
                worker.stop()
            else:
                worker.short_tasks = False
                _idle.append(worker)

    def _makes_do(self) -> bool:
        """Whether the work has so far taken too little time to start a process for it."""
        running = sum(worker.elapsed for worker in self.workers if worker.held)
        return bool(self.workers) and not _idle and running < self.patience

    def _handle(self, worker: _Worker, kind: str, value: Any) -> list[tuple[int, Any]]:
        if worker not in self.workers:
            return []
        if kind == "exit":
            return self._lose(worker, Failure("crash", f"its worker died ({value})"))
        if kind == "done":
            worker.short_tasks = worker.elapsed < _SHORT_TASK_SECONDS
            self.patience -= worker.elapsed
        worker.since = None if kind == "pause" else time.monotonic()
        return [(worker.held.popleft()[0], value)] if kind == "done" else []

    def _lose(self, worker: _Worker, failure: Failure) -> list[tuple[int, Any]]:
        self.workers.remove(worker)
        worker.stop()
        if not worker.held:
            return []
        index, _ = worker.held.popleft()
        self.returned.extend(worker.held)
        return [(index, failure)]


class _Worker:
    def __init__(self, *preload: str) -> None:
        self.held: deque[_Task] = deque()
        self.events: queue.SimpleQueue[tuple[_Worker, str, Any]] = queue.SimpleQueue()
        self.short_tasks = self.used = False
        #: When the running task's clock started; None while it is stopped.
        self.since: float | None = None
        self.setting = _setting()
        # A killed R cannot remove its temporary files, so they go in a folder that we remove.
        self.scratch = tempfile.mkdtemp(prefix="pyforecast-stack-")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, self.scratch, *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={
                **os.environ,
                **{f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS},
                "VECLIB_MAXIMUM_THREADS": "1",
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                **dict.fromkeys(("TMPDIR", "TMP", "TEMP"), self.scratch),
            },
            **_own_group(),
        )
        _living.add(self)
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def has_room(self) -> bool:
        return len(self.held) < (2 if self.short_tasks else 1)

    @property
    def elapsed(self) -> float:
        return 0.0 if self.since is None else time.monotonic() - self.since

    def give(self, task: _Task) -> None:
        # A new worker starts its own clock, when it has started itself.
        if self.used and not self.held:
            self.since = time.monotonic()
        self.used = True
        self.held.append(task)
        assert self.process.stdin is not None
        with suppress(OSError):  # The listener reports a dead worker.
            send(self.process.stdin, task[1])

    def stop(self) -> None:
        with suppress(OSError):
            if os.name == "posix":
                os.killpg(self.process.pid, signal.SIGKILL)
            else:
                self.process.kill()
        self.process.wait()
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
        _living.discard(self)

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as replies:
            for payload in receive(replies):
                try:
                    kind, value = pickle.loads(payload)
                except Exception as error:
                    kind, value = "done", Failure.of(error)
                if kind == "compiling":
                    tell_of_compiling()
                else:
                    self.events.put((self, kind, value))
        status = self.process.wait()
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        self.events.put((self, "exit", cause))


def _own_group() -> dict[str, Any]:
    """What keeps a worker from getting the Ctrl-C that is meant for the user's process."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"process_group": 0}


def _setting() -> tuple[str, ...]:
    """What a worker takes from its parent at birth, and imports depend on."""
    return (os.getcwd(), *sys.path)


def _hire() -> _Worker:
    with suppress(IndexError):
        while True:
            worker = _idle.pop()
            if worker.process.poll() is None and worker.setting == _setting():
                return worker
            worker.stop()
    return _Worker()


@atexit.register
def _stop_all_workers() -> None:
    for worker in list(_living):
        worker.stop()


if os.name == "posix":
    # A forked child must neither use nor stop its parent's workers.
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_living.clear)
