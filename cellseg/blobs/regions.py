"""The blobs of one hypothesis: threshold its plane, clean the mask up and label it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cellseg.blobs.backgrounds import background_for
from cellseg.blobs.boundaries import boundary_map
from cellseg.blobs.calibration import Calibration
from cellseg.blobs.hypotheses import PLAIN, Variant
from cellseg.blobs.margin import margin_map
from cellseg.blobs.threshold import local_threshold
from cellseg.core.arrays import Bytes, Labels, Mask, Plane
from cellseg.core.jit import kernel
from cellseg.core.masks import fill_holes, label, label_runs, open_mask
from cellseg.settings.segmentation import BlobSettings

_NUCLEOLUS = 0.1  # cell areas; a larger hole is a gap between cells...
_PALE_CENTRE, _DARK = 0.6, 0.5  # ...unless all of it stays above this share of the threshold
_THREAD = 0.055  # cell diameters; the half-width of what is too thin to belong to a cell
_SLIVER = 0.15  # the same, of what is left between sure cells
_LEAST_PIXELS = 6


@dataclass(frozen=True)
class Blobs:
    """The blobs of one hypothesis, with all that their contours and ellipses need of the pixels.

    `labels` numbers the 8-connected blobs from 1. `margin` places the outline between pixels.
    `boundary` is the evidence, from 0 to 255, that a pixel of a blob lies between two cells.
    `valid` is None where every pixel counts. Blobs touch only if the network has `parted` them.
    """

    labels: Labels
    margin: Bytes
    boundary: Bytes
    diameter: float
    polarity: str
    cell_cost: float = 1.0
    valid: Mask | None = None
    parted: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.labels.shape


class Settled(NamedTuple):
    """Pixels whose cells are sure. They are cut out of blobs of over `spared` cell areas."""

    mask: Mask
    spared: float


def threshold_blobs(
    image: np.ndarray,
    grey: Plane,
    calibration: Calibration,
    settings: BlobSettings,
    variant: Variant = PLAIN,
    valid: Mask | None = None,
    settled: Settled | None = None,
) -> Blobs:
    """`grey` is the plane of the image that `calibration` describes."""
    polarity = calibration.polarity
    if math.isinf(calibration.brightness):
        nothing = np.zeros(grey.shape, np.uint8)
        labels = np.zeros(grey.shape, np.int32)
        return Blobs(labels, nothing, nothing, calibration.diameter, polarity, valid=valid)

    diameter = variant.diameter(calibration.diameter)
    brightness = calibration.brightness * variant.brightness
    calibration = replace(calibration, diameter=diameter, brightness=brightness)
    settings = variant.changed(settings)
    background = background_for(settings, is_stained=polarity == "dark" and image.ndim == 3)
    if settings.method == "thesis":
        from cellseg.blobs.thesis import thesis_threshold

        height, threshold = thesis_threshold(grey, diameter, settings)
    else:
        height, threshold = local_threshold(grey, calibration, background, variant.smoothing)
    cell_area = math.pi / 4 * diameter**2
    dark, mask, cores = _compare(height, threshold, np.float32(background.peak))
    if settled:  # a hole in a sure cell is a nucleolus or a pale centre, however dark
        dark &= ~settled.mask
    mask = fill_holes(mask, _NUCLEOLUS * cell_area, dark, _PALE_CENTRE * cell_area)
    mask = open_mask(mask, _THREAD * diameter)
    if valid is not None:
        mask &= valid
    least_area = max(_LEAST_PIXELS, background.smallest * cell_area)
    labels = label(mask, least_area, cores if settings.method == "local" else None)
    if settled:
        is_cut = np.append(False, label_runs(labels).areas() > settled.spared * cell_area)
        if is_cut.any():
            rest = open_mask(mask & ~settled.mask, _SLIVER * diameter)
            labels = label(np.where(is_cut[labels], rest, labels > 0), least_area)
    margin = margin_map(height, threshold, labels)
    del threshold, mask, dark, cores
    boundary = boundary_map(image, height, labels, calibration, settings.evidence)
    return Blobs(labels, margin, boundary, diameter, polarity, variant.cell_cost, valid)


@kernel
def _compare(height: Plane, threshold: Plane, peak: np.float32) -> tuple[Mask, Mask, Mask]:
    """What is far below the threshold, above it, and `peak` times above it."""
    masks = np.empty((3, *height.shape), np.bool_)
    for y in range(len(height)):
        line, levels, dark, above, cores = (
            height[y],
            threshold[y],
            masks[0, y],
            masks[1, y],
            masks[2, y],
        )
        for x in range(len(line)):
            dark[x] = line[x] < np.float32(_DARK) * levels[x]
        for x in range(len(line)):
            above[x] = line[x] > levels[x]
        for x in range(len(line)):
            cores[x] = line[x] > peak * levels[x]
    return masks[0], masks[1], masks[2]
