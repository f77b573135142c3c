"""Give an ellipse to each solid part of a clump that the chosen ellipses leave uncovered.

These are cells that show too little outline to be found from it: buds, cells deep in a clump, and
cells far from elliptical.
"""

import math
from typing import NamedTuple

import numpy as np

from cellseg.arrays import Indices, Labels, Mask
from cellseg.ellipses.fitness import evaluate
from cellseg.ellipses.geometry import (
    Ellipse,
    area,
    grown,
    half_extent,
    load,
    radius_squared,
    span,
    store,
)
from cellseg.ellipses.outlines import Outlines, outline_of
from cellseg.ellipses.refinement import refine
from cellseg.ellipses.summaries import summarise
from cellseg.ellipses.trace import Limits
from cellseg.jit import inner_kernel, kernel
from cellseg.masks import find_runs, open_mask

_MARGIN = 0.04  # cell diameters around an ellipse that count as covered
_THIN = 0.05  # cell diameters; the half-width of a sliver


class _Demands(NamedTuple):
    """A part is a cell if it is compact, and either large or a bud that the outline goes round."""

    elongation: float = 3.0
    large: float = 0.35  # cell areas
    smallest: float = 0.025
    bud_similarity: float = 0.55
    bud_neck: float = 0.8  # radians of concave corner on each side


_DEMANDS = _Demands()


def find_leftovers(
    labels: Labels,
    table: np.ndarray,
    blob: Indices,
    outlines: Outlines,
    limits: Limits,
    diameter: float,
) -> tuple[np.ndarray, Indices]:
    """Return further ellipses and their blobs. All are relative to their blobs' boxes."""
    uncovered = labels > 0
    _erase(uncovered, table, outlines.origins[blob], _MARGIN * diameter)
    runs = find_runs(open_mask(uncovered, max(1, _THIN * diameter)), diagonal=False)
    summaries, parts = summarise(runs, runs.regions())
    owner = labels[summaries["top"], summaries["x0"]] - 1
    parts[:, :2] += np.stack([summaries["left"], summaries["top"]], 1) - outlines.origins[owner]
    cells = _fit_parts(parts, owner, outlines, limits, diameter, _DEMANDS)
    return parts[cells], owner[cells]


@kernel
def _fit_parts(
    parts: np.ndarray,
    blob: Indices,
    outlines: Outlines,
    limits: Limits,
    diameter: float,
    demands: _Demands,
) -> Mask:
    """Improve the parts' ellipses in place, and say which are cells."""
    is_cell = np.zeros(len(parts), np.bool_)
    scratch = np.empty(len(outlines.corner), np.float32)
    cell_area, margin = math.pi / 4 * diameter**2, _MARGIN * diameter
    _, largest, elongation, slack, relative_slack, cosine = limits
    loose = Limits(1.0, largest, elongation, slack + margin, relative_slack, cosine)
    for row in range(len(parts)):
        part = load(parts, row)
        if part.a > demands.elongation * part.b or area(part) < demands.smallest * cell_area / 2:
            continue
        e = grown(part, margin / 2)
        is_cell[row] = area(part) >= demands.large * cell_area
        if not is_cell[row]:
            trace = outline_of(outlines, np.int64(blob[row]))
            e = refine(trace, e, loose, np.int64(3), scratch)[0]
            is_cell[row] = (
                demands.smallest * cell_area < area(e) < 3 * area(part)
                and evaluate(trace, e, limits).similarity > demands.bud_similarity
                and _neck(outlines, blob[row], grown(e, e.b / 2 + margin)) > demands.bud_neck
            )
        store(parts, row, e)
    return is_cell


@inner_kernel
def _neck(outlines: Outlines, blob: np.int32, around: Ellipse) -> float:
    """The second sharpest corner within an ellipse."""
    first = second = 0.0
    x, y = outlines.trace.x, outlines.trace.y
    for i in range(outlines.starts[blob], outlines.starts[blob + 1]):
        turn = outlines.corner[i]
        if turn > second and radius_squared(around, np.float64(x[i]), np.float64(y[i])) < 1:
            first, second = max(first, turn), min(first, turn)
    return second


@inner_kernel
def _erase(mask: Mask, table: np.ndarray, origins: np.ndarray, margin: float) -> None:
    for row in range(len(table)):
        e, left, top = grown(load(table, row), margin), origins[row, 0], origins[row, 1]
        height = half_extent(e)[1]
        for y in range(
            max(math.ceil(e.y - height), -top), min(math.ceil(e.y + height), len(mask) - top)
        ):
            enter, leave = span(e, float(y))
            line = mask[top + y, max(left + math.ceil(enter), 0) : max(left + math.ceil(leave), 0)]
            for x in range(len(line)):
                line[x] = False
