"""Single fits by stock R, by the compiled objectives and by statsforecast, in one process."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from warnings import catch_warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import datasets, harness
from pyforecast_stack.rbridge import compiled, session

_FOURIER_PAIRS = {"m4_weekly": (10,), "nn5_weekly": (5,), "m3_monthly": (4,), "m4_hourly": (6, 4)}
# How many series of each set. Stock R takes up to a minute on one of the long ones.
_TIMED = {
    "ets": {"m4_weekly": 15, "nn5_weekly": 15, "m3_monthly": 10, "m4_hourly": 2},
    "dhr": {"m4_weekly": 3, "nn5_weekly": 6, "m3_monthly": 5, "m4_hourly": 1},
    "tbats": {"m4_weekly": 3, "nn5_weekly": 3, "m3_monthly": 5, "m4_hourly": 1},
    "arima": {"nn5_weekly": 4, "m3_monthly": 8, "m4_hourly": 1},
}


class Case(NamedTuple):
    method: str
    data: str
    series: str
    values: np.ndarray
    h: int
    periods: tuple[float, ...]

    @property
    def pairs(self) -> tuple[int, ...] | None:
        return _FOURIER_PAIRS[self.data] if self.method == "dhr" else None


def timing(data: Path, factor: int) -> None:
    """CPU seconds for a fit and its forecast. The three take turns on each series of a sample."""
    rows = {}
    panels = {name: datasets.load(name, data) for name in _FOURIER_PAIRS}
    for method, sizes in _TIMED.items():
        values = np.cumsum(np.random.default_rng(0).normal(size=24)) + 50
        warm_up = Case(method, "m3_monthly", "", values, 1, (12,))
        by_r(warm_up, False), by_r(warm_up, True), _by_statsforecast(warm_up)
        for name, size in sizes.items():
            with threadpool_limits(1):
                row = _race(list(cases_of(method, panels[name].sample(size * factor))))
            print(f"{method} on {name}: {row}", file=sys.stderr, flush=True)
            rows[method, name] = row
    table = pd.DataFrame(rows).T.rename_axis(["method", "set"])
    harness.show("Mean CPU seconds for a fit, and the gap to stock R's forecasts", table, digits=4)


def _race(cases: list[Case]) -> dict[str, Any]:
    runs = [(by_r(case, False), by_r(case, True), _by_statsforecast(case)) for case in cases]
    stock, ours, rival = np.mean([[one["seconds"] for one in run] for run in runs], axis=0).tolist()
    our_gaps, its_gaps = np.transpose([[gap(one, run[0]) for one in run[1:]] for run in runs])
    return {
        "series": len(cases),
        "stock R": stock,
        "ours": ours,
        "statsforecast": rival,
        "times stock R": f"{stock / ours:.1f}",
        "times statsforecast": f"{rival / ours:.1f}",
        "our largest gap": f"{our_gaps.max():.0e}",
        "its largest gap": f"{its_gaps.max():.0e}",
        "its gaps over 1%": int(np.sum(its_gaps > 0.01)),
    }


def cases_of(method: str, panel: datasets.BenchmarkSet) -> Iterator[Case]:
    periods = tuple(np.atleast_1d(panel.season_length).tolist())
    periods = periods if method in ("tbats", "dhr") else periods[:1]
    for series, values in panel.train.groupby("unique_id", sort=False, observed=True)["y"]:
        yield Case(method, panel.name, str(series), values.to_numpy(float), panel.h, periods)


def gap(result: dict[str, Any], stock: dict[str, Any]) -> float:
    """The largest relative difference at any step."""
    difference = np.abs(np.subtract(result["mean"], stock["mean"]))
    return float(np.max(difference / np.maximum(np.abs(stock["mean"]), np.finfo(float).tiny)))


@cache
def start_r() -> dict[str, list[str]]:
    session.require("forecast")
    for name in ("auto.arima", "ets", "tbats"):
        compiled.install(name)
    script = str(Path(__file__).with_name("speed.R"))
    session.rinterface().baseenv["sys.source"](script, envir=session.environment())
    return session.call("versions", packages=["forecast"]).value


def by_r(case: Case, use_compiled: bool) -> dict[str, Any]:
    start_r()
    started = time.process_time()
    result, warnings = session.call(
        "one_forecast",
        method=case.method,
        values=case.values,
        periods=case.periods,
        h=case.h,
        pairs=case.pairs,
        compiled=use_compiled,
    )
    return {
        "seconds": time.process_time() - started,
        "mean": result["mean"].tolist(),
        "model": result["model"][0],
        "reason": result["reason"][0],
        "warnings": warnings,
    }


def _by_statsforecast(case: Case) -> dict[str, Any]:
    """With R's settings where its defaults differ. It takes whole periods only."""
    from statsforecast.models import AutoARIMA, AutoETS, AutoTBATS

    n, periods = len(case.values), [round(period) for period in case.periods]
    approximation = n > 150 or periods[-1] > 12
    regressors = {}
    if case.method == "dhr":
        pairs = zip(case.periods, _FOURIER_PAIRS[case.data], strict=True)
        rates = [k / period for period, most in pairs for k in range(1, most + 1)]
        angles = 2 * np.pi * np.outer(np.arange(1, n + case.h + 1), rates)
        waves = np.hstack([np.sin(angles), np.cos(angles)])
        regressors = {"X": waves[:n], "X_future": waves[n:]}
    model = {
        "tbats": AutoTBATS(season_length=periods),
        "dhr": AutoARIMA(seasonal=False, approximation=approximation),
        "arima": AutoARIMA(season_length=periods[0], approximation=approximation),
        "ets": AutoETS(season_length=periods[0] if periods[0] <= 24 else 1),
    }[case.method]
    started = time.process_time()
    with catch_warnings(action="ignore"):
        mean = model.forecast(case.values, case.h, **regressors)["mean"]
    return {"seconds": time.process_time() - started, "mean": mean}
