import io
import json
import os
import pstats
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pyforecast_stack as pfs
from pyforecast_stack.cli.experiment import app
from pyforecast_stack.experiments.analysis import analyze_runs
from pyforecast_stack.experiments.plots import plot_parameters
from pyforecast_stack.experiments.runner import run_experiment
from tests.samples import AIR, panel, table

STORED = Path(__file__).parent / "format-1"
GRID = """
keep = ["logs"]

[data]
path = "air.csv"

[backtest]
h = 1
n_windows = 6
metrics = ["mse", "rmse"]

[[model]]
name = "alpha"
lags = [0, 2, 13, 14]
window_size = [40, 500]

[[model]]
name = "naive"

[[exclude]]
lags = 14
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder in which GRID has been run from the command line."""
    folder = tmp_path_factory.mktemp("experiment")
    table({"air": AIR}).to_csv(folder / "air.csv", index=False)
    (folder / "grid.toml").write_text(GRID)
    done = CliRunner().invoke(app, ["run", str(folder / "grid.toml"), "--n-jobs", "1"])
    assert done.exit_code == 0, done.exception
    (folder / "out.csv").write_text(done.stdout)
    (folder / "err.txt").write_text(done.stderr)
    return folder


def run(folder, df, model, backtest=None, **tables):
    experiment = {"model": model, "backtest": backtest or {"h": 3}, **tables}
    return run_experiment(experiment, df, folder=folder, n_jobs=1)


def test_each_setting_scores_as_its_own_backtest_and_the_best_comes_first(home):
    runs = pd.read_csv(home / "out.csv")
    found = pfs.cross_validate(
        table({"air": AIR}), 1, pfs.Alpha(lags=13, window_size=40), n_windows=6, n_jobs=1
    )
    mse = np.mean((found["alpha"] - AIR[-6:]) ** 2)
    assert list(runs.loc[0, ["rank", "lags", "mse", "rmse"]]) == pytest.approx(
        [1, 13, mse, mse**0.5]
    )
    assert runs.query("model == 'naive'")["mse"].item() == pytest.approx(
        np.mean(np.diff(AIR)[-6:] ** 2)
    )
    assert f"Best on air.csv, h=1: {runs['run'][0]}" in (home / "err.txt").read_text()


def test_a_run_has_its_settings_forecasts_metrics_versions_and_fingerprint(home):
    folder = home / "grid-runs" / analyze_runs(home)["run"][0].split("/")[1]
    record = json.loads((folder / "run.json").read_text())
    assert record["settings"] == {"name": "alpha", "lags": 13, "window_size": 40}
    assert record["versions"]["numpy"] == np.__version__
    assert len(record["data"]["fingerprint"]) == 64
    forecasts = pd.read_csv(folder / "forecasts.csv")
    assert record["metrics"]["mae"] == pytest.approx(np.abs(forecasts["alpha"] - AIR[-6:]).mean())
    assert "Finished" in (folder / "run.log").read_text()


def test_settings_that_fail_say_why_and_have_no_score(home):
    failures = analyze_runs(home).query("status == 'failed'").set_index(["lags", "window_size"])
    assert len(failures) == 4
    assert failures[["mse", "rank"]].isna().all(axis=None)
    assert "lags is 0" in failures.loc[(0, 40), "error"]
    assert "needs 502 values" in failures.loc[(2, 500), "error"]


def test_finished_and_excluded_settings_are_skipped_until_the_data_changes(home, tmp_path):
    shutil.copytree(home, tmp_path, dirs_exist_ok=True)
    with pytest.warns(pfs.ForecastWarning, match="4 setting.s. failed"):
        summary = run_experiment(tmp_path / "grid.toml", n_jobs=1).attrs["summary"]
    assert "3 finished earlier, 2 excluded, 4 failed" in summary
    (tmp_path / "other.toml").write_text(f'exclude_runs = ["grid-runs"]\n{GRID}')
    assert run_experiment(tmp_path / "other.toml").empty
    table({"air": AIR + 1}).to_csv(tmp_path / "air.csv", index=False)
    assert "earlier" not in run_experiment(tmp_path / "grid.toml", n_jobs=1).attrs["summary"]
    assert list(analyze_runs(tmp_path)["rank"].dropna()) == [1, 2, 3, 1, 2, 3]


def test_the_winner_is_picked_without_the_holdout_span(tmp_path):
    y = np.r_[np.arange(30.0), np.full(5, 29.0)]
    backtest = {"h": 3, "step_size": 2, "n_windows": 2, "holdout_windows": 2, "metrics": "mae"}
    models = {
        "name": "PythonFunction",
        "function": [lambda y, h: [y[-1]] * h, lambda y, h: y[-1] + 1 + np.arange(h)],
    }
    runs = run(tmp_path, table({"a": y, "b": y[3:]}), models, backtest)
    assert runs[["mae", "holdout_mae"]].to_numpy().tolist() == [[0, 2], [2, 0]]
    spans = (
        pd.read_csv(tmp_path / runs["run"][0] / "forecasts.csv")
        .query("unique_id == 'a'")
        .groupby("span")["ds"]
    )
    assert list(spans.size()) == [6, 6]
    assert spans.max()["selection"] < spans.min()["holdout"]


def test_a_fit_that_hangs_or_crashes_falls_back_and_is_counted(tmp_path):
    def awkward(y, h):
        if y.mean() > 300:
            os._exit(1)
        time.sleep(600 * (y.mean() > 200))
        return [y[-1]] * h

    model = {"name": "PythonFunction", "function": awkward}
    runs = run(tmp_path, panel(3), model, {"h": 3, "fit_timeout": 2})
    assert list(runs.loc[0, ["status", "fallbacks"]]) == ["finished", 2]


def test_a_search_finds_the_season_and_resumes(tmp_path):
    model = {"name": "naive2", "season_length": {"low": 10, "high": 14}}
    first, again = (run(tmp_path, panel(1), model, {"h": 12}, search={"trials": 12}) for _ in "12")
    assert first["season_length"][0] == 12
    pd.testing.assert_frame_equal(first, again)
    assert f": {len(first)} finished earlier." in again.attrs["summary"]


def test_plots_a_profile_and_interval_scores_come_on_request(tmp_path):
    backtest = {"h": [2, 3], "level": [80], "metrics": ["coverage", "r2"]}
    runs = run(tmp_path, panel(2), {"name": "alpha"}, backtest, keep=["plots", "profile"])
    assert list(runs["h"]) == [2, 3]
    assert list(runs["rank"]) == [1, 1]
    assert runs["coverage-80"].between(0, 1).all()
    folder = tmp_path / runs["run"][0]
    assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "forecast_series"
        in pstats.Stats(str(folder / "profile.prof")).get_stats_profile().func_profiles
    )


def test_a_file_tells_covariates_from_regressors(tmp_path):
    lead, now = np.random.default_rng(0).normal(size=(2, 60))
    df = table({"a": np.roll(lead, 1) + now}).assign(lead=lead, now=now)
    df.to_csv(tmp_path / "a.csv", index=False)
    data = {
        "path": tmp_path / "a.csv",
        "regressors": "now",
        "covariates": "lead",
        "season_length": 1,
    }
    runs = run(
        tmp_path,
        None,
        {"name": "alpha", "covariate_lags": [0, 1], "max_history": 50},
        {"h": 1},
        data=data,
    )
    assert list(runs["covariate_lags"]) == [1, 0]
    assert runs["mase"][0] < 1e-8 < runs["mase"][1]


def test_box_plots_group_the_scores_by_each_parameter_that_varies(home, tmp_path):
    arguments = ["analyze", str(home), "--metric", "mae", "--plot", str(tmp_path / "boxes.svg")]
    runs = pd.read_csv(io.StringIO(CliRunner().invoke(app, arguments).stdout))
    assert "<svg" in (tmp_path / "boxes.svg").read_text()
    axes = plot_parameters(runs, ["model", "lags", "window_size"], "mae").axes
    assert [one.get_xlabel() for one in axes] == ["model", "lags"]
    assert [label.get_text() for label in axes[1].get_xticklabels()] == ["2", "13"]


def test_runs_of_format_1_are_read_and_count_as_finished(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    runs = analyze_runs(tmp_path)
    assert list(runs["status"]) == ["finished", "failed"]
    assert list(runs.loc[0, ["model", "season_length", "mae", "holdout_mae"]]) == [
        "snaive",
        2,
        2,
        2,
    ]
    assert "1 finished earlier" in run_experiment(tmp_path / "tiny.toml", n_jobs=1).attrs["summary"]


def test_a_damaged_run_is_left_out_and_a_later_format_is_refused(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    record = next(tmp_path.rglob("run.json"))
    record.write_text("{")
    with pytest.warns(pfs.ForecastWarning, match="1 damaged run"):
        assert len(analyze_runs(tmp_path)) == 1
    record.write_text('{"format": 2}')
    with pytest.raises(pfs.InputError, match="Upgrade"):
        analyze_runs(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[backtest]", "[backtests]", "Did you mean 'backtest'"),
        ("h = 1", "h = ", "not TOML"),
        ("h = 1", "", "needs the horizon"),
        ("h = 1", "h = 0.5", "h is 0.5"),
        ("h = 1", "h = 30", "needs at least 181 values.* has 144"),
        ("h = 1", "h = 1\nseed = -1", "seed is -1"),
        ('"rmse"', '"msis"', "need a level"),
        ('"logs"', '"log"', "Did you mean 'logs'"),
        ('name = "naive"', "", "needs a name"),
        ("air.csv", "none.csv", "none.csv"),
    ],
)
def test_a_wrong_file_is_refused_before_any_run(home, old, new, message):
    (home / "wrong.toml").write_text(GRID.replace(old, new))
    with pytest.raises(pfs.InputError, match=f"wrong.toml.*{message}"):
        run_experiment(home / "wrong.toml")
    assert not (home / "wrong-runs").exists()


def test_runs_can_be_ranked_by_a_quantile_score_and_need_not_refit(tmp_path):
    plan = {"h": 3, "n_windows": 2, "quantiles": [0.9], "refit": False}
    runs = run(tmp_path, panel(2), {"name": "regression"}, plan | {"metrics": ["wql"]})
    table = pfs.cross_validate(panel(2), model="regression", n_jobs=1, **plan)
    assert runs["wql"][0] == pytest.approx(pfs.evaluate(table, panel(2), "wql")["ols"][0])
