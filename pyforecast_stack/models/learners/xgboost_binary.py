"""Loading XGBoost's binary JSON, whose sizes and indices the library follows without checking."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from pyforecast_stack.models.learners.nodes import (
    MAX_FEATURES,
    MAX_OUTPUTS,
    check_children,
    damaged,
    require,
    within,
)

_NUMBERS = {
    b"i": ">i1",
    b"U": ">u1",
    b"I": ">i2",
    b"l": ">i4",
    b"L": ">i8",
    b"d": ">f4",
    b"D": ">f8",
}
_CONSTANTS = {b"Z": None, b"T": True, b"F": False}
_FOR_EACH_NODE = (
    "left_children right_children parents split_indices split_conditions split_type default_left "
    "base_weights loss_changes sum_hessian"
)


def load_xgboost(data: bytes) -> Any:
    """An ``xgboost.Booster`` that predicts on one thread. Raises InputError if it is damaged."""
    import xgboost

    try:
        check_xgboost(data)
        booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(data))
        booster.num_features()  # It reads its settings only when it is first used.
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise damaged("XGBoost", error) from None
    return booster


def check_xgboost(data: bytes) -> None:
    """Raise ValueError unless this is a linear model, or trees with plain splits and leaves."""
    learner = _Reader(data).value()["learner"]
    sizes, booster = learner["learner_model_param"], learner["gradient_booster"]
    n_features, n_classes, n_targets = (
        int(sizes[f"num_{name}"]) for name in ("feature", "class", "target")
    )
    n_outputs = max(n_classes, n_targets)
    require(0 < n_features <= MAX_FEATURES and n_outputs <= MAX_OUTPUTS, "it is too wide")
    require(n_classes >= 0 and n_targets > 0, "it has no output")
    if softmax := learner["objective"].get("softmax_multiclass_param"):
        require(int(softmax["num_class"]) == n_outputs, "its outputs disagree")
    if booster["name"] == "gblinear":
        require(len(booster["model"]["weights"]) == (n_features + 1) * n_outputs, "wrong weights")
        return
    model = (booster["gbtree"] if booster["name"] == "dart" else booster)["model"]
    trees, rounds = model["trees"], model["iteration_indptr"]
    counts = [int(model["gbtree_model_param"]["num_trees"]), len(model["tree_info"]), rounds[-1]]
    counts += [len(one["weight_drop"]) for one in (booster, model) if "weight_drop" in one]
    require(np.equal(counts, len(trees)), "a tree is missing")
    require(rounds[0] == 0 and (np.diff(rounds) > 0).all(), "its rounds are out of order")
    require(within(model["tree_info"], n_outputs), "a tree is for an unknown output")
    require(not any(map(len, model.get("cats", {}).values())), "it has categorical features")
    for number, tree in enumerate(trees):
        require(tree["id"] == number, "its trees are out of order")
        _check_tree(tree, n_features)


def _check_tree(tree: dict[str, Any], n_features: int) -> None:
    sizes = tree["tree_param"]
    n_nodes = int(sizes["num_nodes"])
    require(int(sizes["size_leaf_vector"]) in (0, 1), "its leaves are vectors")
    require(0 <= int(sizes["num_feature"]) <= n_features, "a tree is too wide")
    require([len(tree[key]) == n_nodes > 0 for key in _FOR_EACH_NODE.split()], "a node is missing")
    categories = [len(tree[key]) for key in tree if key.startswith("categories")]
    require(not (any(categories) or tree["split_type"].any()), "it has categorical splits")
    splits = np.flatnonzero(tree["left_children"] != -1)
    children = np.append(tree["left_children"][splits], tree["right_children"][splits])
    check_children(children, n_nodes)
    # The library takes the right child to follow the left one, whatever the file says.
    require(np.diff(children.reshape(2, -1), axis=0) == 1, "a node's children are apart")
    require(within(tree["parents"][1:], n_nodes), "a node's parent is outside its tree")
    require(tree["parents"][children] == np.tile(splits, 2), "a node has the wrong parent")
    require(within(tree["split_indices"][splits], n_features), "a feature is unknown")


class _Reader:
    """Reads the part of Universal Binary JSON that XGBoost writes."""

    def __init__(self, data: bytes) -> None:
        self.stream, self.size = io.BytesIO(data), len(data)

    def value(self) -> Any:
        marker = self._take(1)
        if marker == b"{":
            return self._object()
        if marker == b"[":
            return self._array()
        if marker == b"S":
            return self._take(self._length()).decode()
        return _CONSTANTS[marker] if marker in _CONSTANTS else self._numbers(marker, 1).item()

    def _object(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        while self._take(1) != b"}":
            self.stream.seek(-1, io.SEEK_CUR)
            key = self._take(self._length()).decode()
            if key in found:
                raise ValueError(f"{key} is there twice")
            found[key] = self.value()
        return found

    def _array(self) -> Any:
        start = self._take(1)
        if start == b"#":
            return [self.value() for _ in range(self._length())]
        marker, counted = self._take(1), self._take(1)
        require(start + counted == b"$#", "an array has no length")
        return self._numbers(marker, self._length())

    def _length(self) -> int:
        field = self._take(9)
        if field[:1] != b"L":
            raise ValueError("a length is missing")
        return int.from_bytes(field[1:])

    def _numbers(self, marker: bytes, count: int) -> Any:
        dtype = np.dtype(_NUMBERS[marker])
        return np.frombuffer(self._take(count * dtype.itemsize), dtype)

    def _take(self, count: int) -> bytes:
        if count > self.size - self.stream.tell():
            raise ValueError("it is cut short")
        return self.stream.read(count)
