"""Turn any image into one float32 plane, whatever its bit depth, gain and offset."""

import numpy as np

from cellseg.core.arrays import Plane
from cellseg.core.errors import ImageError
from cellseg.core.filters import despeckle

_SPIKE = 3.0  # times as far above the floor as its third brightest neighbour
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]).T
_STRAY_LIGHT = 0.04  # of white; keeps the noise of the darkest pixels from ruling a logarithm


def checked(image: np.ndarray) -> np.ndarray:
    """Return the image as an array, or say why it cannot be segmented."""
    image = np.asarray(image)
    if image.dtype.kind not in "buif":
        raise ImageError(f"The pixels are of type {image.dtype}; give real numbers.")
    if not (image.ndim == 2 or (image.ndim == 3 and image.shape[2] == 3)) or image.size == 0:
        raise ImageError(
            f"The image has shape {image.shape}; give (rows, columns) or (rows, columns, 3), "
            "or for a stack of planes the setting z='volume'."
        )
    return image.view(np.uint8) if image.dtype.kind == "b" else image


def value_range(image: np.ndarray) -> tuple[float, float]:
    """The lowest value, and the span from it to the highest (1 for a constant image)."""
    low, high = float(image.min()), float(image.max())
    if not np.isfinite(high - low):
        raise ImageError(
            "The image holds NaN or infinite pixels; replace them with its background."
        )
    return low, (high - low) or 1.0


def rescaled(channel: np.ndarray, low: float, span: float) -> Plane:
    """Map low to 0 and low + span to 1."""
    # Wide types are shifted first: float32 would round a faint signal on a large offset away.
    exact = np.result_type(channel.dtype, np.float32)
    plane = np.subtract(channel, low, dtype=exact, order="C")
    plane /= span
    return plane.astype(np.float32, copy=False)


def grey_plane(image: np.ndarray, low: float, span: float, weights: tuple[float, ...]) -> Plane:
    """The weighted sum of the rescaled channels."""
    if image.ndim == 2:
        return rescaled(image, low, span / sum(weights))
    plane = np.zeros(image.shape[:2], np.float32)
    for channel, weight in enumerate(weights):
        if weight:
            plane += rescaled(image[..., channel], low, span / weight)
    return plane


def density_plane(image: np.ndarray, white: float, weights: tuple[float, ...]) -> Plane:
    """The weighted sum of the channels' logarithms, in which absorbing stains add up."""
    plane = np.zeros(image.shape[:2], np.float32)
    for channel, weight in enumerate(weights):
        light = np.maximum(rescaled(image[..., channel], 0, white), np.float32(0))
        plane += np.float32(weight) * np.log(light + np.float32(_STRAY_LIGHT))
    return plane


def colour_planes(image: np.ndarray, low: float, span: float) -> list[Plane]:
    """Each of the one or three colours, rescaled and without hot pixels."""
    colours = np.moveaxis(np.atleast_3d(image), 2, 0)
    return [without_hot_pixels(rescaled(colour, low, span)) for colour in colours]


def without_hot_pixels(plane: Plane) -> Plane:
    """Remove single hot and dead pixels, and spikes of two or three that outshine the cells."""
    plane = despeckle(plane)
    sample = np.sort(plane[:: 1 + len(plane) // 64, :: 1 + plane.shape[1] // 64], axis=None)
    floor, bright = sample[len(sample) // 100], sample[-1 - len(sample) // 50]
    rows, columns = np.divmod(np.flatnonzero(plane > 2 * bright - floor), plane.shape[1])
    down = np.clip(rows[:, None] + _AROUND[0], 0, len(plane) - 1)
    across = np.clip(columns[:, None] + _AROUND[1], 0, plane.shape[1] - 1)
    third = np.sort(plane[down, across], axis=1)[:, -3]
    is_spike = plane[rows, columns] - floor > _SPIKE * (third - floor)
    plane[rows[is_spike], columns[is_spike]] = third[is_spike]
    return plane
