import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import ensemble, linear_model
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.trees import flatten, unflatten
from pyforecast_stack.models.learners import LEARNERS, check_learner, freeze, make_learner, thaw

pytestmark = pytest.mark.filterwarnings("error")

RANDOM = np.random.default_rng(0)
X, UNSEEN = RANDOM.normal(size=(2, 80, 3))
Y = 3 + X @ [1.0, -2.0, 0.0] + 0.1 * RANDOM.normal(size=80)


class Average:
    def fit(self, X, y):
        self.mean = np.mean(y)
        return self

    def predict(self, X):
        return np.full(len(X), self.mean)


class Doubled(linear_model.LinearRegression):
    def predict(self, X):
        return 2 * super().predict(X)


def through_a_file(estimator):
    return thaw(unflatten(*flatten(freeze(estimator))))


OBJECTS = [
    (linear_model.Ridge(), "linear"),
    (DecisionTreeRegressor(), "trees"),
    (ensemble.ExtraTreesRegressor(5), "trees"),
    (ensemble.GradientBoostingRegressor(n_estimators=5, loss="huber"), "trees"),
    (make_pipeline(StandardScaler(), ensemble.RandomForestRegressor(5)), "pipeline"),
    (SVR(), "skops"),
]


@pytest.mark.parametrize("name", LEARNERS)
def test_a_named_learner_learns_quietly_and_survives_a_file(name, capfd):
    fitted = make_learner(name, seed=1).fit(X, Y)
    assert np.mean((fitted.predict(X) - Y) ** 2) < 0.3 * Y.var()
    np.testing.assert_array_equal(through_a_file(fitted).predict(UNSEEN), fitted.predict(UNSEEN))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("learner", "kind"), OBJECTS, ids=lambda value: str(value)[:20])
def test_an_object_is_copied_seeded_and_survives_a_file(learner, kind):
    fitted, again = (make_learner(learner, seed=1).fit(X, Y) for _ in range(2))
    assert fitted is not learner
    assert freeze(fitted)["kind"] == kind
    np.testing.assert_array_equal(through_a_file(fitted).predict(UNSEEN), again.predict(UNSEEN))


def test_a_forest_keeps_its_several_outputs_and_its_way_with_missing_values():
    gappy = np.where(X > 1, np.nan, X)
    fitted = ensemble.RandomForestRegressor(4, random_state=0).fit(gappy, np.c_[Y, -Y])
    np.testing.assert_array_equal(through_a_file(fitted).predict(gappy), fitted.predict(gappy))


def test_a_seed_that_the_user_set_is_kept():
    assert make_learner(DecisionTreeRegressor(random_state=7), seed=1).random_state == 7


@pytest.mark.parametrize(
    ("name", "reference"),
    [("ols", linear_model.LinearRegression()), ("huber", linear_model.HuberRegressor(alpha=0))],
)
def test_linear_learners_agree_with_scikit_learn_in_any_units(name, reference):
    spoiled = np.where(np.arange(80) % 10, Y, 40.0)
    units = np.array([1e9, 1.0, 1e-6])
    fitted = make_learner(name, seed=0).fit(X * units, spoiled * 1e5)
    expected = reference.fit(X, spoiled).predict(UNSEEN)
    np.testing.assert_allclose(fitted.predict(UNSEEN * units) / 1e5, expected, atol=2e-3)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 4))
def test_huber_fits_several_heavy_tailed_targets_as_scikit_learn_fits_each(seed, width):
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(120, width))
    targets = inputs @ random.normal(size=(width, 3)) + random.standard_t(2, size=(120, 3))
    found = make_learner("huber", seed=0).fit(inputs, targets).coef_
    expected = [linear_model.HuberRegressor().fit(inputs, one).coef_ for one in targets.T]
    np.testing.assert_allclose(found, expected, atol=3e-3)


@pytest.mark.parametrize("name", ["ols", "huber", "lasso"])
@pytest.mark.parametrize("rows", [1, 2, 6])
def test_linear_learners_fit_a_few_constant_rows(name, rows):
    fitted = make_learner(name, seed=0).fit(np.full((rows, 3), 0.1), np.full(rows, 0.7))
    np.testing.assert_allclose(fitted.predict(UNSEEN), 0.7)


@pytest.mark.parametrize("learner", [Average(), Doubled()])
def test_the_users_own_class_predicts_but_is_not_written(learner):
    fitted = make_learner(learner, seed=0).fit(X, Y)
    state = freeze(fitted)
    np.testing.assert_array_equal(thaw(state).predict(UNSEEN), fitted.predict(UNSEEN))
    with pytest.raises(TypeError):
        flatten(state)


def test_an_archive_of_an_untrusted_class_is_refused():
    import skops.io

    with pytest.raises(InputError, match="cannot be loaded"):
        thaw({"kind": "skops", "archive": skops.io.dumps(Average().fit(X, Y))})


def test_a_damaged_tree_is_refused_instead_of_looping():
    state = freeze(DecisionTreeRegressor().fit(X, Y))
    state["left"][1] = 1
    with pytest.raises(ValueError, match="out of order"):
        thaw(state)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        ("ridge", "Use one of 'ols'"),
        (3, "not known"),
        (linear_model.Ridge, r"Ridge\(\)"),
        (linear_model.LogisticRegression(), "classifier"),
    ],
)
def test_what_is_not_a_regressor_is_refused(learner, message):
    with pytest.raises(InputError, match=message):
        check_learner(learner)


def test_checking_a_name_loads_no_heavy_library():
    code = (
        "import sys; from pyforecast_stack.models.learners import check_learner;"
        "check_learner('xgboost'); sys.exit(len({'sklearn', 'xgboost', 'pandas'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
