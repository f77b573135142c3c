"""Recursive Middling (Yao 2008, section 3.3): are two points on the same hill?"""

from itertools import count

import numpy as np
from scipy.spatial.distance import cdist

from cellseg.optimize.objective import Objective, Peaks

_ROUNDING = 1e-12
_SAME_POINT = 1e-6
_FIRST_STEP = 0.02


def have_valley(
    objective: Objective, first: Peaks, second: Peaks, depth: int, resolution: float = np.inf
) -> np.ndarray:
    """Tell for each pair whether the line between its points dips.

    The line is halved `depth` times, and on until its pieces are no longer than `resolution`. All
    pairs advance together, breadth first. Pairs that the budget does not reach count as parted.
    """
    lines = second.points - first.points
    lengths = np.linalg.norm(lines, axis=1)
    parted = np.zeros(len(lines), bool)
    pairs = np.arange(len(lines))
    profiles = np.column_stack([first.values, second.values])
    for level in count():
        pieces = 2**level
        finest = _SAME_POINT if level < depth else resolution
        is_open = ~parted[pairs] & (lengths[pairs] > finest * pieces)
        pairs, known = pairs[is_open], profiles[is_open]
        if not len(pairs):
            break
        shares = (np.arange(pieces)[:, None] + 0.5) / pieces
        middles = first.points[pairs, None] + shares * lines[pairs, None]
        profiles = np.empty((len(pairs), 2 * pieces + 1))
        profiles[:, ::2] = known
        profiles[:, 1::2] = objective(middles.reshape(-1, lines.shape[1])).reshape(-1, pieces)
        before = np.maximum.accumulate(profiles, axis=1)
        after = np.maximum.accumulate(profiles[:, ::-1], axis=1)[:, ::-1]
        parted[pairs] = _is_below(profiles, np.minimum(before, after)).any(axis=1)
    return parted


def hilltops(objective: Objective, peaks: Peaks, depth: int, neighbours: int) -> np.ndarray:
    """Return for each of `peaks`, which are best first, the row of the best on its hill.

    Each point is tried against the nearest `neighbours` of those that are better.
    """
    tops = np.arange(len(peaks.values))
    distances = distances_to_better(peaks)
    alone = tops.copy()
    for tried in range(neighbours):
        alone = alone[alone > tried]
        if not len(alone):
            break
        nearest = distances[alone].argmin(axis=1)
        parted = _are_parted(objective, peaks.take(alone), peaks.take(nearest), depth)
        distances[alone, nearest] = np.inf
        tops[alone[~parted]] = nearest[~parted]
        alone = alone[parted]
    while (tops != tops[tops]).any():
        tops = tops[tops]
    return tops


def distances_to_better(peaks: Peaks) -> np.ndarray:
    """Return how far each row of `peaks` is from each earlier row; inf for the others."""
    return np.where(np.tri(len(peaks.values), k=-1), cdist(peaks.points, peaks.points), np.inf)


def _are_parted(objective: Objective, lower: Peaks, higher: Peaks, depth: int) -> np.ndarray:
    parted = have_valley(objective, lower, higher, depth)
    # Halving misses the narrow dip behind a small peak on the flank of a large one.
    lines = higher.points - lower.points
    unsure = ~parted & (np.linalg.norm(lines, axis=1) * _FIRST_STEP > _SAME_POINT)
    values = objective(lower.points[unsure] + _FIRST_STEP * lines[unsure])
    parted[unsure] = _is_below(values, lower.values[unsure])
    return parted


def _is_below(values: np.ndarray, rims: np.ndarray) -> np.ndarray:
    return values < rims * (1 - _ROUNDING * np.sign(rims))
