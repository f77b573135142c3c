"""Local Optimum Region Radius Estimator (Baronti 2020, algorithm 5.1).

The Bees Algorithm, but an abandoned site leaves a flat tabu region that later sites avoid.
"""

import numpy as np
from scipy.spatial.distance import cdist

from cellseg.optimize.bees import Sites, first_sites
from cellseg.optimize.objective import Objective, Peaks

_SHRINK = 0.9  # alpha
_MOST_REGIONS = 2000
_MOST_FLIGHTS = 4  # for each evaluation, as a forager that lands in a tabu region costs none


class _Regions:
    """The optima found so far, each with the radius and the flat level of its tabu region."""

    def __init__(self, room: int, dimensions: int) -> None:
        self.centres = np.empty((room, dimensions))
        self.values, self.radii, self.floors = np.empty((3, room))
        self.count = 0

    def add(self, centre: np.ndarray, value: float, radius: float, floor: float) -> None:
        row = self.count
        self.centres[row], self.values[row] = centre, value
        self.radii[row], self.floors[row] = radius, floor
        self.count += 1

    def cover(self, points: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Equation 5.11: the floor under each point, or NaN. Each sees the first `levels` only."""
        if not self.count:
            return np.full(len(points), np.nan)
        distances = cdist(points, self.centres[: self.count])
        distances[np.arange(self.count) >= levels[:, None]] = np.inf
        nearest = distances.argmin(axis=1)
        return np.where(distances.min(axis=1) < self.radii[nearest], self.floors[nearest], np.nan)


def search(
    objective: Objective,
    rng: np.random.Generator,
    *,
    sites: int | None = None,
    foragers: int | None = None,
    patience: int | None = None,
    edge: float | None = None,
) -> Peaks:
    """Return the centres of all sites outside tabu regions, unpruned. Options are as in `bees`."""
    budget, size = objective.left, objective.dimensions
    patience = patience or min(2 + int((budget / (500 * size)) ** (1 / 3)), 10)
    foragers = foragers or max(size + 1, budget // (3000 * patience))
    sites = sites or int(np.clip(budget // (80 * foragers * size), 1, 20))
    # A small budget must travel far; a large one can afford to tell close peaks apart.
    edge = edge or float(np.clip((110 / budget) ** (1 / size), 0.15, 0.7))
    hive = Sites(first_sites(objective, rng, sites, foragers), foragers, patience, edge, _SHRINK)
    regions = _Regions(_MOST_REGIONS + sites, size)
    levels, born = np.zeros((2, sites), int)
    rows = np.arange(sites)
    extremes = []  # of each cycle: (sites, best and worst forager, position and value)
    for cycle in range(_MOST_FLIGHTS * budget // (sites * foragers)):
        if not objective.left or regions.count >= _MOST_REGIONS:
            break
        is_new = hive.lives == 0
        levels[is_new], born[is_new] = regions.count, cycle
        landed = hive.send(rng)
        points = landed.reshape(-1, size)
        values = regions.cover(points, levels.repeat(foragers))
        is_free = np.isnan(values)
        values[is_free] = objective(points[is_free])
        values = values.reshape(sites, foragers)
        samples = np.concatenate([landed, values[..., None]], axis=2)
        extremes.append(samples[rows[:, None], values.argsort(axis=1)[:, [-1, 0]]])
        for site in hive.receive(landed, values):
            centre = hive.points[site]
            if np.isnan(regions.cover(centre[None], levels[site, None])[0]):
                life = np.array([each[site] for each in extremes[born[site] :]])
                regions.add(centre, hive.values[site], *_region(centre, life[:, 0], life[:, 1]))
    is_free = np.isnan(regions.cover(hive.points, levels)) & (hive.lives > 0)
    found = Peaks(regions.centres, regions.values).take(slice(regions.count))
    return found.join(Peaks(hive.points, hive.values).take(is_free)).best_first()


def _region(centre: np.ndarray, best: np.ndarray, worst: np.ndarray) -> tuple[float, float]:
    """Equations 5.4 to 5.7: the radius and floor, from each cycle's best and worst forager."""
    to_best, to_worst = (np.linalg.norm(each[:, :-1] - centre, axis=1) for each in (best, worst))
    # A good point farther out than a bad one lies beyond the rim of this hill.
    dips = (to_worst < to_best[:, None]) & (worst[:, -1] < best[:, -1:])
    beyond = np.flatnonzero(dips.any(axis=1))
    if not len(beyond):
        return to_best[0], best[0, -1]
    inside = np.flatnonzero(dips[beyond[to_best[beyond].argmin()]])
    border = inside[worst[inside, -1].argmin()]
    return to_worst[border], worst[border, -1]
