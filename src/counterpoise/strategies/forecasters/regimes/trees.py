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

    def add(node: dict[str, Any]) -> int:
        place = len(column)
        column.append(node.get("split_feature", -1))
        value.append(node["leaf_value"] if column[place] < 0 else node["threshold"])
        right.append(0)
        if column[place] >= 0:
            add(node["left_child"])
            right[place] = add(node["right_child"])
        return place

    roots = [add(tree["tree_structure"]) for tree in model["tree_info"]]
    return Forest(np.array(roots), np.array(column), np.array(value, float), np.array(right))
