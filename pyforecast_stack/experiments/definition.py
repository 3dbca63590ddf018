"""Reading and checking an experiment's file."""

from __future__ import annotations

import itertools
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.parameters import Parameters
from pyforecast_stack.core.trees import digest
from pyforecast_stack.evaluation.backtest import Schedule
from pyforecast_stack.execution.run import Run
from pyforecast_stack.experiments.building import check_names, refuse_unknown
from pyforecast_stack.experiments.scoring import check_metrics
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.reading import read_series
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.stacking.predictive import Wanted
from pyforecast_stack.tables.dataset import Dataset

_KEYS = ["folder", "keep", "exclude_runs", "data", "backtest", "model", "exclude", "search"]
_READING = [one.name for one in fields(ReadOptions) if one.name not in ("hierarchy", "bounds")]
_DATA = ["path", "season_length", "covariates", *_READING]


@dataclass(frozen=True)
class Backtest(Parameters):
    """How every setting is tested: the table ``[backtest]``, but for its metrics."""

    h: int
    n_windows: int = 1
    step_size: int | None = None
    holdout_windows: int = 0
    level: tuple[float, ...] = ()
    seed: int = 0
    fit_timeout: float | None = 600.0
    fallback: bool = True
    compiled: bool = True
    quantiles: tuple[float, ...] = ()
    refit: bool | int = True

    def check(self) -> None:
        self.check_count("h", "n_windows", "step_size")
        self.check_count("holdout_windows", least=0)
        self.check_choice("fallback", True, False)
        self.check_choice("compiled", True, False)
        object.__setattr__(self, "level", self.wanted.levels)
        object.__setattr__(self, "quantiles", self.wanted.quantiles)
        Schedule(refit=self.refit)
        Run(seed=self.seed, fit_timeout=self.fit_timeout)

    @property
    def record(self) -> dict[str, Any]:
        """Its options. Those that 0.2.0 lacked are left out at their defaults, to keep its ids."""
        added = {"quantiles": (), "refit": True}.items()
        return {name: one for name, one in asdict(self).items() if (name, one) not in added}

    @property
    def wanted(self) -> Wanted:
        return Wanted().changed(self.level, self.quantiles)

    @property
    def step(self) -> int:
        return self.step_size or self.h

    @property
    def holdout(self) -> int:
        """How many of the last values the holdout windows cover."""
        return self.h + (self.holdout_windows - 1) * self.step if self.holdout_windows else 0

    @property
    def all_windows(self) -> int:
        """Both spans' windows, and those between them that would overlap the holdout."""
        return self.n_windows + -(-self.holdout // self.step)


@dataclass(frozen=True)
class Search(Parameters):
    """The table ``[search]``."""

    trials: int = 50
    batch: int = 4

    def check(self) -> None:
        self.check_count("trials", "batch")


@dataclass(frozen=True, eq=False)
class Problem:
    """One data set under one backtest. Only the runs of one problem can be ranked together."""

    dataset: Dataset
    #: What a run's record says about the data.
    data: dict[str, Any]
    backtest: Backtest


@dataclass(frozen=True, eq=False)
class Experiment:
    problems: list[Problem]
    models: list[Mapping[str, Any]]
    metrics: list[str]
    search: Search | None
    exclude: list[Mapping[str, Any]]
    exclude_runs: list[Path]
    keep: list[str]
    folder: Path | None


def read_experiment(source: str | os.PathLike[str] | Mapping[str, Any], df: Any) -> Experiment:
    """The experiment of a TOML file or of its tables. `df` stands in for the data's path."""
    if isinstance(source, Mapping):
        return _experiment(source, Path(), df)
    path = Path(source).expanduser()
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its name.") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Correct it.") from None
    try:
        return _experiment({"folder": f"{path.stem}-runs", **tables}, path.parent, df)
    except InputError as error:
        raise InputError(f"{path}: {as_keys(str(error))}") from None


def as_keys(message: str) -> str:
    """A message whose keywords, which are keys of the file here, are not respelt as flags."""
    return re.sub(r"`(\w+)=([^`]*)`", lambda m: f"{m[1]} = {m[2]}" if m[2] else m[1], message)


def _experiment(tables: Mapping[str, Any], base: Path, df: Any) -> Experiment:
    refuse_unknown(tables, _KEYS, "An experiment")
    models = _tables(tables, "model")
    if not (models and all("name" in model for model in models)):
        raise InputError('Every [model] table needs a name, and there must be one: name = "theta".')
    check_names(models)
    keep = _listed(tables.get("keep", []))
    refuse_unknown(keep, ["logs", "plots", "profile"], "keep")

    given = _table(tables, "backtest", ["metrics", *(field.name for field in fields(Backtest))])
    metrics = _listed(given.pop("metrics", ["mase", "smape"]))
    if "h" not in given or [] in (given["h"], given.get("seed")):
        raise InputError("The table [backtest] needs the horizon, as in h = 12, and no empty list.")
    variants = itertools.product(_listed(given.pop("h")), _listed(given.pop("seed", 0)))
    backtests = [Backtest(h, seed=seed, **given) for h, seed in variants]
    search = Search(**_table(tables, "search", ["trials", "batch"])) if "search" in tables else None
    return Experiment(
        metrics=check_metrics(metrics, backtests[0].wanted),
        problems=[
            _problem(dataset, name, backtest)
            for name, dataset in _datasets(_table(tables, "data", _DATA), base, df)
            for backtest in backtests
        ],
        models=models,
        search=search,
        exclude=[rule for rule in _tables(tables, "exclude") if rule],
        exclude_runs=[_path(base, one) for one in _listed(tables.get("exclude_runs", []))],
        keep=keep,
        folder=_path(base, tables["folder"]) if "folder" in tables else None,
    )


def _datasets(data: dict[str, Any], base: Path, df: Any) -> list[tuple[str, Dataset]]:
    paths, season_length = _listed(data.pop("path", [])), data.pop("season_length", None)
    roles = ("regressors", "covariates", "past_regressors")
    named = any(key in data for key in roles)
    regressors, covariates, past = (_listed(data.pop(key, [])) for key in roles)
    if df is None and not paths:
        raise InputError('The table [data] needs the file to read, as in path = "sales.csv".')
    tables = [("table", df)]
    if df is None:
        columns = regressors + covariates + past or None
        tables = [
            (path.name, read_series(path, regressors=columns, **data))
            for path in (_path(base, one) for one in paths)
        ]
    known = regressors if named else None
    shared: Any = {key: data.get(key) for key in ("freq", "static", "country", "origin")}
    return [
        (
            name,
            to_dataset(one, season_length=season_length, regressors=known, **shared),
        )
        for name, one in tables
    ]


def _problem(dataset: Dataset, name: str, backtest: Backtest) -> Problem:
    panel = dataset.panel
    needed = backtest.h + (backtest.all_windows - 1) * backtest.step + 1
    if needed > panel.lengths.max():
        raise InputError(
            f"The backtest needs at least {needed} values, and the longest series of {name} has "
            f"{panel.lengths.max()}. Lower h, n_windows or holdout_windows."
        )
    data = {
        "name": name,
        "fingerprint": digest(panel.fingerprint, [str(one) for one in dataset.ids]),
        "series": len(panel),
        "values": len(panel.values),
        "frequency": dataset.frequency,
        "season_length": panel.periods,
        "regressors": dataset.regressor_names,
        "covariates": dataset.covariate_names,
    }
    return Problem(dataset, data, backtest)


def _table(tables: Mapping[str, Any], name: str, known: list[str]) -> dict[str, Any]:
    table = tables.get(name, {})
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be one table. Start it with the line [{name}].")
    refuse_unknown(table, known, f"The table [{name}]")
    return dict(table)


def _tables(tables: Mapping[str, Any], name: str) -> list[Mapping[str, Any]]:
    found = _listed(tables.get(name, []))
    if not all(isinstance(one, Mapping) for one in found):
        raise InputError(f"{name} must be tables. Start each with the line [[{name}]].")
    return found


def _path(base: Path, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{given!r} is not a path. Put it in quotes.")
    return base / Path(given).expanduser()


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
