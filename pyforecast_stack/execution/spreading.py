"""Work on a whole panel, spread over the workers: whole trainings, and chunks of its series."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.errors import ForecastError
from pyforecast_stack.core.model import Forecasts
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.run import Note, Run

T = TypeVar("T")

# A chunk of this size takes about a second, and a few hundred megabytes.
_CHUNK_SERIES, _CHUNK_VALUES = 1250, 500_000
# Models that pool what they are given see at least this many series at once.
_FEWEST_SERIES = 250
_INHERITED = ("seed", "cache", "fit_timeout", "fallback", "compiled")


def chunks(panel: Panel, fewest: int = _FEWEST_SERIES) -> list[slice]:
    """Equal runs of series. They depend on the panel alone, so results do not depend on cores."""
    count = max(-(-len(panel) // _CHUNK_SERIES), -(-len(panel.values) // _CHUNK_VALUES))
    if len(panel) >= 2 * _FEWEST_SERIES or count > 1:
        count += count % 2
    edges = np.linspace(0, len(panel), max(1, min(count, len(panel) // fewest)) + 1).astype(int)
    return [*map(slice, edges[:-1].tolist(), edges[1:].tolist())]


def map_chunks(
    function: Callable[[Any], T], tasks: Sequence[Any], label: str, run: Run | None
) -> list[T]:
    """On the workers of `run` if there are several tasks, and otherwise here."""
    if run and run.spreads and len(tasks) > 1:
        return run.map(function, tasks, label)
    return [*map(function, tasks)]


def on_workers(
    calls: Sequence[Callable[[Run], T]], label: str, run: Run
) -> Iterator[tuple[int, T, list[Note]]]:
    """Each call's place, result and notes, as it ends. It gets a run of its own, like this one."""
    settings = {name: getattr(run, name) for name in _INHERITED}
    for place, reply in run.each(_call, [(one, settings, run.shared) for one in calls], label):
        if isinstance(reply, Failure):
            raise reply.as_error()
        result, notes = reply
        if isinstance(result, ForecastError):
            raise result
        yield place, result, notes


def _call(task: tuple[Callable[[Run], Any], dict[str, Any], dict[str, Any]]) -> tuple[Any, Any]:
    call, settings, shared = task
    run = Run(**settings, progress=False)
    run.memory, run.spreads = dict(shared), False
    try:
        return call(run), run.notes
    except ForecastError as error:  # As a `Failure`, it would lose its series.
        return error, []


def write_chunk(whole: Forecasts | None, part: Forecasts, rows: slice, count: int) -> Forecasts:
    """Put a chunk's forecasts among those of all `count` series, which the first chunk starts."""

    def put(known: Any, values: Any) -> Any:
        if values is None:
            return known
        known = np.full((count, *values.shape[1:]), np.nan) if known is None else known
        known[rows] = values
        return known

    whole = whole or Forecasts(put(None, part.mean))
    put(whole.mean, part.mean)
    if (own := part.distribution) is not None:
        known = whole.distribution
        whole.distribution = Distribution(
            put(None if known is None else known.knots, own.knots),
            own.shares,
            put(None if known is None else known.expected, own.expected),
        )
    if part.descriptions is not None:
        whole.descriptions = whole.descriptions or [""] * count
        whole.descriptions[rows] = part.descriptions
    for label, member in part.members.items():
        whole.members[label] = write_chunk(whole.members.get(label), member, rows, count)
    return whole
