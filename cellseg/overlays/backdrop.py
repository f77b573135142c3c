"""The contrast-stretched picture on which results are drawn."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellseg.errors import ImageError
from cellseg.regions import Reader, strips

# Short of 255, so that outlines stand out on the brightest cells.
_WHITE = 230
_SAMPLES = 2**14
_PERCENTILES = (0.2, 99.8)


class Backdrop(NamedTuple):
    """A picture, (Y, X) or (Y, X, 3), of which one pixel spans `step` pixels of the image."""

    picture: NDArray[np.uint8]
    labels: NDArray
    step: int


def make_backdrop(image: NDArray | Reader, labels: NDArray, max_side: int) -> Backdrop:
    """Scale an image down by a whole factor until it fits, and stretch it to 8 bits."""
    if not callable(image) and image.shape not in (labels.shape, (*labels.shape, 3)):
        raise ImageError(
            f"the image has shape {image.shape} but the labels {labels.shape}: "
            "give the (rows, columns) or (rows, columns, 3) image that was segmented"
        )
    read = image if callable(image) else image.__getitem__
    step = math.ceil(max(labels.shape) / max_side)
    columns = slice(0, labels.shape[1])
    small = np.concatenate(
        [_shrink(read((rows, columns)), step) for rows in strips(labels.shape, step)],
        dtype=np.float32,
    )
    if step > 1:
        middles = (np.minimum(np.arange(0, n, step) + step // 2, n - 1) for n in labels.shape)
        labels = labels[np.ix_(*middles)]
    return Backdrop(_stretch(small, labels), labels, step)


def _shrink(strip: NDArray, step: int) -> NDArray:
    if step == 1:
        return strip
    for axis in (0, 1):
        length = strip.shape[axis]
        starts = np.arange(0, length, step)
        sizes = np.diff(starts, append=length).reshape(-1, *[1] * (strip.ndim - 1 - axis))
        strip = np.add.reduceat(strip, starts, axis, np.float32) / sizes.astype(np.float32)
    return strip


def _stretch(image: NDArray[np.float32], labels: NDArray) -> NDArray[np.uint8]:
    """Map the range of the field, widened to that of its cells however few, onto 0 to _WHITE."""
    stride = math.ceil(math.sqrt(labels.size / _SAMPLES))
    sample = image[::stride, ::stride]
    low, high = np.percentile(sample, _PERCENTILES)
    in_cells = sample[labels[::stride, ::stride] > 0]
    if in_cells.size:
        cell_low, cell_high = np.percentile(in_cells, (2, 98))
        low, high = min(low, cell_low), max(high, cell_high)
    if high == low:
        low, high = image.min(), image.max()
    image -= low
    image *= (_WHITE + 0.5) / (high - low) if high > low else 0
    return np.clip(image, 0, _WHITE, out=image).astype(np.uint8)
