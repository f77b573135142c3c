"""All that is decided once per image: polarity, cell size and cell brightness."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cellseg.arrays import Plane
from cellseg.blobs.grey import LUMINANCE, checked, grey_plane, value_range
from cellseg.blobs.spots import Spots, find_spots, strongest_apart
from cellseg.settings import DEFAULTS, Settings

_SIGNIFICANCE = 8.0
_SPOTS = 300


@dataclass(frozen=True)
class Calibration:
    """`low`, `span` and `weights` make a grey plane with bright cells; levels are in its units.

    The diameter is NaN where the image shows no cells and none was given.
    """

    low: float
    span: float
    weights: tuple[float, ...]
    diameter: float
    noise: float
    brightness: float

    @property
    def polarity(self) -> str:
        return "dark" if sum(self.weights) < 0 else "bright"

    def grey(self, image: np.ndarray) -> Plane:
        return grey_plane(image, self.low, self.span, self.weights)


def calibrate(image: np.ndarray, settings: Settings = DEFAULTS) -> Calibration:
    """Calibrate on an image, or on a sample of one that is then segmented in tiles."""
    return calibrated_grey(checked(image), settings)[0]


def calibrated_grey(image: np.ndarray, settings: Settings) -> tuple[Calibration, Plane]:
    low, span = value_range(image)
    weights: tuple[float, ...] = LUMINANCE if image.ndim == 3 else (1.0,)
    grey = grey_plane(image, low, span, weights)
    noise = _white_noise(grey)
    spots = find_spots(grey, noise, _SIGNIFICANCE)
    bright = strongest_apart(spots.take(spots.contrast > 0), _SPOTS)
    dark = strongest_apart(spots.take(spots.contrast < 0), _SPOTS)
    is_dark = settings.polarity == "dark" or (
        settings.polarity == "auto" and _salience(dark) > _salience(bright)
    )
    if is_dark:
        weights, grey = tuple(-weight for weight in weights), -grey
    cells = dark if is_dark else bright
    diameter, brightness = math.nan, math.inf
    if len(cells.x):
        votes = cells.contrast**2 * cells.radius**1.5
        diameter = 2.2 * weighted_median(cells.radius, votes)
        brightness = weighted_median(np.abs(cells.contrast), votes)
    calibration = Calibration(low, span, weights, diameter, noise, brightness)
    if settings.diameter != "auto":
        calibration = replace(calibration, diameter=settings.diameter)
    return calibration, grey


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values, kind="stable")
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])


def _salience(spots: Spots) -> float:
    return float((np.abs(spots.contrast) ** 3 * spots.radius**1.5).sum())


def _white_noise(grey: Plane) -> float:
    rows = grey[:: max(1, len(grey) // 32)]
    return float(np.abs(np.diff(rows, 2)).mean()) if grey.shape[1] > 2 else 0.0
