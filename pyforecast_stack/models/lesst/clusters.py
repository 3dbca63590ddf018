"""Clusters of series by their features, and each series' weights on them."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.trees import State

_FARTHEST = 3.0  # Standard deviations. Further out, k-means would give outliers their own clusters.


def find_clusters(features: FloatArray, count: int, standardize: bool, seed: int) -> State:
    """K-means centres: `count` of them, or one for each distinct series if those are fewer."""
    from sklearn.cluster import KMeans

    known = ~np.isnan(features)
    # Unscaled, a feature that some series lacks is dropped, as in the thesis.
    columns = np.flatnonzero(known.any(axis=0) if standardize else known.all(axis=0))
    used = features[:, columns]
    space: State = {"columns": columns, "middle": np.nanmedian(used, axis=0), "spread": None}
    if standardize:
        spread = np.nanstd(np.clip(used, *np.nanquantile(used, [0.01, 0.99], axis=0)), axis=0)
        space["spread"] = np.where(spread > 1e-12 * np.abs(space["middle"]), spread, np.inf)
    points = _place(space, features)
    count = min(count, len(np.unique(points.round(6), axis=0)))
    centres = KMeans(count, n_init=1, random_state=seed).fit(points).cluster_centers_
    return space | {"centres": centres, "radius": _radius(points, centres)}


def distances_to(clusters: State, features: FloatArray) -> FloatArray:
    """Each series' distance to each centre. A feature that it lacks counts as the median."""
    return _distances(_place(clusters, features), clusters["centres"])


def centre_features(clusters: State) -> FloatArray:
    """The centres in the features' own units."""
    spread = clusters["spread"]
    units = 1.0 if spread is None else np.where(np.isinf(spread), 0.0, spread)
    return clusters["middle"] + clusters["centres"] * units


def inverse_weights(distances: FloatArray) -> FloatArray:
    """Weights in proportion to 1 / distance. A series on a centre gives that cluster everything."""
    nearest = distances.min(axis=1, keepdims=True)
    closeness = np.divide(nearest, distances, out=np.ones_like(distances), where=distances > 0)
    return closeness / closeness.sum(axis=1, keepdims=True)


def exponential_weights(distances: FloatArray, rate: float) -> FloatArray:
    """Weights in proportion to exp(-rate × distance)."""
    closeness = np.exp(-rate * (distances - distances.min(axis=1, keepdims=True)))
    return closeness / closeness.sum(axis=1, keepdims=True)


def _place(space: State, features: FloatArray) -> FloatArray:
    points = np.nan_to_num(features[:, space["columns"]] - space["middle"])
    if space["spread"] is None:
        return points
    return np.clip(points / space["spread"], -_FARTHEST, _FARTHEST)


def _distances(points: FloatArray, centres: FloatArray) -> FloatArray:
    return np.column_stack([np.linalg.norm(points - centre, axis=1) for centre in centres])


def _radius(points: FloatArray, centres: FloatArray) -> float:
    """The mean distance of a series from its own centre, or 1 if all are on theirs."""
    return float(_distances(points, centres).min(axis=1).mean().round(9)) or 1.0
