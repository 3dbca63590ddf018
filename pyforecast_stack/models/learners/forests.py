"""scikit-learn's trees as arrays of nodes, which outlive any version of the library."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.trees import State

_SINGLE_TREES = ("DecisionTreeRegressor", "ExtraTreeRegressor")
_FORESTS = ("RandomForestRegressor", "ExtraTreesRegressor")
_BLOCK = 1 << 17  # Pairs of a tree and a row that descend together.


def freeze_trees(estimator: Any) -> State | None:
    """The nodes of a scikit-learn estimator, or None unless it is a plain sum of trees."""
    name = type(estimator).__name__
    if name in _SINGLE_TREES:
        return _join([_nodes(estimator.tree_)])
    if name in _FORESTS:
        trees = [_nodes(tree.tree_) for tree in estimator.estimators_]
        return _join(trees, divisor=len(trees))
    if name == "GradientBoostingRegressor" and estimator.init is None:
        trees = [_nodes(tree.tree_, estimator.learning_rate) for (tree,) in estimator.estimators_]
        return _join(trees, base=estimator.init_.constant_.item())
    if name == "HistGradientBoostingRegressor" and _is_plain_sum(estimator):
        trees = [_histogram_nodes(tree.nodes) for (tree,) in estimator._predictors]
        return _join(trees, base=estimator._baseline_prediction.item(), precision="float64")
    return None


@dataclass(frozen=True)
class Forest:
    """Predicts from what `freeze_trees` gave. A leaf is a node whose left child is 0."""

    state: State

    def __post_init__(self) -> None:
        # A child before its parent, in a damaged file, would make a descent endless.
        inner = np.flatnonzero(self.state["left"])
        if any((self.state[side][inner] <= inner).any() for side in ("left", "right")):
            raise ValueError("the nodes of a tree are out of order")
        if self.state["left"].min() < 0 or self.state["roots"].min() < 0:
            raise ValueError("a node is outside its tree")

    def predict(self, X: Any) -> FloatArray:
        state = self.state
        inputs = np.asarray(X, dtype=state["precision"])
        total = np.full((len(inputs), state["value"].shape[1]), state["base"])
        size = max(1, _BLOCK // len(state["roots"]))
        for start in range(0, len(inputs), size):
            # One tree after another, as scikit-learn adds them, so that rounding agrees too.
            for values in state["value"][self._leaves(inputs[start : start + size])]:
                total[start : start + size] += values
        total /= state["divisor"]
        return total[:, 0] if total.shape[1] == 1 else total

    def _leaves(self, inputs: FloatArray) -> Any:
        state = self.state
        nodes = np.repeat(state["roots"], len(inputs))
        moving = np.flatnonzero(state["left"][nodes])
        while len(moving):
            at = nodes[moving]
            seen = inputs[moving % len(inputs), state["feature"][at]]
            left = (seen <= state["threshold"][at]) | (np.isnan(seen) & state["missing_left"][at])
            nodes[moving] = at = np.where(left, state["left"][at], state["right"][at])
            moving = moving[state["left"][at] > 0]
        return nodes.reshape(-1, len(inputs))


def _is_plain_sum(booster: Any) -> bool:
    return (
        booster.loss in ("squared_error", "absolute_error", "quantile")
        and booster.is_categorical_ is None
    )


def _nodes(tree: Any, weight: float = 1.0) -> State:
    return {
        "left": tree.children_left,
        "right": tree.children_right,
        "feature": tree.feature,
        "threshold": tree.threshold,
        "missing_left": tree.missing_go_to_left,
        "value": weight * tree.value[:, :, 0],
    }


def _histogram_nodes(nodes: Any) -> State:
    return {
        "left": nodes["left"],
        "right": nodes["right"],
        "feature": nodes["feature_idx"],
        "threshold": nodes["num_threshold"],
        "missing_left": nodes["missing_go_to_left"],
        "value": nodes["value"][:, None],
    }


def _join(
    trees: list[State], base: float = 0.0, divisor: int = 1, precision: str = "float32"
) -> State:
    sizes = [len(tree["left"]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    nodes = {name: np.concatenate([tree[name] for tree in trees]) for name in trees[0]}
    for side in ("left", "right"):
        nodes[side] = np.where(nodes[side] > 0, nodes[side] + np.repeat(roots, sizes), 0)
    nodes |= {name: nodes[name].astype(np.int32) for name in ("left", "right", "feature")}
    nodes["missing_left"] = nodes["missing_left"].astype(bool)
    scalars = {"base": float(base), "divisor": divisor, "precision": precision}
    return {"kind": "trees", "roots": roots, **scalars, **nodes}
