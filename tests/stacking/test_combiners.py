import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pyforecast_stack as pfs
from pyforecast_stack.core.trees import flatten, unflatten
from pyforecast_stack.execution.run import Run
from pyforecast_stack.stacking.fforma import objective, softmax
from tests.samples import r_vector, rscript, validation

CONVEX = [
    pfs.Mean(),
    pfs.Median(),
    pfs.Best(),
    pfs.InverseError(),
    pfs.InverseError(pooled=True, power=10),
    pfs.Greedy(rounds=5),
    *(pfs.Top(how) for how in ("mean", "trimmed", "median")),
]


def learn(combiner, data):
    """The state after a trip through its saved form."""
    return unflatten(*flatten(combiner.learn(data, Run())))


def noisy(deviations, rows=60, h=6, seed=0, **more):
    random = np.random.default_rng(seed)
    actuals = random.uniform(20, 200, (rows, 1)) * random.uniform(0.8, 1.2, (rows, h))
    deviations = np.broadcast_to(deviations, (rows, np.shape(deviations)[-1]))[:, None, :]
    errors = random.normal(size=(rows, h, deviations.shape[2])) * deviations
    return validation(actuals[:, :, None] * np.exp(errors), actuals, **more)


@st.composite
def problems(draw):
    series, windows, h, members = (draw(st.integers(1, most)) for most in (6, 3, 4, 5))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    size, low = 10.0 ** draw(st.integers(-9, 9)), draw(st.sampled_from([-3, 0, 1]))
    values = size * random.integers(low, 6, (series * windows, h, members + 1))
    values[:, 1:, 0][random.random((len(values), h - 1)) < 0.2] = np.nan
    return validation(values[:, :, 1:], values[:, :, 0], windows=windows)


@pytest.mark.parametrize("combiner", CONVEX, ids=repr)
@given(data=problems())
def test_the_combination_lies_among_its_members(combiner, data):
    state = learn(combiner, data)
    combined, slack = combiner.combine(state, data), 1e-9 * np.abs(data.forecasts).max()
    assert (combined >= data.forecasts.min(axis=2) - slack).all()
    assert (combined <= data.forecasts.max(axis=2) + slack).all()
    np.testing.assert_allclose(np.sum(combiner.weights(state, data), axis=-1), 1)


@given(data=problems(), log=st.booleans(), per_step=st.booleans(), sum_to_one=st.booleans())
def test_the_lasso_stays_finite_with_coefficients_from_0_to_1(data, log, per_step, sum_to_one):
    lasso = pfs.Lasso(log, per_step, sum_to_one=sum_to_one)
    state = learn(lasso, data)
    assert np.isfinite(lasso.combine(state, data)).all()
    assert (np.abs(state["coefficients"][:, 1:] - 0.5) <= 0.5 + 1e-9).all()


def test_the_lasso_equals_glmnet_at_the_same_penalty():
    data, penalties = noisy([0.05, 0.1, 0.2, 0.6]), (0.001, 0.05)
    theirs = rscript(f"""
        x <- matrix({r_vector(np.log(data.forecasts))}, ncol = 4, byrow = TRUE)
        y <- {r_vector(np.log(data.actuals))}
        for (lambda in {r_vector(penalties)}) show(lambda, coef(glmnet::glmnet(
          x, y, lambda = lambda, lower.limits = 0, upper.limits = 1, thresh = 1e-14)))""")
    for penalty in penalties:
        ours = learn(pfs.Lasso(penalty=penalty), data)["coefficients"][0]
        np.testing.assert_allclose(ours, theirs[str(penalty)], atol=1e-4)


def test_a_lasso_for_each_step_follows_the_member_that_is_good_at_it():
    data = noisy([0.3, 0.3], h=2)
    data.forecasts[:, 0, 0], data.forecasts[:, 1, 1] = data.actuals.T
    lasso = pfs.Lasso(per_step=True)
    table = lasso.explain(learn(lasso, data), data)["weights"]
    assert list(table["step"]) == [1, 1, 1, 2, 2, 2]
    np.testing.assert_allclose(table["weight"], [1, 0, 0, 0, 1, 0], atol=0.03)


@pytest.mark.parametrize("log", [True, False])
def test_the_lasso_uses_a_feature_that_explains_the_members_bias(log):
    bias = np.random.default_rng(1).uniform(0, 10, (60, 1))
    data = noisy([0.01, 0.01], features=bias)
    data.actuals[:] = data.actuals * np.exp(0.03 * bias) if log else data.actuals + 0.8 * bias
    slope = learn(pfs.Lasso(log, features=True), data)["coefficients"][0, -1]
    assert slope == pytest.approx(0.03 if log else 0.8, rel=0.25)


def test_ranked_combiners_equal_sums_worked_by_hand():
    data = validation(np.array([[[11.0, 8, 14, 30]]]), np.array([[10.0]]))
    expected = {
        pfs.Best(): 11,
        pfs.Top(top=3): 11,
        pfs.Top("median", top=2): 9.5,
        pfs.Top("trimmed", top=None): 12.5,
        pfs.InverseError(top=2): (11 + 8 / 2) / 1.5,
    }
    for combiner, value in expected.items():
        assert combiner.combine(learn(combiner, data), data) == pytest.approx(value, abs=1e-3)


def test_x_is_chosen_on_the_window_after_the_one_that_ranked():
    data = noisy([0.1, 0.1, 0.1, 1, 1], rows=200, windows=2)
    assert learn(pfs.Top(), data)["top"] == 3


def test_errors_can_be_averaged_over_rolling_windows():
    data = validation(np.array([[[10.0, 11]], [[20, 11]]]), np.full((2, 1), 10.0), windows=2)
    for windows, weights in {1: [1, 0], 2: [0, 1]}.items():
        best = pfs.Best(error_windows=windows)
        assert list(best.weights(learn(best, data), data)[0]) == weights


def test_greedy_weights_move_from_the_prior_toward_the_best_mix():
    data = noisy([0.1, 0.1, 0.8], rows=400)
    prior = {"m0": 1, "m1": 1, "m2": 2}
    assert list(learn(pfs.Greedy(prior, trust=0), data)["weights"]) == [0.25, 0.25, 0.5]
    np.testing.assert_allclose(
        learn(pfs.Greedy(prior, 1), data)["weights"], [0.5, 0.5, 0], atol=0.06
    )


def revealed(seed=0, **more):
    features = np.random.default_rng(seed).normal(size=(200, 5))
    best = (features[:, 2] > 0).astype(int)
    return noisy(0.4 - 0.38 * np.eye(3)[best], 200, seed=seed, features=features, **more), best


@pytest.mark.parametrize(
    "combiner",
    [
        pfs.FFORMA("lightgbm", max_rounds=25),
        pfs.FFORMA("xgboost", max_rounds=25),
        pfs.FFORMA(loss="smape", max_rounds=15, n_trials=3),
        pfs.ForestSelector(n_trees=20),
    ],
    ids=repr,
)
def test_the_member_that_a_feature_marks_as_best_gains_weight(combiner):
    state, (fresh, best) = learn(combiner, revealed()[0]), revealed(seed=1)
    assert combiner.weights(state, fresh)[np.arange(200), best].mean() > 0.8
    if isinstance(combiner, pfs.FFORMA):
        assert combiner.explain(state, fresh)["importance"]["feature"][0] == "f2"


@pytest.mark.parametrize("booster", ["lightgbm", "xgboost"])
def test_fforma_stops_early_when_nothing_can_be_learned(booster):
    data = noisy([0.2] * 3, 100, features=np.random.default_rng(5).normal(size=(100, 5)))
    assert learn(pfs.FFORMA(booster), data)["rounds"] < 25


def test_fforma_learns_from_error_ranks_where_features_say_nothing():
    best = np.tile(np.random.default_rng(0).integers(3, size=100), 2)
    data = noisy(0.4 - 0.38 * np.eye(3)[best], 200, features=np.ones((200, 1)), windows=2)
    fforma = pfs.FFORMA(error_ranks=True, max_rounds=25)
    assert fforma.weights(learn(fforma, data), data)[np.arange(200), best].mean() > 0.6


@given(seed=st.integers(0, 999))
def test_the_gradient_of_fforma_is_that_of_the_weighted_error(seed):
    errors, scores = np.random.default_rng(seed).uniform(0, 3, (2, 1, 4))
    gradient, hessian = objective(errors)(scores)
    up, down = ((softmax(scores + step * np.eye(4)) * errors).sum(1) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(gradient[0], (up - down) / 2e-6, atol=1e-7)
    assert (hessian > 0).all()


@given(st.lists(st.integers(1, 5), min_size=1, max_size=6), st.integers(0, 100))
def test_greedys_trim_is_a_trimmed_mean_of_members_repeated_by_their_weight(counts, seed):
    forecasts = np.random.default_rng(seed).normal(size=(3, 2, len(counts)))
    state = {"weights": np.array(counts) / sum(counts)}
    found = pfs.Greedy(trim=0.25).combine(state, validation(forecasts, forecasts[:, :, 0]))
    repeated = np.repeat(forecasts, 4 * np.array(counts), axis=2)
    np.testing.assert_allclose(found, stats.trim_mean(repeated, 0.25, axis=2), atol=1e-12)


def test_weights_that_sum_to_one_are_the_inverse_variances_of_independent_errors():
    data, lasso = noisy([0.05, 0.1, 0.1], rows=2000), pfs.Lasso(sum_to_one=True)
    found = learn(lasso, data)["coefficients"][0]
    np.testing.assert_allclose(found, [0, 4 / 6, 1 / 6, 1 / 6], atol=0.02)


def test_weights_that_sum_to_one_do_not_carry_on_a_shared_bias():
    data = noisy([0.01, 0.01])
    biased = validation(data.forecasts * 1.3, data.actuals)
    lasso = pfs.Lasso(sum_to_one=True)
    np.testing.assert_allclose(lasso.combine(learn(lasso, biased), data), data.actuals, rtol=0.05)


def test_pooled_errors_overrule_one_series_narrow_chance_win():
    errors = np.array([[1.1, 1.0], *[[1.0, 2.0]] * 9])
    data = validation(10 + errors[:, None, :], np.full((10, 1), 10.0))
    for pooled, winner in ((False, 1), (True, 0)):
        best = pfs.Best(pooled=pooled)
        assert best.weights(learn(best, data), data)[0, winner] == 1


def test_a_power_sharpens_inverse_error_weights():
    data = validation(np.array([[[11.0, 12.0]]]), np.array([[10.0]]))
    inverse = pfs.InverseError(top=None, power=3)
    found = inverse.weights(learn(inverse, data), data)
    np.testing.assert_allclose(found, [[8 / 9, 1 / 9]], rtol=1e-3)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [(pfs.Lasso, {"sum_to_one": True, "features": True}), (pfs.InverseError, {"power": -1})],
)
def test_settings_that_make_no_sense_are_refused(kind, settings):
    with pytest.raises(pfs.InputError, match=next(iter(settings))):
        kind(**settings)
