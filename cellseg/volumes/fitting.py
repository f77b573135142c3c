"""Stage 3 on a volume: explain each blob with ellipsoids, spheres or cylinders."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from cellseg.arrays import Indices, Mask
from cellseg.settings import Settings
from cellseg.solids.geometry import CENTRE, CYLINDER, ELLIPSOID, SEMI_AXES, SPHERE
from cellseg.solids.misfits import faces_and_misfits
from cellseg.volumes.choosing import Weights, choose, examine
from cellseg.volumes.grid import Grid
from cellseg.volumes.growing import closeness, grow, refit
from cellseg.volumes.seeds import find_seeds
from cellseg.volumes.space import Cloud, Lattice

if TYPE_CHECKING:
    from cellseg.volumes.blobs import VolumeBlobs
    from cellseg.volumes.surfaces import Surfaces

_SHAPES = {"ellipse": ELLIPSOID, "circle": SPHERE, "cylinder": CYLINDER}
_LATTICE_POINTS = 7
_SEED_RADIUS = 0.42
_COVERED = 0.05  # diameters around a solid
_ALIKE = 0.05  # diameters
_WEIGHTS = Weights()


@dataclass(frozen=True)
class Solids:
    """One entry a solid, sorted by blob. Every blob has at least one.

    `poses` are those of cellseg.solids, in the order z, y, x. `scale` is a voxel's size.
    """

    shape: int
    poses: np.ndarray
    scale: np.ndarray
    blob: Indices
    similarity: np.ndarray
    distance: np.ndarray


def fit_solids(blobs: "VolumeBlobs", surfaces: "Surfaces", settings: Settings) -> Solids:
    shape = _SHAPES[settings.shape]
    # An ellipsoid stays one when stretched, so it is fitted where cells look round.
    depth = blobs.aspect if shape == ELLIPSOID else blobs.z_ratio
    scale = np.array([depth, 1, 1]) / blobs.diameter
    if not blobs.binned.any():
        return Solids(shape, np.empty((0, 5, 3)), scale, np.empty(0, np.int32), *np.empty((2, 0)))
    cloud = Cloud(surfaces, scale, depth / blobs.aspect)
    fine = Lattice.of(blobs, scale, (1, 1, 1))
    coarse = Lattice.of(blobs, scale, Grid.of(blobs.grid.cell, _LATTICE_POINTS).steps)
    weights = _WEIGHTS._replace(cell=_WEIGHTS.cell * settings.ellipses.cell_cost)

    wholes = np.array([refit(shape, pose, cloud) for pose in _moment_poses(shape, fine)])
    poses, owners = wholes, np.arange(1, len(wholes) + 1)
    free = blobs.binned > 0
    for _ in range(2):
        bins = find_seeds(blobs, free)
        grown = [
            (pose, blobs.binned[tuple(seed)])
            for seed in bins
            for pose in grow(shape, fine.origin + seed * fine.spacing, _SEED_RADIUS, cloud)
        ]
        poses = np.array([*poses, *(pose for pose, _ in grown)])
        owners = np.array([*owners, *(blob for _, blob in grown)])
        chosen = choose(shape, poses, examine(shape, poses, owners, cloud, coarse), weights)
        free = _uncovered(shape, poses[chosen], fine)

    bare = np.setdiff1d(np.arange(len(wholes)), owners[chosen] - 1)
    chosen[bare] = True
    order = np.flatnonzero(chosen)[np.argsort(owners[chosen], kind="stable")]
    ratings = np.transpose([_rate(shape, pose, cloud) for pose in poses[order]])
    return Solids(shape, poses[order], scale, owners[order].astype(np.int32), *ratings)


def _moment_poses(shape: int, lattice: Lattice) -> list[np.ndarray]:
    """For each blob, the solid with about its second moments."""
    poses = []
    for blob, box in enumerate(ndimage.find_objects(lattice.blob), 1):
        bins = np.argwhere(lattice.blob[box] == blob) + [side.start for side in box]
        places = lattice.origin + bins * lattice.spacing
        variances, axes = np.linalg.eigh(np.cov(places.T) + np.diag(lattice.spacing**2 / 12))
        semi_axes = np.sqrt(5 * variances[::-1])
        if shape == CYLINDER:
            semi_axes = np.sqrt([3 * variances[2], *[2 * variances[:2].sum()] * 2])
        elif shape == SPHERE:
            semi_axes[:] = np.cbrt(semi_axes.prod())
        poses.append(np.vstack([places.mean(axis=0), semi_axes, axes.T[::-1]]))
    return poses


def _uncovered(shape: int, poses: np.ndarray, lattice: Lattice) -> Mask:
    free = lattice.blob > 0
    for pose in poses:
        box, depths = lattice.depths(shape, pose, _COVERED)
        free[box] &= depths > _COVERED
    return free


def _rate(shape: int, pose: np.ndarray, cloud: Cloud) -> tuple[float, float]:
    """The share of a solid's surface that points match, and their mean distance from it."""
    rows = cloud.near(pose[CENTRE], np.linalg.norm(pose[SEMI_AXES]) + 0.2)
    misfits = faces_and_misfits(shape, pose, cloud.table.take(rows, axis=1))[1]
    matched = cloud.weight[rows] * (closeness(misfits) > 0)
    if not matched.any():
        return 0.0, np.nan
    a, b, c = pose[SEMI_AXES]
    # Thomsen's formula for an ellipsoid's area is within 1.1%.
    area = 4 * np.pi * (((a * b) ** 1.6 + (a * c) ** 1.6 + (b * c) ** 1.6) / 3) ** (1 / 1.6)
    area = 2 * np.pi * b * (2 * a + b) if shape == CYLINDER else area
    return min(matched.sum() / area, 1), np.average(np.abs(misfits[:, 0]), weights=matched)
