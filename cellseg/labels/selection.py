"""Choose a consistent set of cells from the pool, and paint it."""

from itertools import pairwise

import numpy as np

from cellseg.core.arrays import Floats, Labels, Mask
from cellseg.core.jit import kernel
from cellseg.core.masks import Runs
from cellseg.core.pieces import keep_largest_piece
from cellseg.ellipses.selection.local_search import select
from cellseg.judge.context import Pool
from cellseg.settings import DEFAULTS

_CLOSENESS = 0.3  # what a close outline is worth, where a sure cell is worth 1
_TWINS = 0.8  # the intersection over union at which two candidates are one cell
_SPARE = 0.04  # the least chance of a cell that other frames may yet bear out
_MOST_SHARED, _SHARING_COST = 0.3, 0.5  # of the smaller cell's area


def without_twins(pool: Pool, verdicts: Floats) -> Floats:
    """Where hypotheses agree on a cell, the plainest speaks for all, with the best verdicts.

    So a plate's outlines do not switch from method to method on a hair's difference: they are the
    first threshold's wherever it finds the cell.
    """
    union = pool.area[pool.pairs].sum(1) - pool.shared
    twins = pool.pairs[pool.shared > _TWINS * union]
    rank = pool.hypothesis + pool.hypotheses * pool.is_learned
    plainer, other = np.take_along_axis(twins, rank[twins].argsort(1, kind="stable"), 1).T
    merged = verdicts.copy()
    for row, own in zip(merged, verdicts, strict=True):
        np.maximum.at(row, plainer, own[other])
    # A twin's twin may be too unlike the plainest to be replaced by it.
    merged[:, other[~np.isin(plainer, other)]] = 0
    return merged


def choose_cells(pool: Pool, verdicts: Floats, least: float = DEFAULTS.blobs.accept) -> Mask:
    """A cell raises the expected f1 score if its chance is over half that score: hence `least`."""
    chance, closeness = verdicts.astype(np.float64)
    is_likely = chance > least
    gains = chance - least + _CLOSENESS * closeness
    gains[~is_likely] = -np.inf
    matter = is_likely[pool.pairs].all(1)
    pairs = pool.pairs[matter]
    share = pool.shared[matter] / pool.area[pairs].min(1, initial=np.inf)
    costs = np.where(share > _MOST_SHARED, 10.0, _SHARING_COST * share)
    return select(gains, pairs, -costs)


def spare_cells(pool: Pool, verdicts: Floats, chosen: Mask) -> Mask:
    """The best of the refused candidates that lie clear of the chosen ones."""
    is_free = ~chosen & (pool.shares_taken(chosen) < _MOST_SHARED)
    return choose_cells(pool, verdicts * is_free, _SPARE)


def paint_cells(runs: Runs, numbers: Labels, chance: Floats, shape: tuple[int, ...]) -> Labels:
    """Paint region i as `numbers[i]`, unless that is 0. Shared pixels go to the likelier cell."""
    own = np.flatnonzero(numbers[runs.region])
    own = own[np.lexsort((runs.region[own], -chance[runs.region[own]]))]
    runs, labels = Runs(*(column[own] for column in runs)), np.zeros(shape, np.int32)
    is_trimmed = _paint_free(labels.reshape(-1, shape[-1]), runs, numbers)
    firsts = np.flatnonzero(np.diff(runs.region, prepend=-1))
    for first, stop in pairwise([*firsts.tolist(), len(own)]):
        if is_trimmed[region := runs.region[first]]:
            places = np.unravel_index(runs.row[first:stop], shape[:-1])
            box = [slice(at.min(), at.max() + 1) for at in places]
            columns = slice(runs.start[first:stop].min(), runs.stop[first:stop].max())
            keep_largest_piece(labels[*box, columns], numbers[region])
    return labels


@kernel
def _paint_free(labels: Labels, runs: Runs, numbers: Labels) -> Mask:
    is_trimmed = np.zeros(len(numbers), np.bool_)
    for run in range(len(runs.row)):
        line, region = labels[runs.row[run], runs.start[run] : runs.stop[run]], runs.region[run]
        for x in range(len(line)):
            if line[x]:
                is_trimmed[region] = True
            else:
                line[x] = numbers[region]
    return is_trimmed
