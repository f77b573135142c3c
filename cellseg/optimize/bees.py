"""The Bees Algorithm (Baronti 2020, algorithm 4.1)."""

from collections.abc import Callable

import numpy as np

from cellseg.optimize.objective import Objective, Peaks

_SHRINK = 0.8  # alpha

# Given centres (sites, 1, dimensions) and steps drawn from their patches, places the foragers.
Move = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


class Sites:
    """The patches under local search. A site with no cycles left to live samples everywhere."""

    def __init__(
        self, centres: Peaks, foragers: int, patience: int, edge: float, shrink: float
    ) -> None:
        self.points, self.values = centres
        self.foragers, self.patience = foragers, patience
        self.first_edge, self.shrink = edge, shrink
        self.edges = np.full(len(self.values), float(edge))
        self.lives = np.full(len(self.values), patience)

    def send(self, rng: np.random.Generator, move: Move | None = None) -> np.ndarray:
        """Return where the foragers land: (sites, foragers, dimensions)."""
        draws = rng.random((len(self.values), self.foragers, self.points.shape[1]))
        centres, steps = self.points[:, None], (draws - 0.5) * self.edges[:, None, None]
        landed = move(centres, steps, rng) if move else centres + steps
        landed = np.minimum(np.maximum(landed, 0.0), 1.0)
        return np.where(self.lives[:, None, None] > 0, landed, draws)

    def receive(self, landed: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Move each site to its best forager, or shrink it. Return the sites now abandoned."""
        rows, best = np.arange(len(values)), values.argmax(axis=1)
        is_new = self.lives == 0
        moves = is_new | (values[rows, best] > self.values)
        self.points[moves] = landed[moves, best[moves]]
        self.values[moves] = values[moves, best[moves]]
        self.edges[~moves] *= self.shrink
        self.edges[is_new] = self.first_edge
        self.lives = np.where(moves, self.patience, self.lives - 1)
        return np.flatnonzero(self.lives == 0)

    def recruit(self, scouts: Peaks) -> None:
        """Let the best scout take over the worst site, if it is better."""
        best, worst = scouts.values.argmax(), self.values.argmin()
        if scouts.values[best] > self.values[worst]:
            self.points[worst], self.values[worst] = scouts.points[best], scouts.values[best]
            self.edges[worst], self.lives[worst] = self.first_edge, self.patience


def first_sites(objective: Objective, rng: np.random.Generator, sites: int, foragers: int) -> Peaks:
    scouts = objective.scatter(sites * foragers, rng)
    return scouts.take((-scouts.values).argsort(kind="stable")[:sites])


def search(
    objective: Objective,
    rng: np.random.Generator,
    *,
    sites: int | None = None,
    foragers: int = 10,
    patience: int = 10,
    edge: float = 0.3,
    move: Move | None = None,
) -> Peaks:
    """Return the centres of all sites, abandoned or not.

    The thesis calls `sites` nb, `foragers` nr, `patience` stlim and `edge` ngh. One scout (ns)
    searches everywhere in each cycle.
    """
    cycles = 40 * objective.dimensions
    sites = sites or int(np.clip(objective.left // (foragers * cycles), 1, 20))
    hive = Sites(first_sites(objective, rng, sites, foragers), foragers, patience, edge, _SHRINK)
    points, values = [], []
    while objective.left:
        landed = hive.send(rng, move)
        scout = rng.random((1, objective.dimensions))
        found = objective(np.concatenate([landed.reshape(-1, objective.dimensions), scout]))
        abandoned = hive.receive(landed, found[:-1].reshape(sites, foragers))
        points.append(hive.points[abandoned])
        values.append(hive.values[abandoned])
        hive.recruit(Peaks(scout, found[-1:]))
    everywhere = Peaks(np.vstack([*points, hive.points]), np.hstack([*values, hive.values]))
    return everywhere.best_first()
