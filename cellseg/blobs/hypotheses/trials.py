"""Decide which hypotheses an image needs, and try them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cellseg.blobs.calibration import Calibration, white_noise
from cellseg.blobs.grey import checked, colour_planes, value_range
from cellseg.blobs.grids import bin_period
from cellseg.blobs.hypotheses import (
    HAEMATOXYLIN,
    PLAIN,
    RIMS,
    USUAL,
    Variant,
    View,
    allowed_variants,
)
from cellseg.blobs.hypotheses.learned import Sight
from cellseg.blobs.hypotheses.views import CalibratedView, Viewer
from cellseg.blobs.regions import Blobs, Settled, threshold_blobs
from cellseg.core.arrays import Mask, Plane
from cellseg.core.filters import blur, shrink
from cellseg.judge.regions import ViewPlanes
from cellseg.network.sizing import Lens, lens_for, likely_glances, nuclei_in_merge
from cellseg.network.unet import UNet
from cellseg.settings import Settings
from cellseg.valid import with_valid_pixels

_POINTS_PER_CELL = 16
_JUDGING_BLUR = 0.6  # points
_SPARED = 6.0  # cell areas; the usual threshold's blobs up to this size are always fitted whole
# Shares of the learned view's area that, if unsure, call for a closer look, for the variants, and
# for the chain alone.
_CLOSE_CALL, _DOUBTFUL, _LOST = 0.06, 0.13, 0.8
# The usual blobs are the likeliest if they share so much of their area, and of the learned ones'.
_ALIKE = 0.7, 0.85
_MISJUDGED = 0.3  # the logarithm of a ratio of diameters
_SIGNS = {"auto": (1.0, -1.0), "bright": (1.0,), "dark": (-1.0,)}


@dataclass(frozen=True)
class Hypothesis:
    """`tuned` is its number among the `tuning.hypotheses`, or 0.

    If it `is_learned`, the network draws the blobs, and the view only shows them to the judge.
    """

    view: CalibratedView
    variant: Variant
    tuned: int = 0
    is_learned: bool = False

    @property
    def name(self) -> str:
        if self.tuned:
            return f"tuned {self.tuned}"
        own = "learned" if self.is_learned else self.view.view.name
        return ", ".join(filter(None, (own, self.variant.name)))

    @property
    def period(self) -> int:
        """After this many pixels, its coarse grids repeat."""
        diameter, lens = self.view.cells.diameter, self.view.lens
        if math.isnan(diameter):
            return 1
        bins = 1 if self.is_learned else bin_period(self.variant.diameter(diameter))
        return math.lcm(bins, _judging_step(diameter), lens.period if lens else 1)


@dataclass(frozen=True)
class Trial:
    """A hypothesis, its blobs, and the pixels that they are judged by; None if it sees no cells."""

    hypothesis: Hypothesis
    blobs: Blobs
    planes: ViewPlanes | None


class Trials:
    def __init__(
        self, image: np.ndarray, settings: Settings, mask: Mask | None, unet: UNet, threads: int = 1
    ) -> None:
        image, self.valid = with_valid_pixels(
            checked(image), mask, seek_padding=settings.padding == "auto"
        )
        if image.ndim == 3 and all((image[..., 0] == image[..., c]).all() for c in (1, 2)):
            image = image[..., 0]
        self.image, self.settings, self._unet, self._threads = image, settings, unet, threads
        self.viewer = Viewer(image, settings)
        self._viewers: dict[tuple[str, float | str], Viewer] = {}
        self._views: dict[tuple[View, str, float | str], CalibratedView] = {}
        self._planes: dict[CalibratedView, ViewPlanes] = {}
        self._sights: dict[Lens, Sight] = {}
        self._colours: dict[tuple[float, float], list[Plane]] = {}

    def search(self) -> tuple[Trial, ...]:
        """The trials that are worth fitting, the likeliest first."""
        blobs = self.settings.blobs
        most = None if blobs.hypotheses == "auto" else blobs.hypotheses
        if blobs.method != "local":
            return (self.run(Hypothesis(self._voted(USUAL), PLAIN)),)
        # Whoever accepts everything has come for spots or colonies, which the network passes over.
        learned = self._learned_hypotheses() if blobs.network and blobs.accept else []
        trials = [self.run(one) for one in (learned or self._plain_hypotheses())[:most]]
        for place, trial in enumerate(trials if learned else ()):
            is_plain = not trial.hypothesis.is_learned and trial.hypothesis.variant == PLAIN
            if is_plain and _are_alike(trial, trials[0]):
                trials.insert(0, trials.pop(place))
        return tuple(trials)

    def _learned_hypotheses(self) -> list[Hypothesis]:
        """The network chooses the size, and the threshold follows. None if it is lost."""
        readings = list(self._readings())
        if not readings:
            return []
        (sight, view, is_lit), *others = readings
        if sight.unsure_share > _LOST and math.isfinite(self._voted(USUAL).cells.brightness):
            return []
        found = [Hypothesis(view, PLAIN, is_learned=True)]
        if is_lit:
            found.append(Hypothesis(view, PLAIN))
        if sight.unsure_share > _CLOSE_CALL:
            closer = replace(view, lens=sight.lens.closer())
            found.append(Hypothesis(closer, Variant("closer"), is_learned=True))
        if sight.unsure_share > _DOUBTFUL and is_lit:
            found += [Hypothesis(view, one) for one in allowed_variants(self.settings)]
        if not is_lit and self.image.ndim == 2 and self.settings.polarity == "auto":
            diameter = view.cells.diameter  # of cells that show only as rims
            found += [Hypothesis(self.calibrated(v, v.polarity, diameter), PLAIN) for v in RIMS]
        second = Variant("second reading")
        return found + [Hypothesis(view, second, is_learned=True) for _, view, _ in others]

    def _readings(self) -> Iterator[tuple[Sight, CalibratedView, bool]]:
        """The whole image at each likely size, its view, and whether that can be thresholded."""
        colours, given = self._colour_planes(*self._range), self.settings.given_diameter
        noise, signs = white_noise(colours[0]), _SIGNS[self.settings.polarity]
        glances = likely_glances(self._unet, colours, noise, signs, given)
        is_merge = len(colours) == 3 and not self.viewer.is_lit_from_behind()
        if glances and is_merge and not given and self.settings.polarity != "dark":
            best = nuclei_in_merge(self._unet, colours, noise, glances[0])
            glances = glances if best is glances[0] else [best]
        for glance in glances:
            lens = lens_for(colours, glance, given or glance.diameter, noise)
            sight = self._sight(lens, *self._range)
            if not given and abs(math.log(sight.diameter() / glance.diameter)) > _MISJUDGED:
                lens = lens_for(colours, glance, sight.diameter(), noise)
                sight = self._sight(lens, *self._range)  # the window was not typical
            if math.isfinite(sight.diameter()):
                base = Calibration(*self._range, (), given or sight.diameter(), noise, 0, ())
                yield sight, *sight.calibrated(self.viewer, base)

    def _plain_hypotheses(self) -> list[Hypothesis]:
        """The papers' chain alone: the spots of the image vote on the size."""
        usual = self._voted(USUAL)
        found = [Hypothesis(usual, PLAIN)]
        if self.image.ndim == 3 and self.settings.polarity != "bright":
            stained = self.viewer.calibrate(HAEMATOXYLIN)
            found += [Hypothesis(stained, PLAIN)] if stained else []
        if math.isfinite(usual.cells.brightness):
            found += [Hypothesis(usual, one) for one in allowed_variants(self.settings)]
        return found

    def _voted(self, view: View) -> CalibratedView:
        found = self.viewer.calibrate(view)
        assert found is not None
        return found

    def calibrated(self, view: View, polarity: str, diameter: float | str) -> CalibratedView:
        """A view with this polarity and diameter in place of the settings'."""
        key = polarity, self.settings.diameter if diameter == "auto" else diameter
        if key not in self._viewers:
            given = self.settings.model_copy(update={"polarity": key[0], "diameter": key[1]})
            self._viewers[key] = Viewer(self.image, given)
        if (view, *key) not in self._views:
            viewer = self._viewers[key]
            found = viewer.calibrate(
                view if self.image.ndim == 3 else replace(view, colour="usual")
            )
            found = found or viewer.calibrate(USUAL)
            assert found is not None
            self._views[view, *key] = found
        return self._views[view, *key]

    def run(self, hypothesis: Hypothesis) -> Trial:
        calibrated, given = hypothesis.view, self.settings.blobs
        cells, viewer = calibrated.cells, self.viewer
        has_cells = math.isfinite(cells.brightness)
        plane = viewer.plane(calibrated) if has_cells else viewer.source_plane(calibrated.source)
        sight = self._sight(calibrated.lens, cells.low, cells.span) if calibrated.lens else None

        def thresholded(settled: Settled | None) -> Blobs:
            variant = hypothesis.variant.of_view(calibrated.view)
            return threshold_blobs(self.image, plane, cells, given, variant, self.valid, settled)

        if not sight:
            blobs = thresholded(None)
        elif hypothesis.is_learned:
            is_bound = (given.level, given.dimmest) != ("auto", "auto")
            within = thresholded(None) if is_bound else None
            blobs = sight.blobs(cells, given.smallest, self.valid, within)
        else:
            blobs = thresholded(Settled(sight.settled, _SPARED * (hypothesis.variant == PLAIN)))
        if has_cells and calibrated not in self._planes:
            self._planes[calibrated] = self._view_planes(calibrated, plane, sight)
        return Trial(hypothesis, blobs, self._planes.get(calibrated))

    @cached_property
    def _range(self) -> tuple[float, float]:
        return value_range(self.image)

    def _colour_planes(self, low: float, span: float) -> list[Plane]:
        if (low, span) not in self._colours:
            self._colours[low, span] = colour_planes(self.image, low, span)
        return self._colours[low, span]

    def _sight(self, lens: Lens, low: float, span: float) -> Sight:
        if lens not in self._sights:
            maps = lens.read(self._unet, self._colour_planes(low, span), self._threads)
            self._sights[lens] = Sight(lens, maps, self.image.shape[:2])
        return self._sights[lens]

    def _view_planes(
        self, calibrated: CalibratedView, plane: Plane, sight: Sight | None
    ) -> ViewPlanes:
        cells, source = calibrated.cells, calibrated.source
        step = _judging_step(cells.diameter)
        grey = self.viewer.source_plane(source)
        coarse = _coarse(plane, step)
        colours = self._colour_planes(source.low, source.span) if self.image.ndim == 3 else []
        return ViewPlanes(
            coarse,
            coarse if plane is grey else _coarse(grey, step),
            tuple(_coarse(colour, step) for colour in colours),
            step,
            cells.noise if plane is grey else source.noise,
            cells.brightness,
            calibrated.floor,
            is_dark=cells.polarity == "dark",
            is_basins=calibrated.view.filter == "basins",
            maps=sight.for_judge if sight else None,
        )


def _are_alike(one: Trial, other: Trial) -> bool:
    first, second = one.blobs.labels > 0, other.blobs.labels > 0
    own, others, shared = (int(np.count_nonzero(x)) for x in (first, second, first & second))
    return shared > _ALIKE[0] * own and shared > _ALIKE[1] * others


def _judging_step(diameter: float) -> int:
    return max(1, round(diameter / _POINTS_PER_CELL))


def _coarse(plane: Plane, step: int) -> Plane:
    return blur(shrink(plane, step), _JUDGING_BLUR)
