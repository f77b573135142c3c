"""The default threshold, which follows the background and the brightness of each cell.

It varies slowly, so it is worked out on the coarse grid. Lengths below are in cell diameters.
"""

import numpy as np

from cellseg.blobs.backgrounds import Background
from cellseg.blobs.calibration import Calibration
from cellseg.blobs.faint import expected_brightness
from cellseg.blobs.grids import Grids
from cellseg.core.arrays import Plane
from cellseg.core.filters import blur, dilate, enlarge, erode, shrink, slopes

_NOISE_BLUR, _LEAST_BLUR_PIXELS = 0.022, 0.6
_TEXTURE_BLUR = 0.1  # so that a speck of chromatin does not pass for the cell's brightness
_REACH = 0.36  # how far inside its edge a cell has reached its brightness
_GAP_DEPTH = 0.15  # of the typical brightness; a shallower dip is texture, not a gap
_BACKGROUND_BLUR, _ROUGHNESS_BLUR = 0.5, 1.2
_ROUGHNESSES = 4.0  # how far a cell must rise above an uneven background...
_MOST_ASKED = 0.65  # ...up to this share of the expected brightness
_GLOW = 0.2  # a cell brighter than expected glows, and is outlined this much lower on its excess
_LEEWAY = 0.14  # how far above the background's `level` an outline may be moved
_EDGE_BLUR, _EDGE_PULL = 0.12, 0.5
_BELOW_EDGE = 0.5  # the level at which the outline is the steepest line itself
_NEIGHBOUR_REACH, _NEIGHBOUR_RATIO = 0.3, 1.25


def local_threshold(
    grey: Plane, calibration: Calibration, background: Background, smoothing: float = 0
) -> tuple[Plane, Plane]:
    """Return the smoothed height above the background, and the height at which a cell begins."""
    grids = Grids.of(calibration.diameter)
    sigma = max(_LEAST_BLUR_PIXELS, max(_NOISE_BLUR, smoothing) * calibration.diameter)
    height, noise = blur(grey, sigma), calibration.noise / sigma
    coarse = shrink(height, grids.step)
    expected = np.full_like(coarse, calibration.brightness)
    if background.faint:
        expected = expected_brightness(coarse, grids, calibration.brightness, noise)
    gaps = erode(coarse, grids.background_step // 2) + (_GAP_DEPTH * calibration.brightness + noise)
    coarse = blur(coarse, _TEXTURE_BLUR * grids.cell)
    lowest = _lowest_background(coarse, gaps, grids, background.width)
    peak = blur(dilate(coarse, grids.radius(_REACH)), _TEXTURE_BLUR * grids.cell)
    base, roughness = _mean_background(lowest, coarse, peak, expected, grids, background.margin)
    coarse -= base
    peak -= base
    level = _outline_level(coarse, peak, expected, grids, background.level)
    np.maximum(level, np.minimum(_ROUGHNESSES * roughness, _MOST_ASKED * expected), out=level)
    np.maximum(level, np.maximum(background.dimmest * expected, np.float32(noise)), out=level)
    _spare_dim_neighbours(level, coarse, grids)
    height -= enlarge(base, grids.step, grey.shape)
    return height, enlarge(level, grids.step, grey.shape)


def _lowest_background(coarse: Plane, gaps: Plane, grids: Grids, width: float) -> Plane:
    """A grey opening. Narrow gaps count too, or a whole colony would be background."""
    step = grids.background_step
    lowest = np.minimum(shrink(coarse, step), gaps[::step, ::step])
    radius = max(1, round(width * grids.cell / step))
    return blur(dilate(erode(lowest, radius), radius), radius / 2)


def _mean_background(
    base: Plane, coarse: Plane, peak: Plane, expected: Plane, grids: Grids, margin: float
) -> tuple[Plane, Plane]:
    """Raise the lowest background to the local mean of all that stays well under the cells.

    Also return the mean deviation from it.
    """
    step, cell, shape = grids.background_step, grids.cell / grids.background_step, coarse.shape
    coarse, peak, expected = (shrink(plane, step) for plane in (coarse, peak, expected))
    rise = coarse - base
    is_low = (rise < margin * np.maximum(peak - base, expected)).astype(np.float32)
    weight = 0.95 * erode(is_low, 1) + 0.05 * is_low  # the glow beside a cell hardly counts
    base += _local_mean(rise, weight, _BACKGROUND_BLUR * cell, 0.02)
    roughness = _local_mean(np.abs(coarse - base), weight, _ROUGHNESS_BLUR * cell, 0.02)
    return enlarge(base, step, shape), enlarge(roughness, step, shape)


def _outline_level(
    height: Plane, peak: Plane, expected: Plane, grids: Grids, share: float
) -> Plane:
    """A share of the nearby peak, drawn towards the height of the steepest edge nearby."""
    highest = (share + _LEEWAY) * peak
    by_peak = np.minimum((share - _GLOW) * peak + _GLOW * expected, highest)
    edge = _local_mean(height, np.square(slopes(height)), _EDGE_BLUR * grids.cell, 1e-12)
    by_edge = np.minimum(edge + (share - _BELOW_EDGE) * peak, highest)
    return by_peak + _EDGE_PULL * (by_edge - by_peak)


def _spare_dim_neighbours(level: Plane, height: Plane, grids: Grids) -> None:
    """Keep a bright cell's level from cutting a moat into a dim cell beside it."""
    is_cell = erode(height - level, 1) > 0
    lowest = erode(np.where(is_cell, level, np.float32(np.inf)), grids.radius(_NEIGHBOUR_REACH))
    np.minimum(level, blur(np.minimum(level, _NEIGHBOUR_RATIO * lowest), 0.7), out=level)


def _local_mean(values: Plane, weight: Plane, sigma: float, doubt: float) -> Plane:
    """Where the weights come to less than `doubt`, the mean fades to 0."""
    return blur(values * weight, sigma) / (blur(weight, sigma) + np.float32(doubt))
