"""The LESST model: its settings, and its forecasts."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.core.trees import State
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.names import FEATURE_SETS
from pyforecast_stack.models.learners import Learner, check_learner, thaw
from pyforecast_stack.models.lesst.examples import Origins
from pyforecast_stack.models.lesst.layers import weighted_forecasts
from pyforecast_stack.models.lesst.tables import tables
from pyforecast_stack.models.lesst.theta import theta_forecasts
from pyforecast_stack.models.lesst.training import Training
from pyforecast_stack.models.lesst.view import View

_SWITCHES = ("plus", "deseasonalize", "scale", "standardize_features", "adjusted_features", "refit")
_PUBLISHED: dict[str, Any] = {
    "global_share": 1.0,
    "theta_share": 0.0,
    "lags": 1,
    "scale": False,
    "weighting": "inverse",
    "feature_set": "fforma",
    "standardize_features": False,
    "adjusted_features": False,
    "refit": False,
    "max_local_rows": 3_000_000,
}


@dataclass(frozen=True)
class LESST(Model):
    """Learning with subset stacking for time series.

    Series are clustered by their features, and each cluster pools its series into a local model
    with one regression for each step. Every local model forecasts every series; the forecasts
    are weighted by the series' nearness to each cluster, and a global model combines them.

    The defaults improve on the thesis. `LESST.published` gives its own form.

    Parameters
    ----------
    n_clusters : int, optional
        K. By default one for every 10 series, up to 8.
    local_learner, global_learner : str or regressor
        ``"huber"``, ``"ols"``, ``"lasso"``, ``"xgboost"``, ``"lightgbm"``, ``"random_forest"``,
        ``"gradient_boosting"``, or any scikit-learn regressor.
    combine : {"global", "weighted", "even", "own"}
        The global model; the weighted or the even sum of the local forecasts; or only the
        forecast of the series' own cluster.
    plus : bool
        LESST⁺: train the global model on every origin, not only on each series' last.
    global_share : float, optional
        The global model's share of the forecast; the weighted sum has the rest. By default it
        grows with the number of series, towards a half.
    deseasonalize : bool
        Apply classical seasonal adjustment to the series that pass the seasonality test.
    lags : int, optional
        Past values that a local model sees. By default two horizons, or a cycle and a horizon,
        and fewer with little data.
    scale : bool
        Take logarithms of series that are never negative, and measure each window from its last
        value in units of its mean absolute change.
    summaries : bool, optional
        With `scale`, add terms for drift, jumps and volatility to the lags. By default they are
        added from 10 series up.
    weighting : {"exponential", "inverse"}
        How a weight falls with the distance from a cluster's centre.
    decay : float
        Exponential weights fall by a factor of exp(`decay`) over the mean distance of a series
        from its own centre.
    feature_set : {"tsfeatures", "fforma", "fets", "catch22"}
        The features to cluster on.
    standardize_features : bool
        Give every feature the same say in the distances.
    adjusted_features : bool
        Compute the features after seasonal adjustment.
    refit : bool
        In the end, fit the local models on the last `h` values too, which are first held out for
        the global model.
    max_local_rows, max_global_rows : int
        Bounds on a model's training table. A local model keeps each series' latest origins, and
        the global model a random sample.
    theta_share : float, optional
        The share of the forecast that comes from each series' own Theta forecast. By default it
        falls from 0.9 to 0 as the data grows, and is lower if Theta is far behind on the held-out
        values. That default is 0 unless `combine` is ``"global"``.

    References
    ----------
    Tseng (2023), Learning with Subset Stacking for Timeseries. Master's thesis, Erasmus
    University Rotterdam.
    """

    name: ClassVar[str] = "lesst"
    revision: ClassVar[int] = 1

    n_clusters: int | None = None
    _: KW_ONLY
    local_learner: Learner = "huber"
    global_learner: Learner = "huber"
    combine: str = "global"
    plus: bool = False
    global_share: float | None = None
    deseasonalize: bool = True
    lags: int | None = None
    scale: bool = True
    summaries: bool | None = None
    weighting: str = "exponential"
    decay: float = 3.0
    feature_set: str = "tsfeatures"
    standardize_features: bool = True
    adjusted_features: bool = True
    refit: bool = True
    max_local_rows: int = 20_000
    max_global_rows: int = 200_000
    theta_share: float | None = field(default=None, metadata=ADDED)

    @classmethod
    def published(cls, n_clusters: int = 10, **settings: Any) -> LESST:
        """The form of the thesis: one lag on the raw scale, raw features and inverse weights.

        Any field may be given in `settings`. The thesis varies `n_clusters`, `local_learner`,
        `global_learner`, `deseasonalize`, `combine` and `plus`.
        """
        return cls(n_clusters, **(_PUBLISHED | settings))

    def check(self) -> None:
        self.check_count("n_clusters", "lags", "max_local_rows", "max_global_rows")
        check_learner(self.local_learner)
        check_learner(self.global_learner)
        self.check_choice("combine", "global", "weighted", "even", "own")
        self.check_choice("weighting", "exponential", "inverse")
        self.check_choice("feature_set", *FEATURE_SETS)
        self.check_choice("summaries", None, True, False)
        for switch in _SWITCHES:
            self.check_choice(switch, True, False)
        if self.max_local_rows is None or self.max_global_rows is None:
            raise InputError("LESST: a bound on the rows is None. Use a large number instead.")
        if not (isinstance(self.decay, Real) and 0 <= float(self.decay) < math.inf):
            raise InputError(f"LESST: decay is {self.decay!r}. Use a number of at least 0.")
        for name in ("global_share", "theta_share"):
            share = getattr(self, name)
            if share is not None and not (isinstance(share, Real) and 0 <= float(share) <= 1):
                raise InputError(f"LESST: {name} is {share!r}. Use a number from 0 to 1.")
        if self.plus and self.combine != "global":
            raise InputError('LESST: plus trains the global model. Use it with combine="global".')
        if self.summaries and not self.scale:
            raise InputError("LESST: summaries are made of scaled lags. Use them with scale=True.")

    @property
    def spreads(self) -> bool:
        return True

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        with _one_thread():
            return Training(self, panel, h, run).state()

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        view, h, top = View(self, panel, run), request.h, state["global"]
        examples = view.examples(state["lags"], state["summaries"])
        weights = view.weights(state["clusters"])
        origins = Origins(np.arange(len(panel)), panel.lengths)
        stacker = thaw(top["model"]) if top else None
        mean = np.empty((len(panel), h))
        for block, rows, parts in weighted_forecasts(state["local"], examples, origins, weights, h):
            combined = parts.sum(axis=2)
            if stacker is not None:
                stacked = stacker.predict(parts.reshape(combined.size, -1)).reshape(-1, h)
                combined = top["share"] * stacked + (1 - top["share"]) * combined
            mean[block.series] = examples.restore(combined, block, rows)
        # Models that were saved without a share have none.
        if share := state.get("theta_share"):
            mean += share * (theta_forecasts(view.adjusted.panel, origins, h) - mean)
        mean = view.adjusted.reseasonalize(mean)
        if self.scale:
            mean[panel.never_negative] = np.maximum(mean[panel.never_negative], 0)
        own = view.distances(state["clusters"]).argmin(axis=1)
        descriptions = [f"LESST, cluster {cluster + 1} of {weights.shape[1]}" for cluster in own]
        return Forecasts(mean, descriptions=descriptions)

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        return tables(state, View(self, panel, run), FEATURE_SETS[self.feature_set])


def _one_thread() -> Any:
    """Sums that threads share round differently with their number, and could move a cluster."""
    import sklearn.cluster  # noqa: F401  The limit reaches only libraries that are loaded.
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
