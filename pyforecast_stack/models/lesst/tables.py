"""The tables that show what LESST learned. Clusters are numbered from 1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyforecast_stack.core.model import Table
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.lesst.clusters import centre_features
from pyforecast_stack.models.lesst.view import View


def tables(state: State, view: View, feature_names: Sequence[str]) -> dict[str, Table]:
    """Clusters and weights of the series in `view`, the centres, and any global coefficients."""
    clusters, top, series = state["clusters"], state["global"], view.adjusted.panel.numbers
    distances, weights = view.distances(clusters), view.weights(clusters)
    own, numbers = distances.argmin(axis=1), np.arange(1, distances.shape[1] + 1)
    names = [f"cluster_{number}" for number in numbers]
    features = [feature_names[column] for column in clusters["columns"]]
    found = {
        "clusters": {
            "series": series,
            "cluster": own + 1,
            "distance": distances.min(axis=1),
            "deseasonalized": view.adjusted.seasonal,
        },
        "weights": {"series": series, **dict(zip(names, weights.T, strict=True))},
        "centres": {
            "cluster": numbers,
            "size": np.bincount(own, minlength=len(numbers)),
            **{
                name: np.array([model[name] for model in state["local"]])
                for name in ("borrowed", "rows", "lags")
            },
            **dict(zip(features, centre_features(clusters).T, strict=True)),
        },
    }
    found["theta_share"] = {"theta_share": [state.get("theta_share", 0.0)]}
    if top and top["model"]["kind"] == "linear":
        learned = np.append(top["model"]["intercept"], top["model"]["coef"])
        plain_sum = np.append(0.0, np.ones(len(numbers)))
        found["coefficients"] = {
            "term": ["intercept", *names],
            "coefficient": learned,
            "applied": top["share"] * learned + (1 - top["share"]) * plain_sum,
        }
    return found
