"""What the judge sees of a candidate among the others: its rivals, and the image's typical cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from cellseg.core.arrays import Floats, Indices
from cellseg.judge.perceptrons import Features, Perceptron, stacked

_SAME = 0.7  # intersection over union
_MOSTLY = 0.6  # of a region's area
_NEIGHBOURS, _NEAR = 5, 4.0  # how many, and over how many radii their say fades
_SOUND, _OBJECTION = 0.75, 0.1  # mean chances: of solids by themselves, and their fall in context
_COMPARED = (
    "own contrast",
    "elongation",
    "misfit",
    "dark",
    "basins",
    "red",
    "green",
    "blue",
    "source usual edge",
    "source usual fall",
    "source level 0",
    "source level 4",
    "source level 6",
    "source spread 3",
    "source texture inside",
    "pedestal",
)
_LEVELS = ("own red", "own green", "own blue")

# For each round of judging, the summary of an image's candidates that `summarise_pool` gives.
Summaries = tuple[dict[str, np.ndarray], ...]


@dataclass(frozen=True)
class Pool:
    """The candidate cells of all `hypotheses`. Each of `pairs` has `shared` pixels in common."""

    features: Features
    hypothesis: Indices
    hypotheses: int
    pairs: Indices
    shared: np.ndarray

    @property
    def area(self) -> np.ndarray:
        return self.features["own area"]

    @property
    def is_learned(self) -> np.ndarray:
        return self.features.get("learned", np.zeros(len(self.area))) > 0

    def shares_taken(self, chosen: np.ndarray) -> np.ndarray:
        """How much of each candidate the chosen others cover."""
        own, other = np.concatenate([self.pairs, self.pairs[:, ::-1]]).T
        return np.bincount(own, np.tile(self.shared, 2) * chosen[other], len(chosen)) / self.area

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """The nearest others of each candidate's hypothesis, and their distances in its radii."""
        own = [self.features[name] for name in ("own x", "own y", "own z") if name in self.features]
        centres = np.stack([*own, 1e7 * self.hypothesis], 1)
        distances, near = KDTree(centres).query(centres, range(2, 2 + _NEIGHBOURS))
        gaps = distances / self.features.get("own radius", np.sqrt(self.area / np.pi))[:, None]
        return np.minimum(near, len(centres) - 1), np.minimum(gaps, 50 * _NEAR)


def judge_pool(
    pool: Pool, region: Perceptron, rounds: tuple[Perceptron, ...], given: Summaries = ()
) -> tuple[Floats, Features, Summaries]:
    """Each candidate's chance of being a cell, and of having a close outline; what the last round
    saw; and the summaries.

    The tiles of a slide are `given` one set of summaries, so that all are judged alike.
    """
    alone = region(pool.features)
    verdicts, summaries = alone, []
    for number, perceptron in enumerate(rounds):
        summary = given[number] if given else summarise_pool(pool, verdicts[0])
        seen = pool.features | describe_context(pool, verdicts, summary)
        verdicts = perceptron(seen)
        summaries.append(summary)
    # The judge of volumes has seen no lone or identical solids, so its context can be outvoted.
    first = pool.hypothesis == 0
    if "own z" in pool.features and first.any():
        chance = alone[0][first].mean()
        if chance > _SOUND and chance - verdicts[0][first].mean() > _OBJECTION:
            verdicts = np.stack([np.sqrt(alone[0] * chance), alone[1]])
    return verdicts, seen, tuple(summaries)


def summarise_pool(pool: Pool, chance: Floats) -> dict[str, np.ndarray]:
    """What the image's likely cells are like, and how well each hypothesis does."""
    area = pool.area
    trust = (chance.astype(np.float64) ** 3 + 1e-9) * np.sqrt(area)
    trust /= trust.sum()
    size = np.log(area)
    order = np.argsort(size, kind="stable")
    quartiles = size[order[np.searchsorted(np.cumsum(trust[order]), (0.25, 0.5, 0.75))]]
    looks = stacked(pool.features, _COMPARED + _LEVELS).T
    mean = (looks * trust).sum(1)

    def by_hypothesis(values: np.ndarray) -> np.ndarray:
        return np.bincount(pool.hypothesis, values, pool.hypotheses)

    cells, covered = by_hypothesis(chance), by_hypothesis(chance * area)
    return {
        "size": quartiles,
        "mean": mean,
        "spread": np.sqrt((np.square(looks - mean[:, None]) * trust).sum(1)),
        "field": np.array([(trust * chance).sum(), np.log1p(cells.max())]),
        "hypotheses": np.stack(
            [
                cells / (by_hypothesis(np.ones(len(area))) + 1e-9),
                covered / (by_hypothesis(area) + 1e-9),
                covered / (covered.max() + 1e-9),
            ]
        ),
    }


def describe_context(pool: Pool, verdicts: Floats, summary: dict[str, np.ndarray]) -> Features:
    count, (small, typical, large) = len(pool.area), summary["size"]
    features = {
        "last chance": _log_odds(verdicts[0]),
        "last closeness": _log_odds(verdicts[1]),
        "size to typical": np.clip(np.log(pool.area) - typical, -4, 3),
    }
    away = stacked(pool.features, _COMPARED + _LEVELS).T - summary["mean"][:, None]
    features |= {f"{name} to typical": away[row] for row, name in enumerate(_COMPARED)}
    oddness = np.abs(away) / (summary["spread"][:, None] + 0.03)
    levels = away[len(_COMPARED) :] / np.exp(summary["mean"][0])
    features |= {
        "oddness": np.log(oddness.mean(0) + 0.1),
        "level to typical": np.arcsinh(levels.mean(0) * (1 - 2 * pool.features["dark"])),
        "tint to typical": np.arcsinh(3 * levels.std(0)),
    }
    names = "hypothesis chance", "hypothesis chance by area", "hypothesis coverage"
    features |= dict(zip(names, summary["hypotheses"][:, pool.hypothesis], strict=True))
    of_field = {
        "field size spread": large - small,
        "field contrast spread": summary["spread"][0],
        "field chance": summary["field"][0],
        "field cells": min(summary["field"][1], 3.5),
        "field hypotheses": np.log(pool.hypotheses),
    }
    features |= {name: np.full(count, value) for name, value in of_field.items()}
    return features | _rivals(pool, verdicts) | _neighbours(pool, verdicts[0])


def _rivals(pool: Pool, verdicts: Floats) -> Features:
    """What the other hypotheses make of the same pixels."""
    own, other = np.concatenate([pool.pairs, pool.pairs[:, ::-1]]).T
    shared, area, count = np.tile(pool.shared, 2), pool.area, len(pool.area)
    chance, others = verdicts[0][other], max(pool.hypotheses - 1, 1)
    overlap = shared / (area[own] + area[other] - shared)
    of_own, of_other = shared / area[own], shared / area[other]
    is_same = overlap > _SAME
    is_whole = ~is_same & (of_own > _MOSTLY) & (area[other] > area[own])
    is_part = ~is_same & (of_other > _MOSTLY) & (area[other] < area[own])

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(own, values, count)

    def best(values: np.ndarray) -> np.ndarray:
        result = np.zeros(count)
        np.maximum.at(result, own, values.astype(np.float64))
        return result

    # For each candidate, what each other hypothesis splits it into.
    slots = own.astype(np.int64) * pool.hypotheses + pool.hypothesis[other]

    def best_split(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(slots, values * is_part, count * pool.hypotheses)
        return sums.reshape(count, pool.hypotheses).max(1)

    near = chance * (overlap > 0.35)
    ratio = np.log(area[other] / area[own])
    is_opposite = pool.features["dark"][own] != pool.features["dark"][other]
    return {
        "agreement": total(is_same) / others,
        "close agreement": total(overlap**4) / others,
        "covered by others": total(of_own) / others,
        "overlap with likely": (total(near * overlap) + 0.05) / (total(near) + 0.1),
        "size to likely": total(near * ratio) / (total(near) + 0.1),
        "best same": best(chance * is_same),
        "usual same": (total(chance * is_same) + verdicts[0]) / (total(is_same) + 1),
        "best whole": best(chance * is_whole),
        "best large whole": best(chance * is_whole * (overlap < 0.35)),
        "closest whole": best(verdicts[1][other] * is_whole),
        "wholes": total(chance * is_whole) / others,
        "best part": best(chance * is_part),
        "parts": np.log1p(total(chance * is_part) / others),
        "cells in parts": np.log1p(best_split(chance)),
        "closeness of parts": np.log1p(best_split(verdicts[1][other])),
        "covered by parts": best_split(chance * of_own),
        "best crossing": best(chance * overlap * ~(is_same | is_whole | is_part)),
        "best opposite": best(chance * is_opposite * np.maximum(of_own, of_other)),
    }


def _neighbours(pool: Pool, chance: Floats) -> Features:
    """The nearest candidates of the same hypothesis. In a tissue, neighbours are alike."""
    near, gaps = pool.neighbours
    weight = np.exp(-gaps / _NEAR)
    trust = weight * chance[near]

    def against(name: str, values: np.ndarray) -> Features:
        change, total = values[:, None] - values[near], trust.sum(1) + 0.1
        mean, spread = ((trust * each).sum(1) / total for each in (change, np.abs(change)))
        return {f"{name} to neighbours": mean, f"{name} unlike neighbours": spread}

    return {
        "crowding": weight.mean(1),
        "chance of neighbours": trust.sum(1) / (weight.sum(1) + 0.05),
        **against("size", np.log(pool.area)),
        **against("contrast", pool.features["own contrast"]),
    }


def _log_odds(chance: Floats) -> np.ndarray:
    return np.log((chance + 0.005) / (1.005 - chance))
