"""The Bi-objective Multi-population Genetic Algorithm (Yao 2008, section 4.1), for any function.

All subpopulations stand in one table and evolve in step.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cellseg.optimize.objective import Objective, Peaks, winners
from cellseg.optimize.valleys import have_valley, hilltops

_BITS = 15
_TOP = 2**_BITS - 1
_MEMBERS = 10  # Ns; with Re = 0.1, each objective has one elite
_CROSSOVER, _MUTATION, _DISCARDED = 0.8, 0.1, 0.15  # Rc, Rm, Rd
_DEPTH = 2
_MERGE_EVERY = 4
_NEIGHBOURS = 3


class _Individuals(NamedTuple):
    genes: np.ndarray
    values: np.ndarray
    flatness: np.ndarray  # minus the slope of equation 4.2, so that higher is better here too
    clusters: np.ndarray

    def take(self, rows: np.ndarray) -> "_Individuals":
        return _Individuals(*(column[rows] for column in self))

    def peaks(self) -> Peaks:
        return Peaks(self.genes / _TOP, self.values)

    def centres(self) -> "_Individuals":
        return self.take(winners(self.clusters, self.values))


def search(objective: Objective, rng: np.random.Generator) -> Peaks:
    """Return the centre of each subpopulation, which is its fittest member."""
    size = objective.dimensions
    resolution = max(4 * np.sqrt(size / objective.left), 0.005)  # sigma
    # More subpopulations than this would spend the budget in a few generations.
    most = int(np.clip(objective.left // (_MEMBERS * (size + 2**_DEPTH)), 2, 1000))
    first = np.rint(objective.scatter(_MEMBERS, rng).best_first().points * _TOP).astype(int)
    people = _evaluate(objective, first, np.zeros(len(first), int))
    people = _cull(people._replace(clusters=np.arange(len(people.values))), most)
    generation = 0
    while objective.left and len(people.values):
        if generation % _MERGE_EVERY == 0:
            centres = people.centres().peaks()
            tops = hilltops(objective, centres, _DEPTH + 1, _NEIGHBOURS)
            people = _cull(people._replace(clusters=tops[people.clusters]), most)
        survivors, genes, clusters = _evolve(people, rng)
        born = _evaluate(objective, genes, clusters)
        born = _cluster(objective, born, people.centres().peaks(), resolution)
        people = _cull(_Individuals(*map(np.concatenate, zip(survivors, born, strict=True))), most)
        generation += 1
    return people.centres().peaks()


def _evaluate(objective: Objective, genes: np.ndarray, clusters: np.ndarray) -> _Individuals:
    """Measure both objectives, and drop individuals without a value."""
    values = objective(genes / _TOP)
    genes, clusters, values = (each[values > -np.inf] for each in (genes, clusters, values))
    size = genes.shape[1]
    beside = genes[:, None] + np.eye(size) * np.where(genes < _TOP, 1, -1)[:, None]
    rises = objective(beside.reshape(-1, size) / _TOP).reshape(-1, size) - values[:, None]
    return _Individuals(genes, values, -np.abs(rises).mean(axis=1) * _TOP, clusters)


def _cluster(
    objective: Objective, born: _Individuals, centres: Peaks, resolution: float
) -> _Individuals:
    """Let each stay, or migrate to one of the nearest clusters, or split off as a new one."""
    places, clusters = born.peaks(), born.clusters.copy()
    distances = cdist(places.points, centres.points)
    strays = np.arange(len(clusters))
    for _ in range(min(1 + _NEIGHBOURS, len(centres.values))):
        hosts = centres.take(clusters[strays])
        strays = strays[have_valley(objective, places.take(strays), hosts, _DEPTH, resolution)]
        distances[strays, clusters[strays]] = np.inf
        clusters[strays] = distances[strays].argmin(axis=1)
    strays = strays[(-born.values[strays]).argsort()]
    clusters[strays] = len(centres.values) + hilltops(objective, places.take(strays), _DEPTH, 1)
    return born._replace(clusters=clusters)


def _cull(people: _Individuals, most: int) -> _Individuals:
    """Number the clusters best first, and keep the fittest members of the fittest clusters."""
    people = people.take((-people.values).argsort(kind="stable"))
    _, firsts, labels = np.unique(people.clusters, return_index=True, return_inverse=True)
    people = people._replace(clusters=firsts.argsort().argsort()[labels])
    people = people.take(people.clusters.argsort(kind="stable"))
    ranks = np.arange(len(labels)) - people.clusters.searchsorted(people.clusters)
    is_kept = ranks < _MEMBERS
    is_kept[winners(people.clusters, people.flatness)] = True
    return people.take(is_kept & (people.clusters < most))


def _evolve(
    people: _Individuals, rng: np.random.Generator
) -> tuple[_Individuals, np.ndarray, np.ndarray]:
    """Return those who pass on unchanged, and the genes and clusters of the new."""
    counts = np.bincount(people.clusters)
    starts = counts.cumsum() - counts
    rankings = np.array(
        [np.lexsort((-score, people.clusters)) for score in (people.values, people.flatness)]
    )
    elites = np.unique(rankings[:, starts])

    homes, slots = np.divmod(np.arange(len(counts) * (_MEMBERS - 2)), _MEMBERS - 2)
    # The chance to be a parent falls linearly with rank. Every other child is bred for flatness.
    ranks = ((1 - np.sqrt(1 - rng.random((2, len(homes))))) * counts[homes]).astype(int)
    mothers, fathers = rankings[slots % 2, starts[homes] + ranks]
    genes = _breed(people.genes[mothers], people.genes[fathers], rng)
    is_random = slots + 2 >= np.floor((1 - _DISCARDED) * counts[homes])
    genes[is_random] = rng.integers(_TOP + 1, size=genes[is_random].shape)

    is_new = (genes != people.genes[mothers]).any(axis=1)
    return people.take(np.concatenate([elites, mothers[~is_new]])), genes[is_new], homes[is_new]


def _breed(mothers: np.ndarray, fathers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Cross at one bit of the chromosome, then perhaps give one gene a random value."""
    count, size = mothers.shape
    pivots = rng.integers(1, size * _BITS, size=(count, 1)) * (rng.random((count, 1)) < _CROSSOVER)
    from_father = 2 ** np.clip(pivots - _BITS * np.arange(size), 0, _BITS) - 1
    children = (mothers & ~from_father) | (fathers & from_father)
    mutants = np.flatnonzero(rng.random(count) < _MUTATION)
    mutated = rng.integers(size, size=len(mutants))
    children[mutants, mutated] = rng.integers(_TOP + 1, size=len(mutants))
    return children
