import optuna
import pytest
from sklearn.linear_model import Ridge

import pyforecast_stack as pfs
from pyforecast_stack.experiments.building import build, check_names
from pyforecast_stack.experiments.space import grid, matches, sample

STACK = {
    "name": "stack",
    "members": [["naive", {"name": "dhr", "k": [1, 2]}], ["theta"]],
    "combiner": ["mean", {"name": "lasso", "log": [True, False]}],
}


def test_lists_and_ranges_expand_to_their_cross_product():
    found = list(
        grid({"a": ["x", "y"], "b": {"low": 0.1, "high": 0.3, "step": 0.1}, "c": [[1, 2]]})
    )
    assert found == [{"a": a, "b": b, "c": [1, 2]} for a in "xy" for b in (0.1, 0.2, 0.3)]


def test_nested_tables_become_members_combiners_and_regressors():
    stacks = [build(setting) for setting in grid(STACK)]
    assert len(stacks) == 9
    assert pfs.Stack(["naive", pfs.DHR(k=2)], combiner=pfs.Lasso(log=True)) in stacks
    layer = build(
        {"name": "alpha", "first_layer": {"estimator": "sklearn.linear_model.Ridge", "alpha": 3}}
    ).first_layer
    assert layer.get_params() == Ridge(alpha=3).get_params()


def test_a_search_draws_from_the_same_space_as_the_grid():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    space = {**STACK, "n_windows": {"low": 1, "high": 2}}
    drawn = {repr(sample(space, study.ask())) for _ in range(300)}
    assert drawn == set(map(repr, grid(space)))


def test_a_rule_matches_when_all_its_keys_do():
    setting = {"name": "stack", "combiner": {"name": "lasso", "log": True}, "n_windows": 2}
    assert matches(setting, {"combiner": {"log": True}, "n_windows": [1, 2]})
    assert not matches(setting, {"combiner": {"log": True}, "n_windows": 3})
    assert not matches(setting, {"lags": 2})


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ([], "no alternatives"),
        ({"low": 0.1, "high": 1.0}, "without steps"),
        ({"low": 3, "high": 1}, "not a range"),
        ({"low": 1}, "not a range"),
        ({"low": 0, "high": 9, "log": True}, "not a range"),
    ],
)
def test_a_wrong_list_or_range_is_named(node, message):
    with pytest.raises(pfs.InputError, match=f"model.lags .*{message}"):
        list(grid({"lags": node}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"name": "alpha", "lag": 2}, "Did you mean 'lags'"),
        ({"name": ["theta", "load"]}, "no model 'load'"),
        ({"name": "stack", "combiner": [{"name": "theta"}]}, "no combiner 'theta'"),
        ({"name": "alpha", "first_layer": {"estimator": "pathlib.Path"}}, "no estimator"),
    ],
)
def test_a_wrong_name_is_found_among_the_alternatives(model, message):
    with pytest.raises(pfs.InputError, match=message):
        check_names(model)
