"""The learned view of an image, and what it tells the threshold: size, brightness and colour."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from skimage.measure import label

from cellseg.blobs.calibration import ABSORBED, EVEN, Calibration, background_colour, white_noise
from cellseg.blobs.hypotheses import HAEMATOXYLIN, USUAL, View
from cellseg.blobs.hypotheses.views import COLOUR_WEIGHTS, CalibratedView, Viewer
from cellseg.blobs.margin import margin_map
from cellseg.blobs.regions import Blobs
from cellseg.core.arrays import Floats, Labels, Mask, Plane
from cellseg.core.filters import dilate
from cellseg.core.masks import label_runs, paint_regions
from cellseg.judge.maps import Maps
from cellseg.network.inputs import CELL, resample
from cellseg.network.parting import Parts, in_pixels, part
from cellseg.network.sizing import Lens
from cellseg.network.unet import FOREGROUND

SURE = 0.74  # of a part; no other hypothesis need look at it again
_SMALLEST = 0.08  # cell areas, unless the settings say
_SLACK = 0.07  # cell diameters around a sure cell that are settled with it
_ODDS_SPAN = 8.0  # the log-odds of foreground, as a threshold's height, for placing the outline
_SAMPLED = 96  # points along each side, for comparing colours
_LIT = 0.32  # the least correlation with the foreground at which a plane is worth thresholding


@dataclass(frozen=True)
class Sight:
    """The network's `maps` of an image of this `shape`."""

    lens: Lens
    maps: Floats
    shape: tuple[int, int]

    @cached_property
    def parts(self) -> Parts:
        return part(self.maps)

    @cached_property
    def for_judge(self) -> Maps:
        return Maps.of(self.maps, self.lens.step)

    @cached_property
    def settled(self) -> Mask:
        """The sure cells, and a little around them."""
        is_sure = np.append(0, self.parts.sureness > SURE).astype(np.float32)[self.parts.labels]
        return self._enlarged(dilate(is_sure, round(_SLACK * CELL))) > 0.5

    @property
    def unsure_share(self) -> float:
        _, area, sureness = self.parts
        return float(area @ (sureness <= SURE) / area.sum()) if area.any() else 1.0

    def diameter(self) -> float:
        """NaN if it shows no cells."""
        return self.lens.step * self.parts.width()

    def blobs(
        self, cells: Calibration, smallest: float | str, valid: Mask | None, within: Blobs | None
    ) -> Blobs:
        """Each part is a blob. They take the outlines of the blobs `within`, if those are given."""
        odds, points = self._enlarged(self.maps[..., FOREGROUND]), self.parts.labels
        if within:
            odds, points = (within.labels > 0).astype(np.float32), _spread(points)
        labels = in_pixels(points, self.lens.step, odds)
        runs = label_runs(label(labels if valid is None else labels * valid).astype(np.int32))
        share = _SMALLEST if isinstance(smallest, str) else smallest
        labels = paint_regions(
            runs, runs.areas() > share * math.pi / 4 * cells.diameter**2, self.shape
        )
        level = np.full(self.shape, _ODDS_SPAN, np.float32)
        margin = within.margin if within else margin_map(odds + level, level, labels)
        no_seams = np.zeros(self.shape, np.uint8)
        return Blobs(labels, margin, no_seams, cells.diameter, cells.polarity, 1.0, valid, True)

    def calibrated(self, viewer: Viewer, base: Calibration) -> tuple[CalibratedView, bool]:
        """The view whose plane is most like the foreground, and whether it is like it at all.

        `base` has the image's range, and the cells' diameter.
        """
        every = 1 + math.isqrt(self.parts.labels.size) // _SAMPLED
        is_cell = self.maps[::every, ::every, FOREGROUND] > 0
        if not is_cell.any():  # too sparse for a sample
            every, is_cell = 1, self.maps[..., FOREGROUND] > 0
        places = (
            np.minimum((np.arange(count) * every + 0.5) * self.lens.step, length - 1).astype(int)
            for count, length in zip(is_cell.shape, self.shape, strict=True)
        )
        sample = viewer.image[np.ix_(*places)]
        rated = [
            (
                _correlation(grey := source.grey(sample, despeckled=False), is_cell),
                view,
                source,
                grey,
            )
            for view, source in _sources(viewer, base)
        ]
        likeness, view, source, grey = max(rated, key=lambda one: one[0])
        glass = np.quantile(grey[~is_cell], 0.4) if not is_cell.all() else grey.min()
        noise = white_noise(viewer.source_plane(source))
        brightness = max(float(np.quantile(grey[is_cell], 0.6) - glass), noise, 1e-6)
        colour = background_colour(viewer.image, source.polarity)
        cells = replace(source, noise=noise, brightness=brightness, background_colour=colour)
        found = CalibratedView(view, cells, viewer.floor(cells), cells, lens=self.lens)
        return found, likeness > min(_LIT, 2 * math.sqrt(is_cell.mean()))

    def _enlarged(self, plane: Plane) -> Plane:
        return resample(np.ascontiguousarray(plane), 1 / self.lens.step, self.shape)


def _sources(viewer: Viewer, base: Calibration) -> list[tuple[View, Calibration]]:
    """Each way of making a grey plane that the settings allow."""
    found = [(USUAL, replace(base, weights=(sign,))) for sign in (1.0, -1.0)]
    if viewer.image.ndim == 3:
        found = [(USUAL, replace(base, weights=weights)) for weights in (EVEN, ABSORBED)]
        for colour in ("red", "green", "blue"):
            own = np.array(COLOUR_WEIGHTS[colour])
            found += [(View(colour), replace(base, weights=tuple(sign * own))) for sign in (1, -1)]
        if viewer.is_lit_from_behind():
            weights = COLOUR_WEIGHTS["haematoxylin"]
            found.append((HAEMATOXYLIN, replace(base, weights=weights, is_density=True)))
    return [one for one in found if viewer.settings.polarity in ("auto", one[1].polarity)]


def _correlation(grey: Plane, is_cell: Mask) -> float:
    """Nothing counts beyond the cells' own range, or a little bright dirt would decide."""
    values = np.minimum(grey, np.quantile(grey[is_cell], 0.9)).astype(np.float64)
    spread = values.std() * is_cell.std()
    return float((values - values.mean())[is_cell].sum() / values.size / spread) if spread else 0.0


def _spread(labels: Labels) -> Labels:
    """Give the points around the parts to them, for outlines that run farther out."""
    for _ in range(round(CELL / 4)):
        labels = np.where(labels > 0, labels, dilate(labels.astype(np.float32), 1).astype(np.int32))
    return labels
