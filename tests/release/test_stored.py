"""What 0.2.0 stored still opens and serves, and users' own code gives what it gave."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.execution.run import Run
from tests.release import own
from tests.release.record import CACHED, H, forecast, sales

STORED = Path(__file__).parents[1] / "saved" / "0.2.0"
#: The columns whose intervals come from the user's code, and not from our calibration.
OWN_INTERVALS = ("with_bounds", "damped_drift")


def files_in(folder):
    return {path: path.stat().st_ino for path in folder.rglob("*") if path.is_file()}


def assert_as_in_the_release(found):
    expected = pd.read_csv(STORED / "own.csv")
    assert list(found) == list(expected)
    for name in expected.columns[2:]:
        model, _, side = name.partition("-")
        if not side or model in OWN_INTERVALS:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-9, err_msg=name)
        else:
            assert ((found[name] > found[model]) == side.startswith("hi")).all(), name


def test_users_own_models_combiners_and_functions_give_what_they_gave():
    df, X_df = sales(STORED)
    fitted = pfs.fit(df, H, own.MODELS, X_df=X_df, level=[80], n_jobs=1, fallback=False)
    assert_as_in_the_release(fitted.predict())
    assert list(fitted.descriptions["damped_drift"]) == ["damped"] * 3
    np.testing.assert_allclose(fitted.fitted_values["damped_drift"], 0.9 * df["y"])


def test_a_saved_model_takes_the_users_code_back_by_the_same_names():
    assert_as_in_the_release(pfs.load(STORED / "own.pfs", custom=own.BY_NAME, n_jobs=1).predict())


@pytest.mark.parametrize("name", CACHED)
def test_the_releases_cache_serves_every_model_that_has_no_new_revision(
    name, tmp_path, monkeypatch
):
    # The keys hold the versions of R that wrote the entries, which this machine need not have.
    monkeypatch.setattr(Run, "r_versions", lambda *_: json.loads((STORED / "r.json").read_text()))
    shutil.unpack_archive(STORED / "cache.zip", tmp_path)
    before = files_in(tmp_path)
    found = forecast(STORED, CACHED[name], cache=tmp_path).iloc[:, 2]
    assert (files_in(tmp_path) == before) == (CACHED[name].revision == 0)
    if CACHED[name].revision == 0:
        np.testing.assert_allclose(found, pd.read_csv(STORED / "cache.csv")[name], rtol=1e-6)


@pytest.mark.parametrize("name", [name for name, model in CACHED.items() if not model.revision])
def test_a_model_without_a_new_revision_computes_what_the_release_cached(name):
    # R's optimisers end a little differently on another version of R or processor.
    tolerance = 2e-2 if CACHED[name].r_packages else 1e-4
    found = forecast(STORED, CACHED[name]).iloc[:, 2]
    np.testing.assert_allclose(found, pd.read_csv(STORED / "cache.csv")[name], rtol=tolerance)


def test_the_releases_experiment_is_read_and_counts_as_finished(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "copy") / "experiment"
    before = files_in(folder)
    records = [json.loads(path.read_text()) for path in folder.rglob("run.json")]
    scores = sorted(record["metrics"]["mase"] for record in records)
    assert list(pfs.analyze_runs(folder)["mase"]) == scores
    runs = pfs.run_experiment(folder / "grid.toml", n_jobs=1)
    assert "3 finished earlier" in runs.attrs["summary"]
    assert files_in(folder) == before
