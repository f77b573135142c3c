"""Measure what speaks for and against each candidate ellipse, and each touching pair of them.

Lengths are in perimeters, and areas in areas, of a typical cell.
"""

import math
from typing import NamedTuple

import numpy as np

from cellseg.arrays import Bytes, Floats, Indices, Labels
from cellseg.ellipses.fitness import find_support
from cellseg.ellipses.geometry import (
    Ellipse,
    Point,
    area,
    grown,
    half_extent,
    load,
    point_at,
    radius_squared,
    span,
)
from cellseg.ellipses.trace import Limits, Trace, part
from cellseg.jit import inner_kernel, kernel

OWN_TERMS = (
    "outline",
    "covered",
    "outside",
    "parted",
    "cell",
    "radius",
    "small",
    "large",
    "elongation",
    "hidden",
    "hidden_boundary",
)
PAIR_TERMS = (
    "outline",
    "overlap",
    "nested",
    "touch",
    "cut",
    "boundary",
    "corners",
    "both_corners",
    "mean_boundary",
)
_OWN, _PAIR = len(OWN_TERMS), len(PAIR_TERMS)
_DIRECTIONS = 32
_COS = np.cos(2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
_SIN = np.sin(2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)


class Clump(NamedTuple):
    """One blob within the whole image's maps. Its trace and corners are sorted by y."""

    labels: Labels
    boundary: Bytes
    blob: int
    left: int
    top: int
    diameter: float
    trace: Trace
    corner_x: Floats
    corner_y: Floats
    corner_turn: Floats


class Supports(NamedTuple):
    """Candidate c explains `length[k]` of `point[k]`, for k from starts[c] to starts[c + 1] - 1."""

    starts: Indices
    point: Indices
    length: Floats


@kernel
def find_supports(clump: Clump, candidates: np.ndarray, limits: Limits) -> Supports:
    starts = np.zeros(len(candidates) + 1, np.int32)
    point, length = np.empty(0, np.int32), np.empty(0, np.float32)
    support = np.empty(len(clump.trace.x), np.float32)
    count = 0
    for c in range(len(candidates)):
        e = load(candidates, c)
        reach = half_extent(e)[1] + 1 / probe_slack(e, limits)
        first, stop = _band(clump.trace.y, e.y, reach)
        if count + stop - first > len(point):
            point, length = (
                _doubled(point, count + stop - first),
                _doubled(length, count + stop - first),
            )
        find_support(part(clump.trace, first, stop), e, limits, support)
        for i in range(stop - first):
            point[count], length[count] = first + i, support[i] * clump.trace.length[first + i]
            count += support[i] > 0
        starts[c + 1] = count
    return Supports(starts, point, length)


@inner_kernel
def probe_slack(e: Ellipse, limits: Limits) -> float:
    return 1 / (limits.slack + limits.relative_slack * math.sqrt(e.a * e.b))


@kernel
def _doubled(values: np.ndarray, needed: int) -> np.ndarray:
    larger = np.empty((2 * needed, *values.shape[1:]), values.dtype)
    source, target = values.ravel(), larger.ravel()
    for i in range(len(source)):
        target[i] = source[i]
    return larger


@inner_kernel
def _band(sorted_y: Floats, y: float, reach: float) -> tuple[int, int]:
    return _first_from(sorted_y, y - reach), _first_from(sorted_y, y + reach)


@inner_kernel
def _first_from(values: Floats, limit: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def own_terms(clump: Clump, candidates: np.ndarray, supports: Supports) -> np.ndarray:
    terms = np.empty((len(candidates), _OWN))
    radius = clump.diameter / 2
    for c in range(len(candidates)):
        e = load(candidates, c)
        outline = 0.0
        for k in range(supports.starts[c], supports.starts[c + 1]):
            outline += supports.length[k]
        covered, outside, parted = _areas(clump, e)
        size = math.log(math.sqrt(e.a * e.b) / radius)
        hidden = hidden_boundary = 0.0
        wide = grown(e, 0.2 * radius)
        for k in range(_DIRECTIONS):
            x, y = point_at(wide, _COS[k], _SIN[k])
            if _boundary_at(clump, x, y) >= 0:
                hidden += 1
                u, v = point_at(e, _COS[k], _SIN[k])
                hidden_boundary += max(
                    _boundary_at(clump, u, v),
                    _boundary_at(clump, (u + x) / 2, (v + y) / 2),
                    _boundary_at(clump, u + (u - x) / 2, v + (v - y) / 2),
                )
        values = (
            outline / (2 * math.pi * radius),
            covered / (math.pi * radius**2),
            outside / (math.pi * radius**2),
            parted / (math.pi * radius**2),
            1.0,
            math.exp(size),
            min(size, 0.0) ** 2,
            max(size, 0.0) ** 2,
            math.log(e.a / e.b) ** 2,
            hidden / _DIRECTIONS * math.exp(size),
            hidden_boundary / _DIRECTIONS * math.exp(size),
        )
        for term in range(_OWN):
            terms[c, term] = values[term]
    return terms


@inner_kernel
def _areas(clump: Clump, e: Ellipse) -> tuple[float, float, float]:
    """The ellipse's area in the blob and off it, and the boundary evidence in its core."""
    rows, columns = clump.labels.shape
    step = max(1, int(e.b / 5))
    core = grown(e, -0.25 * e.b)
    height = half_extent(e)[1]
    seen = inside = parted = 0
    top, bottom = math.ceil(e.y - height) + clump.top, int(e.y + height + clump.top)
    for y in range(max(top + step // 2, 0), min(bottom + 1, rows), step):
        line, evidence = clump.labels[y], clump.boundary[y]
        enter, leave = span(e, y - clump.top)
        for x in range(
            np.uint32(max(math.ceil(enter) + clump.left, 0)),
            np.uint32(min(max(math.ceil(leave) + clump.left, 0), columns)),
        ):
            seen += 1
            inside += line[x] == clump.blob
        enter, leave = span(core, y - clump.top)
        for x in range(
            np.uint32(max(math.ceil(enter) + clump.left, 0)),
            np.uint32(min(max(math.ceil(leave) + clump.left, 0), columns)),
        ):
            parted += max(np.int32(evidence[x]) - 30, 0)
    return float(inside * step), float((seen - inside) * step), parted * step / 255


@inner_kernel
def _boundary_at(clump: Clump, x: float, y: float) -> float:
    """The evidence from 0 to 1, or -1 off the blob."""
    row, column = math.floor(y + 0.5) + clump.top, math.floor(x + 0.5) + clump.left
    rows, columns = clump.labels.shape
    if 0 <= row < rows and 0 <= column < columns and clump.labels[row, column] == clump.blob:
        return clump.boundary[row, column] / 255
    return -1.0


@kernel
def pair_terms(
    clump: Clump, candidates: np.ndarray, supports: Supports
) -> tuple[Indices, np.ndarray]:
    """Find the pairs that touch and measure them. The candidates are sorted by y."""
    pairs, terms = np.empty((0, 2), np.int32), np.empty((0, _PAIR))
    claimed = np.zeros(len(clump.trace.x), np.float32)
    radius = clump.diameter / 2
    gap = 0.15 * radius
    longest = 0.0
    for c in range(len(candidates)):
        longest = max(longest, load(candidates, c).a)
    count = 0
    for c in range(len(candidates)):
        e = load(candidates, c)
        for k in range(supports.starts[c], supports.starts[c + 1]):
            claimed[supports.point[k]] = supports.length[k]
        for other in range(c + 1, len(candidates)):
            f = load(candidates, other)
            if f.y - e.y > e.a + longest + 2 * gap:
                break
            if (e.x - f.x) ** 2 + (e.y - f.y) ** 2 > (e.a + f.a + 2 * gap) ** 2:
                continue
            shared = 0.0
            for k in range(supports.starts[other], supports.starts[other + 1]):
                shared += min(claimed[supports.point[k]], supports.length[k])
            overlap = _overlap(e, f)
            nested = overlap / min(area(e), area(f))
            touch = length = boundary = one = two = 0.0
            if nested < 0.7:
                start, end = _cut(grown(e, gap), grown(f, gap))
                if start != end:
                    touch = 1.0
                    length, boundary = _along(clump, start, end)
                    one, two = _corner_near(clump, start), _corner_near(clump, end)
            if not (touch or overlap or shared):
                continue
            if count == len(pairs):
                pairs, terms = _doubled(pairs, count + 64), _doubled(terms, count + 64)
            values = (
                shared / (2 * math.pi * radius),
                overlap / (math.pi * radius**2),
                nested**2 if nested < 0.7 else 100.0,
                touch,
                length / (2 * radius),
                boundary / (2 * radius),
                one + two,
                min(one, two),
                boundary / max(length, 1.0),
            )
            pairs[count, 0], pairs[count, 1] = c, other
            for term in range(_PAIR):
                terms[count, term] = values[term]
            count += 1
        for k in range(supports.starts[c], supports.starts[c + 1]):
            claimed[supports.point[k]] = 0
    return pairs[:count], terms[:count]


@inner_kernel
def _overlap(e: Ellipse, f: Ellipse) -> float:
    height_e, height_f = half_extent(e)[1], half_extent(f)[1]
    top, bottom = max(e.y - height_e, f.y - height_f), min(e.y + height_e, f.y + height_f)
    step = (bottom - top) / 8
    total = 0.0
    for k in range(8):
        one, two = span(e, top + (k + 0.5) * step), span(f, top + (k + 0.5) * step)
        total += max(min(one[1], two[1]) - max(one[0], two[0]), 0.0)
    return total * max(step, 0.0)


@inner_kernel
def _cut(e: Ellipse, f: Ellipse) -> tuple[Point, Point]:
    """Where e's outline enters and leaves f; both are equal if it does not."""
    start = end = (0.0, 0.0)
    before = point_at(e, _COS[-1], _SIN[-1])
    depth_before = 1 - radius_squared(f, before[0], before[1])
    for k in range(_DIRECTIONS):
        here = point_at(e, _COS[k], _SIN[k])
        depth = 1 - radius_squared(f, here[0], here[1])
        if (depth > 0) != (depth_before > 0):
            share = depth / (depth - depth_before)
            crossing = (
                here[0] + share * (before[0] - here[0]),
                here[1] + share * (before[1] - here[1]),
            )
            if depth > 0:
                start = crossing
            else:
                end = crossing
        before, depth_before = here, depth
    return start, end


@inner_kernel
def _along(clump: Clump, start: Point, end: Point) -> tuple[float, float]:
    """The length of a cut within the blob, and the boundary evidence along it."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    length = math.sqrt(dx * dx + dy * dy)
    side_x, side_y = 0.07 * clump.diameter * dy / length, -0.07 * clump.diameter * dx / length
    inside = total = 0.0
    for k in range(10):
        x, y = start[0] + (k + 0.5) / 10 * dx, start[1] + (k + 0.5) / 10 * dy
        here = _boundary_at(clump, x, y)
        if here >= 0:
            inside += 1
            left, right = (
                _boundary_at(clump, x + side_x, y + side_y),
                _boundary_at(clump, x - side_x, y - side_y),
            )
            total += max(here, left, right)
    return inside * length / 10, total * length / 10


@inner_kernel
def _corner_near(clump: Clump, point: Point) -> float:
    reach = 0.4 * clump.diameter
    first, stop = _band(clump.corner_y, point[1], reach)
    best = 0.0
    for i in range(first, stop):
        square = (clump.corner_x[i] - point[0]) ** 2 + (clump.corner_y[i] - point[1]) ** 2
        best = max(best, min(clump.corner_turn[i], 1.2) * (1 - square / reach**2))
    return best
