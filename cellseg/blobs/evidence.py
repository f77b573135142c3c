"""Maps of what may part two touching cells: dark seams, brightness steps and colour changes.

Each is relative to the local brightness and to the cell size, and is stored in a byte.
"""

import numpy as np

from cellseg.arrays import Bytes, Labels, Plane
from cellseg.blobs.filters import blur, enlarge, shrink
from cellseg.jit import kernel

SEAM_SIGMA = 0.08
SEAM_GAIN = 5.0
STEP_SIGMA = 0.05
FULL_SCALE = 255


def seam_map(height: Plane, labels: Labels, diameter: float, floor: float) -> Bytes:
    """How sharply the brightness dips across a line through each pixel."""
    step = max(1, int(SEAM_SIGMA * diameter / 1.1))
    sigma = max(0.7, SEAM_SIGMA * diameter / step)
    seams = _valleys(
        blur(shrink(height, step), sigma), np.float32(SEAM_GAIN * sigma**2), np.float32(floor)
    )
    return _within(enlarge(seams, step, labels.shape), labels)


def step_map(height: Plane, labels: Labels, diameter: float, floor: float) -> Bytes:
    """How steeply the brightness changes at each pixel."""
    step = max(1, int(STEP_SIGMA * diameter / 0.7))
    sigma = max(0.5, STEP_SIGMA * diameter / step)
    smooth = blur(shrink(height, step), sigma)
    slope = _slopes(smooth) * sigma / (np.maximum(smooth, 0) + floor)
    return _within(enlarge(slope, step, labels.shape), labels)


def colour_map(channels: list[Plane], labels: Labels, diameter: float, floor: float) -> Bytes:
    """How steeply the channels' shares of the total height change at each pixel."""
    step = max(1, int(SEAM_SIGMA * diameter / 1.1))
    sigma = max(0.7, SEAM_SIGMA * diameter / step)
    smooth = [np.maximum(blur(shrink(channel, step), sigma), 0) for channel in channels]
    total = smooth[0] + smooth[1] + smooth[2] + np.float32(floor)
    slope = np.sqrt(sum(_slopes((channel + floor / 3) / total) ** 2 for channel in smooth)) * sigma
    return _within(enlarge(slope, step, labels.shape), labels)


@kernel
def margin_map(height: Plane, threshold: Plane, labels: Labels) -> Bytes:
    """For the pixels on either side of an outline, how far their height is from the threshold."""
    rows, columns = labels.shape
    margin = np.zeros((rows, columns), np.uint8)
    for y in range(rows):
        above, line, below = labels[max(y - 1, 0)], labels[y], labels[min(y + 1, rows - 1)]
        heights, levels, result = height[y], threshold[y], margin[y]
        for x in range(columns):
            result[x] = (above[x] != line[x]) | (below[x] != line[x])
        for x in range(columns - 1):
            result[x] |= line[x] != line[x + 1]
        for x in range(columns - 1):
            result[x + 1] |= line[x] != line[x + 1]
        for x in range(columns):
            # Where clean-up moved the outline, the threshold says nothing about its place.
            excess = heights[x] - levels[x] if line[x] else levels[x] - heights[x]
            share = min(max(excess / levels[x], np.float32(0)), np.float32(1.99))
            result[x] *= np.uint8(np.int32(np.float32(128) * share) + (excess >= 0))
    return margin


@kernel
def _valleys(smooth: Plane, gain: np.float32, floor: np.float32) -> Plane:
    rows, columns = smooth.shape
    result = np.zeros((rows, columns), np.float32)
    half, zero = np.float32(0.5), np.float32(0)
    for y in range(rows):
        above, line, below = smooth[max(y - 1, 0)], smooth[y], smooth[min(y + 1, rows - 1)]
        out = result[y]
        for x in range(columns - 2):
            centre = line[x + 1]
            xx = line[x] + line[x + 2] - centre - centre
            yy = above[x + 1] + below[x + 1] - centre - centre
            xy = half * half * (above[x] - above[x + 2] - below[x] + below[x + 2])
            mean, spread = half * (xx + yy), np.sqrt((half * (xx - yy)) ** 2 + xy * xy)
            # A nucleolus curves upward both ways, a seam only across itself.
            valley = mean + spread - max(mean - spread, zero)
            out[x + 1] = gain * max(valley, zero) / (max(centre, zero) + floor)
    return result


@kernel
def _slopes(smooth: Plane) -> Plane:
    rows, columns = smooth.shape
    result = np.zeros((rows, columns), np.float32)
    for y in range(rows):
        above, line, below = smooth[max(y - 1, 0)], smooth[y], smooth[min(y + 1, rows - 1)]
        out = result[y]
        for x in range(columns - 2):
            across, down = line[x + 2] - line[x], below[x + 1] - above[x + 1]
            out[x + 1] = np.float32(0.5) * np.sqrt(across * across + down * down)
    return result


@kernel
def _within(evidence: Plane, labels: Labels) -> Bytes:
    result = np.empty(labels.shape, np.uint8)
    values, inside, out = evidence.ravel(), labels.ravel(), result.ravel()
    full = np.float32(FULL_SCALE)
    for i in range(len(out)):
        out[i] = np.int32(min(full * values[i], full)) if inside[i] else 0
    return result
