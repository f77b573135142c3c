"""Binned copies of a stack, and filters whose reach is given in cell diameters."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cellseg import filters
from cellseg.arrays import Plane

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Grid:
    """Bins of `steps` voxels, in the order z, y, x. `cell` is a typical cell's extent in bins."""

    steps: tuple[int, ...]
    cell: tuple[float, ...]

    @classmethod
    def of(cls, cell: tuple[float, ...], points: float) -> "Grid":
        """The grid with about this many points to a cell of that extent, or with all there are."""
        steps = tuple(max(1, round(extent / points)) for extent in cell)
        return cls(steps, tuple(extent / step for extent, step in zip(cell, steps, strict=True)))

    @property
    def cell_volume(self) -> float:
        return math.pi / 6 * math.prod(self.cell)

    def to_voxels(self, places: np.ndarray) -> np.ndarray:
        return (places + 0.5) * self.steps - 0.5

    def from_voxels(self, places: np.ndarray) -> np.ndarray:
        return (places + 0.5) / self.steps - 0.5

    def shrink(self, volume: Plane) -> Plane:
        """The mean of each bin; the last ones may be cut short."""
        deep, wide, _ = self.steps
        slabs = (volume[z : z + deep].mean(axis=0) for z in range(0, len(volume), deep))
        return np.stack([filters.shrink(slab, wide) for slab in slabs])

    def enlarge(self, volume: Plane, shape: tuple[int, ...]) -> Plane:
        """Undo `shrink` by linear interpolation."""
        deep, wide, _ = self.steps
        result = np.empty(shape, np.float32)
        for z in range(shape[0]):
            place = min(max((z + 0.5) / deep - 0.5, 0), len(volume) - 1)
            before, after = volume[math.floor(place)], volume[math.ceil(place)]
            plane = before + np.float32(place % 1) * (after - before)
            result[z] = filters.enlarge(plane, wide, (shape[1], shape[2]))
        return result

    def blur(self, volume: Plane, diameters: float, least_bins: float = 0.0) -> Plane:
        """Gaussian blur, of at least `least_bins` within planes and in proportion between them."""
        across = max(diameters * self.cell[1], least_bins)
        planes = np.stack([filters.blur(plane, across) for plane in volume])
        along = across * self.cell[0] / self.cell[1]
        return ndimage.gaussian_filter1d(planes, along, 0, mode="nearest", truncate=3)

    def dilate(self, volume: Plane, diameters: float) -> Plane:
        along, across, _ = (round(diameters * extent) for extent in self.cell)
        planes = np.stack([filters.dilate(plane, across) for plane in volume])
        return ndimage.maximum_filter1d(planes, 2 * along + 1, 0, mode="nearest")

    def erode(self, volume: Plane, diameters: float) -> Plane:
        return -self.dilate(-volume, diameters)

    def local_mean(self, values: Plane, weight: Plane, diameters: float, doubt: float) -> Plane:
        """Where the weights come to less than `doubt`, the mean fades to 0."""
        total = self.blur(weight, diameters) + np.float32(doubt)
        return self.blur(values * weight, diameters) / total

    def slopes(self, volume: Plane) -> list[Plane]:
        """The change over one diameter along each axis."""
        return [
            np.gradient(volume, 1 / extent, axis=axis) if volume.shape[axis] > 1 else 0 * volume
            for axis, extent in enumerate(self.cell)
        ]


def padded(box: Box, margin: int, shape: tuple[int, ...]) -> Box:
    return tuple(
        slice(max(side.start - margin, 0), min(side.stop + margin, length))
        for side, length in zip(box, shape, strict=True)
    )
