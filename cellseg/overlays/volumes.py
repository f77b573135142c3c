"""A volume's cells as a flat drawing, which the overlay and the report's viewer share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from skimage.draw import disk

from cellseg.overlays.sections import Sheet
from cellseg.overlays.solids import centres, solid_sections
from cellseg.segmentation import Segmentation

_DOT_PER_DIAMETER = 0.12
_DOT_RADII_PX = 1.5, 4.5


class FlatVolume(NamedTuple):
    picture: NDArray[np.uint8]  # RGB, without any cells drawn
    labels: NDArray[np.int32]  # the cells' sections, and a dot for each cell on the projection
    solids: list[tuple[int, NDArray]]  # as from `solid_sections`, of the fitted cells
    scale: float  # the picture's pixels for each of the image's


def flatten(image: NDArray, segmentation: Segmentation, max_side: int) -> FlatVolume:
    sheet = Sheet(segmentation.labels, segmentation.z_ratio, max_side)
    labels = sheet.labels(segmentation.labels)
    assert sheet.projection
    radius = np.clip(_DOT_PER_DIAMETER * segmentation.diameter * sheet.scale, *_DOT_RADII_PX)
    inside = np.clip(centres(segmentation), 0, np.array(segmentation.labels.shape) - 1)
    projected = labels[sheet.projection.window]
    spots = sheet.projection.place(inside)[:, ::-1] - sheet.projection.corner
    for label, spot in enumerate(spots.round(), 1):
        projected[disk(spot, radius, shape=projected.shape)] = label
    fitted = segmentation.ellipses["fitted"]
    solids = [(row, line) for row, line in solid_sections(sheet, segmentation) if fitted[row]]
    picture = sheet.picture(image, segmentation.labels, segmentation.polarity)
    return FlatVolume(picture, labels, solids, sheet.scale)
