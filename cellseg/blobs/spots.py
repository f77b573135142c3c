"""Find round spots of every size, from the Hessian of a Gaussian pyramid.

A disc of radius r and contrast c gives its largest response at sigma = r / sqrt(2), where each
eigenvalue of the Hessian, times sigma squared, is c / e.
"""

import math
from typing import NamedTuple

import numpy as np

from cellseg.arrays import Floats, Mask, Plane
from cellseg.blobs.filters import blur, shrink
from cellseg.jit import inner_kernel, kernel

_SIGMAS = (1.3, 1.3 * math.sqrt(2))  # of the two levels of each octave, in its own pixels
_LARGEST_DIAMETER = 0.9  # of the image's shorter side


class Spots(NamedTuple):
    """Contrast is negative for a spot that is darker than its ground."""

    x: Floats
    y: Floats
    radius: Floats
    contrast: Floats

    def take(self, chosen: np.ndarray) -> "Spots":
        return Spots(*(column[chosen] for column in self))


def find_spots(plane: Plane, noise: float, significance: float) -> Spots:
    """Find each level's spots that stand out from white noise of this standard deviation."""
    found = []
    level, factor, sigma = blur(plane, _SIGMAS[0]), 1, _SIGMAS[0]
    while True:
        radius = math.sqrt(2) * sigma * factor
        # The response to white noise falls in proportion to the scale.
        floor = max(significance * 0.55 * noise / (sigma * factor), 0.01)
        x, y, contrast = _extrema(level, math.e * sigma**2, floor).T
        found.append(
            np.stack([(x + 0.5) * factor - 0.5, (y + 0.5) * factor - 0.5, 0 * x + radius, contrast])
        )
        if 2 * math.sqrt(2) * radius > _LARGEST_DIAMETER * min(plane.shape):
            return Spots(*np.concatenate(found, axis=1))
        if sigma == _SIGMAS[0]:
            level, sigma = blur(level, sigma), _SIGMAS[1]
        else:
            # Averaging pairs of pixels adds a variance of a quarter pixel.
            level = blur(shrink(level, 2), math.sqrt(_SIGMAS[0] ** 2 - (sigma**2 + 0.25) / 4))
            factor, sigma = 2 * factor, _SIGMAS[0]


def strongest_apart(spots: Spots, limit: int) -> Spots:
    """Keep up to `limit` spots, strongest first, none of which holds the centre of another."""
    ranked = spots.take(np.argsort(-np.abs(spots.contrast), kind="stable")[: 8 * limit])
    return ranked.take(np.flatnonzero(_apart(ranked))[:limit])


@kernel
def _apart(spots: Spots) -> Mask:
    x, y, radius, _ = spots
    keep = np.ones(len(x), np.bool_)
    for i in range(len(x)):
        if keep[i]:
            for j in range(np.uint32(i + 1), np.uint32(len(x))):
                keep[j] &= (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 > max(radius[i], radius[j]) ** 2
    return keep


@kernel
def _extrema(level: Plane, gain: float, floor: float) -> Floats:
    """Rows of x, y and signed contrast at the local maxima of the Hessian's determinant."""
    rows, columns = level.shape
    found = np.empty((rows * columns // 4 + 1, 3), np.float32)
    recent = np.zeros((3, columns), np.float32)
    least = np.float32((floor / gain) ** 2)
    count = 0
    for y in range(rows - 1):
        above, line, below = recent[(y + 2) % 3], recent[y % 3], recent[(y + 1) % 3]
        if y + 2 < rows:
            _determinant(level[y], level[y + 1], level[y + 2], below)
        else:
            below[:] = 0
        for x in range(columns - 2):
            value = line[x + 1]
            if value > least and (
                (value > max(max(above[x], above[x + 1]), max(above[x + 2], line[x])))
                & (value >= max(max(below[x], below[x + 1]), max(below[x + 2], line[x + 2])))
            ):
                bulge = 2 * level[y, x + 1] - level[y, x] - level[y, x + 2]
                found[count, 0], found[count, 1] = x + 1, y
                found[count, 2] = math.copysign(gain * math.sqrt(value), bulge)
                count += 1
    return found[:count]


@inner_kernel
def _determinant(above: Floats, line: Floats, below: Floats, result: Floats) -> None:
    for x in range(len(line) - 2):
        twice = line[x + 1] + line[x + 1]
        across = np.float32(0.25) * (above[x] - above[x + 2] - below[x] + below[x + 2])
        result[x + 1] = (line[x] + line[x + 2] - twice) * (
            above[x + 1] + below[x + 1] - twice
        ) - across * across
