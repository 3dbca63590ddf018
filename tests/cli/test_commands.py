import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.cli.main import main
from tests.samples import panel


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line, in which FILE is a table of sales and OUT a folder."""
    sales = panel(2).rename(columns={"unique_id": "Store", "ds": "Month", "y": "Sales"})
    sales.to_csv(tmp_path / "sales.csv", index=False)

    def call(line):
        line = line.replace("FILE", "OUT/sales.csv").replace("OUT", str(tmp_path))
        monkeypatch.setattr(sys, "argv", ["pyforecast-stack", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


def test_forecast_writes_csv_to_standard_output_and_messages_to_standard_error(run):
    status, out, err = run("forecast FILE --horizon 3 --model theta --level 80")
    found, expected = pd.read_csv(io.StringIO(out)), pfs.forecast(panel(2), 3, "theta", level=[80])
    assert status == 0
    assert list(found["ds"][:2]) == ["2020-01-01", "2020-02-01"]
    pd.testing.assert_frame_equal(found.iloc[:, 2:], expected.iloc[:, 2:])
    assert "monthly" in err


def test_a_saved_model_is_applied_to_newer_data(run, tmp_path):
    panel(2, 66).to_parquet(tmp_path / "newer.parquet")
    assert run("forecast FILE -h 3 --save OUT/m.pfs -o OUT/first.csv")[0] == 0
    assert run("forecast OUT/newer.parquet --load OUT/m.pfs -o OUT/second.parquet")[0] == 0
    expected = pfs.load(tmp_path / "m.pfs").predict(panel(2, 66))
    assert list(pd.read_parquet(tmp_path / "second.parquet")["auto"]) == list(expected["auto"])
    assert run("forecast FILE --load OUT/m.pfs -h 9")[0] == 2


def test_regressors_future_comes_from_the_last_rows(run, tmp_path):
    random = np.random.default_rng(0)
    price = random.uniform(1, 2, 42).round(2)
    y = np.append(100 - 20 * price[:40] + random.normal(0, 0.1, 40), [np.nan] * 2)
    months = pd.date_range("2020", periods=42, freq="MS")
    pd.DataFrame({"ds": months, "y": y, "price": price}).to_csv(tmp_path / "x.csv", index=False)
    _, out, _ = run("forecast OUT/x.csv -h 2 -m arima --regressor price")
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(out))["arima"], 100 - 20 * price[40:], atol=0.3
    )


def test_backtest_prints_scores_and_writes_its_forecasts(run, tmp_path):
    status, out, _ = run("backtest FILE -h 6 -m theta --n-windows 2 --forecasts OUT/cv.csv")
    cv = pd.read_csv(tmp_path / "cv.csv")
    smape = 200 * ((cv["y"] - cv["theta"]).abs() / (cv["y"] + cv["theta"])).mean()
    assert (status, len(cv)) == (0, 24)
    assert pd.read_csv(io.StringIO(out)).loc[0].tolist() == ["smape", pytest.approx(smape)]


def test_repairs_are_summed_up_and_can_be_listed(run, tmp_path):
    panel(2).drop(index=5).to_csv(tmp_path / "gap.csv", index=False)
    _, _, err = run("forecast OUT/gap.csv -h 1 -m naive2 --diagnostics OUT/d.csv")
    assert "Warning: series 's000': Filled 1" in err
    assert list(pd.read_csv(tmp_path / "d.csv")["kind"]) == ["gap"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("forecast FILE", "--horizon"),
        ("forecast FILE -h 0", "--horizon"),
        ("forecast FILE -h 1000000000", "limit"),
        ("forecast OUT/none.csv -h 1", "none.csv"),
        ("forecast FILE -h 1 -m prophet", "The names are"),
        ("forecast FILE -h 1 -l 150", "--level"),
        ("forecast FILE -h 1 -o FILE", "input"),
        ("forecast FILE -h 1 -o OUT/no/out.csv", "out.csv"),
        ("forecast FILE -h 1 -o OUT/a.csv --diagnostics OUT/a.csv", "same path"),
        ("forecast FILE --load FILE", "not a saved model"),
        ("forecast FILE -h 1 -m ets --time-limit 5", "--fit-timeout"),
        ("forecast FILE -h 1 -q 95", "--quantile has 95.0. Give probabilities"),
        ("forecast FILE -h 1 --bounds 0", "0,100"),
        ("forecast FILE -h 1 --bounds ,5", "Widen --bounds"),
        ("forecast FILE -h 1 --update", "--load"),
        ("forecast FILE -h 1 --totals OUT/t.csv --every W", "--every"),
        ("forecast FILE -h 9 --simulate OUT/p.csv --n-paths 99999999", "--n-paths"),
        ("forecast FILE -h 1 -m name=ets", "double quotes"),
        ('forecast FILE -h 1 -m name="ets",dampd=true', "Did you mean 'damped'"),
        ('forecast FILE -h 1 -m name="arima",order=[0,1,1]', "[[0, 1, 1]]"),
        ('forecast FILE -h 1 -m name="stack"', "members"),
        ("backtest FILE -h 4 --cutoff 2040-01-01", "--cutoff"),
        ("backtest FILE -h 40 --n-windows 2", "--n-windows"),
        ("backtest FILE -h 4 --metric msis", "--level"),
    ],
)
def test_a_users_mistake_exits_with_2_and_names_the_remedy(run, line, named):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert named in err


def test_doctor_names_what_a_real_worker_found(run):
    version = subprocess.check_output(["Rscript", "-e", "cat(format(getRversion()))"], text=True)
    status, out, _ = run("doctor")
    found = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert (status, found["R"]) == (0, version)
    assert {"rpy2", "forecast", "tsfeatures", "smooth"} <= set(found)


def test_doctor_gives_the_command_that_installs_r(tmp_path):
    (tmp_path / "apt-get").touch(mode=0o755)
    keep = {
        name: value for name, value in os.environ.items() if name not in ("R_HOME", "CONDA_PREFIX")
    }
    command = [sys.executable, "-m", "pyforecast_stack", "doctor"]
    done = subprocess.run(
        command, env=keep | {"PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "apt-get install r-base-dev r-cran-forecast" in done.stderr
    assert "Traceback" not in done.stderr


def test_quantiles_totals_and_paths_are_those_of_the_library(run, tmp_path):
    status, out, _ = run(
        "forecast FILE -h 6 -m naive2 -q 0.99 -l 80 --point mean --bounds 0,260 "
        "--totals OUT/t.csv --every QS --simulate OUT/p.csv --n-paths 5 "
        "--components OUT/c.csv --anomalies OUT/a.csv --effects OUT/e.csv"
    )
    fitted = pfs.fit(panel(2), 6, "naive2", level=80, quantiles=0.99, point="mean", bounds=(0, 260))
    assert status == 0
    for found, expected in [
        (io.StringIO(out), fitted.predict()),
        (tmp_path / "t.csv", fitted.totals("QS")),
        (tmp_path / "p.csv", fitted.simulate(5)),
        (tmp_path / "c.csv", fitted.components()),
    ]:
        numbers = expected.select_dtypes("number")
        pd.testing.assert_frame_equal(pd.read_csv(found)[list(numbers)], numbers, check_dtype=False)
    assert "expected" in pd.read_csv(tmp_path / "a.csv")


def test_update_appends_one_row_a_series_and_may_save_over_the_model(run, tmp_path):
    df = panel(4, 62).assign(region=np.repeat(list("nnss"), 62))
    df[df["ds"] < "2020"].to_csv(tmp_path / "old.csv", index=False)
    df[df["ds"] == "2020-01-01"].to_csv(tmp_path / "january.csv", index=False)
    df[df["ds"] == "2020-02-01"].iloc[:, :3].to_csv(tmp_path / "february.csv", index=False)
    assert run("forecast OUT/old.csv -h 2 -m naive2 --hierarchy region --save OUT/m.pfs")[0] == 0
    assert "--update" in run("forecast OUT/january.csv --load OUT/m.pfs")[2]
    assert "gap" in run("forecast OUT/february.csv --load OUT/m.pfs --update")[2]
    assert run("forecast OUT/january.csv --load OUT/m.pfs --update --save OUT/m.pfs")[0] == 0
    found = pd.read_csv(io.StringIO(run("forecast OUT/february.csv --load OUT/m.pfs --update")[1]))
    expected = pfs.fit(df[df["ds"] < "2020"], 2, "naive2", hierarchy="region")
    expected = expected.update(df[df["ds"] >= "2020"]).predict()
    assert list(found["ds"][:2]) == ["2020-03-01", "2020-04-01"]
    np.testing.assert_allclose(found["naive2"], expected["naive2"])


def test_models_are_written_as_in_experiments(run, tmp_path):
    (tmp_path / "m.toml").write_text('[[model]]\nname = "croston"\nalpha = [0.2, 0.9]')
    stack = '{name="stack",members=["naive2",{name="croston",alpha=0.5}],combiner="greedy"}'
    _, out, err = run(f'forecast FILE -h 2 -m {stack} -m OUT/m.toml -m name="naive2",alias="n"')
    models = [pfs.Stack(["naive2", pfs.Croston(0.5)], "greedy"), pfs.Croston(0.2), pfs.Croston(0.9)]
    expected = pfs.forecast(panel(2), 2, [*models, pfs.Naive2(alias="n")])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)).iloc[:, 2:], expected.iloc[:, 2:])
    assert "croston_2 is Croston(alpha=0.9)" in err


def test_backtest_takes_cutoffs_quantiles_and_events(run, tmp_path):
    (tmp_path / "events.csv").write_text("event,ds\nfair,2017-03-05\nfair,2018-08-01\n")
    status, out, _ = run(
        "backtest FILE -h 3 -m naive2 --cutoff 2018-12-31 --cutoff 2019-06-01 --no-refit -q 0.9 "
        "--events OUT/events.csv --country US --forecasts OUT/cv.csv"
    )
    assert (status, list(pd.read_csv(io.StringIO(out))["metric"])) == (0, ["smape", "mase", "sql"])
    assert set(pd.read_csv(tmp_path / "cv.csv")["cutoff"]) == {"2018-12-01", "2019-06-01"}
