"""All that is decided once per image: polarity, cell size and cell brightness.

Round spots of every size vote. Strong, large and elliptical ones count most, so that texture,
debris, clumps and the gaps between cells lose.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cellseg.arrays import Plane
from cellseg.blobs.grey import checked, grey_plane, value_range
from cellseg.blobs.grounds import ground_for
from cellseg.blobs.rays import Edges
from cellseg.blobs.spots import Pyramid, Spots, strongest_apart
from cellseg.settings import DEFAULTS, Settings

_EVEN = (1 / 3, 1 / 3, 1 / 3)  # dyes of any colour count alike
_ABSORBED = (-0.85, -0.15, 0.0)  # nuclear stains take out red light most, eosin hardly at all
_VOTERS = 100
_MIN_CONTRAST = 2.0  # times the noise of one pixel
_MIN_RADIUS = 1.95  # pixels; anything smaller is a cluster of hot pixels
# A wide spot without an edge is shading: radii in pixels, and the sharpness that they need.
_WIDE, _SHARP_IF_WIDE = (25, 80), (0.26, 0.31)
_OUTLIERS, _TAME = 4, 2.0
_SHARP = 0.28


@dataclass(frozen=True)
class Calibration:
    """`low`, `span` and `weights` make a grey plane with bright cells; levels are in its units.

    Where the image shows no cells the brightness is infinite, and the diameter NaN unless given.
    """

    low: float
    span: float
    weights: tuple[float, ...]
    diameter: float
    noise: float
    brightness: float
    ground_colour: tuple[float, ...]

    @property
    def polarity(self) -> str:
        return "dark" if sum(self.weights) < 0 else "bright"

    def grey(self, image: np.ndarray) -> Plane:
        return grey_plane(image, self.low, self.span, self.weights)


class _Voters(NamedTuple):
    spots: Spots
    edges: Edges


def calibrate(image: np.ndarray, settings: Settings = DEFAULTS) -> Calibration:
    """Calibrate on an image, or on a sample of one that is then segmented in tiles."""
    return calibrated_grey(checked(image), settings)[0]


def calibrated_grey(image: np.ndarray, settings: Settings) -> tuple[Calibration, Plane]:
    """Calibrate, and return the grey plane that this needed, for the threshold to use."""
    low, span = value_range(image)
    is_colour = image.ndim == 3
    weights: tuple[float, ...] = _EVEN if is_colour else (1.0,)
    grey = grey_plane(image, low, span, weights)
    noise = _white_noise(grey)
    polarity, diameter, brightness = _survey(grey, noise, settings)
    if polarity == "dark" and is_colour:
        weights = _ABSORBED
        grey = grey_plane(image, low, span, weights)
        noise = _white_noise(grey)
        _, diameter, brightness = _survey(
            -grey, noise, settings.model_copy(update={"polarity": "dark"})
        )
    elif polarity == "dark":
        weights, grey = (-1.0,), -grey
    colour: list[float] = []
    if is_colour:
        sample = image[:: 1 + len(image) // 64, :: 1 + image.shape[1] // 64]
        colour = np.percentile(sample, 80 if polarity == "dark" else 20, (0, 1)).tolist()
    if settings.diameter != "auto":
        diameter = settings.diameter
    return Calibration(low, span, weights, diameter, noise, brightness, tuple(colour)), grey


def _survey(grey: Plane, noise: float, settings: Settings) -> tuple[str, float, float]:
    """The cells' polarity, diameter and brightness."""
    pyramid = Pyramid(grey)
    spots = _cell_like(pyramid, noise, settings)
    sides = {"bright": spots.take(spots.contrast > 0), "dark": spots.take(spots.contrast < 0)}
    strengths = {name: _salience(side).sum() for name, side in sides.items()}
    balance = min(strengths.values()) / (max(strengths.values()) or 1)
    if settings.polarity != "auto":
        sides = {settings.polarity: sides[settings.polarity]}
    elif balance < 0.2:
        sides.pop(min(strengths, key=strengths.__getitem__))
    voters = {name: _voters(pyramid, side) for name, side in sides.items()}
    polarity = max(voters, key=lambda name: _round_salience(voters[name]))
    cells, edges = voters[polarity]
    if not len(cells.x):
        return polarity, math.nan, math.inf
    contrast, size_vote = cells.contrast, ground_for(settings.blobs, is_stained=False).size_vote
    # A speck of a few pixels is round by default, so some raggedness is assumed.
    roundness = np.exp(-14 * np.minimum(edges.raggedness + 0.45 / edges.radius, 0.5))
    votes = contrast**2 * cells.radius**size_vote * roundness
    radius, sharpness = (_weighted_median(x, votes) for x in (edges.radius, edges.sharpness))
    raggedness = _weighted_median(edges.raggedness, contrast**2 * cells.radius)
    alike = contrast[np.abs(np.log2(edges.radius / radius)) < 0.7]
    brightness = _weighted_median(alike, alike)
    # Noise that is not white gives spots too: ragged ones, no stronger than the grain or as
    # often dark as bright, and without an edge.
    is_grain = radius < 5.5 and brightness < min(4.5 * pyramid.grain(), 8 * noise)
    is_grain |= raggedness > 0.6 and brightness < 6 * noise
    if raggedness > 0.15 and (is_grain or (balance > 0.5 and sharpness < _SHARP)):
        return polarity, math.nan, math.inf
    # The votes favour the larger cells a little.
    return polarity, 1.85 * radius, brightness


def _cell_like(pyramid: Pyramid, noise: float, settings: Settings) -> Spots:
    """Spots that are neither noise, nor shading, nor far from a given diameter."""
    spots = pyramid.find_spots(noise, _MIN_CONTRAST * noise)
    if settings.diameter != "auto":
        spots = spots.take(np.abs(np.log2(2 * spots.radius / settings.diameter)) < 1.5)
    keep = spots.radius < _WIDE[0]
    wide = spots.take(~keep)
    needed = np.interp(wide.radius, _WIDE, _SHARP_IF_WIDE)
    edges = pyramid.measure(wide)
    keep[~keep] = (edges.sharpness > needed) & (edges.raggedness < 0.45)
    return spots.take(keep)


def _voters(pyramid: Pyramid, spots: Spots) -> _Voters:
    """The strongest spots whose rays bear them out. A hot pixel leaves ghosts on coarse levels."""
    spots = strongest_apart(spots, _VOTERS)
    edges = pyramid.measure(spots)
    real = (edges.radius > np.maximum(_MIN_RADIUS, 0.5 * spots.radius)) & (
        edges.radius < 1.9 * spots.radius
    )
    real &= edges.height > 0.4 * np.abs(spots.contrast)
    real &= (edges.sharpness > 0.15) & (edges.raggedness < 0.9)
    spots, edges = spots.take(real), Edges(*[values[real] for values in edges])
    return _Voters(spots._replace(contrast=_tamed(spots)), edges)


def _tamed(spots: Spots) -> np.ndarray:
    """Contrasts, capped by those of the other objects, so that a few bright specks cannot win.

    Only objects that are not far smaller count, or faint debris would cap a lone cell.
    """
    x, y, radius, contrast = spots.x, spots.y, spots.radius, np.abs(spots.contrast)
    apart = np.hypot(x[:, None] - x, y[:, None] - y) > 1.5 * np.maximum(radius[:, None], radius)
    is_peer = apart & (radius > 0.3 * radius[:, None])
    rank = np.maximum(_OUTLIERS, is_peer.sum(axis=1) // 8)
    order = np.argsort(-contrast, kind="stable")
    beyond = is_peer[:, order].cumsum(axis=1) > rank[:, None]
    cap = _TAME * np.where(beyond, contrast[order], 0).max(axis=1, initial=0)
    return np.where(cap > 0, np.minimum(contrast, cap), contrast)


def _salience(spots: Spots) -> np.ndarray:
    return np.abs(spots.contrast) ** 3 * spots.radius**1.5


def _round_salience(voters: _Voters) -> float:
    return float(_salience(voters.spots) @ np.exp(-14 * voters.edges.raggedness))


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values, kind="stable")
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])


def _white_noise(grey: Plane) -> float:
    """One pixel's standard deviation, from second differences along a sample of the rows."""
    sizes = np.abs(np.diff(grey[:: max(1, len(grey) // 32)], 2)).ravel()
    if not sizes.size:
        return 0.0
    # The largest quarter may be edges. The plain mean covers noise that most pixels round away.
    usual = np.sort(sizes)[: 1 + 3 * sizes.size // 4]
    return float(max(1.3 * usual.mean(), 0.25 * sizes.mean()))
