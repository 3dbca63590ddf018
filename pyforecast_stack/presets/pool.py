"""The members that `auto` considers for a panel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyforecast_stack.data.panel import Panel
from pyforecast_stack.models.arima import ARIMA
from pyforecast_stack.models.base import Model
from pyforecast_stack.models.baselines import ETS, STLM, TBATS
from pyforecast_stack.models.boosted import LightGBM
from pyforecast_stack.models.dhr import DHR
from pyforecast_stack.models.lags import LagRegression, SeasonalAverage
from pyforecast_stack.models.networks.mlp import MLP
from pyforecast_stack.models.simple import Croston
from pyforecast_stack.presets.papers import longest_usable_period, safe_theta

# With fewer horizons of data than this in all, a global model has too little to learn from.
_GLOBAL_HORIZONS = 150
_LONGEST_MLP_HORIZON = 400


@dataclass(frozen=True)
class Entry:
    """A member, its prior weight, and a rough cost of a local fit: for the call and each value."""

    model: Model
    prior: float = 1.0
    call_seconds: float = 0.0
    value_seconds: float = 0.0
    essential: bool = False

    def seconds(self, panel: Panel) -> float:
        """A guess at the CPU time of fitting every series once."""
        lengths = np.minimum(panel.lengths, getattr(self.model, "max_history", None) or np.inf)
        return float(self.call_seconds * len(panel) + self.value_seconds * lengths.sum())


def pick_pool(panel: Panel, h: int) -> list[Entry]:
    """Local members, the most useful for their cost first, then global ones with half the prior."""
    local = _local_members(panel)
    if len(panel.values) < _GLOBAL_HORIZONS * max(h, 10) and len(panel.values) < 50_000:
        return local
    share = sum(entry.prior for entry in local)
    shared = [Entry(LightGBM(), share / 2)]
    if h <= _LONGEST_MLP_HORIZON:
        shared.append(Entry(MLP(), share / 2))
    return local + shared


def _local_members(panel: Panel) -> list[Entry]:
    period, longest = round(panel.periods[0]), longest_usable_period(panel)
    theta = Entry(safe_theta(panel), 1.0, 3e-3, 3e-6, essential=True)
    if longest > 24 and len(panel.periods) > 1:
        recent = 8 * longest
        members = [
            Entry(SeasonalAverage(), essential=True),
            Entry(STLM(max_history=recent), 1.0, 0.02, 4e-5),
            Entry(LagRegression("huber", max_history=2 * recent), 1.0, 0.01, 1e-5),
            Entry(STLM("arima", max_history=6 * longest, alias="stlm_arima"), 1.0, 0.05, 1e-4),
        ]
    elif period > 24:
        members = [theta, Entry(TBATS(), 1.0, 0.1, 6e-4), Entry(DHR(), 1.0, 0.05, 2e-4)]
    else:
        recent = 100 * max(period, 10)
        seasonal = period > 1
        members = [
            replace(theta, model=replace(theta.model, max_history=recent)),  # type: ignore[call-arg]
            Entry(ETS(max_history=recent), 1.0, 0.005, 2e-5 * (period if seasonal else 1)),
            Entry(ARIMA(max_history=recent), 1.0, 0.06 if seasonal else 0.015, 4e-5 * period),
        ]
    if np.mean(panel.values == 0) > 0.3:
        members.append(Entry(SeasonalAverage(cycles=12, alias="long_average"), essential=True))
        if panel.never_negative.all():
            members.append(Entry(Croston(), essential=True))
    return members
