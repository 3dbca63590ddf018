"""The stacks of the papers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core.calendar_terms import check_country
from pyforecast_stack.core.model import Model
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.arima import ARIMA
from pyforecast_stack.models.baselines import ETS, STLM, HoltWinters, Theta
from pyforecast_stack.models.lags import LagRegression
from pyforecast_stack.models.simple import SeasonalAverage
from pyforecast_stack.stacking.fforma import FFORMA
from pyforecast_stack.stacking.ranked import InverseError, Top
from pyforecast_stack.stacking.stack import Stack

_FFORMA_ON_DEMAND = FFORMA(loss="mase", calendar=True)


def safe_theta(panel: Panel) -> Theta:
    """Theta with a whole period, at which R does not fail, and safe on data around zero."""
    return Theta(decomposition="auto", season_length=round(panel.periods[0]))


@dataclass(frozen=True)
class Weekly(Model):
    """The weekly stack: Theta, TBATS, DHR-ARIMA and the LSTM under one lasso on logarithms.

    Parameters
    ----------
    combiner : Combiner or str
        ``"fforma"`` gives the paper's modified FFORMA.

    References
    ----------
    Godahewa, Bergmeir, Webb and Montero-Manso, A strong baseline for weekly time series
    forecasting.
    """

    name: ClassVar[str] = "weekly"

    combiner: Any = "lasso"

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        members = [safe_theta(panel), "tbats", "dhr", "lstm"]
        stack = Stack(members, self.combiner, alias=self.label)
        if panel.periods == (1.0,):
            message = 'The data has no season. For weekly data without dates, pass `freq="weekly"`.'
            run.note(self.label, panel, None, "unsuitable", message)
        return stack


@dataclass(frozen=True)
class OriginalFFORMA(Model):
    """FFORMA over its original nine members, among them an exhaustive ``auto.arima``. It is slow.

    Parameters
    ----------
    combiner : Combiner or str
    """

    name: ClassVar[str] = "fforma"

    combiner: Any = "fforma"

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        arima = ARIMA(stepwise=False, approximation=False)
        members = [arima, "ets", "nnetar", "tbats", STLM("ar"), "drift", safe_theta(panel)]
        return Stack([*members, "naive", "snaive"], self.combiner, alias=self.label)


@dataclass(frozen=True)
class Demand(Model):
    """Nine forecasters of daily or finer demand, under two layers of combination.

    Parameters
    ----------
    combiner : Combiner or str
        The last layer.
    first_layer : list of Combiner
        Each combines the nine, and `combiner` combines their results. With none, `combiner`
        combines the nine itself.
    country : str, optional
        Whose public holidays the regressions mark: an ISO code such as ``"US"`` or ``"DE-NW"``.
    """

    name: ClassVar[str] = "demand"

    combiner: Any = _FFORMA_ON_DEMAND
    first_layer: tuple[Any, ...] = field(
        default=(Top("mean"), Top("median"), InverseError(), _FFORMA_ON_DEMAND)
    )
    country: str | None = None

    def check(self) -> None:
        check_country(self.country)

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        members = demand_pool(panel, self.country)
        if self.first_layer:
            # Every combiner learns from the two windows that the choice of x needs anyway.
            stacks = [Stack(members, one, n_windows=2, screen=True) for one in self.first_layer]
            members = [stack.named_for_combiner() for stack in stacks]
        return Stack(members, self.combiner, screen=True, alias=self.label)


def demand_pool(panel: Panel, country: str | None = None) -> list[Model]:
    """The nine forecasters, on enough recent history that long series stay affordable."""
    from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
    from xgboost import XGBRegressor

    longest = longest_usable_period(panel)
    recent = max(16 * longest, 1100)
    learners = {
        "gradient_boosting": HistGradientBoostingRegressor(
            loss="absolute_error", max_iter=60, max_leaf_nodes=15, max_bins=63, early_stopping=False
        ),
        "lasso": "lasso",
        "ols": "ols",
        "xgboost": XGBRegressor(n_estimators=60, max_depth=4, learning_rate=0.1, max_bin=64),
        "random_forest": RandomForestRegressor(
            40, min_samples_leaf=5, max_features=0.3, max_samples=0.5
        ),
    }
    # Seasonal ARIMA's state grows with the period, so STL removes the long ones first.
    arima = ARIMA(max_history=400) if longest <= 12 else STLM("arima", max_history=6 * longest)
    return [
        *(
            LagRegression(learner, country=country, max_history=recent, alias=name)
            for name, learner in learners.items()
        ),
        arima,
        HoltWinters(trend=False, season_length=longest, max_history=recent),
        ETS("AAdN", season_length=1, max_history=recent, alias="trend_smoothing"),
        SeasonalAverage(),
    ]


def longest_usable_period(panel: Panel) -> int:
    """The longest period of which a typical series has three cycles, or else the shortest."""
    usable = [period for period in panel.periods if 3 * period <= np.median(panel.lengths)]
    return round(max(usable, default=panel.periods[0]))
