"""Find the bare glass of a channel: where it shows no cell, and how bright it is there.

Glass is flat, and darker than whatever else is flat. So its level is a smooth surface under the
flat places of the field, which follows uneven light but not a sheet of cytoplasm.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cellseg.core.arrays import Mask, Plane, Reader
from cellseg.core.filters import blur, dilate, shrink
from cellseg.core.regions import for_kernel, strips
from cellseg.segmentation import Segmentation

_BLOCKS_PER_CELL, _LEAST_BLOCK = 4, 3
_MOST_PROBES = 96  # along a side
_CONTRAST_SHARE = 0.04  # what lies this near the glass, for the height of the cells, is glass
_FLAT = 0.7  # of that tolerance
_LEAST_BARE = 0.01  # of the probes
_GENTLE = 2  # tolerances from one probe to the next
_DIMMEST = 0.02  # the share of the probes from which the search starts
_ROUNDS, _MOST_ROUNDS = 5, 12
_REACH = 1.5  # cell diameters, over which the light changes little


@dataclass(frozen=True)
class Glass:
    """`levels` lie on a grid that starts at `first` with steps of `spacing`, in pixels.

    Values within `tolerance` of them are glass too. If the channel shows no glass, `is_seen` is
    False and the levels are those of its dimmest parts.
    """

    levels: Plane
    first: float
    spacing: int
    tolerance: float
    noise: float
    is_seen: bool

    def at(self, y: NDArray, x: NDArray) -> NDArray:
        places = (np.array([y, x]) - self.first) / self.spacing
        return ndimage.map_coordinates(self.levels, places, order=1, mode="nearest")

    def over(self, rows: slice, columns: slice) -> Plane:
        """The level at each pixel of a window."""
        levels = self.levels
        for axis, span in ((1, columns), (0, rows)):
            last = levels.shape[axis] - 1
            place = np.clip((np.arange(span.start, span.stop) - self.first) / self.spacing, 0, last)
            low = place.astype(int)
            share = np.expand_dims((place - low).astype(np.float32), 1 - axis)
            below, above = levels.take(low, axis), levels.take(np.minimum(low + 1, last), axis)
            levels = below + share * (above - below)
        return levels


def find_glass(read: Reader, cells: Segmentation) -> list[Glass]:
    """The glass of each channel of a plane; `read` gives the (C, Y, X) pixels of a window."""
    block = max(round(cells.diameter / _BLOCKS_PER_CELL), _LEAST_BLOCK)
    found = _glass_in_blocks(read, cells, block)
    # Between large or crowded cells, the gaps are too narrow for such blocks.
    while block > _LEAST_BLOCK and not all(glass.is_seen for glass in found):
        block = max(block // 2, _LEAST_BLOCK)
        finer = zip(found, _glass_in_blocks(read, cells, block), strict=True)
        found = [new if new.is_seen and not old.is_seen else old for old, new in finer]
    return found


def _glass_in_blocks(read: Reader, cells: Segmentation, block: int) -> list[Glass]:
    shape, diameter = cells.labels.shape, cells.diameter
    stride = max(2, math.ceil(max(shape) / block / _MOST_PROBES))
    probes, covers = [], []
    for rows in strips(shape, block * stride):
        window = rows, slice(0, shape[1])
        marked = cells.marked_labels(window)[::block, ::block]
        masks = np.float32(1) * (marked > 0), np.float32(1) * (marked < 0)
        covers.append([dilate(mask, 1)[::stride, ::stride] for mask in masks])
        planes = [for_kernel(plane, np.float32) for plane in read(window)]
        probes.append([_probe(plane, block, stride) for plane in planes])
    is_cell, is_invalid = np.concatenate(covers, axis=1) > 0
    spacing = block * stride
    found = []
    for level, roughness, noise in np.concatenate(probes, axis=2):
        is_free = ~is_cell & ~is_invalid
        dimmest = level[~is_invalid] if not is_invalid.all() else level.ravel()
        low = np.quantile(dimmest, _DIMMEST)
        noises = noise[is_free & (level <= np.quantile(dimmest, 0.3))]
        sigma = float(np.median(noises if len(noises) else noise))
        contrast = float(np.median(level[is_cell]) - low) if is_cell.any() else 0.0
        tolerance = max(sigma, _CONTRAST_SHARE * contrast, 1e-6 * abs(float(low)), 1e-30)
        is_flat = is_free & (roughness < _FLAT * tolerance)
        levels, is_bare = _surface(level, is_flat, tolerance, _REACH * diameter / spacing)
        is_seen = is_bare.sum() >= max(_LEAST_BARE * (~is_invalid).sum(), 3)
        if not is_seen:
            levels = np.full(level.shape, low, np.float32)
            # Where a counting detector records next to nothing, no darker glass can be hidden.
            is_seen = 0 <= low <= tolerance
        found.append(Glass(levels, (block - 1) / 2, spacing, tolerance, sigma, bool(is_seen)))
    return found


def _probe(plane: Plane, block: int, stride: int) -> list[Plane]:
    """On a grid: the mean of a block, how far blocks near it stray from a slope, and the noise."""
    coarse = shrink(plane, block)
    roughness = dilate(np.abs(coarse - blur(coarse, 1.0)), 1)
    lines = plane[:: block * stride]
    # Two apart, because some cameras smooth their noise.
    steps = np.abs(lines - np.pad(lines, [(0, 0), (2, 0)], "edge")[:, :-2])
    starts = np.arange(0, plane.shape[1], block * stride)
    noise = np.add.reduceat(steps, starts, axis=1) / np.diff(starts, append=plane.shape[1])
    return [coarse[::stride, ::stride], roughness[::stride, ::stride], 0.886 * noise]


def _surface(level: Plane, is_flat: Mask, tolerance: float, reach: float) -> tuple[Plane, Mask]:
    """A paraboloid through the dimmest flat patches, which takes in those that it comes near.

    In the end it bends to all of them.
    """
    if not is_flat.any():
        return level, is_flat
    y, x = (axis / max(level.shape) - 0.5 for axis in np.indices(level.shape))
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
    # The ridge keeps a small patch of glass from tilting the surface far away from it.
    ridge = np.diag([0, 1, 1, 1, 1, 1]) * 1e-4
    patches = _gentle_patches(level, is_flat, _GENTLE * tolerance)
    surface = np.full(level.shape, np.quantile(level[is_flat], _DIMMEST))
    is_joined = np.zeros_like(is_flat)
    for _ in range(_MOST_ROUNDS):
        is_near = is_flat & (level - surface < tolerance)
        is_bare = is_flat & np.isin(patches, patches[is_near | is_joined])
        if np.array_equal(is_bare, is_joined):
            break
        is_joined, own = is_bare, terms[is_bare]
        surface = terms @ np.linalg.solve(own.T @ own + len(own) * ridge, own.T @ level[is_bare])
    for _ in range(_ROUNDS):
        weight = is_bare.astype(np.float32)
        rest = (weight * (level - surface)).astype(np.float32)
        surface = surface + blur(rest, max(reach, 1.0)) / (blur(weight, max(reach, 1.0)) + 0.01)
        is_bare = is_joined | is_flat & (level - surface < tolerance)
    if is_bare.any():
        seen = surface[is_bare]
        surface = np.clip(surface, seen.min() - tolerance, seen.max() + tolerance)
    return surface.astype(np.float32), is_bare


def _gentle_patches(level: Plane, is_flat: Mask, steepest: float) -> NDArray:
    """Number the flat areas that hold no step. A glow has none, but the edge of a cell has."""
    joins = np.zeros([2 * length - 1 for length in level.shape], bool)
    joins[::2, ::2] = is_flat
    joins[1::2, ::2] = np.abs(np.diff(level, axis=0)) < steepest
    joins[::2, 1::2] = np.abs(np.diff(level, axis=1)) < steepest
    return ndimage.label(joins)[0][::2, ::2]
