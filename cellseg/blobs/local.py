"""The default threshold, which follows the ground and the brightness of each cell."""

import math

import numpy as np

from cellseg.arrays import Plane
from cellseg.blobs.calibration import Calibration
from cellseg.blobs.filters import blur, dilate, enlarge, erode, shrink
from cellseg.settings.segmenting import BlobSettings

SMOOTH = 1 / 30
MIN_SMOOTH = 0.7
GROUND = 2.0
REACH = 0.25
PEAK_BLUR = 0.05
NOISE = 2.5


def local_threshold(
    grey: Plane, calibration: Calibration, settings: BlobSettings
) -> tuple[Plane, Plane]:
    """Return the smoothed height above the ground, and the height at which a cell begins."""
    diameter = calibration.diameter
    sigma = max(MIN_SMOOTH, SMOOTH * diameter)
    height = blur(grey, sigma)
    height -= _ground(height, diameter)
    step = max(1, round(diameter / 12))
    coarse = blur(shrink(height, step), PEAK_BLUR * diameter / step)
    peak = blur(dilate(coarse, max(1, round(REACH * diameter / step))), 0.08 * diameter / step)
    noise = calibration.noise / (2 * math.sqrt(math.pi) * sigma)
    floor = max(NOISE * noise, settings.dimmest * calibration.brightness)
    return height, enlarge(np.maximum(settings.level * peak, floor), step, grey.shape)


def _ground(smooth: Plane, diameter: float) -> Plane:
    step = max(2, round(diameter / 4))
    radius = max(1, round(GROUND * diameter / step))
    opened = dilate(erode(shrink(smooth, step), radius), radius)
    return enlarge(blur(opened, radius / 2), step, smooth.shape)
