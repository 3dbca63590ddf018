import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyforecast_stack as pfs
from tests.samples import r_vector, rscript, table

ERRORS = (np.random.default_rng(0).normal(size=(40, 4)) + np.array([0, 0.3, 0.35, 1.5])).round(1)
SCORES = pd.DataFrame(ERRORS, columns=list("abcd")).assign(unique_id=range(40), metric="mase")


def test_friedman_and_hochberg_equal_r():
    theirs = rscript(f"""
        errors <- matrix({r_vector(ERRORS)}, ncol = 4, byrow = TRUE)
        test <- friedman.test(errors); show("test", c(test$statistic, test$p.value))
        ranks <- sort(rowMeans(apply(errors, 1, rank)))
        z <- (ranks[-1] - ranks[1]) / sqrt(4 * 5 / (6 * 40))
        show("adjusted", p.adjust(2 * pnorm(-z), "hochberg"))""")
    ours = pfs.friedman_test(SCORES)
    np.testing.assert_allclose([ours.statistic, ours.p_value], theirs["test"])
    np.testing.assert_allclose(ours.table["p_hochberg"][1:], theirs["adjusted"])


def test_the_critical_distance_for_five_models_on_2504_series_is_0_122():
    errors = np.random.default_rng(0).normal(size=(2504, 5)) + np.array([0, 0, 1, 0, 0])
    found = pfs.compare_with_best(pd.DataFrame(errors, columns=list("abcde"))).set_index("model")
    np.testing.assert_allclose(found["upper"] - found["lower"], 0.122, atol=5e-4)
    np.testing.assert_allclose(
        found["mean_rank"].sort_index(), stats.rankdata(errors, axis=1).mean(0)
    )
    assert list(found.index[found["worse_than_best"]]) == ["c"]


def test_the_oracle_loses_most_without_the_member_that_nothing_replaces():
    scores = pd.DataFrame({"a": [1, 9], "b": [8, 2], "c": [9, 3]})
    found = pfs.oracle_study(scores).set_index("left_out")["mean"]
    assert found.to_dict() == {"(none)": 1.5, "a": 5.0, "b": 2.0, "c": 1.5}


def test_scores_of_several_metrics_are_refused():
    with pytest.raises(pfs.InputError, match="one of them"):
        pfs.friedman_test(SCORES.assign(metric=["mase", "smape"] * 20))


@pytest.mark.parametrize(("trend", "kind"), [(True, "tau"), (False, "mu")])
def test_kpss_shares_equal_those_of_urca(trend, kind):
    noise = np.random.default_rng(1).normal(size=(40, 120))
    series = noise + np.linspace(0, 0.3, 40)[:, None] * noise.cumsum(axis=1)
    theirs = rscript(f"""
        series <- matrix({r_vector(series)}, 40, byrow = TRUE)
        tests <- apply(series, 1, urca::ur.kpss, type = "{kind}")
        show("shares", rowMeans(sapply(tests, function(test) test@teststat <= test@cval)))""")
    ours = pfs.kpss_shares(table(dict(enumerate(series)), "D"), trend=trend)["stationary"]
    np.testing.assert_allclose(ours, theirs["shares"])
    assert 0.1 < ours[1] < 0.9
