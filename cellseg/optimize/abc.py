"""Best-so-far Artificial Bee Colony (Banharnsakun, Achalakul and Sirinaovakul 2011, figure 1)."""

import numpy as np

from cellseg.optimize.objective import Objective, Peaks, winners

_WIDEST, _NARROWEST = 1.0, 0.2  # omega


def search(
    objective: Objective,
    rng: np.random.Generator,
    *,
    sources: int | None = None,
    diagonal: bool = False,
) -> Peaks:
    """Return the best food source.

    Onlookers follow equation 4.11, or 2.2 at a source that has stopped improving (section 4.2).
    With `diagonal` they follow equation 3.1, which copies one coordinate into all, and so helps
    only if the optimum lies on the diagonal of the cube.
    """
    budget, size = objective.left, objective.dimensions
    sources = sources or int(np.clip(budget // (200 * size), 10, 50))
    points, values = objective.scatter(sources, rng)
    failures = np.zeros(sources, int)
    everyone = np.arange(sources)

    def try_moves(owners: np.ndarray, moved: np.ndarray) -> None:
        tried = objective.visit(moved)
        best = winners(owners, tried.values)
        best = best[tried.values[best] > values[owners[best]]]
        failures[:] += np.bincount(owners, minlength=sources)
        points[owners[best]], values[owners[best]] = tried.take(best)
        failures[owners[best]] = 0

    while objective.left:
        try_moves(everyone, _beside(points, everyone, rng))  # employed bees

        # Onlookers.
        fitness = _fitness(values)
        wheel = fitness.cumsum()
        chosen = wheel.searchsorted(rng.random(sources) * wheel[-1])
        starts, best = points[chosen], points[values.argmax()]
        if diagonal:
            axes = rng.integers(size, size=(sources, 1))
            starts, best = np.take_along_axis(starts, axes, axis=1), best[axes]
        pulls = rng.uniform(-1, 1, points.shape) * min(fitness.max(), 1.0)
        moved = starts + pulls * (starts - best)
        if not diagonal:
            is_stuck = failures[chosen] > 0
            moved[is_stuck] = _beside(points, chosen[is_stuck], rng)
        try_moves(chosen, moved)

        # Scouts (equation 3.2), with the middle of the cube as the origin.
        if len(stale := np.flatnonzero(failures > sources * size)):
            reach = _NARROWEST + (_WIDEST - _NARROWEST) * objective.left / budget
            jumps = rng.uniform(-reach, reach, (len(stale), size))
            try_moves(stale, points[stale] + jumps * (points[stale] - 0.5))
    return Peaks(points, values).best_first(1)


def _beside(points: np.ndarray, owners: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Equation 2.2: change one coordinate, by a share of its distance from another source's."""
    count, (sources, size) = len(owners), points.shape
    axes = rng.integers(size, size=count)
    others = (owners + rng.integers(1, sources, size=count)) % sources
    gaps = points[owners, axes] - points[others, axes]
    moved = points[owners]
    moved[np.arange(count), axes] += rng.uniform(-1, 1, count) * gaps
    return moved


def _fitness(values: np.ndarray) -> np.ndarray:
    """Equation 3.3, for a cost of minus the value."""
    return np.where(values > 0, 1 + values, 1 / (1 + np.abs(values)))
