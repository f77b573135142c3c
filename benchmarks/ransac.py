"""Plain RANSAC for solids, the baseline of Baronti (2020, section 3.1.5).

Each draw builds a pose from the fewest points that fix one, or None if they do not.
"""

import numpy as np

from cellseg.solids.geometry import SHAPES, distances

_TOLERANCE = 0.3  # epsilon of equation 3.7
_ALIGNED = 0.1


def _sphere(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    centre, radius = _circumscribed(points[:4])
    return np.vstack([centre, np.full(3, radius), np.eye(3)])


def _circumscribed(points: np.ndarray) -> tuple[np.ndarray, float]:
    squares = (points**2).sum(axis=1)
    centre = np.linalg.solve(2 * (points[1:] - points[0]), squares[1:] - squares[0])
    return centre, float(np.linalg.norm(points[0] - centre))


def _ellipsoid(points: np.ndarray, normals: np.ndarray) -> np.ndarray | None:
    """The quadric through nine points. The thesis has no ellipsoids."""
    middle = points[:9].mean(axis=0)
    x, y, z = (points[:9] - middle).T
    terms = np.column_stack([x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z, x, y, z])
    solved = np.linalg.solve(terms, np.ones(9))
    form = solved[np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])]
    centre = np.linalg.solve(form, -solved[6:] / 2)
    scales, axes = np.linalg.eigh(form / (1 + centre @ form @ centre))
    return np.vstack([middle + centre, scales**-0.5, axes.T]) if scales[0] > 0 else None


def _frame(first: np.ndarray, normals: np.ndarray) -> np.ndarray:
    second = normals[np.abs(normals @ first) < _ALIGNED][0]
    third = np.cross(first, second)
    third /= np.linalg.norm(third)
    return np.array([first, np.cross(third, first), third])


def _slab(points: np.ndarray, normals: np.ndarray, axis: np.ndarray) -> tuple[float, float]:
    """The middle and half the width, from the first point that faces each way along an axis."""
    high, low = (points[side * normals @ axis > 1 - _ALIGNED**2][0] @ axis for side in (1, -1))
    return (high + low) / 2, abs(high - low) / 2


def _cylinder(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    axes = _frame(normals[0], normals)
    middle, half = _slab(points, normals, axes[0])
    centre, radius = _circumscribed(points[np.abs(normals @ axes[0]) < _ALIGNED][:3] @ axes[1:].T)
    return np.vstack([np.append(middle, centre) @ axes, (half, radius, radius), axes])


def _box(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    axes = _frame(normals[0], normals)
    middles, halves = np.array([_slab(points, normals, axis) for axis in axes]).T
    order = (-halves).argsort()
    return np.vstack([middles @ axes, halves[order], axes[order]])


def ransac(
    points: np.ndarray, normals: np.ndarray, shape: str, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the pose of the least truncated distance; NaN if no draw gave one."""
    number, table = SHAPES.index(shape), np.ascontiguousarray(np.hstack([points, normals]).T)
    build = (_sphere, _ellipsoid, _cylinder, _box)[number]
    best, least = np.full((5, 3), np.nan), np.inf
    for _ in range(draws):
        order = rng.permutation(len(points))
        try:
            pose = build(points[order], normals[order])
        except (IndexError, np.linalg.LinAlgError):  # no such point, or coplanar ones
            continue
        if pose is not None:
            score = np.minimum(np.abs(distances(number, pose, table)), _TOLERANCE).sum()
            if score < least:
                best, least = pose, score
    return best


def ransac_many(
    points: np.ndarray, normals: np.ndarray, shape: str, draws: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Fit eight solids in turn, each to the points that the earlier ones left."""
    poses: list[np.ndarray] = []
    while len(poses) < 8 and len(points) > 20:
        poses.append(ransac(points, normals, shape, draws, rng))
        table = np.ascontiguousarray(np.hstack([points, normals]).T)
        is_left = np.abs(distances(SHAPES.index(shape), poses[-1], table)) > _TOLERANCE
        points, normals = points[is_left], normals[is_left]
    return poses
