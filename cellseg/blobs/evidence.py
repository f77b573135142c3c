"""What may part two touching cells: dark seams, steps in brightness and changes of colour.

Each is relative to the local brightness and to the cell size. They add up to one byte a pixel.
"""

import numpy as np

from cellseg.arrays import Bytes, Labels, Mask, Plane
from cellseg.blobs.calibration import Calibration
from cellseg.blobs.filters import blur, enlarge, erode, grid_step, shrink, slopes
from cellseg.blobs.grey import rescaled
from cellseg.jit import kernel

P = dict(
    sigma=0.08,
    seam=5.0,
    step=0.0,
    step0=0.05,
    rim=0.12,
    colour=4.0,
    colour0=0.025,
    floor=0.1,
    pit=1.0,
    minsigma=0.7,
)


def boundary_map(
    image: np.ndarray,
    height: Plane,
    labels: Labels,
    calibration: Calibration,
    kinds: tuple[str, ...],
) -> Bytes:
    """The evidence, from 0 to 255, that a pixel of a blob lies between two cells."""
    step = grid_step(calibration.diameter)
    cell = calibration.diameter / step
    sigma = max(P["minsigma"], P["sigma"] * cell)
    floor = np.float32(P["floor"] * calibration.brightness)
    smooth = blur(shrink(height, step), sigma)
    evidence = np.zeros_like(smooth)
    if "seams" in kinds:
        evidence += _valleys(smooth, np.float32(P["seam"] * sigma**2), floor, np.float32(P["pit"]))
    colour = "colour" in kinds and image.ndim == 3
    if colour or ("steps" in kinds and P["step"]):
        inside = shrink((labels > 0).astype(np.float32), step)
    if "steps" in kinds and P["step"]:
        deep = erode(inside, max(1, round(P["rim"] * cell)))
        evidence += (
            P["step"]
            * deep
            * np.maximum(slopes(smooth) * sigma / (np.maximum(smooth, 0) + floor) - P["step0"], 0)
        )
    if colour:
        changes = _colour_changes(image, inside, calibration, step, sigma)
        evidence += P["colour"] * np.maximum(changes - P["colour0"], 0)
    return _within(enlarge(evidence, step, labels.shape), labels)


def _colour_changes(
    image: np.ndarray, inside: Plane, calibration: Calibration, step: int, sigma: float
) -> Plane:
    """How steeply the channels' shares of the signal change. The ground is left out."""
    span = calibration.span if calibration.polarity == "bright" else -calibration.span
    signals = [
        blur(
            np.maximum(shrink(rescaled(image[..., channel], ground, span), step), 0) * inside, sigma
        )
        for channel, ground in enumerate(calibration.ground_colour)
    ]
    total = signals[0] + signals[1] + signals[2] + np.float32(1e-9)
    squares = sum(slopes((signal + np.float32(1e-9 / 3)) / total) ** 2 for signal in signals)
    return np.sqrt(squares) * sigma


@kernel
def _valleys(smooth: Plane, gain: np.float32, floor: np.float32, pit: np.float32) -> Plane:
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
            valley = mean + spread - pit * max(mean - spread, zero)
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
