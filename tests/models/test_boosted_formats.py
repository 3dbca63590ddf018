"""The libraries' own formats load with the same predictions, or are refused without a crash."""

import re

import lightgbm
import numpy as np
import pytest
import xgboost

import pyforecast_stack as pfs
from pyforecast_stack.models.learners import load_lightgbm, load_xgboost

RANDOM = np.random.default_rng(0)
X = np.column_stack([RANDOM.random((200, 2)), np.arange(200) % 5])
Y = 1 + 3 * X[:, 0] + X[:, 2] % 2 + RANDOM.random(200)
X[::17, 1] = np.nan


def trained_lightgbm(targets=Y, **settings):
    settings = {"verbosity": -1, "num_leaves": 5, "num_threads": 1} | settings
    data = lightgbm.Dataset(X, targets, categorical_feature=[2])
    return lightgbm.train(settings | {"min_data_per_group": 1}, data, 3)


def trained_xgboost(**settings):
    return xgboost.train({"nthread": 1} | settings, xgboost.DMatrix(X, Y, nthread=1), 3)


@pytest.mark.parametrize(
    "settings",
    [
        {"objective": "l1"},
        {"objective": "tweedie"},
        {"reg_sqrt": True},
        {"linear_tree": True},
        {"linear_tree": True, "min_data_in_leaf": 500},
        {"min_data_in_leaf": 500},
        {"boosting": "rf", "bagging_fraction": 0.5, "bagging_freq": 1},
        {"objective": "binary", "targets": Y > 3},
        {"objective": "multiclass", "num_class": 3, "targets": Y.astype(int) % 3},
    ],
)
def test_lightgbm_predicts_the_same_from_the_checked_text(settings):
    model = trained_lightgbm(**settings)
    found = load_lightgbm(model.model_to_string()).predict(X, num_threads=1)
    np.testing.assert_array_equal(found, model.predict(X, num_threads=1))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (r"left_child=-?\d+", "left_child=0"),
        (r"left_child=-?\d+", "left_child=99999"),
        (r"right_child=-?\d+", "right_child=-99999"),
        (r"split_feature=\d+", "split_feature=99999999"),
        (r"num_leaves=\d+", "num_leaves=2000000000"),
        (r"leaf_value=\S+ ", "leaf_value="),
        (r"num_class=1", "num_class=0"),
        (r"max_feature_idx=2", "max_feature_idx=2000000000"),
        (r"objective=regression", "objective=multiclass num_class:99999"),
        (r"cat_boundaries=0", "cat_boundaries=-99999"),
        (r"(?s)Tree=2.*", ""),
    ],
)
def test_damaged_lightgbm_text_is_refused(old, new):
    text, count = re.subn(old, new, trained_lightgbm().model_to_string(), count=1)
    assert count == 1
    with pytest.raises(pfs.InputError, match="LightGBM model is damaged"):
        load_lightgbm(text)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"booster": "dart"},
        {"booster": "gblinear"},
        {"num_parallel_tree": 2},
        {"tree_method": "exact", "gamma": 3.0},
        {"objective": "reg:quantileerror", "quantile_alpha": [0.1, 0.9]},
    ],
)
def test_xgboost_predicts_the_same_once_checked(settings):
    model, rows = trained_xgboost(**settings), xgboost.DMatrix(X, nthread=1)
    found = load_xgboost(bytes(model.save_raw("ubj"))).predict(rows)
    np.testing.assert_array_equal(found, model.predict(rows))


@pytest.mark.parametrize("key", [b"left_children", b"right_children", b"split_indices"])
@pytest.mark.parametrize("offset", [len(b"[$l#L"), len(b"[$l#L") + 8], ids=["length", "first"])
def test_a_damaged_xgboost_model_is_refused(key, offset):
    data = trained_xgboost().save_raw("ubj")
    data[data.index(key) + len(key) + offset] = 0x7F
    with pytest.raises(pfs.InputError, match="XGBoost model is damaged"):
        load_xgboost(bytes(data))
