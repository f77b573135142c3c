"""Measure the cells of one window, of a plane or of a volume.

A cell's measurements do not depend on which window holds it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellseg.core.arrays import Window
from cellseg.core.illumination import Illumination
from cellseg.core.regions import Columns, PixelSets, for_kernel, pixels_of
from cellseg.measure.channels import Places, local_background, read_channel, with_gaps_filled
from cellseg.measure.extras import Region, extra_columns
from cellseg.measure.glass import Glass
from cellseg.measure.shape import measure_shapes
from cellseg.measure.spots import find_spots, find_spots_in_depth
from cellseg.measure.stains import Stains
from cellseg.measure.surroundings import background_samples, edge_sharpness, ring_labels
from cellseg.measure.voxels import measure_solids, ring_voxels, voxels_of, widest_sections
from cellseg.settings import Settings
from cellseg.valid import mirror_into_invalid

_OF_SOLID_BODIES = (
    "x_px",
    "y_px",
    "z_plane",
    "volume_voxels",
    "surface_area_px",
    "touching_neighbors",
)
_OUTWARD = np.array([-1, -1, 1, 1])


class CellColumns(NamedTuple):
    shapes: Columns
    channels: list[Columns]
    spots: Columns
    extras: Columns


@dataclass(frozen=True)
class Measurer:
    """How one field is measured. `take` picks the image on which focus is judged.

    Each channel has a name, and as its background a number, its glass, or None to go by the
    surroundings of each cell alone.
    """

    settings: Settings
    diameter: float
    polarity: str
    take: Callable[[NDArray], NDArray] | None
    names: Sequence[str]
    backgrounds: Sequence[float | Glass | None]
    illumination: Illumination | None
    z_ratio: float = 1.0
    stains: Stains | None = None  # further channels, which `names` and `backgrounds` include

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

    def measure_window(
        self,
        window: Window,
        labels: NDArray,
        pixels: NDArray,
        cells: NDArray,
        boxes: NDArray,
        spot_channel: int | None,
        bodies: tuple[NDArray, NDArray] | None,
    ) -> CellColumns:
        """Measure `cells`, given the window's labels and pixels and their boxes in the field.

        `bodies` are the window's whole cells, and their boxes.
        Invalid pixels are labelled -1.
        """
        marked = for_kernel(labels)
        is_invalid = marked < 0
        labels = np.maximum(marked, 0) if is_invalid.any() else marked
        origin = np.array([side.start for side in window])
        boxes = boxes - np.tile(origin, 2)
        intensity = self.settings.intensity

        shapes = {"label": cells} | measure_shapes(labels, cells, boxes, origin)
        shapes["sharpness"] = self._sharpness(pixels, marked, cells, boxes)
        regions = {"cell": Region(labels, boxes, pixels_of(labels, cells, boxes))}
        around = {}
        if intensity.ring_width_px:
            rings = ring_labels(labels, intensity.ring_gap_px, intensity.ring_width_px)
            rings[is_invalid] = 0
            around["ring"] = pixels_of(rings, cells, boxes + self._ring_reach * _OUTWARD)
            shapes["ring_area_px"] = np.diff(around["ring"].starts)
        if bodies is not None:
            whole, reach = for_kernel(bodies[0]), bodies[1] - np.tile(origin, 2)
            regions["body"] = Region(whole, reach, pixels_of(whole, cells, reach))
            around["body"] = regions["body"].inside
            outside = whole * (labels == 0)
            regions["cytoplasm"] = Region(outside, reach, pixels_of(outside, cells, reach))
            around["cytoplasm"] = regions["cytoplasm"].inside
            outline = measure_shapes(whole, cells, reach, origin)
            shapes |= {f"body_{name}": values for name, values in outline.items()}
            shapes["cytoplasm_area_px"] = np.diff(around["cytoplasm"].starts)
            marked = whole - is_invalid
        clear = background_samples(marked, boxes, self._background_reach, self._edge_reach)
        places = Places(regions["cell"].inside, clear, around)
        even = self.illumination.corrected(pixels, window) if self.illumination else pixels
        if self.stains:
            densities = self.stains.densities(even)
            even, pixels = (np.concatenate([each, densities]) for each in (even, pixels))
        channels = self._channels(even, pixels, places, shapes)

        spots = {}
        if spot_channel is not None:
            plane = mirror_into_invalid(
                even[spot_channel], ~is_invalid if is_invalid.any() else None
            )
            searched = regions[self.settings.spots.within].labels
            spots = find_spots(for_kernel(plane, np.float64), searched, origin, self.settings.spots)
            spots = join([spots], np.isin(spots["label"], cells))
        levels = [with_gaps_filled(each["background"]) for each in channels]
        extras = extra_columns(even, self.names, levels, clear, cells, regions, self.settings)
        return CellColumns(shapes, channels, spots, extras)

    def measure_block(
        self,
        window: Window,
        marked: NDArray,
        pixels: NDArray,
        cells: NDArray,
        boxes: NDArray,
        spot_channel: int | None,
        bodies: tuple[NDArray, NDArray] | None,
    ) -> CellColumns:
        """Do `measure_window` on all the planes of a window of a volume."""
        intensity, z_ratio = self.settings.intensity, self.z_ratio
        marked, origin = for_kernel(marked), np.array([0, *(side.start for side in window)])
        labels = np.maximum(marked, 0) if marked.min() < 0 else marked
        boxes = boxes - np.tile(origin, 2)
        shapes = {"label": cells} | measure_solids(labels, cells, boxes, origin, z_ratio)
        around, searched = {}, labels
        if intensity.ring_width_px:
            gap, width = intensity.ring_gap_px, intensity.ring_width_px
            around["ring"] = ring_voxels(marked, cells, boxes, gap, width, z_ratio)
            shapes["ring_volume_voxels"] = np.diff(around["ring"].starts)
        if bodies is not None:
            whole, reach = for_kernel(bodies[0]), bodies[1] - np.tile(origin, 2)
            around["body"] = voxels_of(whole, cells, reach)
            around["cytoplasm"] = voxels_of(whole * (labels == 0), cells, reach)
            outline = measure_solids(whole, cells, reach, origin, z_ratio)
            shapes |= {f"body_{name}": outline[name] for name in _OF_SOLID_BODIES}
            shapes["cytoplasm_volume_voxels"] = np.diff(around["cytoplasm"].starts)
            searched = whole if self.settings.spots.within == "body" else labels
        taken = marked if bodies is None else whole - (marked < 0)
        shapes["sharpness"], clear = self._around_sections(marked, taken, pixels, cells, boxes)
        places = Places(voxels_of(labels, cells, boxes), clear, around)
        even = self.illumination.corrected(pixels, window) if self.illumination else pixels
        spots = {}
        if spot_channel is not None:
            spots = find_spots_in_depth(
                even[spot_channel], searched, origin, z_ratio, self.settings.spots
            )
            spots = join([spots], np.isin(spots["label"], cells))
        return CellColumns(shapes, self._channels(even, pixels, places, shapes), spots, {})

    def _around_sections(
        self, labels: NDArray, taken: NDArray, pixels: NDArray, cells: NDArray, boxes: NDArray
    ) -> tuple[NDArray, PixelSets]:
        """Return the sharpness and the background samples, both of which change with depth."""
        sharpness, clear = np.empty(len(boxes)), [np.empty(0, np.int64)] * len(boxes)
        clearance, planes = (
            math.ceil(self._edge_reach / self.z_ratio),
            widest_sections(labels, boxes, cells)[0],
        )
        for z in np.unique(planes).tolist():
            rows = np.flatnonzero(planes == z)
            own = for_kernel(boxes[rows][:, [1, 2, 4, 5]], np.int64)
            sharpness[rows] = self._sharpness(pixels[:, z], for_kernel(labels[z]), cells[rows], own)
            near = for_kernel(np.max(taken[max(z - clearance, 0) : z + clearance + 1], axis=0))
            starts, indices = background_samples(
                near, own, self._background_reach, self._edge_reach
            )
            for row, samples in zip(rows, np.split(indices, starts[1:-1]), strict=True):
                clear[row] = samples + z * near.size
        return sharpness, PixelSets.of(clear)

    def _sharpness(
        self, pixels: NDArray, labels: NDArray, cells: NDArray, boxes: NDArray
    ) -> NDArray:
        segmented = np.moveaxis(pixels, 0, -1) if self.take is None else self.take(pixels)
        return edge_sharpness(_grey(segmented), labels, cells, boxes, self._edge_reach)

    def _channels(
        self, even: NDArray, raw: NDArray, places: Places, shapes: Columns
    ) -> list[Columns]:
        found = []
        for channel, stored, given in zip(even, raw, self.backgrounds, strict=True):
            figures = read_channel(channel, channel if even is raw else stored, places)
            if isinstance(given, float):
                levels = np.full(len(shapes["label"]), given)
            else:
                levels = local_background(channel, places, self.polarity)
            if isinstance(given, Glass) and given.is_seen:
                # What lies around a cell is the more exact, unless it is cytoplasm or a slope.
                glass = given.at(shapes["y_px"], shapes["x_px"])
                levels = np.where(np.abs(levels - glass) <= given.tolerance, levels, glass)
            found.append(figures | {"background": levels})
        return found


def join(parts: Sequence[Columns], order: NDArray | slice = slice(None)) -> Columns:
    """Put the rows of several windows into one table."""
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def _grey(image: NDArray) -> NDArray:
    planes = np.moveaxis(np.atleast_3d(image), -1, 0)
    grey = np.array(planes[0], np.float64, order="C")
    for plane in planes[1:]:
        grey += plane
    return grey
