"""Show the judge a volume's regions: as three sections through each, judged like planes."""

import math

import numpy as np

from cellseg.blobs.boundaries import seam_map
from cellseg.core.arrays import Floats, Labels
from cellseg.core.jit import kernel
from cellseg.core.masks import Runs, label_runs
from cellseg.judge.perceptrons import Features
from cellseg.judge.regions import ViewPlanes, describe_regions
from cellseg.volumes.blobs import VolumeBlobs
from cellseg.volumes.trials import JudgedVoxels

_RADIUS, _SIDE = 6.0, 41  # of a region in its section, and of the section, in pixels
_SECTIONS = np.array([[1, 2], [0, 2], [0, 1]])  # the axes of each
_AT_ONCE = 512  # regions
# These say the same in every section, or nothing in a volume.
_ONLY_ACROSS = (
    "red", "green", "blue", "dark", "basins", "coloured", "size", "resolution", "hugeness",
)  # fmt: skip


def describe_solids(labels: Labels, runs: Runs, blobs: VolumeBlobs, seen: JudgedVoxels) -> Features:
    """The section within a plane has a plane's names. The two along z give their mean."""
    voxels, lengths = runs.areas(), runs.stop - runs.start
    places = *np.divmod(runs.row, labels.shape[1]), (runs.start + runs.stop - 1) / 2
    centres = np.column_stack([np.bincount(runs.region, lengths * at) / voxels for at in places])
    radii = np.cbrt(voxels * blobs.aspect * 3 / (4 * math.pi))
    steps = radii[:, None] / _RADIUS / [blobs.aspect, 1, 1]
    marked = labels if blobs.valid is None else labels - ~blobs.valid
    grey, bins = seen.voxels.astype(np.float32), np.array(seen.grid.steps, float)
    across, *along = (
        _joined(
            [
                _describe(*_cut(marked, grey, bins, centres, steps, first, axes), blobs, seen)
                for first in range(0, len(voxels), _AT_ONCE)
            ]
        )
        for axes in _SECTIONS
    )
    features = {name: values for name, values in across.items() if not name.startswith("view ")}
    for name in [name for name in features if name not in _ONLY_ACROSS and name[:4] != "own "]:
        features[f"{name} along z"] = (along[0][name] + along[1][name]) / 2
    return features | {
        "size": 3 * np.log(2 * radii / blobs.diameter),
        "resolution": np.log(np.minimum(radii, 7)),
        "planes": np.log(np.minimum(radii / blobs.aspect, 4)),
        "own area": voxels,
        "own radius": radii,
        **dict(zip(("own z", "own y", "own x"), (centres * [blobs.aspect, 1, 1]).T, strict=True)),
    }


def _joined(parts: list[Features]) -> Features:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _describe(labels: Labels, grey: Floats, blobs: VolumeBlobs, seen: JudgedVoxels) -> Features:
    """The last label stands for all other cells."""
    valid, labels = labels >= 0, np.maximum(labels, 0)
    planes = ViewPlanes(
        grey, grey, (), 1, seen.noise, 1.0, seen.floor, blobs.polarity == "dark", False
    )
    seams = seam_map(grey, labels, 2 * _RADIUS)
    found = describe_regions(labels, label_runs(labels), seams, valid, planes, 2 * _RADIUS)
    return {name: values[: len(labels) // _SIDE] for name, values in found.items()}


@kernel
def _cut(
    labels: Labels,
    grey: Floats,
    bins: np.ndarray,
    centres: np.ndarray,
    steps: np.ndarray,
    first: int,
    axes: np.ndarray,
) -> tuple[Labels, Floats]:
    """One section of each region from `first` on, one below another; -1 beyond the stack."""
    count = min(_AT_ONCE, len(centres) - first)
    owners, light = (
        np.full((count * _SIDE, _SIDE), -1, np.int32),
        np.empty((count * _SIDE, _SIDE), np.float32),
    )
    at, middle = np.empty(3), _SIDE // 2
    for n in range(count):
        region = first + n
        for row in range(_SIDE):
            for column in range(_SIDE):
                at[0], at[1], at[2] = centres[region, 0], centres[region, 1], centres[region, 2]
                at[axes[0]] += (row - middle) * steps[region, axes[0]]
                at[axes[1]] += (column - middle) * steps[region, axes[1]]
                z, y, x = math.floor(at[0] + 0.5), math.floor(at[1] + 0.5), math.floor(at[2] + 0.5)
                if (
                    0 <= z < labels.shape[0]
                    and 0 <= y < labels.shape[1]
                    and 0 <= x < labels.shape[2]
                ):
                    label = labels[z, y, x]
                    if label > 0:
                        label = n + 1 if label == region + 1 else count + 1
                    owners[n * _SIDE + row, column] = label
                light[n * _SIDE + row, column] = _between(grey, at, bins)
        owners[n * _SIDE + middle, middle] = n + 1  # a section may miss a hollow region
    return owners, light


@kernel
def _between(grey: Floats, at: np.ndarray, bins: np.ndarray) -> float:
    z = min(max((at[0] + 0.5) / bins[0] - 0.5, 0.0), grey.shape[0] - 1.0)
    y = min(max((at[1] + 0.5) / bins[1] - 0.5, 0.0), grey.shape[1] - 1.0)
    x = min(max((at[2] + 0.5) / bins[2] - 0.5, 0.0), grey.shape[2] - 1.0)
    total = 0.0
    for k in range(int(z), min(int(z) + 2, grey.shape[0])):
        for j in range(int(y), min(int(y) + 2, grey.shape[1])):
            for i in range(int(x), min(int(x) + 2, grey.shape[2])):
                total += grey[k, j, i] * (1 - abs(z - k)) * (1 - abs(y - j)) * (1 - abs(x - i))
    return total
