"""Measure the cells of one window. A cell's figures do not depend on which window holds it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellseg.measure.intensity import describe
from cellseg.measure.shape import measure_shapes
from cellseg.measure.spots import find_spots
from cellseg.measure.surroundings import (
    background_levels,
    background_samples,
    edge_sharpness,
    ring_labels,
)
from cellseg.regions import Columns, Window, for_kernel, pixels_of
from cellseg.settings import Settings

_OUTWARD = np.array([-1, -1, 1, 1])


class WindowFigures(NamedTuple):
    shapes: Columns
    channels: list[Columns]
    spots: Columns


@dataclass(frozen=True)
class WindowMeter:
    """How one field is measured."""

    settings: Settings
    diameter: float
    polarity: str
    take: Callable[[NDArray], NDArray] | None

    @property
    def _background_reach(self) -> int:
        return round(2 * self.diameter) + 8

    @property
    def _edge_reach(self) -> int:
        """Return the distance from its edge at which a cell's light has faded."""
        return max(round(self.diameter / 5), 3)

    @property
    def _ring_reach(self) -> int:
        return self.settings.intensity.ring_gap_px + self.settings.intensity.ring_width_px

    @property
    def margin(self) -> int:
        """Return how much a window must hold around its cells."""
        return max(self._background_reach + self._edge_reach, 2 * self._ring_reach + 1)

    def measure(
        self,
        window: Window,
        labels: NDArray,
        pixels: NDArray,
        cells: NDArray,
        boxes: NDArray,
        spot_channel: int | None,
    ) -> WindowFigures:
        """Measure `cells`, given the window's labels and pixels and their boxes in the field."""
        labels = for_kernel(labels)
        origin = np.array([side.start for side in window])
        boxes = boxes - np.tile(origin, 2)
        intensity = self.settings.intensity

        shapes = {"label": cells} | measure_shapes(labels, cells, boxes, origin)
        segmented = np.moveaxis(pixels, 0, -1) if self.take is None else self.take(pixels)
        shapes["sharpness"] = edge_sharpness(
            _grey(segmented), labels, cells, boxes, self._edge_reach
        )

        inside = pixels_of(labels, cells, boxes)
        clear = background_samples(labels, boxes, self._background_reach, self._edge_reach)
        ring = None
        if intensity.ring_width_px:
            rings = ring_labels(labels, intensity.ring_gap_px, intensity.ring_width_px)
            ring = pixels_of(rings, cells, boxes + self._ring_reach * _OUTWARD)
            shapes["ring_area_px"] = np.diff(ring.starts)

        channels, spots = [], {}
        for index, channel in enumerate(pixels):
            plane = for_kernel(channel, np.float64)
            figures = describe(plane, inside)._asdict()
            figures["background"] = (
                background_levels(plane.ravel(), clear, self.polarity == "bright")
                if intensity.background == "local"
                else np.full(len(cells), intensity.background)
            )
            if ring is not None:
                around = describe(plane, ring)
                figures["ring_mean"] = around.mean
                figures["ring_error"] = around.std / np.sqrt(np.maximum(np.diff(ring.starts), 1))
            if index == spot_channel:
                spots = find_spots(plane, labels, origin, self.settings.spots)
                spots = join([spots], np.isin(spots["label"], cells))
            channels.append(figures)
        return WindowFigures(shapes, channels, spots)


def join(parts: Sequence[Columns], order: NDArray | slice = slice(None)) -> Columns:
    """Put the rows of several windows into one table."""
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def _grey(image: NDArray) -> NDArray:
    planes = np.moveaxis(np.atleast_3d(image), -1, 0)
    grey = np.array(planes[0], np.float64, order="C")
    for plane in planes[1:]:
        grey += plane
    return grey
