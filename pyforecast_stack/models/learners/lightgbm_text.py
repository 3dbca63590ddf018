"""Loading LightGBM's text format, whose own parser ends the process if the text is damaged.

LightGBM never sees the text as it was saved. It is given only the lines that prediction needs,
once their lengths and indices have been checked.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.models.learners.nodes import (
    MAX_FEATURES,
    MAX_OUTPUTS,
    check_children,
    damaged,
    require,
    within,
)

_WHOLE = re.compile(r"(?: *+-?[0-9]{1,10}+(?![^ ]))*+ *+")
_REAL = re.compile(r"(?: *+-?(?:[0-9]++(?:\.[0-9]++)?(?:e[-+]?[0-9]{1,3})?|inf|nan)(?![^ ]))*+ *+")
_ONE_OUTPUT = re.compile(
    r"(regression|regression_l1|huber|fair|quantile|mape|poisson|gamma|tweedie|cross_entropy"
    r"|cross_entropy_lambda)( sqrt)?|binary sigmoid:[0-9.]+"
)
_CATEGORICAL = 1  # A bit of a node's decision type.


def load_lightgbm(text: str) -> Any:
    """A ``lightgbm.Booster`` to predict with. Raises InputError if the text is damaged."""
    import lightgbm

    try:
        return lightgbm.Booster(model_str=_checked(text))
    except (ValueError, LookupError, TypeError, lightgbm.basic.LightGBMError) as error:
        raise damaged("LightGBM", error) from None


class _Block:
    """The lines of the header or of a tree. Those that have been read are kept."""

    def __init__(self, text: str) -> None:
        self.given = dict(line.partition("=")[::2] for line in text.split("\n"))
        self.kept: dict[str, str] = {}

    def __str__(self) -> str:
        return "".join(f"{key}={value}\n" for key, value in self.kept.items())

    def reals(self, key: str, count: int, form: re.Pattern[str] = _REAL) -> FloatArray:
        require(key in self.given and form.fullmatch(self.given[key]), f"{key} is not numbers")
        numbers = self.given[key].split()
        require(len(numbers) == count, f"{key} does not have {count} numbers")
        self.kept[key] = " ".join(numbers)
        return np.array(numbers, dtype=np.float64)

    def wholes(self, key: str, count: int) -> IntArray:
        return self.reals(key, count, _WHOLE).astype(np.int64)

    def whole(self, key: str) -> int:
        return int(self.wholes(key, 1)[0])


@lru_cache(maxsize=4)
def _checked(text: str) -> str:
    body, end, _ = str.partition(text, "\nend of trees")
    require(bool(end), "it is cut short")
    header, *trees = map(_Block, re.split(r"\nTree=[0-9]+\n", body))
    n_features, n_outputs = header.whole("max_feature_idx") + 1, header.whole("num_class")
    require(0 < n_features <= MAX_FEATURES and 0 < n_outputs <= MAX_OUTPUTS, "it is too wide")
    require(len(header.given["feature_names"].split(" ")) == n_features, "features are missing")
    require(header.whole("num_tree_per_iteration") == n_outputs, "its outputs disagree")
    require(len(trees) % n_outputs == 0, "a tree is missing")
    if "tree_sizes" in header.given:
        require(len(header.given["tree_sizes"].split()) == len(trees), "a tree is missing")
    if (objective := header.given.get("objective", "custom")) != "custom":
        single = n_outputs == 1 and _ONE_OUTPUT.fullmatch(objective)
        require(single or objective == f"multiclass num_class:{n_outputs}", "unknown objective")
        header.kept["objective"] = objective
    header.kept["label_index"] = "0"
    header.kept["feature_names"] = " ".join(f"Column_{place}" for place in range(n_features))
    header.kept["feature_infos"] = " ".join(["none"] * n_features)
    for tree in trees:
        _check_tree(tree, n_features)
    averaged = "average_output\n" if "average_output" in header.given else ""
    blocks = "".join(f"Tree={number}\n{tree}\n\n" for number, tree in enumerate(trees))
    return f"tree\nversion=v4\n{header}{averaged}\n{blocks}end of trees\n"


def _check_tree(tree: _Block, n_features: int) -> None:
    n_leaves, n_sets = tree.whole("num_leaves"), tree.whole("num_cat")
    require(n_leaves > 0 and n_sets >= 0, "a tree has no leaves")
    n_splits = n_leaves - 1
    tree.reals("leaf_value", n_leaves)
    require(within(tree.wholes("split_feature", n_splits), n_features), "a feature is unknown")
    thresholds, kinds = tree.reals("threshold", n_splits), tree.wholes("decision_type", n_splits)
    require(within(kinds, 16), "a split is of an unknown kind")
    # The leaf k is written as ~k. Here leaves are numbered after the splits.
    children = np.append(tree.wholes("left_child", n_splits), tree.wholes("right_child", n_splits))
    require(children < n_splits, "a node's child is outside its tree")
    check_children(np.where(children < 0, n_splits + ~children, children), n_splits + n_leaves)
    require(within(thresholds[kinds & _CATEGORICAL > 0], n_sets), "a set of categories is unknown")
    if n_sets:
        bounds = tree.wholes("cat_boundaries", n_sets + 1)
        require(np.diff(bounds, prepend=0) >= 0, "sets of categories overlap")
        tree.wholes("cat_threshold", bounds[-1])
    if tree.given.get("is_linear", "0") != "0":
        require(tree.whole("is_linear") == 1, "a tree is of an unknown kind")
        tree.reals("leaf_const", n_leaves)
        counts = tree.wholes("num_features", n_leaves)
        require(within(counts, n_features + 1), "a leaf has too many terms")
        n_terms = int(counts.sum())
        require(within(tree.wholes("leaf_features", n_terms), n_features), "unknown feature")
        tree.reals("leaf_coeff", n_terms)
