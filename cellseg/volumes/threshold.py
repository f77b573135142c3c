"""The height at which a cell begins. It follows the ground, the haze and each cell's brightness.

Lengths are in cell diameters, and heights in those of a typical cell.
"""

import numpy as np

from cellseg.arrays import Plane
from cellseg.blobs.grounds import GROUNDS, Ground
from cellseg.volumes.grid import Grid

_POINTS_PER_CELL = 6
_TEXTURE_BLUR = 0.08
_REACH = 0.33  # how far inside its edge a cell has reached its brightness
_EDGE_BLUR = 0.14
_POWER = 1.0
_NEIGHBOUR_REACH = 0.35
_NEIGHBOUR_RATIO = 1.25
_BELOW = 0.05
_ABOVE = 0.3  # how far from the ground's `level` the steepest edge may pull a surface
_HAZE_REACH = 0.6
_THICKEST_HAZE = 0.55
_CONTRAST = 0.5  # of the ground's `dimmest`: how far a cell must rise above the haze around it
_NOISE = 1.0
_CLEARLY = 1.3


def local_threshold(smooth: Plane, grid: Grid, ground: Ground, noise: float) -> tuple[Plane, Plane]:
    """Return the height above the ground, and the height at which a cell begins."""
    coarse = Grid.of(grid.cell, _POINTS_PER_CELL)
    height = coarse.blur(coarse.shrink(smooth), _TEXTURE_BLUR)
    base = coarse.dilate(coarse.erode(height, ground.width), ground.width)
    base = coarse.blur(base, ground.width / 3)
    height -= base
    peak = coarse.blur(coarse.dilate(height, _REACH), _TEXTURE_BLUR)
    steepness = sum(np.square(slope) for slope in coarse.slopes(height))
    edge = coarse.local_mean(height, steepness**_POWER, _EDGE_BLUR, 1e-12)
    edge += (ground.level - GROUNDS["clear"].level) * peak
    level = np.clip(edge, (ground.level - _BELOW) * peak, (ground.level + _ABOVE) * peak)
    haze = np.maximum(coarse.blur(coarse.erode(height, _HAZE_REACH), _HAZE_REACH / 3), 0)
    contrast = max(_CONTRAST * ground.dimmest, _NOISE * noise)
    np.maximum(level, np.minimum(haze + contrast, max(_THICKEST_HAZE, contrast)), out=level)
    # A bright cell's level must not cut a moat into a dim cell beside it.
    is_cell = height > _CLEARLY * level
    lowest = coarse.erode(np.where(is_cell, level, np.float32(9)), _NEIGHBOUR_REACH)
    np.minimum(level, coarse.blur(np.minimum(level, _NEIGHBOUR_RATIO * lowest), 0.1), out=level)
    return smooth - coarse.enlarge(base, smooth.shape), coarse.enlarge(level, smooth.shape)
