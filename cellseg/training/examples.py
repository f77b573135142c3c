"""Read a labelled field as the segmenter would: what the judge would see, and should say."""

from dataclasses import dataclass, replace

import numpy as np

from cellseg.blobs.hypotheses import COLOURS, USUAL, VARIANTS, VIEWS
from cellseg.blobs.hypotheses.trials import Trial, Trials
from cellseg.blobs.stage import try_tuned
from cellseg.core.arrays import Floats, Indices
from cellseg.core.label_arrays import numbered_from_one
from cellseg.core.masks import Runs, label_runs
from cellseg.judge.context import Pool
from cellseg.judge.overlaps import best_matches
from cellseg.labels.candidates import Candidates, pool_candidates
from cellseg.labels.given import polarity_of
from cellseg.labels.resizing import Resizing, radii_of, resized
from cellseg.labels.selection import paint_cells
from cellseg.pipeline.segmenter import Segmenter, Weights
from cellseg.settings import DEFAULTS, Settings
from cellseg.settings.tuning import TunedHypothesis
from cellseg.training.labelled import median_diameter
from cellseg.training.stacks import Stack

_WITHOUT_NETWORK, _TUNED, _FAST = 0.15, 0.25, 0.35  # shares of the fields that are also read so
_GIVEN_LEVEL = 0.05  # the share whose outlines a user has moved
_SAME_CELL, _LEAST_SCALE = 0.2, 0.8  # intersection over union; of a generous label's radius
# The power of a solid's overlap that counts: a nucleus with a poor outline is better than none.
_LENIENCE = 0.6
_HOPELESS = 12  # times as many blobs as cells; fitting them all would teach nothing


@dataclass(frozen=True)
class Example:
    """`overlap` is each candidate's intersection over union with its `match` among the cells.

    Each of `searches` is the hypotheses that some settings would try.
    """

    searches: tuple[list[int], ...]
    pool: Pool | None
    overlap: Floats
    match: Indices
    cells: int
    weight: float = 1.0


def make_example(
    image: np.ndarray, truth: np.ndarray, weights: Weights, rng: np.random.Generator
) -> Example:
    given = {"level": rng.uniform(0.25, 0.68)} if rng.random() < _GIVEN_LEVEL else {}
    segmenter = Segmenter(Settings(blobs=given), weights)
    trials = segmenter.trials(image, None, None)
    tried = list(trials.search())
    searches = [list(range(len(tried)))]
    if rng.random() < _FAST:
        searches.append([int(np.argmax([one.hypothesis.is_learned for one in tried]))])
    lot, first, cells = rng.random(), len(tried), len(np.unique(truth)) - 1
    if lot < _WITHOUT_NETWORK:
        alone = Segmenter(Settings(blobs={"network": False}), weights)
        tried += alone.trials(image, None, None).search()
        searches += [list(range(first, len(tried))), [first]]
    elif lot < _WITHOUT_NETWORK + _TUNED and cells:
        tried.append(_tuned_at_random(trials, truth, rng))
        searches += [list(range(first + 1)), [first]]
    found = [
        None
        if place and one.blobs.labels.max() > _HOPELESS * (cells + 10)
        else segmenter.cells_of(one)
        for place, one in enumerate(tried)
    ]
    return _example(searches, found, label_runs(truth))


def _tuned_at_random(trials: Trials, truth: np.ndarray, rng: np.random.Generator) -> Trial:
    """Such as `cellseg tune` might add."""
    views = [USUAL, USUAL, *VIEWS, *(COLOURS if trials.image.ndim == 3 else ())]
    view, variant = views[rng.integers(len(views))], VARIANTS[rng.integers(len(VARIANTS))]
    tuned = {
        "colour": view.colour,
        "filter": view.filter,
        "polarity": view.polarity.replace("usual", polarity_of(truth, trials.image, DEFAULTS)),
        "diameter": max(median_diameter(truth), 3),
        "background": view.background,
        "brightness": variant.brightness**0.5,
        "level": variant.level,
        "smoothing": variant.smoothing,
    }
    return try_tuned(trials, TunedHypothesis.model_validate(tuned), 1)


def make_stack_example(stack: Stack, is_generous: bool) -> Example:
    """Labels that may be generous are first drawn to cellseg's own size, so as not to bend it."""
    segmenter = Segmenter(Settings(z="volume", shape=stack.shape))
    trials = segmenter.blobs_of_one(stack.image, z_ratio=stack.z_ratio).trials
    found = list(map(segmenter.cells_of, trials))
    truth = numbered_from_one(stack.truth, "")[0]
    truth = _drawn_like(truth, found[0]) if is_generous else truth
    example = _example([list(range(len(trials))), [0]], found, label_runs(truth))
    return replace(example, overlap=example.overlap**_LENIENCE)


def _drawn_like(truth: np.ndarray, found: Candidates | None) -> np.ndarray:
    if found is None or not truth.any():
        return truth
    overlap, match = best_matches(found.runs, label_runs(truth))
    count = len(overlap)
    own = paint_cells(found.runs, np.arange(1, count + 1, dtype=np.int32), overlap, truth.shape)
    rows = np.flatnonzero(overlap > max(_SAME_CELL, overlap.max() / 2))
    if not len(rows):
        return truth
    along, across, _ = np.median(radii_of(own)[rows] / radii_of(truth)[match[rows]], axis=0)
    return resized(truth, Resizing(max(across, _LEAST_SCALE), 0, max(along, _LEAST_SCALE**2), 0))


def _example(searches: list[list[int]], found: list[Candidates | None], truth: Runs) -> Example:
    cells, pooled = int(np.count_nonzero(truth.areas())), pool_candidates(found)
    if not pooled:
        return Example((), None, np.zeros(0, np.float32), np.zeros(0, np.int32), cells)
    candidates, pool = pooled
    for name, values in pool.features.items():  # millions of candidates must fit in memory
        kind = np.float32 if name[:4] in ("own ", "size") else np.float16
        limits = np.finfo(kind)
        pool.features[name] = np.clip(values, limits.min, limits.max).astype(kind)
    return Example(tuple(searches), pool, *best_matches(candidates.runs, truth), cells)
