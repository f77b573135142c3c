"""All that is decided once per image: its grey plane, noise, cell size and cell brightness."""

from dataclasses import dataclass, replace

import numpy as np

from cellseg.blobs.grey import checked, density_plane, grey_plane, value_range, without_hot_pixels
from cellseg.blobs.votes import vote
from cellseg.core.arrays import Plane
from cellseg.settings import DEFAULTS, Settings

EVEN = (1 / 3, 1 / 3, 1 / 3)  # dyes of any colour count alike
ABSORBED = (-0.85, -0.15, 0.0)  # nuclear stains take out red light most, eosin hardly at all


@dataclass(frozen=True)
class Calibration:
    """`low`, `span` and `weights` make a grey plane with bright cells; levels are in its units.

    With `is_density`, the weights apply to the logarithms of the colours.
    Where the image shows no cells the brightness is infinite, and the diameter NaN unless given.
    """

    low: float
    span: float
    weights: tuple[float, ...]
    diameter: float
    noise: float
    brightness: float
    background_colour: tuple[float, ...]
    is_density: bool = False

    @property
    def polarity(self) -> str:
        return "dark" if sum(self.weights) < 0 else "bright"

    def inverted(self, image: np.ndarray) -> "Calibration":
        """For cells of the other polarity, whose size and brightness are yet to be voted on."""
        other = replace(self, weights=tuple(-weight for weight in self.weights))
        return replace(other, background_colour=background_colour(image, other.polarity))

    def grey(self, image: np.ndarray, despeckled: bool = True) -> Plane:
        if self.is_density:
            plane = density_plane(image, self.low + self.span, self.weights)
        else:
            plane = grey_plane(image, self.low, self.span, self.weights)
        return without_hot_pixels(plane) if despeckled else plane


def calibrate(image: np.ndarray, settings: Settings = DEFAULTS) -> Calibration:
    """Calibrate on an image, or on a sample of one that is then segmented in tiles."""
    return calibrated_grey(checked(image), settings)[0]


def calibrated_grey(
    image: np.ndarray, settings: Settings, colour_weights: tuple[float, ...] | None = None
) -> tuple[Calibration, Plane]:
    """Calibrate, and return the grey plane that this needed, for the threshold to use."""
    low, span = value_range(image)
    is_colour = image.ndim == 3
    weights: tuple[float, ...] = colour_weights or (EVEN if is_colour else (1.0,))
    grey = without_hot_pixels(grey_plane(image, low, span, weights))
    noise = white_noise(grey)
    polarity, diameter, brightness = vote(grey, noise, settings)
    if polarity == "dark" and is_colour and not colour_weights:
        weights = ABSORBED
        grey = without_hot_pixels(grey_plane(image, low, span, weights))
        noise = white_noise(grey)
        _, diameter, brightness = vote(
            -grey, noise, settings.model_copy(update={"polarity": "dark"})
        )
    elif polarity == "dark":
        weights, grey = tuple(-weight for weight in weights), -grey
    colour = background_colour(image, polarity)
    diameter = settings.given_diameter or diameter
    return Calibration(low, span, weights, diameter, noise, brightness, colour), grey


def calibrate_plane(plane: Plane, source: Calibration, settings: Settings) -> Calibration:
    """Vote anew on a plane with bright cells that was made from the source's grey plane."""
    noise = white_noise(plane)
    _, diameter, brightness = vote(plane, noise, settings.model_copy(update={"polarity": "bright"}))
    diameter = settings.given_diameter or diameter
    return replace(source, diameter=diameter, noise=noise, brightness=brightness)


def background_colour(image: np.ndarray, polarity: str) -> tuple[float, ...]:
    if image.ndim == 2:
        return ()
    sample = image[:: 1 + len(image) // 64, :: 1 + image.shape[1] // 64]
    return tuple(np.percentile(sample, 80 if polarity == "dark" else 20, (0, 1)).tolist())


def white_noise(grey: Plane) -> float:
    """One pixel's standard deviation, from second differences along a sample of the rows."""
    sizes = np.abs(np.diff(grey[:: max(1, len(grey) // 32)], 2)).ravel()
    if not sizes.size:
        return 0.0
    # The largest quarter may be edges. The plain mean covers noise that most pixels round away.
    usual = np.sort(sizes)[: 1 + 3 * sizes.size // 4]
    return float(max(1.3 * usual.mean(), 0.25 * sizes.mean()))
