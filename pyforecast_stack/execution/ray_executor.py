"""Spreading tasks over a Ray cluster."""

from __future__ import annotations

import os
import pickle
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle
import ray

from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.ray_cluster import connect
from pyforecast_stack.execution.ray_node import PARCEL_SECONDS, Parcel, run_parcel
from pyforecast_stack.version import __version__

_LARGEST_PARCEL = 256
# On a cluster, a lost worker is more often the machine's fault than the task's.
_RETRIES = 2
_RECOUNT_SECONDS = 5.0

_remote = ray.remote(num_cpus=1, max_retries=0)(run_parcel)


@dataclass(frozen=True)
class RayExecutor:
    """Runs tasks on up to `n_jobs` cores of the cluster at `address`.

    `local_cores` is the size of the cluster that is started if there is none.
    """

    address: str | None
    n_jobs: int | None
    local_cores: int

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], timeout: float | None
    ) -> Generator[tuple[int, Any]]:
        """Yield each task's index with its result or `Failure`, as they finish."""
        if not (listed := list(tasks)):
            return
        local = connect(self.address, self.local_cores)
        place = (os.getcwd(), *map(os.path.abspath, sys.path)) if local else None
        batch = _Batch(Parcel(cloudpickle.dumps(function), [], timeout, place), listed)
        slots, counted = self._slots(), time.monotonic()
        try:
            while batch.dispatch(slots):
                finished = list(batch.collect())
                batch.dispatch(slots)
                yield from finished
                if time.monotonic() - counted > _RECOUNT_SECONDS:
                    slots, counted = self._slots(), time.monotonic()
        finally:
            batch.cancel()

    def _slots(self) -> int:
        """How many parcels may be under way at once."""
        if self.n_jobs is not None and self.n_jobs > 0:
            return self.n_jobs
        cores = max(1, int(ray.cluster_resources().get("CPU", 0)))
        if self.n_jobs in (None, -1):
            return 2 * cores  # A queue hides the round trip, and shows an autoscaler the demand.
        return max(1, cores + 1 + (self.n_jobs or -1))


class _Batch:
    """The tasks of one call. Short ones travel in parcels, as Ray takes a millisecond a call."""

    def __init__(self, empty: Parcel, tasks: list[Any]) -> None:
        self.empty, self.tasks = empty, tasks
        self.waiting = deque(range(len(tasks)))
        self.sent: dict[Any, list[int]] = {}
        self.losses: Counter[int] = Counter()
        self.size = 1

    def dispatch(self, slots: int) -> bool:
        """Fill the free slots. False once nothing is left to wait for."""
        while self.waiting and len(self.sent) < slots:
            size = min(self.size, -(-len(self.waiting) // slots))
            indices = [self.waiting.popleft()]
            # A task that was lost travels alone, so that it cannot take others down again.
            while len(indices) < size and not self.losses.keys() & (indices[0], self.waiting[0]):
                indices.append(self.waiting.popleft())
            pickled = [cloudpickle.dumps(self.tasks[index]) for index in indices]
            self.sent[_remote.remote(__version__, self.empty._replace(tasks=pickled))] = indices
        return bool(self.sent)

    def collect(self) -> Iterator[tuple[int, Any]]:
        """Wait for a parcel, and yield the tasks that ended for good."""
        references = list(self.sent)
        ray.wait(references, timeout=_RECOUNT_SECONDS)
        for reference in ray.wait(references, num_returns=len(references), timeout=0)[0]:
            indices = self.sent.pop(reference)
            results = self._open(reference, len(indices))
            again = []
            for index, result in zip(indices, results, strict=False):
                if isinstance(result, Failure) and result.kind == "crash":
                    self.losses[index] += 1
                    if self.losses[index] <= _RETRIES:
                        again.append(index)
                        continue
                yield index, _unpickle(result)
            self.waiting.extendleft(reversed(again + indices[len(results) :]))

    def cancel(self) -> None:
        for reference in self.sent:
            with suppress(Exception):  # The cluster may be what failed.
                ray.cancel(reference)

    def _open(self, reference: Any, count: int) -> list[bytes | Failure]:
        try:
            results, seconds = ray.get(reference)
        except (ray.exceptions.RayTaskError, ray.exceptions.RuntimeEnvSetupError) as error:
            cause = str(getattr(error, "cause", error)).strip().splitlines()[-1].rstrip(".")
            remedy = f"Install R and pyforecast-stack {__version__} on every node."
            return [Failure("setup", f"A Ray node cannot run fits: {cause}. {remedy}")] * count
        except ray.exceptions.LocalRayletDiedError:
            message = "Ray has stopped on this machine. Run again; `cache=` keeps finished fits."
            return [Failure("setup", message)] * count
        except ray.exceptions.RayError as error:
            return [Failure("crash", f"its Ray worker died ({type(error).__name__})")] * count
        fitting = int(len(results) * PARCEL_SECONDS / 2 / max(seconds, 1e-6))
        self.size = max(1, min(fitting, 2 * self.size, _LARGEST_PARCEL))
        return results


def _unpickle(result: bytes | Failure) -> Any:
    try:
        return result if isinstance(result, Failure) else pickle.loads(result)
    except Exception as error:
        return Failure.of(error)
