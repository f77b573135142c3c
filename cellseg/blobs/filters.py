"""Fast filters on float32 planes. Edges repeat the nearest pixel."""

import numpy as np

from cellseg.arrays import Floats, Plane
from cellseg.jit import inner_kernel, kernel


def grid_step(diameter: float) -> int:
    """The spacing of a coarse grid with about twelve points to a cell's diameter."""
    return max(1, round(diameter / 12))


def blur(plane: Plane, sigma: float) -> Plane:
    """Gaussian blur, cut off at three sigma."""
    taps = np.exp(-0.5 * (np.arange(int(3 * sigma + 0.5) + 1) / sigma) ** 2)
    return _convolve(plane, (taps / (2 * taps.sum() - 1)).astype(np.float32))


def erode(plane: Plane, radius: int) -> Plane:
    """The minimum over a square of side 2 * radius + 1."""
    return -dilate(-plane, radius)


@kernel
def _convolve(plane: Plane, taps: Floats) -> Plane:
    rows, columns = plane.shape
    radius = len(taps) - 1
    result = np.empty((rows, columns), np.float32)
    padded = np.empty(columns + 2 * radius, np.float32)
    line = padded[radius : radius + columns]
    for y in range(rows):
        _scale(line, plane[y], taps[0])
        for k in range(1, radius + 1):
            _add_pair(line, plane[max(y - k, 0)], plane[min(y + k, rows - 1)], taps[k])
        _repeat_ends(padded, radius)
        _scale(result[y], line, taps[0])
        for k in range(1, radius + 1):
            _add_pair(result[y], padded[radius - k :], padded[radius + k :], taps[k])
    return result


@kernel
def dilate(plane: Plane, radius: int) -> Plane:
    """The maximum over a square of side 2 * radius + 1."""
    rows, columns = plane.shape
    result = np.empty((rows, columns), np.float32)
    padded = np.empty(columns + 2 * radius, np.float32)
    line = padded[radius : radius + columns]
    for y in range(rows):
        _scale(line, plane[y], np.float32(1))
        for k in range(1, radius + 1):
            _raise_to_pair(line, plane[max(y - k, 0)], plane[min(y + k, rows - 1)])
        _repeat_ends(padded, radius)
        _scale(result[y], line, np.float32(1))
        for k in range(1, radius + 1):
            _raise_to_pair(result[y], padded[radius - k :], padded[radius + k :])
    return result


@kernel
def shrink(plane: Plane, factor: int) -> Plane:
    """The mean of each square of factor x factor pixels; the last ones may be cut short."""
    if factor == 1:
        return plane
    rows, columns = plane.shape
    result = np.empty((-(-rows // factor), -(-columns // factor)), np.float32)
    line = np.empty(columns, np.float32)
    for y in range(result.shape[0]):
        top, bottom = y * factor, min((y + 1) * factor, rows)
        weight = np.float32(0.5 / (bottom - top))
        line[:] = 0
        for row in range(top, bottom):
            _add_pair(line, plane[row], plane[row], weight)
        for x in range(result.shape[1]):
            left, right = x * factor, min((x + 1) * factor, columns)
            total = np.float32(0)
            for column in range(np.uint32(left), np.uint32(right)):
                total += line[column]
            result[y, x] = total / np.float32(right - left)
    return result


@kernel
def enlarge(plane: Plane, factor: int, shape: tuple[int, int]) -> Plane:
    """Undo `shrink` by linear interpolation."""
    if factor == 1:
        return plane
    rows, columns = shape
    widened = np.empty((plane.shape[0], columns), np.float32)
    left, right = np.empty(columns, np.uint32), np.empty(columns, np.uint32)
    share = np.empty(columns, np.float32)
    for x in range(columns):
        left[x], right[x], share[x] = _between(x, factor, plane.shape[1])
    for y in range(plane.shape[0]):
        line = plane[y]
        for x in range(columns):
            widened[y, x] = line[left[x]] + share[x] * (line[right[x]] - line[left[x]])
    result = np.empty((rows, columns), np.float32)
    for y in range(rows):
        top, bottom, weight = _between(y, factor, plane.shape[0])
        above, below, line = widened[top], widened[bottom], result[y]
        for x in range(columns):
            line[x] = above[x] + weight * (below[x] - above[x])
    return result


@kernel
def despeckle(plane: Plane) -> Plane:
    """Clip each pixel to the range of its four neighbours, which removes hot and dead pixels."""
    rows, columns = plane.shape
    result = plane.copy()
    if rows < 2 or columns < 2:
        return result
    padded = np.empty(columns + 2, np.float32)
    for y in range(rows):
        # Mirrored here, because a pixel that is its own neighbour would never be clipped.
        above, below = plane[abs(y - 1)], plane[rows - 1 - abs(rows - 2 - y)]
        _scale(padded[1:-1], plane[y], np.float32(1))
        padded[0], padded[-1] = padded[2], padded[-3]
        line = result[y]
        for x in range(columns):
            high = max(max(above[x], below[x]), max(padded[x], padded[x + 2]))
            low = min(min(above[x], below[x]), min(padded[x], padded[x + 2]))
            line[x] = min(max(padded[x + 1], low), high)
    return result


@kernel
def slopes(smooth: Plane) -> Plane:
    """The length of the gradient, by central differences; 0 in the first and last column."""
    rows, columns = smooth.shape
    result = np.zeros((rows, columns), np.float32)
    for y in range(rows):
        above, line, below = smooth[max(y - 1, 0)], smooth[y], smooth[min(y + 1, rows - 1)]
        out = result[y]
        for x in range(columns - 2):
            across, down = line[x + 2] - line[x], below[x + 1] - above[x + 1]
            out[x + 1] = np.float32(0.5) * np.sqrt(across * across + down * down)
    return result


@inner_kernel
def _between(position: int, factor: int, size: int) -> tuple[int, int, np.float32]:
    coarse = min(max((position + 0.5) / factor - 0.5, 0.0), size - 1.0)
    before = int(coarse)
    return before, min(before + 1, size - 1), np.float32(coarse - before)


@inner_kernel
def _scale(target: Floats, source: Floats, weight: np.float32) -> None:
    for x in range(len(target)):
        target[x] = weight * source[x]


@inner_kernel
def _add_pair(target: Floats, first: Floats, second: Floats, weight: np.float32) -> None:
    for x in range(len(target)):
        target[x] += weight * (first[x] + second[x])


@inner_kernel
def _raise_to_pair(target: Floats, first: Floats, second: Floats) -> None:
    for x in range(len(target)):
        target[x] = max(target[x], max(first[x], second[x]))


@inner_kernel
def _repeat_ends(padded: Floats, radius: int) -> None:
    for k in range(radius):
        padded[k] = padded[radius]
        padded[-1 - k] = padded[-1 - radius]
