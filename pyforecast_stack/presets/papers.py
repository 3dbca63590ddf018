"""The stacks of the papers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core.calendar_terms import check_country
from pyforecast_stack.core.model import Model
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.arima import ARIMA
from pyforecast_stack.models.baselines import ETS, STLM, HoltWinters, Theta
from pyforecast_stack.models.gaussian_process import Structural
from pyforecast_stack.models.lags import LagRegression
from pyforecast_stack.models.networks.lstm import LSTM
from pyforecast_stack.models.simple import SeasonalAverage
from pyforecast_stack.stacking.fforma import FFORMA
from pyforecast_stack.stacking.lasso import Lasso
from pyforecast_stack.stacking.ranked import InverseError, Top
from pyforecast_stack.stacking.stack import Stack

_FFORMA_ON_DEMAND = FFORMA(loss="mase", calendar=True)
_FIRST_LAYER = (Top("mean"), Top("median"), InverseError(), _FFORMA_ON_DEMAND)
# What the default form takes for each of those. The power was chosen on validation windows.
_POOLED = (
    Top("mean", pooled=True),
    Top("median", pooled=True),
    InverseError(pooled=True, power=10),
)


def safe_theta(panel: Panel) -> Theta:
    """Theta with a whole period, at which R does not fail, and safe on data around zero."""
    return Theta(decomposition="auto", season_length=round(panel.periods[0]))


@dataclass(frozen=True)
class Weekly(Model):
    """The weekly stack: Theta, TBATS, DHR-ARIMA, the LSTM and `Structural`, weighted on logs.

    Parameters
    ----------
    combiner : Combiner or str
        ``"lasso"`` stands for ``Lasso(sum_to_one=True)``, or ``Lasso()`` in the published form.
    published : bool
        The paper's stack, which lacks `Structural`, and has an intercept and free coefficients
        in its lasso. With ``combiner="fforma"`` it is the paper's modified FFORMA.

    References
    ----------
    Godahewa, Bergmeir, Webb and Montero-Manso, A strong baseline for weekly time series
    forecasting.
    """

    name: ClassVar[str] = "weekly"
    revision: ClassVar[int] = 1

    combiner: Any = "lasso"
    published: bool = field(default=False, kw_only=True, metadata=ADDED)

    def check(self) -> None:
        self.check_choice("published", True, False)

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        learners: list[Any] = ["lstm"]
        combiner = self.combiner
        if not self.published:
            learners = [LSTM(n_seeds=2, centring="window"), Structural()]
            combiner = Lasso(sum_to_one=True) if combiner == "lasso" else combiner
        stack = Stack([safe_theta(panel), "tbats", "dhr", *learners], combiner, alias=self.label)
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
    """Eleven forecasters of daily or finer demand, under two layers of combination.

    Parameters
    ----------
    combiner : Combiner or str
        The last layer.
    first_layer : list of Combiner
        Each combines the forecasters, and `combiner` combines their results. With none, `combiner`
        combines the forecasters itself. If it is left as it is, the three that rank the members are
        `pooled`, unless the form is the published one.
    country : str, optional
        Whose public holidays the regressions mark: an ISO code such as ``"US"`` or ``"DE-NW"``.
    published : bool
        The thesis's pool of nine, which lacks the two seasonal profiles.
    """

    name: ClassVar[str] = "demand"
    revision: ClassVar[int] = 1

    combiner: Any = _FFORMA_ON_DEMAND
    first_layer: tuple[Any, ...] = _FIRST_LAYER
    country: str | None = None
    published: bool = field(default=False, kw_only=True, metadata=ADDED)

    def check(self) -> None:
        check_country(self.country)
        self.check_choice("published", True, False)

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        members, layer = demand_pool(panel, self.country, self.published), self.first_layer
        if layer == _FIRST_LAYER and not self.published:
            layer = (*_POOLED, _FFORMA_ON_DEMAND)
        if layer:
            # Every combiner learns from the two windows that the choice of x needs anyway.
            stacks = [Stack(members, one, n_windows=2, screen=True) for one in layer]
            members = [stack.named_for_combiner() for stack in stacks]
        return Stack(members, self.combiner, screen=True, alias=self.label)


def demand_pool(panel: Panel, country: str | None, published: bool) -> list[Model]:
    """The forecasters, on enough recent history that long series stay affordable."""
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
    profile = LagRegression(country=country, max_history=recent, profile=True)
    profiles = () if published else ("huber", "lasso")
    return [
        *(
            LagRegression(learner, country=country, max_history=recent, alias=name)
            for name, learner in learners.items()
        ),
        arima,
        HoltWinters(trend=False, season_length=longest, max_history=recent),
        ETS("AAdN", season_length=1, max_history=recent, alias="trend_smoothing"),
        SeasonalAverage(),
        *(replace(profile, learner=name, alias=f"profile_{name}") for name in profiles),
    ]


def longest_usable_period(panel: Panel) -> int:
    """The longest period of which a typical series has three cycles, or else the shortest."""
    usable = [period for period in panel.periods if 3 * period <= np.median(panel.lengths)]
    return round(max(usable, default=panel.periods[0]))
