"""Share a blob's pixels out among its ellipses, by flooding from their centres.

A pixel costs an ellipse its squared elliptical radius there, plus the boundary evidence. So two
cells meet on the line through their outlines' crossings, or on a seam close to that line.
"""

import math

import numpy as np

from cellseg.core.arrays import Bytes, Indices, Labels
from cellseg.core.jit import inner_kernel, kernel
from cellseg.ellipses.geometry import Ellipse, half_extent, load, radius_squared, span

_SEAM_PULL = 1.0
_LEVELS = 256
_LEVELS_PER_UNIT = 64
_STEPS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))

# A claim of one cell on one pixel. Claims of equal cost form a queue, linked by `following`.
CLAIM = np.dtype([(name, np.int32) for name in ("x", "y", "cell", "following")])


@kernel
def flood_blobs(
    blobs: Labels, boundary: Bytes, table: np.ndarray, blob: Indices, areas: np.ndarray
) -> tuple[Labels, np.ndarray]:
    """Label each pixel with 1 + the row of its ellipse, and count them. Rows are sorted by blob."""
    sole = np.zeros(len(blob) + 1, np.int32)
    largest = 0
    for cell in range(len(blob)):
        sole[blob[cell]] = -1 if sole[blob[cell]] else cell + 1
        if sole[blob[cell]] < 0:
            largest = max(largest, areas[cell])
    labels = np.empty_like(blobs)
    for y in range(len(blobs)):
        line, result = blobs[y], labels[y]
        for x in range(len(line)):
            result[x] = sole[np.uint32(line[x])]
    cell_areas = np.zeros(len(blob), np.int64)
    claims = np.empty(8 * largest + len(blob), CLAIM)
    queues = np.empty((2, _LEVELS + 1), np.int32)
    first = 0
    for stop in range(1, len(blob) + 1):
        if stop == len(blob) or blob[stop] != blob[first]:
            if stop - first > 1:
                _flood(
                    labels,
                    blobs,
                    boundary,
                    table,
                    blob[first],
                    first,
                    stop,
                    claims,
                    queues,
                    cell_areas,
                )
            else:
                cell_areas[first] = areas[first]
            first = stop
    return labels, cell_areas


@inner_kernel
def _flood(
    labels: Labels,
    blobs: Labels,
    boundary: Bytes,
    table: np.ndarray,
    blob: int,
    first: int,
    stop: int,
    claims: np.ndarray,
    queues: Indices,
    areas: np.ndarray,
) -> None:
    """A pixel that is not yet taken holds -1, or minus 2 less the cost of the best claim on it."""
    queues[:] = -1
    count = 0
    for cell in range(first, stop):
        x, y = _seed(blobs, blob, load(table, cell))
        if x >= 0:
            count = _push(claims, queues, count, 0, x, y, cell)
    level = 0
    while level <= _LEVELS:
        if queues[0, level] < 0:
            level += 1
            continue
        claim = claims[queues[0, level]]
        queues[0, level] = claim.following
        if labels[claim.y, claim.x] > 0:
            continue
        labels[claim.y, claim.x] = claim.cell + 1
        areas[claim.cell] += 1
        e, floor = load(table, claim.cell), min(level, _LEVELS - 1)
        for dx, dy in _STEPS:
            x, y = claim.x + dx, claim.y + dy
            if not (0 <= y < labels.shape[0] and 0 <= x < labels.shape[1]) or labels[y, x] >= 0:
                continue
            if blobs[y, x] != blob:
                continue
            # Diagonal steps come last, so a cell hangs on a corner only where its blob does.
            cost = _LEVELS
            if not (dx and dy):
                height = radius_squared(e, x, y) + _SEAM_PULL / 255 * boundary[y, x]
                cost = max(int(min(_LEVELS_PER_UNIT * height, _LEVELS - 1)), floor)
            elif blobs[claim.y, x] == blob or blobs[y, claim.x] == blob:
                continue
            if labels[y, x] == -1 or cost < -2 - labels[y, x]:
                labels[y, x] = -2 - cost
                count = _push(claims, queues, count, cost, x, y, claim.cell)
                level = min(level, cost)


@inner_kernel
def _push(
    claims: np.ndarray, queues: Indices, count: int, cost: int, x: int, y: int, cell: int
) -> int:
    claim = claims[count]
    claim.x, claim.y, claim.cell, claim.following = x, y, cell, -1
    if queues[0, cost] < 0:
        queues[0, cost] = count
    else:
        claims[queues[1, cost]].following = count
    queues[1, cost] = count
    return count + 1


@inner_kernel
def _seed(blobs: Labels, blob: int, e: Ellipse) -> tuple[int, int]:
    """The blob's pixel nearest to the ellipse's centre, or (-1, -1) if it holds none."""
    rows, columns = blobs.shape
    x, y = math.floor(e.x + 0.5), math.floor(e.y + 0.5)
    if 0 <= y < rows and 0 <= x < columns and blobs[y, x] == blob:
        return x, y
    width, height = half_extent(e)
    best, least = (-1, -1), np.inf
    for y in range(max(int(e.y - height), 0), min(int(e.y + height) + 2, rows)):
        for x in range(max(int(e.x - width), 0), min(int(e.x + width) + 2, columns)):
            if blobs[y, x] == blob and radius_squared(e, x, y) < least:
                best, least = (x, y), radius_squared(e, x, y)
    return best


@kernel
def hidden_shares(labels: Labels, table: np.ndarray) -> np.ndarray:
    """The share of each ellipse that lies under other cells or beyond the border."""
    rows, columns = labels.shape
    shares = np.empty(len(table))
    for cell in range(len(table)):
        e = load(table, cell)
        height = half_extent(e)[1]
        total = seen = 0
        for y in range(int(np.ceil(e.y - height)), int(np.ceil(e.y + height))):
            enter, leave = span(e, y)
            left, right = int(np.ceil(enter)), int(np.ceil(leave))
            total += right - left
            if 0 <= y < rows:
                line = labels[y, max(left, 0) : max(min(right, columns), 0)]
                for x in range(len(line)):
                    seen += (line[x] == 0) | (line[x] == cell + 1)
        shares[cell] = 1 - seen / total if total else 0.0
    return shares
