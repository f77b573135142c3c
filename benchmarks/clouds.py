"""Simulated clouds like Baronti's (sections 3.2.1 and 5.7), and errors against their truth."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation


class Truth(NamedTuple):
    centre: np.ndarray
    semi_axes: np.ndarray  # ordered as in `Solid`
    axes: np.ndarray

    def errors(self, centre: np.ndarray, semi_axes: np.ndarray) -> tuple[float, float]:
        """The centre's error over the mean extent, and the largest relative error of an extent."""
        missed = float(np.linalg.norm(centre - self.centre)) / (2 * self.semi_axes.mean())
        return missed, np.abs(semi_axes / self.semi_axes - 1).max()


def random_solid(
    shape: str, extents: np.ndarray, centre: np.ndarray, rng: np.random.Generator
) -> Truth:
    semi_axes = {"sphere": extents[[0, 0, 0]], "cylinder": extents[[0, 1, 1]]}.get(
        shape, np.sort(extents)[::-1]
    )
    return Truth(centre, semi_axes / 2, Rotation.from_quat(rng.standard_normal(4)).as_matrix())


def surface(
    shape: str, truth: Truth, count: int, noise: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points spread evenly over the surface and each moved within a ball, and exact normals."""
    a, b, c = semi = truth.semi_axes
    if shape == "box":
        areas = np.array([b * c, a * c, a * b])
        normals = np.eye(3)[rng.choice(3, count, p=areas / areas.sum())]
        normals *= rng.choice([-1, 1], (count, 1))
        points = np.where(normals, normals, rng.uniform(-1, 1, (count, 3))) * semi
    elif shape == "cylinder":
        on_end = rng.random((count, 1)) < b / (b + 2 * a)
        outwards, along = _unit(rng.standard_normal((count, 2))), rng.uniform(-1, 1, (count, 1))
        ends = np.hstack([np.sign(along), outwards * np.sqrt(rng.random((count, 1)))])
        points = np.where(on_end, ends, np.hstack([along, outwards])) * semi
        normals = np.hstack([np.sign(along) * on_end, outwards * ~on_end])
    else:
        directions = _unit(rng.standard_normal((20 * count, 3)))
        stretch = np.linalg.norm(directions / semi, axis=1)
        directions = directions[rng.choice(len(stretch), count, False, stretch / stretch.sum())]
        points, normals = directions * semi, _unit(directions / semi)
    points += noise * _unit(rng.standard_normal((count, 3))) * np.cbrt(rng.random((count, 1)))
    return truth.centre + points @ truth.axes, normals @ truth.axes


def scene(
    shape: str, count: int, noise: float, rng: np.random.Generator
) -> tuple[list[Truth], np.ndarray, np.ndarray]:
    """Eight solids of `count` points at the corners of a cube, sized as in table 5.4."""
    doubled = {"box": [1], "cylinder": [1, 2, 2]}.get(shape, [2])  # radii into extents
    truths = [
        random_solid(shape, rng.uniform(0.3, 1, 3) * doubled, np.array(corner), rng)
        for corner in product((0.0, 3.0), repeat=3)
    ]
    points, normals = np.hstack([surface(shape, truth, count, noise, rng) for truth in truths])
    order = rng.permutation(len(points))
    return truths, points[order], normals[order]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
