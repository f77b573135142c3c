"""Give an ellipse to each solid part of a clump that the chosen ellipses leave uncovered.

These are cells that show too little outline to be found from it: buds, cells deep in a clump, and
cells far from elliptical.
"""

import math

import numpy as np

from cellseg.arrays import Indices, Labels, Mask
from cellseg.ellipses.fitness import evaluate
from cellseg.ellipses.geometry import Ellipse, area, grown, half_extent, load, span, store
from cellseg.ellipses.outlines import Outlines, outline_of
from cellseg.ellipses.refinement import refine
from cellseg.ellipses.summaries import summarise
from cellseg.ellipses.trace import Limits
from cellseg.jit import inner_kernel, kernel
from cellseg.masks import find_runs, open_mask

P = dict(margin=0.04, thick=0.05, area=0.35, bud=0.025, sim=0.58, grow=0.04, el=2.5)


def find_leftovers(
    labels: Labels, table: np.ndarray, diameter: float
) -> tuple[np.ndarray, Indices]:
    """Return the uncovered parts' ellipses, in image coordinates like `table`, and their blobs."""
    uncovered = labels > 0
    _erase(uncovered, table, P["margin"] * diameter)
    runs = find_runs(open_mask(uncovered, max(1, P["thick"] * diameter)), diagonal=False)
    summaries, found = summarise(runs, runs.regions())
    found[:, 0] += summaries["left"]
    found[:, 1] += summaries["top"]
    return found, labels[summaries["top"], summaries["x0"]] - 1


@kernel
def are_cells(
    table: np.ndarray, blob: Indices, outlines: Outlines, limits: Limits, diameter: float, p: tuple
) -> Mask:
    """A large part is a cell if it is compact; a small one if the outline bulges around it."""
    big, bud, sim, grow, el = p
    verdicts = np.zeros(len(table), np.bool_)
    scratch = np.empty(len(outlines.corner), np.float32)
    _, largest, elongation, slack, relative_slack, cosine = limits
    loose = Limits(1.0, largest, elongation, slack + grow * diameter, relative_slack, cosine)
    for row in range(len(table)):
        e = load(table, row)
        size = area(e) / (math.pi / 4 * diameter**2)
        if e.a < el * e.b and size > bud / 2:
            e = grown(e, grow * diameter / 2)
            if size < big:
                trace = outline_of(outlines, blob[row])
                e = refine(trace, e, loose, 3, scratch)[0]
                verdicts[row] = (
                    evaluate(trace, e, limits).similarity > sim
                    and area(e) > bud * (math.pi / 4 * diameter**2)
                    and area(e) < 3 * area(load(table, row))
                )
            else:
                verdicts[row] = True
            store(table, row, e)
    return verdicts


@inner_kernel
def _erase(mask: Mask, table: np.ndarray, margin: float) -> None:
    for row in range(len(table)):
        e = grown(load(table, row), margin)
        height = half_extent(e)[1]
        for y in range(max(math.ceil(e.y - height), 0), min(math.ceil(e.y + height), len(mask))):
            enter, leave = span(e, float(y))
            line = mask[y, max(math.ceil(enter), 0) : max(math.ceil(leave), 0)]
            for x in range(len(line)):
                line[x] = False
