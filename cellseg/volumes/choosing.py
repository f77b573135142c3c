"""Choose the set of candidate solids that explains the blobs best.

Areas count in surfaces, and volumes in volumes, of a typical round cell.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cellseg.arrays import Mask
from cellseg.ellipses.selection import select
from cellseg.solids.geometry import CENTRE, CYLINDER, SEMI_AXES, distances
from cellseg.solids.misfits import faces_and_misfits
from cellseg.volumes.growing import closeness
from cellseg.volumes.space import Cloud, Lattice, volume_of

_SURFACE, _VOLUME = np.pi, np.pi / 6
_DEEP = 0.12  # diameters
_SAME = 0.6  # two solids that share more of the smaller one are the same cell
_NEVER = -1e3
_LEAST_SEEN = 0.5


class Weights(NamedTuple):
    """What each finding is worth, where explaining one surface is worth 1."""

    exact: float = 0.5  # surface that it matches closely
    pierced: float = -0.7  # a blob's surface deep inside it
    parted: float = -0.3  # inner edges deep inside it
    covered: float = 0.3  # its volume on the blob
    outside: float = -0.5  # its volume off the blob
    cell: float = -0.2  # being one more cell
    small: float = -0.3  # the squared logarithm of its size, below the usual...
    large: float = -0.3  # ...and above it
    elongation: float = -0.1  # the squared logarithm of its axis ratio
    overlap: float = -0.8  # the volume that two share


class Findings(NamedTuple):
    """A row for each candidate. The sparse ones have a column for each point, or each bin."""

    support: sparse.csr_array
    body: sparse.csr_array
    exact: np.ndarray
    pierced: np.ndarray
    parted: np.ndarray
    outside: np.ndarray


def examine(
    shape: int, poses: np.ndarray, owners: np.ndarray, cloud: Cloud, lattice: Lattice
) -> Findings:
    supports, bodies, sums = [], [], []
    unit = lattice.spacing.prod() / _VOLUME
    for pose, blob in zip(poses, owners, strict=True):
        rows = cloud.near(pose[CENTRE], np.linalg.norm(pose[SEMI_AXES]) + _DEEP)
        rows = rows[cloud.blob[rows] == blob]
        table, area = cloud.table.take(rows, axis=1), cloud.weight[rows] / _SURFACE
        misfits = faces_and_misfits(shape, pose, table)[1]
        depths = distances(shape, pose, table)
        close = closeness(misfits) * (depths < _DEEP)
        supports.append((rows[close > 0], np.sqrt(area * close)[close > 0]))
        box, inside = lattice.depths(shape, pose, 0)
        inside = inside < 0
        bins = np.nonzero(inside & (lattice.blob[box] == blob))
        places = tuple(at + side.start for at, side in zip(bins, box, strict=True))
        places = np.ravel_multi_index(places, lattice.blob.shape)
        bodies.append((places, np.full(len(places), np.sqrt(unit))))
        deep = area * (depths < -_DEEP)
        parted = deep @ cloud.inner[rows]
        outside = unit * (inside.sum() - len(places))
        sums.append((area @ close**4, deep.sum() - parted, parted, outside))
    return Findings(_rows(supports), _rows(bodies), *np.transpose(sums))


def choose(shape: int, poses: np.ndarray, found: Findings, weights: Weights) -> Mask:
    """Surface and volume that two solids explain count once."""
    shared_surface, shared_volume = (rows @ rows.T for rows in (found.support, found.body))
    surface, covered = shared_surface.diagonal(), shared_volume.diagonal()
    semi_axes = poses[:, SEMI_AXES, 1:] if shape == CYLINDER else poses[:, SEMI_AXES]
    size = np.log(2 * semi_axes).mean(axis=1)
    oddness = np.where(size < 0, weights.small, weights.large) * size**2
    oddness += weights.elongation * np.log(semi_axes.max(axis=1) / semi_axes.min(axis=1)) ** 2
    # What lies beyond the border can show no evidence, and is not asked for any.
    seen = np.clip((covered + found.outside) * _VOLUME / volume_of(shape, poses), _LEAST_SEEN, 1)
    worth = surface + seen * (weights.cell + oddness) + weights.covered * covered
    for name in ("exact", "pierced", "parted", "outside"):
        worth += getattr(weights, name) * getattr(found, name)
    worth[worth <= 0] = -np.inf

    first, second = sparse.triu(shared_surface + shared_volume, 1).coords
    is_open = np.isfinite(worth[first] + worth[second])
    first, second = first[is_open], second[is_open]
    if not len(first):
        return worth > 0
    overlap = shared_volume[first, second]
    terms = (weights.overlap - weights.covered) * overlap
    terms -= (1 + weights.exact) * shared_surface[first, second]
    terms[overlap > _SAME * np.minimum(covered[first], covered[second])] = _NEVER
    return select(worth, np.stack([first, second], axis=1).astype(np.int32), terms)


def _rows(rows: list[tuple[np.ndarray, np.ndarray]]) -> sparse.csr_array:
    columns, values = (np.concatenate(part) for part in zip(*rows, strict=True))
    used, columns = np.unique(columns, return_inverse=True)
    starts = np.cumsum([0, *(len(own) for own, _ in rows)])
    return sparse.csr_array((values, columns, starts), (len(rows), max(len(used), 1)))
