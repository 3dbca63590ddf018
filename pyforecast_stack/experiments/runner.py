"""Running every setting of an experiment."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from pyforecast_stack.core.errors import ForecastWarning, InputError
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.run import Run
from pyforecast_stack.execution.tuning import quiet_study
from pyforecast_stack.experiments import folders, space
from pyforecast_stack.experiments.analysis import runs_table
from pyforecast_stack.experiments.definition import Experiment, Problem, Search, read_experiment
from pyforecast_stack.experiments.folders import Record
from pyforecast_stack.experiments.scoring import loss
from pyforecast_stack.experiments.trial import Outcome, Trial, failed, run_trial


def run_experiment(
    experiment: str | os.PathLike[str] | Mapping[str, Any],
    df: Any = None,
    *,
    folder: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    executor: str = "local",
    cache: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Backtest every setting of a grid or a search, in parallel, each into a folder of its own.

    Settings that have finished before, or are excluded, are skipped.

    Parameters
    ----------
    experiment : path or dict
        A TOML file, or its tables as a dictionary.
    df : DataFrame, optional
        The series, instead of the file that the table ``data`` names.
    folder : path, optional
        Where the runs go, instead of the experiment's ``folder``.
    n_jobs, executor, cache, progress
        As for `forecast`.

    Returns
    -------
    DataFrame
        This experiment's runs, as `analyze_runs` gives them, the winner first.
        ``attrs["summary"]`` says how many were run, skipped and failed.

    Warns
    -----
    ForecastWarning
        Once, if any setting failed.
    """
    run = Run(n_jobs=n_jobs, executor=executor, cache=cache, progress=progress)
    defined = read_experiment(experiment, df)
    root = defined.folder if folder is None else Path(folder).expanduser()
    if root is None or (root.exists() and not root.is_dir()):
        raise InputError("The runs need a folder, new or not, to go in. Pass one as `folder=`.")
    runner = _Runner(defined, root, run)
    for other in defined.exclude_runs:
        runner.elsewhere |= {record["id"] for _, record in folders.find_runs(other) if record}
    if defined.search:
        for problem in defined.problems:
            _search(runner, problem, defined.search)
    else:
        settings = list(space.grid(defined.models))
        runner.run_all([(one, problem) for problem in defined.problems for one in settings])

    found = {name: record for name, record in runner.records.items() if record}
    table = runs_table(found, defined.metrics)
    counts = ", ".join(f"{count} {event}" for event, count in runner.counts.items())
    table.attrs["summary"] = f"{len(runner.records)} setting(s): {counts}. The runs are in {root}."
    if errors := [one for one in found.values() if one["status"] == "failed"]:
        first = f"{errors[0]['id']}: {errors[0]['error']}"
        message = f"{len(errors)} setting(s) failed. For one, {first}"
        warnings.warn(ForecastWarning(message, table[table["status"] == "failed"]), stacklevel=2)
    return table


@dataclass
class _Runner:
    experiment: Experiment
    root: Path
    run: Run
    #: The runs of other folders, which are not to be repeated.
    elsewhere: set[str] = field(default_factory=set)
    #: Every setting so far by its run's name, with None for an excluded one.
    records: dict[str, Record | None] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)

    def run_all(self, wanted: list[tuple[space.Setting, Problem]]) -> list[Record | None]:
        """The record of each setting on its problem, running those that have none."""
        heads = [self._head(*pair) for pair in wanted]
        pending = [
            (head, problem)
            for head, (_, problem) in zip(heads, wanted, strict=True)
            if head["id"] not in self.records and not self._skip(head)
        ]
        if pending:
            self.root.mkdir(parents=True, exist_ok=True)
            local = self.run.executor == "local"
            share = max(1, self.run.threads // len(pending)) if local else 1
            cache = self.run.cache and Path(self.run.cache).expanduser().absolute()
            trials = [
                Trial(head["settings"], problem, self.experiment.keep, cache, share)
                for head, problem in pending
            ]
            for index, outcome in self.run.each(run_trial, trials, "settings"):
                self._save(pending[index][0], outcome)
        return [self.records[head["id"]] for head in heads]

    def _head(self, setting: space.Setting, problem: Problem) -> Record:
        """What is known of a run before it starts."""
        backtest = problem.backtest.record
        key = folders.identify(problem.data["fingerprint"], backtest)
        return {
            "id": folders.run_name(setting, key),
            "problem": key,
            "settings": setting,
            "data": problem.data,
            "backtest": backtest,
            "ranked_by": self.experiment.metrics,
        }

    def _skip(self, head: Record) -> bool:
        name = head["id"]
        self.records[name] = None
        rules = self.experiment.exclude
        if name in self.elsewhere or any(space.matches(head["settings"], one) for one in rules):
            self.counts["excluded"] += 1
            return True
        record = folders.read_record(self.root / name)
        if record is None or record["status"] != "finished":
            return False
        if record["ranked_by"] != head["ranked_by"]:
            record["ranked_by"] = head["ranked_by"]
            folders.write_record(self.root / name, record)
        self.records[name] = record
        self.counts["finished earlier"] += 1
        return True

    def _save(self, head: Record, outcome: Outcome | Failure) -> None:
        if isinstance(outcome, Failure):
            outcome = Outcome(failed(outcome.message), {})
        folder, ended = self.root / head["id"], datetime.now(UTC).isoformat(timespec="seconds")
        folders.write_run(folder, {**head, **outcome.record, "ended": ended}, outcome.files)
        self.records[head["id"]] = folders.read_record(folder)
        self.counts[outcome.record["status"]] += 1


def _search(runner: _Runner, problem: Problem, search: Search) -> None:
    """Optuna's TPE, in batches whose size does not depend on the cores.

    A search that is run again thus asks for the same settings, and finds them finished.
    """
    metric = runner.experiment.metrics[0]
    with quiet_study(seed=problem.backtest.seed) as study:
        for done in range(0, search.trials, search.batch):
            trials = [study.ask() for _ in range(min(search.batch, search.trials - done))]
            settings = [space.sample(runner.experiment.models, trial) for trial in trials]
            records = runner.run_all([(setting, problem) for setting in settings])
            for trial, record in zip(trials, records, strict=True):
                # A failure counts as the worst score, or the sampler would keep returning to it.
                study.tell(trial, loss(metric, record["metrics"].get(metric) if record else None))
