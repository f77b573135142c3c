"""Draw outlines and ellipses."""

import numpy as np
from numpy.typing import NDArray

from cellseg.colors import cell_colors
from cellseg.jit import kernel
from cellseg.overlays.backdrop import make_backdrop
from cellseg.regions import Reader, for_kernel, outline_mask
from cellseg.segmentation import Segmentation
from cellseg.settings import DEFAULTS, Settings

_DASH_PX = 3
# Ellipses of cells that are narrower than this in the picture would only hide them.
_LEAST_DIAMETER_FOR_ELLIPSES = 10


def draw_overlay(
    image: NDArray | Reader,
    segmentation: Segmentation,
    settings: Settings = DEFAULTS,
    classes: NDArray | None = None,
) -> NDArray[np.uint8]:
    """Draw each cell's outline, and its ellipse in dashes, on the contrast-stretched image.

    Parameters
    ----------
    image
        What was segmented: (rows, columns) or (rows, columns, 3). For an image too large for
        memory, a function that returns that for a window (row slice, column slice).
    classes
        Each cell's class name, to colour by. Without it neighbours get different colours, and a
        blob that no ellipse explains is red.

    Returns
    -------
    An RGB picture, scaled down by a whole factor if a side exceeds ``overlays.max_side_px``.
    """
    picture, labels, step = make_backdrop(image, segmentation.labels, settings.overlays.max_side_px)
    if labels.min() < 0 or labels.max() > len(segmentation.ellipses):
        raise ValueError("labels must lie between 0 and the number of ellipses")
    if picture.ndim == 2:
        picture = np.stack([picture] * 3, axis=-1)
    picture = for_kernel(picture, np.uint8)
    cells = segmentation.ellipses
    colors = cell_colors(cells["fitted"], settings, classes)
    if settings.overlays.ellipses and segmentation.diameter / step >= _LEAST_DIAMETER_FOR_ELLIPSES:
        fitted = cells[cells["fitted"]]
        centres = (fitted["x"] + 1j * fitted["y"] - (step - 1) * (0.5 + 0.5j)) / step
        turn = np.exp(1j * fitted["angle_rad"]) / step
        major, minor = fitted["semi_major"] * turn, fitted["semi_minor"] * turn * 1j
        _draw_ellipses(picture, centres, major, minor, colors[cells["fitted"]])
    _draw_outlines(picture, for_kernel(labels), colors)
    return picture


@kernel
def _draw_ellipses(
    picture: NDArray, centres: NDArray, majors: NDArray, minors: NDArray, colors: NDArray
) -> None:
    """Centres and half axes are complex numbers, x + iy."""
    for i in range(len(centres)):
        dashes = int(np.pi * (abs(majors[i]) + abs(minors[i])) / (2 * _DASH_PX)) + 1
        steps = 4 * _DASH_PX * dashes
        turn, phase = np.exp(2j * np.pi / steps), 1 + 0j
        for step in range(steps):
            phase *= turn
            point = centres[i] + majors[i] * phase.real + minors[i] * phase.imag
            x, y = round(point.real), round(point.imag)
            in_dash = step % (4 * _DASH_PX) < 2 * _DASH_PX - 1
            if in_dash and 0 <= y < picture.shape[0] and 0 <= x < picture.shape[1]:
                for band in range(3):
                    picture[y, x, band] = colors[i, band]


@kernel
def _draw_outlines(picture: NDArray, labels: NDArray, colors: NDArray) -> None:
    outline = outline_mask(labels)
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            if outline[y, x]:
                for band in range(3):
                    picture[y, x, band] = colors[labels[y, x] - 1, band]
