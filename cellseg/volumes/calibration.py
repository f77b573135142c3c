"""Take a stack's polarity, diameter, noise and brightness from its planes."""

import math

import numpy as np

from cellseg.arrays import Plane
from cellseg.blobs import Calibration, calibrate, find_blobs
from cellseg.blobs.spots import Pyramid, strongest_apart
from cellseg.filters import blur
from cellseg.settings import Settings

_MOST_PLANES, _MOST_PIXELS = 16, 2**21
_LOPSIDED = 4
_LEAST_CLUSTER_PIXELS, _LEAST_CELL_PIXELS, _CELLS_ACROSS = 45, 7, 4
_CONTRAST, _FILLED = 0.6, 0.2
_JUDGED, _SHARP, _RAGGED = 100, 0.29, 0.13


def calibrate_planes(stack: np.ndarray, settings: Settings) -> Calibration:
    """Calibrate on a sheet of the planes that show the most."""
    if settings.polarity == "auto":
        # The gaps in a raft of cells can outvote them in a plane, but a stack is mostly ground.
        low, middle, high = np.percentile(stack[:, ::3, ::3].astype(np.float64), (1, 50, 99))
        if high - middle > _LOPSIDED * (middle - low):
            settings = settings.model_copy(update={"polarity": "bright"})
    spreads = np.array([plane[::2, ::2].std(dtype=float) for plane in stack])
    busy = np.flatnonzero(spreads >= min(spreads.mean(), spreads.max()))
    count = int(np.clip(_MOST_PIXELS // stack[0].size, 1, min(_MOST_PLANES, len(busy))))
    chosen = busy[((np.arange(count) + 0.5) * len(busy) / count).astype(int)]
    # Every second plane is mirrored, so that the joints make no edges.
    planes = [stack[z, :: (-1) ** place] for place, z in enumerate(chosen)]
    sheet = np.concatenate(planes)
    found = calibrate(sheet, settings)
    if settings.diameter == "auto" and found.diameter > _LEAST_CLUSTER_PIXELS:
        return _members(sheet, found, settings) or found
    return found


def _members(sheet: np.ndarray, whole: Calibration, settings: Settings) -> Calibration | None:
    """The cells of a hazy spheroid, which as one round object has outvoted them.

    Unlike the texture of a large nucleus, they are sharp discs that stand out and fill the whole.
    """
    grey = whole.grey(sheet)
    detail = grey - blur(grey, whole.diameter / (2 * _CELLS_ACROSS))
    diameter = calibrate(detail, settings.model_copy(update={"polarity": "bright"})).diameter
    if not _LEAST_CELL_PIXELS < diameter < whole.diameter / _CELLS_ACROSS:
        return None
    given = {"diameter": diameter, "polarity": whole.polarity}
    cells = calibrate(sheet, settings.model_copy(update=given))
    if not _CONTRAST * whole.brightness < cells.brightness < math.inf:
        return None
    if not _are_discs(grey, cells):
        return None
    areas = [np.count_nonzero(find_blobs(sheet, settings, each).labels) for each in (cells, whole)]
    return cells if areas[0] > _FILLED * areas[1] else None


def _are_discs(grey: Plane, cells: Calibration) -> bool:
    pyramid = Pyramid(grey)
    spots = pyramid.find_spots(cells.noise, 0.2 * cells.brightness)
    is_alike = np.abs(np.log2(2 * spots.radius / cells.diameter)) < 0.7
    edges = pyramid.measure(strongest_apart(spots.take(is_alike & (spots.contrast > 0)), _JUDGED))
    is_disc = (edges.sharpness > _SHARP) & (edges.raggedness < _RAGGED)
    return bool(is_disc.sum() > _JUDGED / 3)
