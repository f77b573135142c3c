"""Learn from judged candidates where the labels put the outline, and which candidates are cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellseg.core.arrays import Floats, Labels
from cellseg.core.masks import label_runs
from cellseg.judge.adaptation import BIAS, adapted, log_odds
from cellseg.judge.overlaps import best_matches
from cellseg.judge.perceptrons import logistic
from cellseg.labels.resizing import Resizing, radii_of, resized
from cellseg.labels.stage import Judged, label_cells
from cellseg.training.fitting import targets_of
from cellseg.tuning.samples import Sample

Adaptation = dict[str, tuple[float, float]]

_SAME_CELL = 0.2  # intersection over union
_LEAST_CELLS, _NEGLIGIBLE = 5, 0.015
# The pull of each weight towards 0, in cells' worth of evidence. It keeps the judge near its own.
_RESTRAINT, _LOOSER = 30.0, 0.1
_LOOSE = (BIAS, "chance", "closeness", "tuned")
_TRUST = 0.85  # the cells of one image are alike, and so less evidence than their number
_STEPS, _LONGEST_STEP = 25, 1.0


class Lesson(NamedTuple):
    """Only what lies in these `columns` of the sample may be learnt from."""

    sample: Sample
    judged: Judged
    columns: np.ndarray


def verdicts_with(judged: Judged, weights: Adaptation) -> Floats:
    if not weights:
        return judged.verdicts
    return adapted(judged.verdicts, judged.adaptation_inputs(), weights)


def fit_outline(lessons: Sequence[Lesson], weights: Adaptation) -> Resizing:
    """Compare the radii of the cells found with those of the labelled cells that they match."""
    pairs: list[tuple[np.ndarray, np.ndarray]] = []
    used = []
    for sample, judged, columns in lessons:
        found = label_cells(judged, verdicts_with(judged, weights), Resizing())
        overlap, match = best_matches(label_runs(found.labels), label_runs(sample.truth))
        radii = radii_of(found.labels)
        is_used = (overlap > _SAME_CELL) & within(columns, found.ellipses.x)
        pairs += zip(radii[is_used], sample.radii[match[is_used]], strict=True)
        used.append((found.labels, is_used))
    if len(pairs) < _LEAST_CELLS:
        return Resizing()
    found_radii, true_radii = np.transpose(pairs, (1, 2, 0))
    along = _relation(found_radii[0], true_radii[0]) if len(found_radii) == 3 else (1, 0)
    scale, added = _relation(found_radii[-1], true_radii[-1])
    first = Resizing(scale, added, *along)
    if len(found_radii) == 2 or first == Resizing():
        return first
    # A cell has few planes, which swallow part of any growth; so ask again for what is lacking.
    reached = np.concatenate([radii_of(resized(labels, first))[rows] for labels, rows in used])
    planes, _, pixels = np.median(true_radii.T - reached, axis=0).tolist()
    return Resizing(scale, round(added + pixels, 2), along[0], round(along[1] + planes, 2))


def _relation(found: np.ndarray, true: np.ndarray) -> tuple[float, float]:
    """A scale, an added length or half of each: whichever leaves the least error."""
    scale, added = np.clip(np.median(true / found), 0.4, 2.5), np.median(true - found)
    if abs(scale - 1) < _NEGLIGIBLE:
        return 1, 0
    options = [(scale, 0), (1, added), ((1 + scale) / 2, added / 2)]
    best = min(options, key=lambda one: np.median(np.abs((one[0] * found + one[1]) / true - 1)))
    return round(float(best[0]), 3), round(float(best[1]), 2)


def fit_adaptation(lessons: Sequence[Lesson], resizing: Resizing) -> Adaptation:
    """Ridge logistic regression, which starts from the judge's own log-odds."""
    inputs = [lesson.judged.adaptation_inputs() for lesson in lessons]
    names = list(dict.fromkeys(name for each in inputs for name in each))
    parts = []
    for (sample, judged, columns), own in zip(lessons, inputs, strict=True):
        pool, truth = judged.pool, _shrunk(sample, resizing)
        overlap = best_matches(judged.candidates.runs, label_runs(truth))[0]
        table = np.transpose([own.get(name, np.zeros(len(overlap))) for name in names])
        # Hypotheses mostly repeat each other's candidates, which are no new evidence.
        say = np.full(len(overlap), pool.hypotheses**-0.7)
        rows = within(columns, pool.features["own x"])
        parts.append(
            [x[rows] for x in (table, log_odds(judged.verdicts).T, targets_of(overlap), say)]
        )
    table, offsets, targets, say = map(np.concatenate, zip(*parts, strict=True))
    pull = _RESTRAINT * np.where([name.startswith(_LOOSE) for name in names], _LOOSER, 1)
    fitted = [_regress(table, offsets[:, k], targets[:, k], say, pull) for k in range(2)]
    rounded = zip(names, (np.round(_TRUST * np.array(fitted), 2) + 0.0).T.tolist(), strict=True)
    return {name: tuple(pair) for name, pair in rounded if any(pair)}


def within(columns: np.ndarray, x: np.ndarray) -> np.ndarray:
    return columns[np.clip(np.rint(x).astype(int), 0, len(columns) - 1)]


def _shrunk(sample: Sample, resizing: Resizing) -> Labels:
    """The truth as cellseg would outline it, which is quicker than resizing every candidate."""
    return resized(sample.truth, resizing.undone())


def _regress(
    table: np.ndarray, offset: np.ndarray, target: np.ndarray, say: np.ndarray, pull: np.ndarray
) -> np.ndarray:
    """Newton's method, in short steps because the judge may start out sure and wrong."""
    weights = np.zeros(table.shape[1])
    for _ in range(_STEPS):
        chance = logistic(offset + table @ weights)
        slope = table.T @ (say * (chance - target)) + pull * weights
        bend = (table.T * (say * (chance * (1 - chance) + 0.01))) @ table + np.diag(pull)
        step = np.linalg.solve(bend, slope)
        weights -= step / max(np.linalg.norm(step) / _LONGEST_STEP, 1)
        if np.abs(step).max() < 0.003:
            break
    return weights
