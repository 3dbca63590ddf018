"""Backtesting one setting. This runs in a worker, and hands back the files for the run's folder."""

from __future__ import annotations

import cProfile
import io
import marshal
import os
import platform
import pstats
import time
import traceback
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

from pyforecast_stack.core.errors import FitError
from pyforecast_stack.core.model import Model
from pyforecast_stack.evaluation.backtest import Schedule, backtest
from pyforecast_stack.evaluation.cases import to_cases
from pyforecast_stack.evaluation.diagnostics import (
    diagnostics_table,
    naming_series,
    notes_on,
    summarise,
)
from pyforecast_stack.execution.executors import NESTED
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.local import FALLBACK_KINDS
from pyforecast_stack.execution.run import Run
from pyforecast_stack.experiments.building import build
from pyforecast_stack.experiments.definition import Problem, as_keys
from pyforecast_stack.experiments.folders import Record
from pyforecast_stack.experiments.scoring import all_scores
from pyforecast_stack.experiments.space import Setting
from pyforecast_stack.tables.frames import to_pandas
from pyforecast_stack.version import __version__

_LIBRARIES = ("numpy", "pandas", "scipy", "scikit-learn", "lightgbm", "jax", "optuna")


class Trial(NamedTuple):
    setting: Setting
    problem: Problem
    keep: list[str]
    cache: str | os.PathLike[str] | None
    n_jobs: int


class Outcome(NamedTuple):
    """What a trial adds to the run's record, and its other files by name."""

    record: Record
    files: dict[str, bytes]


def failed(message: str) -> Record:
    return {"status": "failed", "error": as_keys(message), "metrics": {}, "versions": _versions()}


def run_trial(trial: Trial) -> Outcome:
    """Backtest and score a setting. A failure is an outcome too."""
    log, start = io.StringIO(), time.perf_counter()
    files: dict[str, bytes] = {}
    profiler = cProfile.Profile() if "profile" in trial.keep else None
    with redirect_stdout(log), redirect_stderr(log):
        _say(f"Started {trial.setting} on {trial.problem.data['name']}.")
        try:
            with profiler or nullcontext():
                record, files = _backtest(trial)
            _say(f"Finished with {record['metrics']}.")
        except Exception as error:
            record = failed(Failure.of(error).message)
            _say(f"Failed.\n{traceback.format_exc()}")
    record["seconds"] = round(time.perf_counter() - start, 3)
    if "logs" in trial.keep:
        files["run.log"] = log.getvalue().encode()
    if profiler:
        text = io.StringIO()
        stats: Any = pstats.Stats(profiler, stream=text)
        files["profile.prof"] = marshal.dumps(stats.stats)
        stats.strip_dirs().sort_stats("cumulative").print_stats(60)
        files["profile.txt"] = text.getvalue().encode()
    return Outcome(record, files)


def _backtest(trial: Trial) -> Outcome:
    dataset, plan, model = trial.problem.dataset, trial.problem.backtest, build(trial.setting)
    run = Run(
        seed=plan.seed,
        n_jobs=trial.n_jobs,
        # A profile sees only this process; a time limit needs another.
        executor="local" if "profile" in trial.keep else NESTED,
        cache=trial.cache,
        progress=False,
        fit_timeout=plan.fit_timeout,
        fallback=plan.fallback,
        compiled=plan.compiled,
    )
    run.notes += notes_on(dataset)
    with naming_series(dataset):
        done = backtest(
            dataset,
            [model],
            plan.h,
            plan.wanted,
            Schedule(plan.all_windows, plan.step, refit=plan.refit),
            run,
        )
    for line in summarise(run.notes, dataset):
        _say(line)

    table = to_pandas(done.table)
    cases = to_cases(table, dataset)
    numbers = cases.history.numbers
    held_out = dataset.panel.lengths[numbers] - cases.history.lengths
    fallbacks = _count_fallbacks(run, model, set(zip(numbers, held_out, strict=True)))
    later = held_out[cases.rows] <= plan.holdout
    earlier = held_out[cases.rows] - plan.h >= plan.holdout
    record = {"status": "finished", "fallbacks": fallbacks}
    for key, rows in (("metrics", earlier), ("holdout_metrics", later)):
        if rows.any():
            record[key] = all_scores(table[rows], model.label, dataset, plan.wanted)
    packages = _r_packages(done.latest[0].model)
    record["versions"] = _versions() | (run.r_versions(*sorted(packages)) if packages else {})

    table = table.assign(span=["holdout" if one else "selection" for one in later])[earlier | later]
    files = {"forecasts.csv": table.to_csv(index=False).encode()}
    if run.notes:
        notes = to_pandas(diagnostics_table(run.notes, dataset))
        files["diagnostics.csv"] = notes.to_csv(index=False).encode()
    if "plots" in trial.keep:
        from pyforecast_stack.experiments.plots import plot_forecasts

        plot_forecasts(table, model.label).savefig(image := io.BytesIO(), format="png")
        files["plot.png"] = image.getvalue()
    return Outcome({"metrics": {}, **record}, files)


def _count_fallbacks(run: Run, model: Model, windows: set[tuple[Any, Any]]) -> int:
    """In how many of the pairs of a series and a window another model stood in."""
    notes = {
        (note.series, note.held_out): note.message
        for note in run.notes
        if note.model == model.label
        and note.kind in FALLBACK_KINDS
        and (note.series, note.held_out) in windows
    }
    if len(notes) == len(windows):
        # The scores would be those of seasonal naive, under this setting's name.
        raise FitError(f"No fit succeeded: {notes[min(notes)].partition(': ')[2]}")
    return len(notes)


def _r_packages(model: Model) -> set[str]:
    members = [one for one in getattr(model, "members", ()) if isinstance(one, Model)]
    return set(model.r_packages).union(*map(_r_packages, members))


@cache
def _versions() -> dict[str, str]:
    own = {"pyforecast-stack": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def _say(message: str) -> None:
    print(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {message}")
