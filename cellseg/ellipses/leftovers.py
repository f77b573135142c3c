"""Give an ellipse to each solid part of a clump that the chosen ellipses leave uncovered.

These are cells that show too little outline to be found from it: cells deep in a clump, and cells
far from elliptical.
"""

import math

import numpy as np

from cellseg.arrays import Indices, Labels, Mask
from cellseg.ellipses.geometry import grown, half_extent, load, span
from cellseg.ellipses.summaries import summarise
from cellseg.jit import inner_kernel
from cellseg.masks import find_runs, open_mask

_MARGIN = 0.035  # cell diameters around an ellipse that count as covered
_THIN = 0.06  # cell diameters; the half-width of a sliver
_SMALLEST = 0.35  # cell areas; a smaller part is more often a lobe than a cell
_LONGEST = 3.0  # times its width


def find_leftovers(
    labels: Labels, table: np.ndarray, blob: Indices, origins: np.ndarray, diameter: float
) -> tuple[np.ndarray, Indices]:
    """Return further ellipses and their blobs. All are relative to their blobs' origins."""
    uncovered = labels > 0
    _erase(uncovered, table, origins[blob], _MARGIN * diameter)
    runs = find_runs(open_mask(uncovered, max(1, _THIN * diameter)), diagonal=False)
    summaries, parts = summarise(runs, runs.regions())
    owner = labels[summaries["top"], summaries["x0"]] - 1
    parts[:, :2] += np.stack([summaries["left"], summaries["top"]], 1) - origins[owner]
    is_cell = summaries["area"] >= _SMALLEST * math.pi / 4 * diameter**2
    is_cell &= parts[:, 2] < _LONGEST * parts[:, 3]
    return parts[is_cell], owner[is_cell]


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
