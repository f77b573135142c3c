"""Grow a solid from a ball, by robust least squares on distances and normals.

A cell deep in a clump shows little surface. So sizes are also drawn, weakly, towards a typical
round cell's. Lengths are in cell diameters.
"""

import numpy as np

from cellseg.solids.geometry import (
    AXES,
    CENTRE,
    CYLINDER,
    ELLIPSOID,
    SEMI_AXES,
    SPHERE,
    distances,
    free_changes,
    place,
)
from cellseg.solids.misfits import CURVED, faces_and_misfits, normal_equations
from cellseg.volumes.space import Cloud

_WIDEST_GATE, _GATE = 0.3, 0.13  # how far from the surface a point may lie, at first and in the end
_WIDEST_TILT = 0.8  # between unit normals
_BALL_ROUNDS, _ROUNDS = 3, 6
_SPREADS = 0.015, 0.08  # of distances and of normals, averaged over a squared diameter
_UNEVENNESS, _ODDNESS = 0.04, 0.1  # the expected spread of a cell's semi-axes, and of their mean
_LONGEST_STRIDE = 0.2
_NEIGHBOURHOOD = 1.3
_THINNEST = 0.1
_LONGEST_ROD, _SLICE = 8.0, 0.25
_ROD_SHARES = 0.2, 0.5, 0.75  # of a ring's area; where less is seen, the rod may end


def grow(shape: int, centre: np.ndarray, radius: float, cloud: Cloud) -> list[np.ndarray]:
    """Return poses that may explain the surface around a ball."""
    rows = cloud.near(centre, _NEIGHBOURHOOD)
    table, weight = cloud.table.take(rows, axis=1), cloud.weight[rows]
    pose = np.vstack([centre, np.full(3, radius), np.eye(3)])
    if shape == CYLINDER:
        return _rods(pose, table, weight, cloud)
    pose = settle(SPHERE, pose, table, weight, np.full(_BALL_ROUNDS, _WIDEST_GATE))
    return [settle(shape, pose, table, weight)]


def refit(shape: int, pose: np.ndarray, cloud: Cloud) -> np.ndarray:
    rows = cloud.near(pose[CENTRE], np.linalg.norm(pose[SEMI_AXES, :2]) + _WIDEST_GATE)
    return settle(shape, pose, cloud.table.take(rows, axis=1), cloud.weight[rows])


def closeness(misfits: np.ndarray, gate: float = 0.0) -> np.ndarray:
    """1 for a point on the surface that faces its way, falling to 0 at the gate or widest tilt."""
    near = 1 - np.square(misfits[:, 0] / (gate or _GATE))
    upright = 1 - np.square(misfits[:, 1:]).sum(axis=1) / _WIDEST_TILT**2
    return np.maximum(near, 0) * np.maximum(upright, 0)


def settle(
    shape: int,
    pose: np.ndarray,
    table: np.ndarray,
    weight: np.ndarray,
    gates: np.ndarray | None = None,
) -> np.ndarray:
    """Take one Gauss-Newton step for each gate."""
    free = np.array(free_changes(shape))
    prior, change = _prior(shape)[np.ix_(free, free)], np.zeros(9)
    damping = np.diag(np.where(free < 6, 10.0, 1.0))
    for gate in np.geomspace(_WIDEST_GATE, _GATE, _ROUNDS) if gates is None else gates:
        is_near = np.abs(distances(shape, pose, table)) < gate
        near = table.compress(is_near, axis=1)
        faces, misfits = faces_and_misfits(shape, pose, near)
        weights = weight[is_near] * closeness(misfits, gate)
        matrix, slope = normal_equations(shape, pose, near, faces, weights, _SPREADS, free)
        oddness = np.concatenate([np.zeros(3), pose[SEMI_AXES] - 0.5, np.zeros(3)])[free]
        change[free] = np.linalg.solve(matrix + prior + damping, -slope - prior @ oddness)
        stride = max(np.abs(change[:6]).max(), 0.3 * np.abs(change[6:]).max()) / _LONGEST_STRIDE
        earlier, pose = pose, np.empty_like(pose)
        place(shape, earlier, change / max(stride, 1), pose)
        np.maximum(pose[SEMI_AXES], _THINNEST, out=pose[SEMI_AXES])
        if shape == ELLIPSOID and np.ptp(earlier[SEMI_AXES]) == 0:
            pose[AXES:] = _normal_axes(near, weights)
    return pose


def _prior(shape: int) -> np.ndarray:
    """The inverse covariance of the semi-axes, among the nine numbers of a change."""
    prior = np.zeros((9, 9))
    if shape == ELLIPSOID:
        prior[3:6, 3:6] = (np.eye(3) - 1 / 3) / _UNEVENNESS**2 + 1 / 9 / _ODDNESS**2
    else:
        radius = 4 if shape == CYLINDER else 3
        prior[radius, radius] = 1 / _ODDNESS**2
    return prior


def _normal_axes(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Axes from the normals' spread, the longest first: few normals point along a long solid."""
    return np.linalg.eigh((table[3:] * weights) @ table[3:].T)[1].T


def _rods(
    ball: np.ndarray, table: np.ndarray, weight: np.ndarray, cloud: Cloud
) -> list[np.ndarray]:
    """Lay a short piece along the surface, then draw it out as far as the surface follows."""
    misfits = faces_and_misfits(SPHERE, ball, table)[1]
    ball[AXES:] = _normal_axes(table, weight * closeness(misfits, _WIDEST_GATE))
    ball[SEMI_AXES, 0] = 0.9
    piece = settle(CYLINDER, ball, table, weight)
    rods = []
    for share in _ROD_SHARES:
        rod = piece
        for _ in range(2):
            rod = refit(CYLINDER, _drawn_out(rod, ball[CENTRE], cloud, share), cloud)
        rods.append(rod)
    return rods


def _drawn_out(rod: np.ndarray, seed: np.ndarray, cloud: Cloud, share: float) -> np.ndarray:
    """Move the ends to the first slices from the seed that show too little of their ring."""
    rod, axis, radius = rod.copy(), rod[AXES], rod[SEMI_AXES, 1]
    rod[CENTRE] += axis * ((seed - rod[CENTRE]) @ axis)
    rod[SEMI_AXES, 0] = reach = min(2 * rod[SEMI_AXES, 0] + 2, _LONGEST_ROD)
    rows = cloud.near(rod[CENTRE], reach)
    rows = rows[np.abs(distances(CYLINDER, rod, cloud.table.take(rows, axis=1))) < _GATE]
    table = cloud.table.take(rows, axis=1)
    faces, misfits = faces_and_misfits(CYLINDER, rod, table)
    seen = cloud.weight[rows] * np.sqrt(closeness(misfits)) * (faces == CURVED)
    heights = (table[:3].T - rod[CENTRE]) @ axis
    ends = []
    for side in (-1, 1):
        rings = np.histogram(side * heights, np.arange(0, reach, _SLICE), weights=seen)[0]
        is_short = np.append(rings, 0) < share * 2 * np.pi * radius * _SLICE
        ends.append(side * (is_short.argmax() * _SLICE + 0.4 * radius))
    rod[CENTRE] += axis * np.mean(ends)
    rod[SEMI_AXES, 0] = np.ptp(ends) / 2
    return rod
