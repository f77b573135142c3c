"""Find cells that are far dimmer than the rest, so that the threshold can come down for them.

Lowering it everywhere would let in haze and cytoplasm. A faint cell differs from those by being a
spot of a cell's size with an edge all around.
"""

import numpy as np

from cellseg.arrays import Plane
from cellseg.blobs.filters import blur, shrink
from cellseg.blobs.rays import measure_edges
from cellseg.blobs.spots import Level, spots_of_level
from cellseg.jit import kernel

P = dict(
    faintest=0.04,
    top=0.6,
    sharp=0.33,
    ragged=0.2,
    lo=0.75,
    hi=1.5,
    reach=1.5,
    sigma=0.25,
    noise=3.0,
    gain=1.0,
)


def expected_brightness(smooth: Plane, cell: float, typical: float, noise: float) -> Plane:
    """The typical brightness everywhere, except around a faint cell, where it is that cell's."""
    step = max(1, round(cell / 6))
    sigma = P["sigma"] * cell / step
    floor = max(P["faintest"] * typical, P["noise"] * noise)
    spots = spots_of_level(Level(blur(shrink(smooth, step), sigma), sigma, step), floor / 2)
    x, y, _, contrast = spots.take((spots.contrast > 0) & (spots.contrast < P["top"] * typical))
    edges = measure_edges(smooth, x, y, np.full_like(x, cell / 2), np.sign(contrast))
    radius, height, sharpness, raggedness = edges
    is_cell = (radius > P["lo"] * cell / 2) & (radius < P["hi"] * cell / 2)
    is_cell &= (sharpness > P["sharp"]) & (height > floor) & (raggedness < P["ragged"])
    expected = np.full_like(smooth, typical)
    _lower_discs(
        expected, np.stack([x, y, P["reach"] * radius, P["gain"] * height], axis=1)[is_cell]
    )
    return expected


@kernel
def _lower_discs(plane: Plane, discs: np.ndarray) -> None:
    for disc in discs:
        x, y, radius, value = disc[0], disc[1], disc[2], disc[3]
        for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, plane.shape[0])):
            for column in range(max(int(x - radius), 0), min(int(x + radius) + 1, plane.shape[1])):
                if (column - x) ** 2 + (row - y) ** 2 < radius**2:
                    plane[row, column] = min(plane[row, column], value)
