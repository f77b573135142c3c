"""The outline points that a fitter searches, and the limits on what it may find."""

from typing import NamedTuple

import numpy as np

from cellseg.arrays import Floats, Indices, Mask
from cellseg.jit import inner_kernel, kernel


class Trace(NamedTuple):
    """Points in order along the outline, with outward normals.

    `length` is the outline in pixels that a point stands for, less where it is doubtful. Points of
    one `arc` follow each other with no concave corner between them.
    """

    x: Floats
    y: Floats
    normal_x: Floats
    normal_y: Floats
    length: Floats
    arc: Indices


class Limits(NamedTuple):
    """What counts as an ellipse and as a match. Lengths are in pixels.

    A point matches within `slack` plus `relative_slack` times the ellipse's mean radius.
    """

    min_semi_minor: float
    max_semi_major: float
    max_elongation: float
    slack: float
    relative_slack: float
    min_normal_cosine: float


@kernel
def subset(trace: Trace, chosen: Mask) -> Trace:
    count = len(chosen)
    columns = np.empty((5, count), np.float32)
    copy = Trace(
        columns[0], columns[1], columns[2], columns[3], columns[4], np.empty(count, np.int32)
    )
    kept = 0
    for i in range(count):
        if chosen[i]:
            copy_point(trace, i, copy, kept)
            kept += 1
    return part(copy, 0, kept)


@kernel
def part(trace: Trace, start: int, stop: int) -> Trace:
    """A view of some consecutive points."""
    x, y, normal_x, normal_y, length, arc = trace
    cut = slice(start, stop)
    return Trace(x[cut], y[cut], normal_x[cut], normal_y[cut], length[cut], arc[cut])


@inner_kernel
def copy_point(source: Trace, i: int, target: Trace, j: int) -> None:
    target.x[j], target.y[j] = source.x[i], source.y[i]
    target.normal_x[j], target.normal_y[j] = source.normal_x[i], source.normal_y[i]
    target.length[j], target.arc[j] = source.length[i], source.arc[i]
