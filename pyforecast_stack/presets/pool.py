"""The members that `auto` considers for a panel, with their prior weights and rough costs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyforecast_stack.core.calendar_terms import step_in_days
from pyforecast_stack.core.model import Model
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.models.arima import ARIMA
from pyforecast_stack.models.baselines import ETS, STLM, TBATS
from pyforecast_stack.models.boosted import LightGBM
from pyforecast_stack.models.boosted_trees import BoostedTrees
from pyforecast_stack.models.counts import Counts
from pyforecast_stack.models.dhr import DHR
from pyforecast_stack.models.gaussian_process import Structural
from pyforecast_stack.models.lags import LagRegression
from pyforecast_stack.models.lesst import LESST
from pyforecast_stack.models.networks.mlp import MLP
from pyforecast_stack.models.networks.quantile import QuantileNetwork
from pyforecast_stack.models.simple import SeasonalAverage
from pyforecast_stack.presets.papers import longest_usable_period, safe_theta
from pyforecast_stack.stacking.candidates import kinds_of_demand
from pyforecast_stack.stacking.pinball import Pinball

#: A member that models regressors in its own way, in case the stack's regression has them wrong.
UNADJUSTED = "structural_unadjusted"
# With fewer horizons of data than this in all, a network or trees have too little to learn from.
_GLOBAL_HORIZONS = 150
# With fewer series than this, `Counts` has little to pool, so the other members compete with it
# on small counts, at this share of their prior.
_FEW_SERIES, _BESIDE_COUNTS = 10, 0.3
_FEWEST_COUNTS = 24
_LONGEST_MLP_HORIZON = 400
# Beside the quantile network, the perceptron earned little weight at longer horizons than this.
_LONGEST_SECOND_HORIZON = 60
_LONGEST_LESST_HORIZON = 60
_MANY_SERIES = 100
_LONGEST_STRUCTURAL_PERIOD = 375
# With fewer values than these, the trees and the quantile network have too little to learn from.
_TREE_VALUES, _NETWORK_VALUES = 600, 3000


@dataclass(frozen=True)
class Entry:
    """A member, its prior weight, and CPU seconds for each series, each value and training."""

    model: Model
    prior: float = 1.0
    series_seconds: float = 0.0
    value_seconds: float = 0.0
    training_seconds: float = 0.0
    #: Its prior weight for small counts and intermittent series.
    count_prior: float = 0.0

    def seconds(self, panel: Panel) -> float:
        """A guess at the CPU time of forecasting the panel once. It is never timed."""
        lengths = np.minimum(panel.lengths, getattr(self.model, "max_history", None) or np.inf)
        each = self.series_seconds * len(panel) + self.value_seconds * lengths.sum()
        return float(self.training_seconds + each)


def pick_pool(panel: Panel, h: int) -> list[Entry]:
    """The members, local ones first and the most useful for their cost before the rest."""
    intermittent, counts = kinds_of_demand(panel).T
    rows, for_counts = _row_learners(panel, h), [Entry(Counts(), 0.0, 1e-4, 3e-6, 0.5, 3.0)]
    many = len(panel) >= _FEW_SERIES
    if counts.all() and (many or intermittent.all()):
        return [*for_counts, *(entry for entry in rows if entry.count_prior)]
    # A few small whole numbers may as well be the start of a trend.
    if not (intermittent.any() or (counts.any() and panel.lengths.max() >= _FEWEST_COUNTS)):
        for_counts = []
    pool = _ordinary_members(panel, h, rows, for_counts)
    if many or intermittent.any():
        return pool
    return [replace(one, count_prior=one.count_prior or _BESIDE_COUNTS * one.prior) for one in pool]


def _ordinary_members(
    panel: Panel, h: int, rows: list[Entry], for_counts: list[Entry]
) -> list[Entry]:
    sub_daily = _is_sub_daily(panel)
    local = _sub_daily_members(panel) if sub_daily else _r_members(panel)
    beside = any(isinstance(entry.model, QuantileNetwork) for entry in rows)
    learners = [] if _has_regressors(panel) else _learners(panel, h, sub_daily, beside)
    if learners := learners + rows:
        local = [replace(entry, prior=0.7 * entry.prior) for entry in local]
    if sub_daily and (learners or longest_usable_period(panel) > _LONGEST_STRUCTURAL_PERIOD):
        return local + for_counts + learners
    prior = 2.5 if len(panel) < _FEW_SERIES else 4.0 if _has_few_shocks(panel) else 3.0
    structural = [_structural(panel, 1.0 if sub_daily else prior)]
    if panel.regressors is not None and not sub_daily:
        structural.append(Entry(Structural(alias=UNADJUSTED), 1.5, 3e-4, 2e-6, 0.2))
    return [*local, *structural, *for_counts, *learners]


def combiner_for(pool: list[Entry], panel: Panel) -> Pinball:
    priors = [
        {entry.model.label: round(getattr(entry, name), 2) for entry in pool}
        for name in ("prior", "count_prior")
    ]
    counted = any(isinstance(entry.model, Counts) for entry in pool)
    return Pinball(
        priors[0] if any(priors[0].values()) else None,
        priors[1] if counted else None,
        trust=0.1 if _has_few_shocks(panel) else 0.25,
        trim=0.1 if any(isinstance(entry.model, BoostedTrees) for entry in pool) else 0.2,
    )


def _has_regressors(panel: Panel) -> bool:
    return panel.regressors is not None or panel.context.events is not None


def _is_sub_daily(panel: Panel) -> bool:
    return len(panel.periods) > 1 and panel.periods[0] > 7 and longest_usable_period(panel) > 24


def _has_few_shocks(panel: Panel) -> bool:
    """Whether short series share their dates, so that all of them tell the same few stories."""
    together = np.mean(panel.ends == int(np.median(panel.ends)))
    return bool(together > 0.8 and np.median(panel.lengths) < 250)


def _structural(panel: Panel, prior: float) -> Entry:
    if 24 < panel.periods[-1] < 60 and len(panel) <= 2000:
        # A long season has more shapes to tell apart.
        return Entry(Structural(1024), prior, 1e-3, 5e-6, 0.5)
    return Entry(Structural(), prior, 3e-4, 2e-6, 0.2)


def _r_members(panel: Panel) -> list[Entry]:
    period, longest = round(panel.periods[0]), longest_usable_period(panel)
    if period > 24:
        theta = Entry(safe_theta(panel), 1.0, 6e-3, 4e-6)
        if panel.regressors is not None:
            return [theta]  # With regressors, the other two earned no weight in validation.
        # Beside `structural`, the full searches of these two gained nothing on single series.
        return [
            replace(theta, prior=0.6),
            Entry(TBATS(use_trend=False, use_arma_errors=False), 0.6, 0.015, 1e-4),
            Entry(DHR(k=4, max_p=2, max_q=2), 0.8, 0.05, 3e-4),
        ]
    recent, seasonal = max(40 * period, 300), period > 1
    arima = ARIMA(max_history=max(20 * period, 200))
    if period == 7:
        # On daily series the larger orders took most of the time, and gained nothing.
        arima = replace(arima, max_p=2, max_q=2, max_P=0, max_Q=1)
    members = [
        Entry(replace(safe_theta(panel), max_history=recent), 1.0, 6e-3, 4e-6),
        Entry(ETS(max_history=recent), 1.0, 0.01, 4e-5 * period if seasonal else 1e-5),
        Entry(arima, 1.0, 0.06 if seasonal else 0.03, 2e-4),
    ]
    if longest > period:
        members.append(Entry(STLM(max_history=8 * longest), 1.0, 0.02, 2e-5))
    return members


def _sub_daily_members(panel: Panel) -> list[Entry]:
    recent = 8 * longest_usable_period(panel)
    return [
        Entry(SeasonalAverage(), 2.0),
        Entry(LagRegression("huber", max_history=2 * recent), 1.0, 5e-3, 3e-6),
        Entry(STLM(max_history=recent), 0.7, 0.015, 1e-5),
    ]


def _learners(panel: Panel, h: int, sub_daily: bool, beside_network: bool) -> list[Entry]:
    """The models that need a lot of data. The more there is, the larger their prior."""
    horizons = len(panel.values) / max(h, 10)
    if horizons < _GLOBAL_HORIZONS and len(panel.values) < 50_000:
        return []
    plenty = float(np.clip(np.log10(horizons / _GLOBAL_HORIZONS) / 2, 0, 1))
    # Trees learn the shocks of a few shared dates by heart, and a network does so less.
    trees, network = (0.6, 1.2) if _has_few_shocks(panel) else (1 + plenty, 1 + 2 * plenty)
    # In validation, each larger size gained 1% to 2% on hourly data, and nothing on small panels.
    if sub_daily and len(panel) >= _MANY_SERIES:
        members = [Entry(LightGBM(400, max_rows=500_000), 4.0, 2e-5 * h, 0, 15.0)]
    elif sub_daily:
        members = [Entry(LightGBM(), 4.0, 1e-5 * h, 0, 5.0)]
    elif plenty == 1:
        members = [Entry(LightGBM(150, 63, 0.13, 150_000), trees, 1e-5 * h, 0, 5.0)]
    else:
        members = [Entry(LightGBM(100, 31, 0.15, 60_000), trees, 1e-5 * h, 0, 1.5)]
    if h <= (_LONGEST_SECOND_HORIZON if beside_network else _LONGEST_MLP_HORIZON):
        seeds = 3 if plenty == 1 and not beside_network else 2
        mlp = MLP(n_seeds=seeds, max_updates=4500 if beside_network else 7000)
        members.append(Entry(mlp, network, 1e-4, 0, seeds * (0.5 + (8 + h / 2) * plenty)))
    if h <= _LONGEST_LESST_HORIZON and len(panel) >= _MANY_SERIES and not sub_daily:
        members.append(Entry(LESST(theta_share=0), 1.0, 2e-4, 2e-6, 0.5 + 5 * plenty))
    return members


def _row_learners(panel: Panel, h: int) -> list[Entry]:
    """The models that learn how regressors and the calendar act together."""
    values = len(panel.values)
    informed = _has_regressors(panel) or _is_sub_daily(panel) or 0 < step_in_days(panel) <= 1
    if not informed or values < max(_TREE_VALUES, 10 * h):
        return []
    plenty = float(np.clip(np.log10(values / _NETWORK_VALUES), 0, 1))
    unadjusted = BoostedTrees(adjust=False, alias="trees_unadjusted")
    trees = Entry(unadjusted, 1.2 + plenty, 2e-5 * h, 0, 0.5 + 5 * plenty)
    if values < _NETWORK_VALUES:
        few = replace(unadjusted, n_trees=80, learning_rate=0.4, max_rows=12_000)
        return [trees if _has_regressors(panel) else replace(trees, model=few)]
    # With regressors and much data, the network led all others by a fifth on earlier windows.
    ample = _has_regressors(panel) * float(np.clip(np.log10(values / _NETWORK_VALUES) - 1, 0, 1))
    model = QuantileNetwork(max_updates=4000) if ample == 1 else QuantileNetwork()
    network = Entry(model, 1 + 2.5 * plenty + 6 * ample, 3e-5 * h, 0, 3 + 10 * plenty, 2.0)
    if not (_has_regressors(panel) or step_in_days(panel)):
        return [trees, network]  # There is nothing to adjust for.
    return [replace(trees, model=BoostedTrees(), prior=0.5 + plenty), trees, network]
