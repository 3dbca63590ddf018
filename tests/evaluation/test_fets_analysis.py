import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from pyforecast_stack.evaluation.fets_analysis import miscoverage
from pyforecast_stack.models.fets.classifiers import load
from tests.samples import table

QUICK = {"simulator": "python", "n_jobs": 1}


def test_miscoverage_counts_cells_that_only_real_series_reach():
    simulated = np.array([[0.0, 0.0], [30.0, 30.0]])
    real = np.array([[0.5, 0.5], [10.2, 3.2], [10.4, 3.4], [3.5, 20.5]])
    assert miscoverage(simulated, real) == 2 / 900
    assert miscoverage(real, real) == 0


def test_series_unlike_any_ets_model_are_covered_worse_than_simulated_ones():
    like, _ = pfs.simulate_ets(60, season_length=1, lengths=40, **QUICK)
    random = np.random.default_rng(0)
    unlike = table({i: random.poisson(0.3, 40) * (-1.0) ** np.arange(40) for i in range(60)}, "YS")
    near, far = (pfs.feature_coverage(df, 60, lengths=40, **QUICK) for df in (like, unlike))

    def share_beside_a_simulation(points):
        plane, real = points[["x", "y"]].to_numpy(), (points["source"] == "real").to_numpy()
        neighbours = np.linalg.norm(plane[:, None] - plane, axis=2).argsort(axis=1)[:, 1]
        return np.mean(~real[neighbours][real])

    assert share_beside_a_simulation(near.points) > 0.3 > share_beside_a_simulation(far.points)
    (axes,) = pfs.plot_coverage(far).axes
    assert [len(points.get_offsets()) for points in axes.collections] == [60, 60]
    assert f"{far.miscoverage:.3f}" in axes.get_title("left")


def test_both_methods_find_the_season_far_more_often_than_chance():
    scores = pfs.selection_accuracy(12, lengths=48, **QUICK).set_index(["component", "method"])
    assert scores.shape == (8, 2)
    assert scores["accuracy"]["season"].min() > 70


def test_the_importance_plot_puts_the_greatest_gain_on_top():
    card = load().card
    importance = pd.DataFrame({"feature": card["features"], **card["gain"]})
    labels = pfs.plot_importance(importance, top=4).axes[2].get_yticklabels()
    assert len(labels) == 4
    assert labels[-1].get_text() == importance["feature"][importance["season"].idxmax()]
    alone = importance[["feature", "trend"]].rename(columns={"trend": "importance"})
    assert len(pfs.plot_importance(alone).axes) == 1
