"""Labelled fields as the network sees them, and what it should say of them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cellseg.blobs.calibration import white_noise
from cellseg.blobs.grey import colour_planes, value_range
from cellseg.core.arrays import Floats, Labels
from cellseg.core.jit import kernel
from cellseg.network.inputs import CELL, CHANNELS, STRIDE, Levels, at_network_size, network_inputs
from cellseg.training.labelled import median_diameter

CROP = 80  # points
_SIZE_SPREAD = 0.22  # of the logarithm of the cells' size, which is never known exactly
# A share of the fields is shown at a wrong size, or as a negative, and then holds no cells. So the
# network takes no chromatin or gaps for nuclei, and can tell which size is right.
_TOO_NEAR, _TOO_FAR, _NEGATIVE = 0.045, 0.015, 0.02
_NEAR_SIZES, _FAR_SIZES = (55, 130), (2.5, 4.5)  # points
_CLEAR = 0.5  # standard deviations by which cells differ from their surroundings...
_EITHER_WAY = 0.25  # ...or else their polarity is a guess; and so it is in this share of colours
_LARGEST = 256  # points along a side


class Scene(NamedTuple):
    """One or three planes between their `Levels`, and the true labels."""

    colours: np.ndarray
    truth: np.ndarray


def make_scene(image: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> Scene:
    planes = colour_planes(image, *value_range(image))
    diameter = median_diameter(truth) if truth.any() else np.exp(rng.uniform(1.4, 4.5))
    size, lot = CELL * np.exp(np.clip(rng.normal(), -2.6, 2.6) * _SIZE_SPREAD), rng.random()
    is_shown = lot > _TOO_NEAR + _TOO_FAR
    if not is_shown and diameter > CELL:
        size = rng.uniform(*(_NEAR_SIZES if lot < _TOO_NEAR else _FAR_SIZES))
    else:
        is_shown = True
    step = diameter / size
    colours = at_network_size(planes, step)
    middles = (
        np.minimum((np.arange(count) + 0.5) * step, length - 1).astype(int)
        for count, length in zip(colours.shape[1:], truth.shape, strict=True)
    )
    truth = truth[np.ix_(*middles)]
    rise = _rise(colours.mean(0), truth > 0)
    sign = 1.0 if rise >= 0 else -1.0
    if abs(rise) < _CLEAR or len(planes) == 3:
        sign *= -1 if rng.random() < (0.5 if abs(rise) < _CLEAR / 2 else _EITHER_WAY) else 1
    elif abs(rise) > 2 * _CLEAR and rng.random() < _NEGATIVE:
        sign, is_shown = -sign, False
    levels = Levels.of(colours, sign, white_noise(planes[0]) / max(step, 1))
    places = np.argwhere((truth > 0) | ~truth.any())
    top, left = np.maximum(places[rng.integers(len(places))] - _LARGEST // 2, 0)
    part = ..., slice(top, top + _LARGEST), slice(left, left + _LARGEST)
    kept = np.clip(levels.applied(colours[part]), -1e3, 1e3).astype(np.float16)
    return Scene(kept, (truth[part] * is_shown).astype(np.uint16))


def _rise(grey: Floats, is_cell: np.ndarray) -> float:
    """How far the cells stand above their surroundings, in standard deviations."""
    is_near = ndimage.maximum_filter(is_cell, 9)
    if is_cell.sum() in (0, is_near.sum()):
        return 0.0
    near = np.clip(grey, *np.quantile(grey[is_near], (0.02, 0.98)))
    return float(near[is_cell].mean() - near[is_near & ~is_cell].mean()) / (
        float(near[is_near].std()) + 1e-9
    )


def random_crop(scene: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The inputs and the right outputs for a part of the scene, turned and lit at random."""
    top, left = (rng.integers(max(length - CROP, 0) + 1) for length in scene.truth.shape)
    down, across, is_turned = rng.choice([-1, 1], 3)

    def cut(planes: np.ndarray) -> np.ndarray:
        part = planes[..., top : top + CROP, left : left + CROP][..., ::down, ::across]
        return part.swapaxes(-1, -2) if is_turned > 0 else part

    colours, truth = np.ascontiguousarray(cut(scene.colours), np.float32), cut(scene.truth)
    gamma, gain = np.exp(rng.normal(0, (0.18, 0.35))).astype(np.float32)
    colours = np.where(colours > 0, np.abs(colours) ** gamma, colours) * gain
    colours *= np.exp(rng.normal(0, 0.08, (len(colours), 1, 1))).astype(np.float32)
    colours += np.float32(rng.normal(0, 0.05))
    if rng.random() < 0.3:
        colours += np.float32(rng.uniform(0, 0.04)) * rng.standard_normal(colours.shape, np.float32)
    inputs, outputs = (np.zeros((count, CROP, CROP), np.float32) for count in (CHANNELS, 4))
    rows, columns = truth.shape
    inputs[: 2 * len(colours), :rows, :columns] = network_inputs(colours)
    outputs[:, :rows, :columns] = right_maps(np.ascontiguousarray(truth, np.int32))
    return inputs, outputs


@kernel
def right_maps(truth: Labels) -> Floats:
    """Foreground; depth, from 0 at a cell's outline to 1; the way down and across to its middle."""
    depth = _depths(truth)
    deepest, sums = np.zeros(truth.max() + 1), np.zeros((truth.max() + 1, 3))
    for (y, x), cell in np.ndenumerate(truth):
        weight = depth[y, x] ** 2
        deepest[cell] = max(deepest[cell], depth[y, x])
        sums[cell, 0] += weight
        sums[cell, 1] += weight * y
        sums[cell, 2] += weight * x
    maps = np.zeros((4, *truth.shape), np.float32)
    for (y, x), cell in np.ndenumerate(truth):
        if cell:
            maps[0, y, x], maps[1, y, x] = 1, depth[y, x] / deepest[cell]
            maps[2, y, x] = (sums[cell, 1] / sums[cell, 0] - y) / STRIDE
            maps[3, y, x] = (sums[cell, 2] / sums[cell, 0] - x) / STRIDE
    return maps


@kernel
def _depths(truth: Labels) -> Floats:
    """The chamfer distance to another label. The image's border is no outline."""
    rows, columns = truth.shape
    depth = np.full((rows, columns), rows + columns, np.float32)
    for way in (1, -1):
        for y in range(rows) if way > 0 else range(rows - 1, -1, -1):
            for x in range(columns) if way > 0 else range(columns - 1, -1, -1):
                for down, across in ((1, 1), (1, 0), (1, -1), (0, 1)):
                    row, column = y - way * down, x - way * across
                    if 0 <= row < rows and 0 <= column < columns:
                        before = depth[row, column] if truth[row, column] == truth[y, x] else -0.5
                        length = 1.414 if down and across else 1.0
                        depth[y, x] = min(depth[y, x], before + length)
    return depth
