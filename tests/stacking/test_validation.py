"""Validation that is cheap, and that no model or combiner can flatter."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.core.model import Forecasts, Model
from tests.samples import panel, table


@dataclass(frozen=True)
class Remembers(Model):
    """Forecasts each date by the values that it saw on it in training, and otherwise by 0."""

    def learn(self, panel, h, run):
        return {"positions": panel.positions, "values": panel.values}

    def predict(self, state, panel, request, run):
        seen = pd.Series(state["values"]).groupby(state["positions"]).mean()
        ahead = panel.ends[:, None] + np.arange(request.h)
        return Forecasts(seen.reindex(ahead.ravel(), fill_value=0).to_numpy().reshape(ahead.shape))


@dataclass(frozen=True)
class Memorises(pfs.Combiner):
    """Forecasts a step by its actual, if it has seen that step's forecast before."""

    def learn(self, validation, run):
        return {"keys": validation.forecasts.ravel(), "actuals": validation.actuals.ravel()}

    def combine(self, state, candidates):
        known = dict(zip(state["keys"], state["actuals"], strict=True))
        return np.vectorize(lambda key: known.get(key, key))(candidates.forecasts[:, :, 0])


@pytest.mark.parametrize("refit", [True, False])
def test_series_that_end_later_do_not_show_a_member_the_others_window(refit):
    shocks = np.random.default_rng(0).normal(0, 10, 120)
    df = table({i: shocks[: 100 if i < 5 else 120] for i in range(10)}, "D")
    stack = pfs.Stack([Remembers(alias="m"), "naive2"], "greedy", 2, refit=refit)
    assert pfs.fit(df, 7, stack).leaderboard.set_index("model")["smape"]["m"] == pytest.approx(200)


def test_overlapping_windows_do_not_flatter_a_stack_on_the_leaderboard():
    def step_number(y, h):
        return len(y) + np.arange(h) + 0.0

    stack = pfs.Stack([step_number], Memorises(), n_windows=12, step_size=1)
    board = pfs.fit(panel(1, 80), 4, stack, n_jobs=1).leaderboard.set_index("model")["mase"]
    assert board["stack"] == pytest.approx(board["step_number"])


def test_without_refitting_a_stack_scores_its_members_as_a_backtest_does():
    df, stack = panel(3, 60), pfs.Stack(["ets"], "greedy", 5, 2, refit=False)
    board = pfs.fit(df, 6, stack, n_jobs=1).leaderboard.set_index("model")["smape"]
    cv = pfs.cross_validate(df, 6, "ets", n_windows=5, step_size=2, refit=False, n_jobs=1)
    assert board["ets"] == pytest.approx(pfs.evaluate(cv, df, "smape")["ets"].item())
