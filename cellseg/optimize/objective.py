"""What every search is given, and what it returns. Searches maximise, in the unit cube."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Peaks(NamedTuple):
    """Points (n, dimensions) and their values (n,)."""

    points: np.ndarray
    values: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Peaks":
        return Peaks(self.points[rows], self.values[rows])

    def join(self, other: "Peaks") -> "Peaks":
        return Peaks(*map(np.concatenate, zip(self, other, strict=True)))

    def best_first(self, most: int | None = None) -> "Peaks":
        """Sort, leaving out points without a value. Of equals, the earlier comes first."""
        order = (-self.values).argsort(kind="stable")[:most]
        return self.take(order[self.values[order] > -np.inf])


class Objective:
    """A function of a whole population, (n, dimensions) -> (n,), with a budget of evaluations.

    NaN counts as -inf, and so do points beyond the budget, which are not evaluated. A search
    therefore need look at the budget only once a generation.
    """

    def __init__(
        self, function: Callable[[np.ndarray], np.ndarray], dimensions: int, budget: int
    ) -> None:
        self.function, self.dimensions, self.left = function, dimensions, budget

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = np.full(len(points), -np.inf)
        if count := min(len(points), self.left):
            self.left -= count
            np.fmax(self.function(points[:count]), -np.inf, out=values[:count])
        return values

    def visit(self, points: np.ndarray) -> Peaks:
        """Evaluate points, after moving those outside the cube onto its nearest face."""
        points = np.minimum(np.maximum(points, 0.0), 1.0)
        return Peaks(points, self(points))

    def scatter(self, count: int, rng: np.random.Generator) -> Peaks:
        """Evaluate random points; again while none has a value, so that a search can start."""
        while True:
            found = self.visit(rng.random((count, self.dimensions)))
            if not self.left or found.values.max() > -np.inf:
                return found


def winners(contests: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the index of the highest value in each contest, which are given by number."""
    order = np.lexsort((-values, contests))
    is_first = np.ones(len(order), bool)
    is_first[1:] = contests[order[1:]] != contests[order[:-1]]
    return order[is_first]
