"""How far two channels coincide within each cell, and how far they would by chance."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellseg.core.regions import PixelSets
from cellseg.measure.intensity import SIGMA_PER_MEDIAN_DIFFERENCE, describe

PRESENT_SIGMAS = 3  # of the background's noise, which 0.13% of bare pixels exceed
_LEAST_PAIRS = 8


class Signal(NamedTuple):
    """A channel in each cell: its pixels less background, set by set, and its noise there."""

    values: NDArray
    noise: NDArray


class Coefficients(NamedTuple):
    pearson: NDArray
    one_on_other: NDArray
    other_on_one: NDArray


def colocalise(
    one: Signal, other: Signal, inside: PixelSets, width: int, threshold: str | float
) -> tuple[Coefficients, Coefficients]:
    """Return Pearson's and Manders' coefficients, and their values by chance.

    Chance is, for Manders, the mean over all ways to shuffle a cell's pixels. Shuffled, Pearson's
    mean would always be 0. So there one channel is given half a turn about the cell's middle, which
    keeps what the two owe to the cell's shape, such as a common dimming towards its edge.
    """
    count, sizes = len(inside.starts) - 1, np.diff(inside.starts)
    owner = np.repeat(np.arange(count), sizes)

    def share(weights: NDArray, holds: NDArray, limits: NDArray) -> NDArray:
        found = np.bincount(owner, weights * holds, count) / np.bincount(owner, weights, count)
        return np.where(np.isnan(limits), np.nan, found)

    limits = _thresholds(one, other, inside.starts, owner, threshold)
    a, b = one.values, other.values
    has_a, has_b = a > limits[0][owner], b > limits[1][owner]
    # A channel's own noise would dilute its share.
    sigmas = 0 if isinstance(threshold, float) else PRESENT_SIGMAS
    counted = [each.values > sigmas * each.noise[owner] for each in (one, other)]
    with np.errstate(invalid="ignore", divide="ignore"):
        turned = _half_turn(inside, owner, width)
        meets, every = turned >= 0, np.ones(len(owner))
        return Coefficients(
            _pearson(a, b, owner, count),
            share(a * counted[0], has_b, limits[1]),
            share(b * counted[1], has_a, limits[0]),
        ), Coefficients(
            _pearson(a[meets], b[turned[meets]], owner[meets], count),
            share(every, has_b, limits[1]),
            share(every, has_a, limits[0]),
        )


def above_background(plane: NDArray, inside: PixelSets, background: NDArray) -> NDArray:
    return plane.ravel().take(inside.indices) - background.repeat(np.diff(inside.starts))


def background_noise(plane: NDArray, clear: PixelSets, inside: PixelSets) -> NDArray:
    """The standard deviation of the background near each cell, from the pairs of pixels `clear`.

    Deep in a sheet of cells there are none. The cell's own neighbouring pixels then stand in.
    """

    def from_steps(steps: NDArray, starts: NDArray) -> NDArray:
        found = describe(np.abs(steps), starts)
        # Where most pixels are equal, as in photon counts near 0, the median sees no noise.
        plain = np.hypot(found.mean, found.std) / np.sqrt(2)
        return np.where(found.median > 0, SIGMA_PER_MEDIAN_DIFFERENCE * found.median, plain)

    pairs, own = (plane.ravel().take(each.indices).astype(np.float64) for each in (clear, inside))
    steps = np.diff(own, append=0)
    steps[inside.starts[1:][np.diff(inside.starts) > 0] - 1] = 0  # from one cell to the next
    around = from_steps(pairs[::2] - pairs[1::2], clear.starts // 2)
    is_seen = np.diff(clear.starts) >= 2 * _LEAST_PAIRS
    return np.where(is_seen, around, from_steps(steps, inside.starts))


def costes_thresholds(a: NDArray, b: NDArray) -> tuple[float, float]:
    """Go down the orthogonal regression line, until the pixels under both thresholds are no longer
    correlated (Costes et al. 2004). Channels that are not correlated at all have no such line."""
    if len(a) < 3 or not (spread := np.cov(a, b))[0, 1] > 0:
        return np.nan, np.nan
    excess = spread[1, 1] - spread[0, 0]
    slope = (excess + np.hypot(excess, 2 * spread[0, 1])) / (2 * spread[0, 1])
    x, y = a - a.mean(), b - b.mean()
    # A pixel is under both thresholds once the first of them has reached this.
    reached = np.maximum(x, y / slope)
    order = np.argsort(reached, kind="stable")
    x, y, reached = x[order], y[order], reached[order]
    covariance = np.cumsum(x * y) - np.cumsum(x) * np.cumsum(y) / np.arange(1, len(x) + 1)
    is_cut = np.append(np.diff(reached) > 0, False) & (covariance <= 0)
    cut = reached[is_cut][-1] if is_cut.any() else -np.inf
    return a.mean() + cut, b.mean() + slope * cut


def _thresholds(
    one: Signal, other: Signal, starts: NDArray, owner: NDArray, threshold: str | float
) -> NDArray:
    """For each channel and cell, the level above which the channel is present."""
    if isinstance(threshold, float):
        highest = np.zeros((2, len(starts) - 1))
        for own, signal in zip(highest, (one, other), strict=True):
            np.fmax.at(own, owner, signal.values)
        return threshold * highest
    floors = PRESENT_SIGMAS * np.array([one.noise, other.noise])
    if threshold == "noise":
        return floors
    found = [costes_thresholds(one.values[i:j], other.values[i:j]) for i, j in pairwise(starts)]
    return np.maximum(np.reshape(found, (-1, 2)).T, floors)


def _pearson(a: NDArray, b: NDArray, owner: NDArray, count: int) -> NDArray:
    def total(values: NDArray) -> NDArray:
        return np.bincount(owner, values, count)

    sizes = np.bincount(owner, minlength=count)
    a, b = (values - (total(values) / sizes)[owner] for values in (a, b))
    return total(a * b) / np.sqrt(total(a * a) * total(b * b))


def _half_turn(inside: PixelSets, owner: NDArray, width: int) -> NDArray:
    """For each pixel, the place in the sets of the one opposite; -1 if that is outside its cell."""
    if not len(owner):
        return owner
    sizes = np.diff(inside.starts)[owner]
    # In whole numbers, so that a cell turns alike in whichever window it is measured.
    y, x = (
        (4 * np.bincount(owner, along).astype(np.int64)[owner] + sizes) // (2 * sizes) - along
        for along in np.divmod(inside.indices, width)
    )
    opposite = np.where((x >= 0) & (x < width) & (y >= 0), y * width + x, -1)
    order = np.argsort(inside.indices)
    places = order[np.searchsorted(inside.indices, opposite, sorter=order) % len(order)]
    return np.where((inside.indices[places] == opposite) & (owner[places] == owner), places, -1)
