"""One call's settings, and what it has computed and noticed so far."""

from __future__ import annotations

import copy
import math
import os
import time
from collections import ChainMap
from collections.abc import Callable, Iterator, MutableMapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.errors import InputError, SetupError
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State, digest
from pyforecast_stack.execution.cache import Cache
from pyforecast_stack.execution.estimates import Estimates
from pyforecast_stack.execution.executors import Executor, choose_executor, count_jobs
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.pool import ProcessPool
from pyforecast_stack.execution.progress import progress_bar
from pyforecast_stack.execution.worker import untimed
from pyforecast_stack.rbridge import session
from pyforecast_stack.version import CACHE_EPOCH

# About how long a worker takes to start R.
_START_SECONDS = 1.5


class Note(NamedTuple):
    """A row of diagnostics. `series` is a number of `Panel.numbers`, or -1 for the whole panel."""

    series: int
    model: str
    held_out: int
    kind: str
    message: str


@dataclass(eq=False)
class Run:
    """Carries a call's settings to the models, with its memory of fits and its diagnostics.

    The fields are the keywords of `pyforecast_stack.forecast`.
    """

    seed: int = 0
    n_jobs: int | None = None
    executor: str = "local"
    cache: str | os.PathLike[str] | None = None
    progress: bool | None = None
    fit_timeout: float | None = 600.0
    fallback: bool = True
    compiled: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.seed, Integral) and 0 <= self.seed < 2**31):
            raise InputError(
                f"`seed=` is {self.seed!r}. Pass a whole number from 0 to {2**31 - 1}."
            )
        limit = self.fit_timeout
        if limit is not None and not (isinstance(limit, Real) and limit > 0):
            raise InputError(f"`fit_timeout=` is {limit!r}. Pass a positive number of seconds.")
        #: How many threads a model that trains in this process may use.
        self.threads: int = min(count_jobs(self.n_jobs), count_jobs(None))
        #: Results of this run by key, so that nothing is computed twice.
        self.memory: MutableMapping[str, Any] = {}
        #: The entries of `memory` that tasks on the workers start with.
        self.shared: dict[str, Any] = {}
        #: False within such a task, whose work is not divided again.
        self.spreads: bool = True
        self.notes: list[Note] = []
        self._executor: Executor = choose_executor(self.executor, self.n_jobs)
        self._cache: Cache | None = None if self.cache is None else Cache(self.cache)
        self._cache_failed: bool = False
        #: The time of `time.monotonic` after which no more local fits start.
        self.deadline: float = math.inf
        #: Into how many equal parts, such as backtest windows, a time limit is divided.
        self.parts: int = 1
        self.started: float = time.monotonic()
        #: While a model forecasts: the estimates that its local fits apply, and those that they
        #: have made or applied so far, each with its panel's `held_out`.
        self.earlier: Estimates | None = None
        self.estimated: list[tuple[int, Estimates]] | None = None
        #: If it is a dictionary, the panel that each local model was last given, by `model_key`.
        self.given: dict[str, Panel] | None = None

    def note(self, model: str, panel: Panel, index: int | None, kind: str, message: str) -> None:
        """Record an event for the series ``panel[index]``, or for the whole panel."""
        series = -1 if index is None else int(panel.numbers[index])
        self.notes.append(Note(series, model, panel.held_out, kind, message))

    def quietly(self) -> Run:
        """A run for trials: it shares this one's fits, always falls back, and reports nothing."""
        trial = copy.copy(self)
        trial.notes, trial.fallback = [], True
        return trial

    def branch(self) -> Run:
        """A run that starts with this one's fits and notes, and keeps its own to itself."""
        branch = copy.copy(self)
        branch.memory, branch.notes = ChainMap({}, self.memory), list(self.notes)
        return branch

    def applying(self, earlier: Estimates | None) -> Run:
        """This run for one model, whose local fits apply `earlier` and are listed anew."""
        inner = copy.copy(self)
        inner.earlier, inner.estimated = earlier, []
        return inner

    def record(self, panel: Panel, estimates: Estimates) -> None:
        """Add to `estimated`, if a model is forecasting."""
        if self.estimated is not None and estimates:
            self.estimated.append((panel.held_out, estimates))

    def each(
        self,
        function: Callable[[Any], Any],
        tasks: Sequence[Any],
        label: str,
        *,
        timeout: float | None = None,
        brief: bool = False,
    ) -> Iterator[tuple[int, Any]]:
        """Run `function` on each task in the workers, starting them in the order given.

        Yields each task's index with its result or `Failure`, as it ends. A missing dependency
        would fail every task alike, so it raises SetupError. Work that is likely to be `brief`
        starts a further worker only once it has lasted as long as that takes.
        """
        executor = self._executor
        if brief and isinstance(executor, ProcessPool):
            executor = replace(executor, patience=_START_SECONDS)
        with (
            progress_bar(label, len(tasks), self.progress) as advance,
            closing(executor.map(function, tasks, timeout)) as results,
        ):
            for index, result in results:
                if isinstance(result, Failure) and result.kind == "setup":
                    raise result.as_error()
                advance()
                yield index, result

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any], label: str) -> list[Any]:
        """The results of `each` in the order of the tasks. The first failure raises."""
        results: list[Any] = [None] * len(tasks)
        for index, result in self.each(function, tasks, label):
            if isinstance(result, Failure):
                raise result.as_error()
            results[index] = result
        return results

    def key(self, *parts: Any, r_packages: Sequence[str] = ()) -> str:
        """A key for `load` and `store`, tied to the versions of all that computes the entry."""
        versions = self.r_versions(*r_packages) if r_packages and self._cache else None
        return digest(CACHE_EPOCH, versions, *parts)

    def load(self, key: str) -> State | None:
        """An entry of the disk cache, if there is one."""
        return self._cache.get(key) if self._cache else None

    def store(self, key: str, entry: State) -> None:
        """Put an entry in the disk cache, if there is one and it has room."""
        if self._cache is None:
            return
        try:
            self._cache.put(key, entry)
        except (OSError, TypeError) as error:
            if not self._cache_failed:
                cause = getattr(error, "strerror", None) or str(error).rstrip(".")
                message = f"Some fits were not cached in {self.cache}: {cause}."
                self.notes.append(Note(-1, "", 0, "cache", message))
            self._cache_failed = True

    def remember(self, key: str, panel: Panel, compute: Callable[[], State]) -> State:
        """What `compute` gives for `panel`, from this run's memory or the cache if it is there.

        The notes that it recorded about the panel are recorded again.
        """
        entry = self.memory.get(key) or self.load(key)
        if entry is None:
            first = len(self.notes)
            state = compute()
            places = {int(number): index for index, number in enumerate(panel.numbers)}
            notes = [
                (note.model, places.get(note.series), note.kind, note.message)
                for note in self.notes[first:]
                if note.held_out == panel.held_out and note.kind != "cache"
            ]
            entry = {"state": state, "notes": notes}
            self.store(key, entry)
        else:
            for model, index, kind, message in entry["notes"]:
                self.note(model, panel, index, kind, message)
        self.memory[key] = entry
        return entry["state"]

    def random(self, *purpose: Any) -> np.random.Generator:
        """A generator that depends only on the seed and on `purpose`, not on what ran before."""
        return np.random.default_rng([self.seed, int(digest(*purpose)[:16], 16)])

    def r_versions(self, *packages: str) -> dict[str, str]:
        """Versions of R and of its `packages` in the workers; "" for one that is missing."""
        return _r_versions(self._executor, packages)


@cache
def _r_versions(executor: Executor, packages: tuple[str, ...]) -> dict[str, str]:
    ((_, result),) = executor.map(_ask_versions, [packages], None)
    if isinstance(result, Failure):
        raise SetupError(
            result.message
            if result.kind == "setup"
            else f"R did not start: {result.message}. Run `pyforecast-stack doctor`."
        )
    return result


def _ask_versions(packages: tuple[str, ...]) -> dict[str, str]:
    with untimed():
        found = session.call("versions", packages=packages).value
    return {name: version for name, (version,) in found.items()}
