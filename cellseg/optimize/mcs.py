"""Multimodal Cuckoo Search (Cuevas and Reyna-Orta 2014, algorithm 3)."""

import numpy as np
from scipy.spatial.distance import cdist

from cellseg.optimize.objective import Objective, Peaks, winners

_BETA = 1.5
_SIGMA = 0.6965745  # equation 2 for that beta
_FLIGHT = 0.01
_REBUILT = 0.25  # pa
_STATES = {1: 0.5, 2: 0.25, 3: 0.03}  # the share of the budget that is left when each ends
_DEPURATION = 0.85
_MOST_REMEMBERED = 1500


def search(objective: Objective, rng: np.random.Generator, *, nests: int = 50) -> Peaks:
    """Return the memory after its last depuration."""
    budget = objective.left
    eggs = objective.scatter(max(2, min(nests, budget // 10)), rng)
    nests = len(eggs.values)
    memory = eggs.best_first(1)
    if not objective.left:
        return memory
    worst = eggs.best_first().values[-1]
    for state, share_left in _STATES.items():
        while objective.left > share_left * budget:
            for lay in (_fly, _rebuild):
                laid = objective.visit(lay(eggs.points, memory.points[0], rng)).best_first()
                worst = laid.values.min(initial=worst)
                memory = _capture(memory, laid, worst, state, rng)
                eggs = _select(memory, laid.join(eggs), nests, rng)
        memory = _depurate(objective, memory)
    return memory


def _fly(eggs: np.ndarray, best: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Operator A: Lévy flights, drawn with Mantegna's algorithm."""
    u, v = rng.standard_normal((2, *eggs.shape))
    return eggs + _FLIGHT * _SIGMA * u / np.abs(v) ** (1 / _BETA) * (eggs - best)


def _rebuild(eggs: np.ndarray, best: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Operator B. Only the eggs that it moves are returned, as the others are known."""
    moved = eggs[rng.random(len(eggs)) < _REBUILT]
    first, second = rng.integers(len(eggs), size=(2, len(moved)))
    return moved + rng.standard_normal(moved.shape) * (eggs[first] - eggs[second])


def _capture(
    memory: Peaks, eggs: Peaks, worst: float, state: int, rng: np.random.Generator
) -> Peaks:
    """Operator D: an egg joins the memory if it is far from it, or else contests its nearest."""
    distances = cdist(eggs.points, memory.points)
    nearest = distances.argmin(axis=1)
    by_value, by_distance = rng.random((2, len(nearest)))
    is_significant = eggs.values > memory.values[-1]
    is_promising = eggs.values - worst >= by_value * (memory.values[0] - worst)
    # The root of equation 10, under which most eggs on a new but nearby peak would be lost.
    is_far = by_distance**2 < distances.min(axis=1) ** state
    is_new = (is_significant | is_promising) & is_far
    better = np.flatnonzero(~is_new & (eggs.values > memory.values[nearest]))
    better = better[winners(nearest[better], eggs.values[better])]
    memory.points[nearest[better]], memory.values[nearest[better]] = eggs.take(better)
    return memory.join(eggs.take(is_new)).best_first(_MOST_REMEMBERED)


def _select(memory: Peaks, eggs: Peaks, nests: int, rng: np.random.Generator) -> Peaks:
    """Operator E: fill the nests from the memory, and what remains with the newest eggs."""
    if len(memory.values) > nests:
        return memory.take(rng.permutation(len(memory.values))[:nests])
    return memory.join(eggs).take(slice(nests))


def _depurate(objective: Objective, memory: Peaks) -> Peaks:
    """Operator F: around each best element, clear most of the way to the next concentration."""
    points, values = memory
    distances = cdist(points, points)
    is_waiting, is_kept = np.ones(len(values), bool), np.zeros(len(values), bool)
    for best in range(len(values)):
        if not is_waiting[best]:
            continue
        is_waiting[best] = False
        others = np.flatnonzero(is_waiting | is_kept)
        reach = np.inf
        for other in others[distances[best, others].argsort()]:
            middle = (points[best : best + 1] + points[other]) / 2
            if is_kept[other] or objective(middle)[0] < values[other]:
                reach = _DEPURATION * distances[best, other]
                break
        is_waiting &= distances[best] > reach
        is_kept[best] = True
    return memory.take(is_kept)
