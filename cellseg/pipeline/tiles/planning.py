"""Make the automatic choices for a whole slide from a few of its windows."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from statistics import mode

import numpy as np

from cellseg.blobs import Plan
from cellseg.core.arrays import Window

SAMPLE_SIDE = 1024
_SAMPLES = 9
_STRIDE = 4
_RICH = 0.2  # of the most cells in any window


def sample_windows(
    read: Callable[[Window], np.ndarray], shape: tuple[int, ...], side: int = SAMPLE_SIDE
) -> list[Window]:
    """Windows that show something, the most typical first. `read` gives (C, Y, X) pixels.

    Every window is looked at, since most of a slide can be bare glass. Of a stack, one block is
    sample enough.
    """
    spans = [
        [
            slice(max(min(start, length - side), 0), min(start + side, length))
            for start in range(0, length, side)
        ]
        for length in shape[-2:]
    ]
    windows = list(product(spans[0], spans[1]))
    detail = np.array([_detail(read(window)) for window in windows])
    busy = [index for index in np.argsort(detail, kind="stable") if detail[index] >= detail.mean()]
    busy = busy or [0]  # rounding can put the mean above values that are all equal
    places = (
        np.linspace(0, len(busy) - 1, _SAMPLES) if len(shape) == 2 else np.array([len(busy) // 2])
    )
    ranks = np.unique(places.round().astype(int))
    return [windows[busy[rank]] for rank in sorted(ranks, key=lambda r: abs(2 * r - len(busy)))]


def typical_plan(found: Sequence[tuple[float, Plan]]) -> Plan:
    """That of the sample whose cells are of median size, among the samples that have most.

    Each comes with the number of cells that the judge expects to be real.
    """
    most = max(cells for cells, _ in found)
    rich = [plan for cells, plan in found if cells >= _RICH * most]
    polarity = mode(plan.polarity for plan in rich)
    agreeing = [plan for plan in rich if plan.polarity == polarity]
    return sorted(agreeing, key=lambda plan: plan.diameter)[len(agreeing) // 2]


def _detail(pixels: np.ndarray) -> float:
    """The typical step between nearby pixels, to which shading adds little."""
    coarse = pixels[..., ::_STRIDE, ::_STRIDE].astype(np.float64)
    steps = (np.diff(coarse, axis=axis) for axis in (-2, -1))
    return math.sqrt(sum(np.square(step).sum() for step in steps) / coarse.size)
