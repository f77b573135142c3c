"""Stage 1: tell cells from their ground. A blob is one cell, or a clump of touching ones."""

import math
from dataclasses import dataclass

import numpy as np

from cellseg.arrays import Bytes, Labels
from cellseg.blobs.calibration import Calibration, calibrate, calibrated_grey
from cellseg.blobs.evidence import boundary_map
from cellseg.blobs.margin import margin_map
from cellseg.blobs.grey import checked
from cellseg.blobs.grounds import ground_for
from cellseg.blobs.local import local_threshold
from cellseg.masks import fill_holes, label, open_mask
from cellseg.settings import DEFAULTS, Settings

__all__ = ["Blobs", "Calibration", "calibrate", "find_blobs"]

HOLE = 0.08
OPEN = 0.055


@dataclass(frozen=True)
class Blobs:
    """The blobs of one image, with all that later stages need of its pixels.

    `labels` numbers the 8-connected blobs from 1. `margin` places the outline between pixels.
    `boundary` is the evidence, from 0 to 255, that a pixel of a blob lies between two cells.
    """

    labels: Labels
    margin: Bytes
    boundary: Bytes
    diameter: float
    polarity: str


def find_blobs(
    image: np.ndarray, settings: Settings = DEFAULTS, calibration: Calibration | None = None
) -> Blobs:
    """Find the blobs of a (rows, columns) or (rows, columns, 3) image of any real type.

    `calibration` lets the tiles of one large image share their automatic choices.
    """
    image = checked(image)
    if calibration is None:
        calibration, grey = calibrated_grey(image, settings)
    else:
        grey = calibration.grey(image)
    diameter, nothing = calibration.diameter, np.zeros(grey.shape, np.uint8)
    if math.isinf(calibration.brightness):
        labels = np.zeros(grey.shape, np.int32)
        return Blobs(labels, nothing, nothing, diameter, calibration.polarity)
    ground = ground_for(settings.blobs, calibration.polarity)
    if settings.blobs.method == "thesis":
        from cellseg.blobs.thesis import thesis_threshold

        height, threshold = thesis_threshold(grey, diameter, settings.blobs)
    else:
        height, threshold = local_threshold(grey, calibration, ground)
    mask = open_mask(fill_holes(height > threshold, HOLE * diameter**2), OPEN * diameter)
    labels = label(mask, max(6, ground.smallest * math.pi / 4 * diameter**2))
    return Blobs(
        labels,
        margin_map(height, threshold, labels),
        boundary_map(image, height, labels, calibration, settings.blobs.evidence),
        diameter,
        calibration.polarity,
    )
