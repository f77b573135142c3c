"""Prepare the contours of all blobs for fitting: cut them into arcs at their concave corners."""

import math
from typing import NamedTuple

import numpy as np

from cellseg.arrays import Floats, Indices, Mask
from cellseg.contours import Contours
from cellseg.ellipses.trace import Trace, part
from cellseg.jit import inner_kernel, kernel

SEAM_WEIGHT = 0.5  # a seam may be mere texture, so its banks count for less than an outline
CORNER = 0.25  # radians of concave turn that end an arc
_REACH = 2  # points on each side over which a turn is measured


class Outlines(NamedTuple):
    """Blob b owns points starts[b] to starts[b + 1] - 1, which are relative to its box."""

    trace: Trace
    corner: Floats
    starts: Indices


def prepare_outlines(contours: Contours, origins: np.ndarray) -> Outlines:
    """`origins` holds the (x, y) of each blob's box; the result then depends on no blob's place."""
    counts = np.diff(contours.starts)
    blob = np.repeat(contours.blob - 1, counts)
    order, arc, corner = _cut_into_arcs(contours.normals, contours.starts, contours.closed, CORNER)
    x, y = (contours.points[order] - origins[blob]).T.astype(np.float32, order="C")
    normal_x, normal_y = contours.normals[order].T.copy()
    inner = np.repeat(contours.inner, counts)
    length = np.where(inner, SEAM_WEIGHT, 1).astype(np.float32) * np.float32(contours.spacing)
    starts = np.searchsorted(blob, np.arange(len(origins) + 1)).astype(np.int32)
    return Outlines(Trace(x, y, normal_x, normal_y, length, arc), corner * ~inner, starts)


@kernel
def outline_of(outlines: Outlines, blob: int) -> Trace:
    return part(
        outlines.trace, np.int64(outlines.starts[blob]), np.int64(outlines.starts[blob + 1])
    )


@kernel
def _cut_into_arcs(
    normals: Floats, starts: Indices, closed: Mask, sharp: float
) -> tuple[Indices, Indices, Floats]:
    """Return an order of the points that starts each loop at a corner, their arcs and corners."""
    order, arc = np.empty(len(normals), np.int32), np.empty(len(normals), np.int32)
    turn, corner = np.empty(len(normals), np.float32), np.zeros(len(normals), np.float32)
    arcs = 0
    for path in range(len(closed)):
        first, count = starts[path], starts[path + 1] - starts[path]
        sharpest = 0
        for i in range(count):
            turn[first + i] = _concave_turn(normals[first : first + count], i, closed[path])
            if closed[path] and turn[first + i] > turn[first + sharpest]:
                sharpest = i
        arcs += 1
        for k in range(count):
            i = (sharpest + k) % count
            here = turn[first + i]
            before, after = turn[first + (i - 1) % count], turn[first + (i + 1) % count]
            if here > 0 and here >= before and here > after:
                corner[first + k] = here
                arcs += here > sharp
            order[first + k], arc[first + k] = first + i, arcs
    return order, arc, corner


@inner_kernel
def _concave_turn(normals: Floats, i: int, closed: bool) -> float:
    count = len(normals)
    before = (i - _REACH) % count if closed else max(i - _REACH, 0)
    after = (i + _REACH) % count if closed else min(i + _REACH, count - 1)
    sin = normals[after, 0] * normals[before, 1] - normals[after, 1] * normals[before, 0]
    cos = normals[after, 0] * normals[before, 0] + normals[after, 1] * normals[before, 1]
    return math.atan2(sin, cos)
