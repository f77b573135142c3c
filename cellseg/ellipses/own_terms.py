"""What speaks for and against one candidate ellipse by itself.

Lengths count in perimeters, and areas in areas, of a cell of the given radius.
"""

import math
from typing import NamedTuple

import numpy as np

from cellseg.ellipses.clump import Clump, Supports, boundary_at
from cellseg.ellipses.geometry import (
    COS,
    SIN,
    Ellipse,
    grown,
    half_extent,
    load,
    perimeter,
    point_at,
    span,
)
from cellseg.jit import inner_kernel, kernel

_TEXTURE = 30  # boundary evidence up to this level is common inside a single nucleus


class OwnWeights(NamedTuple):
    """What each finding is worth, where explaining one perimeter of outline is worth 1."""

    exact: float = 0.65  # outline that the ellipse matches to a quarter of the slack
    covered: float = 0.45  # its area on the blob
    outside: float = -0.4  # its area off the blob
    parted: float = -4.0  # boundary evidence in its core
    hidden: float = -0.05  # its own outline deep in the blob...
    hidden_boundary: float = 1.9  # ...and the boundary evidence there
    t_exact: float = -0.3
    t_hidden: float = -0.5
    cell: float = -0.25  # being one more cell
    small: float = -1.1  # the squared logarithm of its size, below the usual...
    large: float = -0.3  # ...and above it
    elongation: float = -0.18  # the squared logarithm of its axis ratio


@kernel
def worth_of(
    clump: Clump,
    candidates: np.ndarray,
    supports: Supports,
    radius: float,
    typical: float,
    weights: OwnWeights,
) -> np.ndarray:
    worth = np.empty(len(candidates))
    for c in range(len(candidates)):
        e = load(candidates, c)
        outline = exact = 0.0
        for k in range(supports.starts[c], supports.starts[c + 1]):
            outline += supports.length[k]
            exact += max(16 * supports.length[k] - 15 * clump.trace.length[supports.point[k]], 0)
        hidden, hidden_boundary = _hidden_outline(clump, e, 0.2 * radius)
        covered, outside, parted, texture = _areas(clump, e)
        lengths = outline + (weights.exact + weights.t_exact * texture) * exact**2 / max(
            outline, 1.0
        )
        lengths += (
            weights.hidden + weights.t_hidden * texture
        ) * hidden + weights.hidden_boundary * hidden_boundary
        areas = weights.covered * covered + weights.outside * outside + weights.parted * parted
        # Capped, so that a clear outline wins whatever its size.
        size = min(max(math.log(math.sqrt(e.a * e.b) / typical), -0.7), 0.5)
        oddness = (weights.small if size < 0 else weights.large) * size**2
        oddness += weights.elongation * math.log(e.a / e.b) ** 2
        worth[c] = (lengths / 2 + areas / radius) / (math.pi * radius) + weights.cell + oddness
    return worth


@inner_kernel
def _areas(clump: Clump, e: Ellipse) -> tuple[float, float, float, float]:
    """The ellipse's area on the blob and off it, and the boundary evidence in its core."""
    step = max(1, int(e.b / 4))
    core, height = grown(e, -0.25 * e.b), half_extent(e)[1]
    top, bottom = math.ceil(e.y - height) + step // 2, math.ceil(e.y + height)
    seen = inside = parted = core_pixels = texture = 0
    for y in range(top, bottom, step):
        if 0 <= y + clump.top < len(clump.labels):
            left, right = _columns(clump, e, y)
            line = clump.labels[y + clump.top, left:right]
            seen += len(line)
            for x in range(len(line)):
                inside += line[x] == clump.blob
            left, right = _columns(clump, core, y)
            evidence = clump.boundary[y + clump.top, left:right]
            core_pixels += len(evidence)
            for x in range(len(evidence)):
                texture += min(np.int32(evidence[x]), _TEXTURE)
                parted += max(np.int32(evidence[x]) - _TEXTURE, 0)
    return (
        float(inside * step),
        float((seen - inside) * step),
        parted * step / 255,
        min(max((texture / max(core_pixels, 1) - 3) / 4, 0.0), 1.0),
    )


@inner_kernel
def _columns(clump: Clump, e: Ellipse, y: int) -> tuple[int, int]:
    enter, leave = span(e, float(y))
    return max(math.ceil(enter) + clump.left, 0), max(math.ceil(leave) + clump.left, 0)


@inner_kernel
def _hidden_outline(clump: Clump, e: Ellipse, depth: float) -> tuple[float, float]:
    """The length of the ellipse's outline that runs deep in the blob, and the evidence on it."""
    hidden = evidence = 0.0
    for k in range(len(COS)):
        far_x, far_y = point_at(grown(e, depth), COS[k], SIN[k])
        if boundary_at(clump, far_x, far_y) >= 0:
            x, y = point_at(e, COS[k], SIN[k])
            dx, dy = (far_x - x) / 2, (far_y - y) / 2
            beside = max(boundary_at(clump, x + dx, y + dy), boundary_at(clump, x - dx, y - dy))
            hidden, evidence = hidden + 1, evidence + max(boundary_at(clump, x, y), beside, 0.0)
    return hidden * perimeter(e) / len(COS), evidence * perimeter(e) / len(COS)
