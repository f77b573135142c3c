"""What the judge sees of a field's result, to tell whether it is poor."""

import math

import numpy as np

from cellseg.core.arrays import Floats, Mask
from cellseg.judge.context import Pool

FAINT = 15  # times the noise


def describe_field(pool: Pool, verdicts: Floats, chosen: Mask) -> dict[str, float]:
    chance, closeness = verdicts
    area, cells = pool.area, int(chosen.sum())
    free = np.where(chosen, 0, np.maximum(1 - pool.shares_taken(chosen), 0))
    missed = np.bincount(pool.hypothesis, chance * free, pool.hypotheses)
    left_out = np.bincount(pool.hypothesis, area * free, pool.hypotheses)
    leading = pool.hypothesis == 0
    unexplained = np.bincount(pool.hypothesis, area * free * pool.is_learned).max()
    is_clear = leading & (pool.features["signal to noise"] > math.log(FAINT))

    def mean(values: np.ndarray) -> float:
        return float(values[chosen].mean()) if cells else 0.0

    return {
        "cells": math.log1p(min(cells, 40)),
        "chance": mean(chance),
        "closeness": mean(closeness),
        "sure share": mean(chance > 0.9),
        "best chance": float(chance.max()),
        "missed": missed.max() / (missed.max() + cells + 0.1),
        "left out": left_out[0] / (left_out[0] + area[chosen].sum() + 1),
        "rejected": (leading @ free) / (leading @ free + cells + 1),
        "size spread": float(np.log(area[chosen]).std()) if cells else 0.0,
        "touching": mean(pool.features["touching share"]),
        "signal to noise": mean(pool.features["signal to noise"]),
        "resolution": mean(pool.features["resolution"]),
        "hypotheses": math.log(pool.hypotheses),
        "unexplained": unexplained / (unexplained + area[chosen].sum() + 1),
        "clear candidates": math.log1p(min(int(is_clear.sum()), 100)),
        "candidates' resolution": float(pool.features["resolution"].mean()),
        **{name: mean(values) for name, values in pool.features.items() if "network" in name},
    }
