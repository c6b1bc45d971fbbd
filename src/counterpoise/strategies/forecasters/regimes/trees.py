"""Boosted trees, fitted by LightGBM and flattened for the kernel."""

from collections.abc import Mapping

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.strategies.forecasters.regimes.kernels import Forest, predict
from counterpoise.strategies.numerics.lightgbm_library import model_text

_ALWAYS = {
    "max_bin": 31,
    "bin_construct_sample_cnt": 5000,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbose": -1,
}


def boost(
    x: Floats, rows: Ints, columns: Ints, y: Floats, settings: Mapping[str, object]
) -> Forest:
    warm_up()
    return flatten(model_text(x, rows, columns, y, {**_ALWAYS, **settings}))


def warm_up() -> None:
    """Load the kernel, or compile it, before a decision needs it."""
    root, leaf = np.array([0]), np.array([-1])
    predict(Forest(root, leaf, np.zeros(1), root, root), np.zeros(1))


def flatten(model: str) -> Forest:
    """From LightGBM's text for a model that was fitted without gaps. Its JSON is far slower."""
    roots: list[int] = []
    column: list[int] = []
    value: list[float] = []
    children: dict[str, list[int]] = {"left_child": [], "right_child": []}
    for text in model.partition("end of trees")[0].split("Tree=")[1:]:
        tree = dict(line.partition("=")[::2] for line in text.splitlines())
        splits, leaves = tree["split_feature"].split(), tree["leaf_value"].split()
        root, first_leaf = len(column), len(column) + len(splits)
        roots.append(root)
        column += [*map(int, splits), *[-1] * len(leaves)]
        value += map(float, [*tree["threshold"].split(), *leaves])
        for side, places in children.items():
            # A child below zero is the complement of a leaf's number.
            numbers = map(int, tree[side].split())
            places += [root + n if n >= 0 else first_leaf + ~n for n in numbers] + [0] * len(leaves)
    left, right = map(np.array, children.values())
    return Forest(np.array(roots), np.array(column), np.array(value), left, right)
