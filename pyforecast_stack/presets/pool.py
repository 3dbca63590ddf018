"""The members that `auto` considers for a panel, with their prior weights and rough costs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyforecast_stack.core.model import Model
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.models.arima import ARIMA
from pyforecast_stack.models.baselines import ETS, STLM, TBATS
from pyforecast_stack.models.boosted import LightGBM
from pyforecast_stack.models.dhr import DHR
from pyforecast_stack.models.gaussian_process import Structural
from pyforecast_stack.models.lags import LagRegression
from pyforecast_stack.models.lesst import LESST
from pyforecast_stack.models.networks.mlp import MLP
from pyforecast_stack.models.simple import Croston, SeasonalAverage
from pyforecast_stack.presets.papers import longest_usable_period, safe_theta
from pyforecast_stack.stacking.greedy import Greedy

# With fewer horizons of data than this in all, a network or trees have too little to learn from.
_GLOBAL_HORIZONS = 150
_LONGEST_MLP_HORIZON = 400
_LONGEST_LESST_HORIZON = 60
_FEWEST_LESST_SERIES = 100
_LONGEST_STRUCTURAL_PERIOD = 375
_WEEKS_IN_A_YEAR = 365.25 / 7


@dataclass(frozen=True)
class Entry:
    """A member, its prior weight, and CPU seconds for each series, each value and training."""

    model: Model
    prior: float = 1.0
    series_seconds: float = 0.0
    value_seconds: float = 0.0
    training_seconds: float = 0.0

    def seconds(self, panel: Panel) -> float:
        """A guess at the CPU time of forecasting the panel once. It is never timed."""
        lengths = np.minimum(panel.lengths, getattr(self.model, "max_history", None) or np.inf)
        each = self.series_seconds * len(panel) + self.value_seconds * lengths.sum()
        return float(self.training_seconds + each)


def pick_pool(panel: Panel, h: int) -> list[Entry]:
    """The members, local ones first and the most useful for their cost before the rest."""
    sub_daily = _is_sub_daily(panel)
    local = _sub_daily_members(panel) if sub_daily else _r_members(panel)
    if np.mean(panel.values == 0) > 0.3:
        local.append(Entry(SeasonalAverage(cycles=12, alias="long_average")))
        if panel.never_negative.all():
            local.append(Entry(Croston()))
    if _is_intermittent(panel):
        return [*local, Entry(Structural(powers=(1.0,)), 2.5, 3e-4, 2e-6, 1.0)]
    learners = _learners(panel, h, sub_daily)
    if learners:
        local = [replace(entry, prior=0.7 * entry.prior) for entry in local]
    if sub_daily and (learners or longest_usable_period(panel) > _LONGEST_STRUCTURAL_PERIOD):
        return local + learners
    prior = 2.5 if len(panel) < 10 else 4.0 if _has_few_shocks(panel) else 3.0
    return [*local, *_structural_members(panel, 1.0 if sub_daily else prior), *learners]


def combiner_for(pool: list[Entry], panel: Panel) -> Greedy:
    return Greedy(
        {entry.model.label: round(entry.prior, 2) for entry in pool},
        trust=0.15 if _has_few_shocks(panel) else 0.3,
        loss="rmse" if _is_intermittent(panel) else "owa",
        trim=0.2,
    )


def _is_sub_daily(panel: Panel) -> bool:
    return len(panel.periods) > 1 and panel.periods[0] > 7 and longest_usable_period(panel) > 24


def _is_intermittent(panel: Panel) -> bool:
    """Whether the median is zero, so that logarithms and absolute errors would forecast no demand.

    Within a day, zeros are more often the night than chance.
    """
    return bool(np.mean(panel.values == 0) > 0.5) and not _is_sub_daily(panel)


def _has_few_shocks(panel: Panel) -> bool:
    """Whether short series share their dates, so that all of them tell the same few stories."""
    together = np.mean(panel.ends == int(np.median(panel.ends)))
    return bool(together > 0.8 and np.median(panel.lengths) < 250)


def _structural_members(panel: Panel, prior: float) -> list[Entry]:
    period = panel.periods[0]
    if _is_daily(panel) and np.median(panel.lengths) >= 1.5 * _WEEKS_IN_A_YEAR * period:
        yearly = Structural(season_length=(period, _WEEKS_IN_A_YEAR * period), alias="yearly")
        return [
            Entry(Structural(), 0.6 * prior, 1.5e-3, 0, 1.0),
            Entry(yearly, 0.6 * prior, 0.04, 0, 6.0),
        ]
    if 24 < panel.periods[-1] < 60 and len(panel) <= 2000:
        # A long season has more shapes to tell apart.
        return [Entry(Structural(1024), prior, 3e-3, 1.5e-5, 3.0)]
    return [Entry(Structural(), prior, 6e-4, 7e-6, 1.0)]


def _is_daily(panel: Panel) -> bool:
    """Whether the only period is a week of days, some of which may be closed."""
    period = round(panel.periods[0])
    times = panel.clock.wall_times(panel.ends[0] + np.array([0, period])) if panel.clock else None
    weekly = times is not None and times[1] - times[0] == np.timedelta64(7, "D")
    return bool(weekly and len(panel.periods) == 1 and 1 < period <= 7)


def _r_members(panel: Panel) -> list[Entry]:
    period, longest = round(panel.periods[0]), longest_usable_period(panel)
    if period > 24:
        return [
            Entry(safe_theta(panel), 1.0, 6e-3, 4e-6),
            Entry(TBATS(), 1.0, 0.08, 8e-4),
            Entry(DHR(sample_size=12), 1.0, 0.04, 2e-4, 5.0),
        ]
    recent, seasonal = 100 * max(period, 10), period > 1
    members = [
        Entry(replace(safe_theta(panel), max_history=recent), 1.0, 6e-3, 4e-6),
        Entry(ETS(max_history=recent), 1.0, 0.01, 4e-5 * period if seasonal else 1e-5),
        Entry(ARIMA(max_history=recent), 1.0, 0.06 if seasonal else 0.03, 2e-4),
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


def _learners(panel: Panel, h: int, sub_daily: bool) -> list[Entry]:
    """The models that need a lot of data. The more there is, the larger their prior."""
    horizons = len(panel.values) / max(h, 10)
    if horizons < _GLOBAL_HORIZONS and len(panel.values) < 50_000:
        return []
    plenty = float(np.clip(np.log10(horizons / _GLOBAL_HORIZONS) / 2, 0, 1))
    # Trees learn the shocks of a few shared dates by heart, and a network does so less.
    trees, network = (0.6, 1.2) if _has_few_shocks(panel) else (1 + plenty, 1 + 2 * plenty)
    members = [Entry(LightGBM(), 4.0 if sub_daily else trees, 2e-5 * h, 0, 12.0)]
    if h <= _LONGEST_MLP_HORIZON:
        seeds = 4 if plenty == 1 else 2
        training = seeds * (5 + (10 + h / 2) * plenty)
        members.append(Entry(MLP(n_seeds=seeds), network, 1e-4, 0, training))
    if h <= _LONGEST_LESST_HORIZON and len(panel) >= _FEWEST_LESST_SERIES:
        members.append(Entry(LESST(), 1.0, 4e-4, 1e-5, 30.0))
    return members
