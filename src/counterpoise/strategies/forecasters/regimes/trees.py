"""Boosted trees, fitted by LightGBM and flattened for the kernel."""

from collections.abc import Mapping
from typing import Any

import lightgbm
import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.strategies.forecasters.regimes.kernels import Forest, predict

_ALWAYS = {
    "max_bin": 31,
    "bin_construct_sample_cnt": 5000,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbose": -1,
}


def boost(x: Floats, y: Floats, settings: Mapping[str, object]) -> Forest:
    booster = lightgbm.train({**_ALWAYS, **settings}, lightgbm.Dataset(x, y))
    forest = flatten(booster.dump_model())
    predict(forest, np.zeros(x.shape[1]))  # Loads the kernel before a decision needs it.
    return forest


def flatten(model: dict[str, Any]) -> Forest:
    """From LightGBM's dump of a model that was fitted without gaps."""
    column: list[int] = []
    value: list[float] = []
    right: list[int] = []
    roots = []
    for tree in model["tree_info"]:
        roots.append(len(column))
        waiting: list[tuple[dict[str, Any], int | None]] = [(tree["tree_structure"], None)]
        while waiting:
            (node, right_of), place = waiting.pop(), len(column)
            if right_of is not None:
                right[right_of] = place
            column.append(node.get("split_feature", -1))
            value.append(node["leaf_value"] if column[place] < 0 else node["threshold"])
            right.append(0)
            if column[place] >= 0:
                waiting += [(node["right_child"], place), (node["left_child"], None)]
    return Forest(np.array(roots), np.array(column), np.array(value, float), np.array(right))
