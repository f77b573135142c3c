"""Follow the edges between pixels around each blob."""

from typing import NamedTuple

import numpy as np

from cellseg.core.arrays import Bytes, Indices, Labels, Mask
from cellseg.core.jit import inner_kernel, kernel
from cellseg.core.masks import Runs, label_runs

# Outward steps across a pixel's left, top, right and bottom side: the order of a clockwise walk.
_OUT_X = (-1, 0, 1, 0)
_OUT_Y = (0, -1, 0, 1)


class Paths(NamedTuple):
    """Path i is ``points[starts[i]:starts[i + 1]]``."""

    points: np.ndarray
    starts: Indices
    blob: Indices
    closed: Mask


def joined(first: Paths, second: Paths) -> Paths:
    return Paths(
        np.concatenate([first.points, second.points]),
        np.concatenate([first.starts[:-1], second.starts + first.starts[-1]]),
        np.concatenate([first.blob, second.blob]),
        np.concatenate([first.closed, second.closed]),
    )


def trace_outlines(labels: Labels, margin: Bytes) -> Paths:
    """One point on every pixel edge around a blob, in walking order. Blobs may touch."""
    return _trace(labels, margin, label_runs(labels))


@kernel
def _trace(labels: Labels, margin: Bytes, runs: Runs) -> Paths:
    rows, columns = labels.shape
    edges = 0
    for y in range(rows):
        line, below = labels[y], labels[min(y + 1, rows - 1)]
        for x in range(columns - 1):
            edges += line[x] != line[x + 1]
        for x in range(columns):
            edges += line[x] != below[x]
    edges *= 2  # where blobs touch, both walk the edge
    points = np.empty((edges, 2))
    starts = np.empty(edges + 1, np.int32)
    blob, closed = np.empty(edges, np.int32), np.empty(edges, np.bool_)
    walked = np.zeros((rows, columns), np.uint8)
    paths = starts[0] = 0
    # Open paths go first, each from the end where it leaves the border. Every path that is then
    # left is closed, and so passes the left side of some pixel.
    for side in range(4):
        for along in range(rows if side % 2 else columns):
            x, y = ((along, rows - 1), (0, along), (along, 0), (columns - 1, along))[side]
            if _is_outline(labels, x, y, side):
                starts[paths + 1] = _walk(labels, margin, walked, x, y, side, points, starts[paths])
                blob[paths], closed[paths] = labels[y, x], False
                paths += 1
    for run in range(len(runs.row)):
        x, y = int(runs.start[run]), int(runs.row[run])
        if x and not walked[y, x]:
            starts[paths + 1] = _walk(labels, margin, walked, x, y, 0, points, starts[paths])
            blob[paths], closed[paths] = labels[y, x], True
            paths += 1
    return Paths(points[: starts[paths]], starts[: paths + 1], blob[:paths], closed[:paths])


@inner_kernel
def _within(labels: Labels, x: int, y: int) -> bool:
    return 0 <= y < labels.shape[0] and 0 <= x < labels.shape[1]


@inner_kernel
def _is_outline(labels: Labels, x: int, y: int, side: int) -> bool:
    out_x, out_y = x + _OUT_X[side], y + _OUT_Y[side]
    own = labels[y, x]
    return own > 0 and _within(labels, out_x, out_y) and labels[out_y, out_x] != own


@inner_kernel
def _walk(
    labels: Labels,
    margin: Bytes,
    walked: Bytes,
    x: int,
    y: int,
    side: int,
    points: np.ndarray,
    count: int,
) -> int:
    """Append one path's points, up to the border or back to its start; return the new count."""
    own = labels[y, x]
    while side != 0 or not walked[y, x]:
        walked[y, x] |= side == 0
        out_x, out_y = _OUT_X[side], _OUT_Y[side]
        inner, outer = float(margin[y, x]), float(margin[y + out_y, x + out_x])
        is_free = inner * outer > 0 and labels[y + out_y, x + out_x] == 0
        share = inner / (inner + outer) if is_free else 0.5
        points[count, 0], points[count, 1] = x + share * out_x, y + share * out_y
        count += 1
        ahead_x, ahead_y = x - out_y, y + out_x
        if not _within(labels, ahead_x, ahead_y):
            break
        if labels[ahead_y + out_y, ahead_x + out_x] == own:
            x, y, side = ahead_x + out_x, ahead_y + out_y, (side + 3) % 4
        elif labels[ahead_y, ahead_x] == own:
            x, y = ahead_x, ahead_y
        else:
            side = (side + 1) % 4
    return count
