import io

import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.models.fets.classifiers import load
from tests.cli.test_commands import run  # noqa: F401
from tests.samples import panel


def test_features_writes_what_python_returns(run):  # noqa: F811
    status, out, _ = run("features FILE --feature-set fets --n-jobs 1")
    assert status == 0
    expected = pfs.extract_features(panel(2), "fets", n_jobs=1)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected, check_dtype=False)


def test_train_fets_writes_classifiers_and_prints_their_scores(run, tmp_path):  # noqa: F811
    flags = "--n-series 200 --season-length 1 --lengths 20-25 --simulator python --n-jobs 1"
    status, out, _ = run(f"train-fets -o OUT/own.zip {flags}")
    card = load(tmp_path / "own.zip").card
    assert (status, card["periods"], card["lengths"]) == (0, [1], [20, 25])
    scores = pd.read_csv(io.StringIO(out), index_col="component")
    assert scores["accuracy"]["season"] == 100


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("features FILE --feature-set all", "--feature-set"),
        ("features FILE -o FILE", "also an input"),
        ("train-fets -o OUT/own.zip --lengths 90-40", "such as 40-120"),
        ("train-fets -o OUT/own.zip --season-length 52", "--season-length has 52"),
    ],
)
def test_a_wrong_call_ends_with_status_2(run, line, message):  # noqa: F811
    status, _, err = run(line)
    assert status == 2
    assert message in err
