"""The papers' multimodal test functions, to be maximised, of one point or of many in rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, optimize

_GRID_POINTS = {1: 20_001, 2: 401, 3: 51}


@dataclass(frozen=True)
class Landscape:
    function: Callable[[np.ndarray], np.ndarray]
    bounds: list[tuple[float, float]]
    lowest: float = -np.inf  # maxima below this do not count

    @cached_property
    def optima(self) -> np.ndarray:
        """Every local maximum on a grid, polished by scipy: nothing here uses cellseg."""
        axes = [np.linspace(*pair, _GRID_POINTS[len(self.bounds)]) for pair in self.bounds]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        values = self.function(grid)
        is_top = values == ndimage.maximum_filter(values, 3, mode="nearest")
        cell = np.array([axis[1] - axis[0] for axis in axes])
        found: list[np.ndarray] = []
        for start in grid[is_top & (values > self.lowest)]:
            inward = np.where(start + cell / 2 < grid.reshape(-1, len(cell))[-1], cell, -cell)
            simplex = np.vstack([start, start + np.diag(inward) / 2])
            top = optimize.minimize(
                lambda x: -self.function(x), start, method="Nelder-Mead", bounds=self.bounds,
                options={"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-12},
            ).x  # fmt: skip
            if all(np.abs((top - other) / cell).max() > 1 for other in found):
                found.append(top)
        return np.array(found)

    def misses(self, points: np.ndarray) -> np.ndarray:
        """The distance from each true optimum to the nearest of the points."""
        return np.linalg.norm(self.optima[:, None] - points, axis=2).min(axis=1, initial=np.inf)


def _d1(p: np.ndarray) -> np.ndarray:
    x = p[..., 0]
    return np.log(x) * (np.sin(np.exp(x)) + np.sin(3 * x))


def _foxholes(p: np.ndarray) -> np.ndarray:
    row, column = np.divmod(np.arange(25), 5)
    x, y = (p[..., :1] - 16 * (column - 2)) ** 2, (p[..., 1:] - 16 * (row - 2)) ** 2
    return -1 / (0.002 + (1 / (np.arange(1, 26) + x * x * x + y * y * y)).sum(axis=-1))


def _d3(p: np.ndarray) -> np.ndarray:
    x, y = p[..., 0], p[..., 1]
    waves = np.cos(3 * x - y**2 * (2 + x)) * np.sin(2.5 * np.pi * x)
    return (0.3 * x) ** 3 + 3.5 * x * y**3 - 4.7 * waves


def _equal_peaks(p: np.ndarray) -> np.ndarray:
    squares = np.sin(5 * np.pi * p) ** 2
    return (squares * squares * squares).mean(axis=-1)


def _falling_peaks(p: np.ndarray) -> np.ndarray:
    return 2 ** (-2 * ((p[..., 0] - 0.1) / 0.9) ** 2) * _equal_peaks(p)


def _roots(p: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.abs((p[..., 0] + 1j * p[..., 1]) ** 6 + 1))


def _hundred_peaks(p: np.ndarray) -> np.ndarray:
    return (p * np.sin(4 * np.pi * p)).sum(axis=-1) + 1


def _griewank(p: np.ndarray) -> np.ndarray:
    return 1 - (p**2).sum(axis=-1) / 4000 + np.cos(p[..., 0]) * np.cos(p[..., 1] / np.sqrt(2))


# Baronti's table 5.1: x, y, variance and weight.
_HILLS = np.array([
    (0, 0, 10.5, 2), (20, 0, 14, 2.5), (0, 20, 16, 2.7), (-20, 0, 12, 2.5), (0, -20, 9, 2.3),
    (10, 10, 0.1, 0.05), (-10, -10, 0.2, 0.3), (-10, 10, 0.25, 0.24), (10, -10, 0.17, 0.23),
])  # fmt: skip


def _hills_and_holes(p: np.ndarray) -> np.ndarray:
    x, y, variance, weight = _HILLS.T
    squares = (p[..., :1] - x) ** 2 + (p[..., 1:] - y) ** 2
    return (weight / (2 * np.pi * variance) * np.exp(-squares / (2 * variance))).sum(axis=-1)


def _michalewicz(p: np.ndarray) -> np.ndarray:
    return (np.sin(p) * np.sin(np.array([1, 2]) * p**2 / np.pi) ** 20).sum(axis=-1)


LANDSCAPES = {
    "D1": Landscape(_d1, [(1e-9, 4)]),
    "D2": Landscape(_foxholes, [(-65.536, 65.536)] * 2),
    "D3": Landscape(_d3, [(-0.9, 1.2), (-1.2, 1.2)]),
    "D4": Landscape(_equal_peaks, [(0, 1)] * 3),
    "f1": Landscape(_equal_peaks, [(0, 1)]),
    "f2": Landscape(_falling_peaks, [(0, 1)]),
    "f3": Landscape(_roots, [(-2, 2)] * 2),
    "f4": Landscape(_hundred_peaks, [(-2, 2)] * 2),
    "Griewank": Landscape(_griewank, [(-5, 5)] * 2, lowest=1.9),
    "Hills and Holes": Landscape(_hills_and_holes, [(-20, 20)] * 2),
    "Michalewicz": Landscape(_michalewicz, [(0, np.pi)] * 2, lowest=1.1),
}
