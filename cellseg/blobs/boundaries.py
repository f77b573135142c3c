"""What may part two touching cells: dark seams, and changes of colour.

The foot of a step in brightness curves like a seam, and counts as one. Each is relative to the
local brightness and to the cell size. They add up to one byte a pixel.
"""

import numpy as np

from cellseg.blobs.calibration import Calibration
from cellseg.blobs.grey import rescaled
from cellseg.blobs.grids import Grids
from cellseg.core.arrays import Bytes, Labels, Plane
from cellseg.core.filters import blur, enlarge, shrink, slopes
from cellseg.core.jit import kernel

_BLUR, _LEAST_BLUR = 0.072, 0.7  # in cell diameters, and in points of the coarse grid
_SEAM_GAIN = 5.3  # makes a seam that dips by half count in full
_DARKEST = 0.1  # of the typical brightness; in anything darker, noise would pass for seams
_COLOUR_GAIN = {"bright": 8.0, "dark": 3.0}  # a stain changes hue with its own density
_COLOUR_NOISE = 0.025


def boundary_map(
    image: np.ndarray,
    height: Plane,
    labels: Labels,
    calibration: Calibration,
    kinds: tuple[str, ...],
) -> Bytes:
    """The evidence, from 0 to 255, that a pixel of a blob lies between two cells."""
    step, cell, _, _ = Grids.of(calibration.diameter)
    sigma = max(_LEAST_BLUR, _BLUR * cell)
    gain = np.float32(_SEAM_GAIN * sigma**2 * ("seams" in kinds))
    floor = np.float32(_DARKEST * calibration.brightness)
    evidence = _valleys(blur(shrink(height, step), sigma), gain, floor)
    if "colour" in kinds and image.ndim == 3:
        inside = shrink((labels > 0).astype(np.float32), step)
        changes = _colour_changes(image, inside, calibration, step, sigma)
        evidence += _COLOUR_GAIN[calibration.polarity] * np.maximum(changes - _COLOUR_NOISE, 0)
    return _within(enlarge(evidence, step, labels.shape), labels)


def seam_map(height: Plane, labels: Labels, diameter: float) -> Bytes:
    """The seams alone, in a plane that needs no coarser grid and is 1 in a typical cell."""
    sigma = max(_LEAST_BLUR, _BLUR * diameter)
    gain = np.float32(_SEAM_GAIN * sigma**2)
    return _within(_valleys(blur(height, sigma), gain, np.float32(_DARKEST)), labels)


def _colour_changes(
    image: np.ndarray, inside: Plane, calibration: Calibration, step: int, sigma: float
) -> Plane:
    """How steeply the channels' shares of the signal change. The background is left out."""
    span = calibration.span if calibration.polarity == "bright" else -calibration.span
    signals = [
        blur(
            np.maximum(shrink(rescaled(image[..., channel], background, span), step), 0) * inside,
            sigma,
        )
        for channel, background in enumerate(calibration.background_colour)
    ]
    total = signals[0] + signals[1] + signals[2] + np.float32(1e-9)
    squares = sum(slopes((signal + np.float32(1e-9 / 3)) / total) ** 2 for signal in signals)
    return np.sqrt(squares) * sigma


@kernel
def _valleys(smooth: Plane, gain: np.float32, floor: np.float32) -> Plane:
    """The upward curvature across a line, from the eigenvalues of the Hessian."""
    rows, columns = smooth.shape
    result = np.zeros((rows, columns), np.float32)
    half, zero = np.float32(0.5), np.float32(0)
    for y in range(rows):
        above, line, below = smooth[max(y - 1, 0)], smooth[y], smooth[min(y + 1, rows - 1)]
        out = result[y]
        for x in range(columns - 2):
            centre = line[x + 1]
            xx = line[x] + line[x + 2] - centre - centre
            yy = above[x + 1] + below[x + 1] - centre - centre
            xy = half * half * (above[x] - above[x + 2] - below[x] + below[x + 2])
            mean, spread = half * (xx + yy), np.sqrt((half * (xx - yy)) ** 2 + xy * xy)
            # A nucleolus curves upward both ways, a seam only across itself.
            valley = mean + spread - max(mean - spread, zero)
            out[x + 1] = gain * max(valley, zero) / (max(centre, zero) + floor)
    return result


@kernel
def _within(evidence: Plane, labels: Labels) -> Bytes:
    result = np.empty(labels.shape, np.uint8)
    values, inside, out = evidence.ravel(), labels.ravel(), result.ravel()
    full = np.float32(255)
    for i in range(len(out)):
        out[i] = np.int32(min(full * values[i], full)) * (inside[i] != 0)
    return result
