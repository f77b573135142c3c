"""Find cells that are far dimmer than the rest, so that the threshold can come down for them.

Lowering it everywhere would let in haze and cytoplasm. A faint cell differs from those by being a
spot of a cell's size with a sharp, elliptical edge.
"""

import numpy as np

from cellseg.blobs.grids import Grids
from cellseg.blobs.rays import Edges, measure_edges
from cellseg.blobs.spots import Level, spots_of_level
from cellseg.core.arrays import Plane
from cellseg.core.filters import blur, shrink
from cellseg.core.jit import inner_kernel

_FAINTEST, _BRIGHTEST = 0.04, 0.6  # of the typical brightness
_SMALLEST, _LARGEST = 0.75, 1.5  # of the typical radius
_SHARP, _RAGGED = 0.33, 0.2


def expected_brightness(coarse: Plane, grids: Grids, typical: float, noise: float) -> Plane:
    """The typical brightness everywhere, except around a faint cell, where it is that cell's."""
    step, radius = grids.spot_step, grids.cell / 2
    sigma = radius / 2 / step
    floor = max(_FAINTEST * typical, 3 * noise)
    spots = spots_of_level(Level(blur(shrink(coarse, step), sigma), sigma, step), floor / 2)
    x, y, _, _ = spots.take((spots.contrast > 0) & (spots.contrast < _BRIGHTEST * typical))
    edges = Edges(*measure_edges(coarse, x, y, np.full_like(x, radius), np.ones_like(x)))
    is_cell = (edges.radius > _SMALLEST * radius) & (edges.radius < _LARGEST * radius)
    is_cell &= (edges.height > floor) & (edges.sharpness > _SHARP) & (edges.raggedness < _RAGGED)
    expected = np.full_like(coarse, typical)
    _lower_discs(expected, np.stack([x, y, 1.5 * edges.radius, edges.height], axis=1)[is_cell])
    return expected


@inner_kernel
def _lower_discs(plane: Plane, discs: np.ndarray) -> None:
    for disc in discs:
        x, y, radius, value = disc[0], disc[1], disc[2], disc[3]
        for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, plane.shape[0])):
            for column in range(max(int(x - radius), 0), min(int(x + radius) + 1, plane.shape[1])):
                if (column - x) ** 2 + (row - y) ** 2 < radius**2:
                    plane[row, column] = min(plane[row, column], value)
