"""Turn an image into the plane that a view thresholds, and calibrate on that plane."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cellseg.blobs.calibration import Calibration, calibrate_plane, calibrated_grey
from cellseg.blobs.hypotheses import View
from cellseg.blobs.hypotheses.basins import fill_basins
from cellseg.core.arrays import Plane
from cellseg.core.filters import blur, dilate, enlarge, erode, shrink
from cellseg.network.sizing import Lens
from cellseg.settings import Settings

COLOUR_WEIGHTS = {
    "red": (1.0, 0.0, 0.0),
    "green": (0.0, 1.0, 0.0),
    "blue": (0.0, 0.0, 1.0),
    # Its amount in a mix with eosin and DAB, from the logarithms of red, green and blue: the stain
    # vectors of Ruifrok and Johnston (2001), inverted.
    "haematoxylin": (-1.878, 0.066, 0.602),
}
_SCALED_BY_SOURCE = ("compressed", "opened", "detail")
_FOR_THE_VOTE = ("opened", "detail")  # these distort the cells, so the source is thresholded
_FLOOR_SHARE = 0.15  # of the pixels lie below the background's level
_LINEAR_SHARE = 1 / 12  # `compressed` is linear up to this share of a cell
_PIXEL_BLUR = 1.0
_RIM = 0.07  # cell diameters; the half of a rim that belongs to the cell inside it


@dataclass(frozen=True)
class CalibratedView:
    """`source` makes the plane that the filter takes; `cells` describes the one that it gives."""

    view: View
    source: Calibration
    floor: float
    cells: Calibration
    aspect: float = 1.0  # in a stack: the depth of a voxel at which the cells look round...
    z_ratio: float = 1.0  # ...and its real depth, in its widths
    lens: Lens | None = None  # how the network saw the image, if it chose this view


class Viewer:
    """The views of one image. Planes that several views need are made once."""

    def __init__(self, image: np.ndarray, settings: Settings) -> None:
        self.image, self.settings = image, settings
        self._sources: dict[tuple[str, str], Calibration] = {}
        self._greys: dict[tuple[object, ...], Plane] = {}
        self._filled: dict[tuple[object, ...], tuple[Plane, Plane]] = {}

    def calibrate(self, view: View) -> CalibratedView | None:
        """None where the view does not apply to this image."""
        if view.colour == "haematoxylin" and not self.is_lit_from_behind():
            return None
        source = cells = self._source(view.colour, view.polarity)
        if view.filter in _SCALED_BY_SOURCE and math.isinf(source.brightness):
            return None
        floor = self.floor(source)
        if view.filter != "none" or view.background != "auto":
            plane = self._filtered(view, source, floor)
            cells = calibrate_plane(plane, source, self._settings_for(view))
        if view.filter in _FOR_THE_VOTE:
            cells = replace(cells, noise=source.noise)
        return CalibratedView(view, source, floor, cells)

    def floor(self, source: Calibration) -> float:
        """The background's level."""
        grey = self.source_plane(source)
        sample = np.sort(grey[:: 1 + len(grey) // 48, :: 1 + grey.shape[1] // 48], axis=None)
        return float(sample[int(_FLOOR_SHARE * len(sample))])

    def source_plane(self, source: Calibration) -> Plane:
        key = source.weights, source.is_density
        if key not in self._greys:
            self._greys[key] = source.grey(self.image)
        return self._greys[key]

    def plane(self, calibrated: CalibratedView) -> Plane:
        """The plane to threshold."""
        view, source = calibrated.view, calibrated.source
        if view.filter in _FOR_THE_VOTE:
            return self.source_plane(source)
        plane = self._filtered(view, source, calibrated.floor)
        if view.filter == "basins":
            return dilate(plane, round(_RIM * calibrated.cells.diameter))
        return plane

    def _filtered(self, view: View, source: Calibration, floor: float) -> Plane:
        grey = self.source_plane(source)
        if view.filter == "compressed":
            linear = max(_LINEAR_SHARE * source.brightness, 2 * source.noise)
            return np.arcsinh((blur(grey, _PIXEL_BLUR) - np.float32(floor)) / np.float32(linear))
        if view.filter == "opened":
            radius = max(1, round(0.6 * source.diameter))
            return blur(dilate(erode(grey, radius), radius), radius / 2)
        if view.filter == "detail":
            step = max(1, int(source.diameter / 24))
            smooth = blur(shrink(grey, step), source.diameter / 12 / step)
            return grey - enlarge(smooth, step, grey.shape)
        if view.filter == "filled":
            return self._fill(source.weights, grey)[1]
        if view.filter == "basins":
            rims, filled = self._fill(tuple(-weight for weight in source.weights), -grey)
            return np.sqrt(filled - rims)
        return grey

    def _fill(self, key: tuple[object, ...], grey: Plane) -> tuple[Plane, Plane]:
        if key not in self._filled:
            smooth = blur(grey, _PIXEL_BLUR)
            self._filled[key] = smooth, fill_basins(smooth)
        return self._filled[key]

    def _source(self, colour: str, polarity: str) -> Calibration:
        if (colour, polarity) not in self._sources:
            self._sources[colour, polarity] = self._new_source(colour, polarity)
        return self._sources[colour, polarity]

    def _new_source(self, colour: str, polarity: str) -> Calibration:
        if polarity != "usual":
            usual = self._source(colour, "usual")
            if polarity == usual.polarity:
                return usual
            return self._voted(usual.inverted(self.image))
        if colour == "haematoxylin":
            usual = self._source("usual", "usual")
            usual = usual if usual.polarity == "dark" else usual.inverted(self.image)
            return self._voted(replace(usual, weights=COLOUR_WEIGHTS[colour], is_density=True))
        source, grey = calibrated_grey(self.image, self.settings, COLOUR_WEIGHTS.get(colour))
        self._greys[source.weights, False] = grey
        return source

    def _voted(self, source: Calibration) -> Calibration:
        return calibrate_plane(self.source_plane(source), source, self.settings)

    def _settings_for(self, view: View) -> Settings:
        if view.background == "auto":
            return self.settings
        blobs = self.settings.blobs.model_copy(update={"background": view.background})
        return self.settings.model_copy(update={"blobs": blobs})

    def is_lit_from_behind(self) -> bool:
        """Only then do stains absorb: every colour of the background is well above black."""
        sample = self.image[:: 1 + len(self.image) // 32, :: 1 + self.image.shape[1] // 32]
        middle = np.median(sample, (0, 1))
        return bool(sample.min() >= 0 and middle.min() > 0.15 * sample.max())
