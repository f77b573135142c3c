"""`cellseg.solids` against plain RANSAC, on simulated clouds like Baronti's."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.clouds import Truth, random_solid, scene, surface
from benchmarks.ransac import ransac, ransac_many
from cellseg.solids import fit, fit_many
from cellseg.solids.geometry import SHAPES
from cellseg.solids.single import rough_poses
from cellseg.solids.solid import Cloud

_NOISES = (0, 0.1, 0.2)
_DRAWS = 500
_FOUND = (0.1, 0.2)  # the largest errors of centre and size


def _timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return function(), time.process_time() - start


def _fit(points: np.ndarray, normals: np.ndarray, shape: str) -> np.ndarray:
    solid = fit(points, normals, shape)
    return np.array([solid.centre, solid.semi_axes])


def _bees_alone(points: np.ndarray, normals: np.ndarray, shape: str) -> np.ndarray:
    cloud, number = Cloud(points, normals), SHAPES.index(shape)
    pose = rough_poses(number, cloud.table, np.random.default_rng(0))[0]
    solid = cloud.solid(number, pose, np.ones(len(points), bool), cloud.table)
    return np.array([solid.centre, solid.semi_axes])


def _fit_many(points: np.ndarray, normals: np.ndarray, shape: str) -> list[np.ndarray]:
    return [np.array([each.centre, each.semi_axes]) for each in fit_many(points, normals, shape)]


def count_found(truths: list[Truth], poses: list[np.ndarray]) -> int:
    return sum(any(np.less(t.errors(*pose[:2]), _FOUND).all() for pose in poses) for t in truths)


def single_solids(runs: int) -> None:
    print("Median error of centre / size in %, clouds missed, median CPU time\n")
    print("| Shape | Noise | fit | Bees alone | RANSAC |\n|---|---|---|---|---|")
    for shape, noise in product(SHAPES, _NOISES):
        rng = np.random.default_rng(1)
        fitters: list[Callable] = [_fit, _bees_alone, partial(ransac, draws=_DRAWS, rng=rng)]
        results = np.empty((len(fitters), runs, 3))
        for run in range(runs):
            extents = rng.uniform(1, 10, 3) * (2 if shape == "sphere" else 1)
            truth = random_solid(shape, extents, rng.uniform(-10, 10, 3), rng)
            cloud = surface(shape, truth, 1000, noise, rng)
            for row, fitter in zip(results, fitters, strict=True):
                pose, seconds = _timed(partial(fitter, *cloud, shape))
                row[run] = *truth.errors(*pose[:2]), seconds
        cells = [
            "{:.2f} / {:.2f}, {missed}, {:.0f} ms".format(
                *np.nanmedian(row, axis=0) * (100, 100, 1000),
                missed=runs - (row[:, :2] < _FOUND).all(axis=1).sum(),
            )
            for row in results
        ]
        print("|", " | ".join([shape, str(noise), *cells]), "|", flush=True)


def scenes(runs: int) -> None:
    print("\nOf eight solids, mean (fewest) found; mean returned; median CPU time\n")
    print("| Shape | Noise | fit_many | RANSAC |\n|---|---|---|---|")
    for shape, noise in product(SHAPES, _NOISES):
        rng = np.random.default_rng(1)
        fitters: list[Callable] = [_fit_many, partial(ransac_many, draws=_DRAWS, rng=rng)]
        results = np.empty((len(fitters), runs, 3))
        for run in range(runs):
            truths, *cloud = scene(shape, 100, noise, rng)
            for row, fitter in zip(results, fitters, strict=True):
                poses, seconds = _timed(partial(fitter, *cloud, shape))
                row[run] = count_found(truths, poses), len(poses), seconds
        cells = [
            f"{found.mean():.1f} ({found.min():.0f}); {given.mean():.1f}; {np.median(times):.2f} s"
            for found, given, times in results.transpose(0, 2, 1)
        ]
        print("|", " | ".join([shape, str(noise), *cells]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clouds", type=int, default=40)
    parser.add_argument("--scenes", type=int, default=10)
    chosen = parser.parse_args()
    single_solids(chosen.clouds)
    scenes(chosen.scenes)


if __name__ == "__main__":
    main()
