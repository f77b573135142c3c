"""Collective Animal Behaviour (Cuevas, Zaldívar and Pérez-Cisneros 2013, section 3.1)."""

import numpy as np
from scipy.spatial.distance import cdist

from cellseg.optimize.objective import Objective, Peaks

_FOLLOW_HISTORY = 0.6  # H
_FINEST_STEP = 0.01  # of the radius


def search(
    objective: Objective,
    rng: np.random.Generator,
    *,
    memory: int | None = None,
    animals: int | None = None,
    roaming: float = 0.8,
    radius: float | None = None,
) -> Peaks:
    """Return the historic memory: the best points seen that keep `radius` apart.

    The paper calls `memory` B, `animals` Np, `roaming` P and `radius` rho.
    """
    size = objective.dimensions
    memory = memory or int(np.clip(np.sqrt(2.5 * objective.left / size), 2, 250))
    animals = animals or 2 * memory
    # Equation 5 gives a volume, not a length. This equals it for the paper's memory in a square.
    radius = radius or 0.5 * memory ** (-1 / size)
    herd = objective.scatter(animals, rng)
    history = herd.best_first(memory)
    while objective.left:
        herd = herd.take((-herd.values).argsort(kind="stable"))
        kept = len(history.values)
        lengths = radius / np.sqrt(size) * _FINEST_STEP ** rng.random((kept, 1))
        stayers = history.points + lengths * rng.standard_normal((kept, size))

        movers = herd.points[kept:]
        follows, pulls, roams = rng.random((3, len(movers), 1))
        targets = np.where(
            follows < _FOLLOW_HISTORY,
            _nearest(movers, history.points),
            _nearest(movers, herd.points[:memory]),
        )
        movers = movers + (2 * pulls - 1) * (targets - movers)
        movers = np.where(roams < roaming, rng.random(movers.shape), movers)

        herd = objective.visit(np.concatenate([stayers, movers]))
        # The paper admits only the best of a generation, which shuts out the low peaks.
        history = _dominant(history.join(herd), radius).take(slice(memory))
    return history


def _nearest(points: np.ndarray, among: np.ndarray) -> np.ndarray:
    return among[cdist(points, among, "sqeuclidean").argmin(axis=1)]


def _dominant(rivals: Peaks, radius: float) -> Peaks:
    """Keep, best first, those that have no better rival within the radius."""
    rivals = rivals.best_first()
    are_close = cdist(rivals.points, rivals.points, "sqeuclidean") <= radius**2
    return rivals.take(are_close.argmax(axis=1) == np.arange(len(are_close)))
