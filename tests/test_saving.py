import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import pyforecast_stack as pfs
from pyforecast_stack.core.trees import flatten, unflatten
from pyforecast_stack.models.learners import freeze, thaw
from tests.samples import panel

KEPT = sorted((Path(__file__).parent / "saved").glob("format-*/*.pfs"))
WITH_R = ("auto", "baselines", "fets", "hierarchy", "intervals", "regressors")
FUZZED = ("lesst", "lightgbm", "lstm", "mlp", "structural")
COMBINERS = ["mean", "median", "lasso", "greedy", "best", "top", "inverse", "fforma", "selector"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model.pfs"
    pfs.fit(panel(2), 3, pfs.Stack(["naive2", "seasonal_average"], "greedy")).save(path)
    return path


def rewritten(saved, folder, name, change, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(folder / "new.pfs", "w", method) as new:
        for entry in old.namelist():
            data = old.read(entry)
            new.writestr(entry, json.dumps(change(json.loads(data))) if entry == name else data)
    return folder / "new.pfs"


@pytest.mark.parametrize("path", KEPT, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_saved_by_earlier_versions_still_give_their_forecasts(path):
    expected = pd.read_csv(path.with_suffix(".csv"))
    found = pfs.load(path).predict()
    assert list(found) == list(expected)
    # R's optimisers end a little differently on another version of R or processor.
    tolerance = 2e-2 if path.stem in WITH_R else 1e-5
    for name in expected.select_dtypes("number"):
        point = expected[name.partition("-")[0]]
        # A saved calibration is applied to today's spreads, which may move a bound a little.
        allowed = tolerance * point.abs() + 0.3 * (expected[name] - point).abs()
        assert ((found[name] - expected[name]).abs() <= allowed).all(), name


def test_every_family_has_a_kept_file():
    families = "alpha baselines fets lesst lightgbm lstm mlp regression stacks"
    assert {path.stem for path in KEPT} >= set(families.split())


@pytest.mark.parametrize("combiner", COMBINERS)
def test_a_stack_loads_with_identical_forecasts_and_tables(combiner, tmp_path):
    df = panel(10, 40).drop(index=7)
    fitted = pfs.fit(df, 3, pfs.Stack(["naive2", "seasonal_average"], combiner), level=[80])
    fitted.save(tmp_path / "model.pfs")
    loaded = pfs.load(tmp_path / "model.pfs")
    assert loaded.model == fitted.model
    for ask in (
        lambda one: one.predict(),
        lambda one: one.predict(panel(11, 44), level=[50]),
        lambda one: one.weights,
        lambda one: one.leaderboard,
        lambda one: one.diagnostics,
    ):
        pd.testing.assert_frame_equal(ask(loaded), ask(fitted))


def test_a_loaded_stack_does_not_train_again(saved, monkeypatch):
    monkeypatch.setattr(pfs.Greedy, "select", lambda *_: pytest.fail("it trained"))
    assert len(pfs.load(saved).predict(panel(3, 70), level=[80])) == 9


@pytest.mark.parametrize(
    "member", [lambda y, h: [1.0] * h, pfs.RFunction("function(y, h) rep(1, h)")]
)
def test_the_users_code_is_not_saved_and_must_be_supplied(member, tmp_path):
    fitted = pfs.fit(panel(1), 2, pfs.Stack([member, "naive2"]))
    fitted.save(tmp_path / "model.pfs")
    label = fitted.model.members[0].label
    assert b"rep(1" not in zipfile.ZipFile(tmp_path / "model.pfs").read("model.json")
    with pytest.raises(pfs.InputError, match=f"custom={{'{label}'"):
        pfs.load(tmp_path / "model.pfs")
    assert (
        pfs.load(tmp_path / "model.pfs", custom={label: member}).predict().equals(fitted.predict())
    )


@pytest.mark.parametrize(
    "model",
    [
        {"$class": "RFunction", "fields": {"code": "function(y, h) 1"}},
        {"$class": "forecast", "fields": {}},
        {"$estimator": "pathlib.Path", "fields": {}},
    ],
)
def test_a_file_that_names_code_is_refused(saved, tmp_path, model):
    path = rewritten(saved, tmp_path, "model.json", lambda tree: tree | {"models": [model]})
    with pytest.raises(pfs.InputError, match="not a saved model"):
        pfs.load(path)


def estimator(path, **settings):
    learner = {"$estimator": path, "fields": settings}
    return {"models": [{"$class": "LagRegression", "fields": {"learner": learner}}]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (estimator("sklearn.pipeline.Pipeline", steps=[], memory="folder"), "pickles"),
        (estimator("sklearn.feature_extraction.text.CountVectorizer"), "not among"),
        (estimator("sklearn.datasets.fetch_openml"), "not among"),
        (estimator("lightgbm.sklearn.LGBMRegressor", forcedsplits_filename="x"), "harmless"),
        (estimator("sklearn.ensemble.RandomForestRegressor", n_estimators=10**9), "limit"),
        ({"h": 10**9}, "limit"),
        ({"states": [{"members": [{"window": 10**9}]}]}, "limit"),
        ({"states": [{"$array": [0, 0], "dtype": "<f8", "shape": [0, 10**9]}]}, "too long"),
        ({"states": [{"$array": [0, 8], "dtype": "<f8", "shape": [10**9]}]}, "shape"),
        ({"states": [{"$array": [0, 0], "dtype": "<U500000000", "shape": [0]}]}, "type"),
        ({"states": [[{"$bytes": [0, 600]}] * 1000]}, "more data"),
        ({"notes": ["x" * 10**7]}, "unpack to"),
    ],
)
def test_an_edited_file_is_refused_before_it_can_do_harm(saved, tmp_path, change, cause):
    path = rewritten(saved, tmp_path, "model.json", lambda tree: tree | change, zipfile.ZIP_LZMA)
    with pytest.raises(pfs.InputError, match=cause):
        pfs.load(path)


def test_an_estimator_that_a_file_may_not_describe_is_saved_by_name(tmp_path):
    learner = make_pipeline(StandardScaler(), SVR(), memory=str(tmp_path / "memory"))
    fitted = pfs.fit(panel(1), 2, pfs.LagRegression(learner), n_jobs=1)
    fitted.save(path := tmp_path / "model.pfs")
    with pytest.raises(pfs.InputError, match=r"custom=\{'Pipeline'"):
        pfs.load(path)
    assert pfs.load(path, custom={"Pipeline": learner}).predict().equals(fitted.predict())


def test_support_vectors_without_their_coefficients_are_refused():
    X = np.random.default_rng(0).random((30, 2))
    machine = SVR().fit(X, X[:, 0])
    np.testing.assert_array_equal(thaw(freeze(machine)).predict(X), machine.predict(X))
    machine._dual_coef_ = machine._dual_coef_[:, :1]
    with pytest.raises(pfs.InputError, match="support vectors"):
        thaw(freeze(machine))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_files_edited_at_random_forecast_or_are_refused_within_caps(saved, request):
    files = [saved, *(path for path in KEPT if path.stem in FUZZED)]
    command = [sys.executable, "-m", "tests.saved.fuzz", "20", "0", *files]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    lines = done.stdout.splitlines()
    assert [line for line in lines if not line.endswith((": forecast", ": refused"))] == []
    assert (done.returncode, len(lines)) == (0, 20 * len(files)), done.stderr


def test_a_newer_file_asks_for_an_upgrade(saved, tmp_path):
    with pytest.raises(pfs.InputError, match="Upgrade"):
        pfs.load(rewritten(saved, tmp_path, "manifest.json", lambda tree: tree | {"version": 99}))


@given(share=st.floats(0, 0.999), cut=st.booleans())
def test_a_truncated_or_damaged_file_is_refused_and_never_misread(saved, share, cut):
    data, path = bytearray(saved.read_bytes()), saved.with_name("damaged.pfs")
    place = int(share * len(data))
    data[place] ^= 0xFF
    path.write_bytes(data[:place] if cut else data)
    try:
        loaded = pfs.load(path)
    except pfs.InputError:
        return
    assert loaded.predict().equals(pfs.load(saved).predict())


def test_a_failed_save_keeps_the_earlier_file(saved, tmp_path, monkeypatch):
    path, fitted = tmp_path / "model.pfs", pfs.load(saved)
    path.write_text("earlier")

    def no_room(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "writestr", no_room)
    with pytest.raises(pfs.InputError, match="No space"):
        fitted.save(path)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["earlier"]


@given(
    arrays.arrays(
        arrays.floating_dtypes() | arrays.integer_dtypes(), arrays.array_shapes(min_side=0)
    )
)
def test_arrays_survive_flattening_bit_for_bit(array):
    back = unflatten(*flatten({"array": array.T, "bytes": b"\n\0"}))
    assert (back["array"].dtype, back["array"].shape) == (array.dtype, array.T.shape)
    assert (back["array"].tobytes(), back["bytes"]) == (array.T.tobytes(), b"\n\0")
