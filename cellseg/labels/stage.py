"""Judge the candidates of all hypotheses, and label the best consistent set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cellseg.core.arrays import Floats, Labels, Mask
from cellseg.core.masks import Runs, label_runs, paint_numbers
from cellseg.judge.adaptation import adaptation_inputs, adapted, unknown_names
from cellseg.judge.context import Pool, Summaries, judge_pool
from cellseg.judge.perceptrons import Features, Judge
from cellseg.labels.candidates import Candidates, pool_candidates
from cellseg.labels.clumps import describe_clumps
from cellseg.labels.doubt import UNKNOWN_TUNING, doubt_about
from cellseg.labels.explained import is_explained
from cellseg.labels.resizing import Resizing, resized
from cellseg.labels.selection import choose_cells, paint_cells, spare_cells, without_twins
from cellseg.segmentation import CELL_DTYPE, SOLID_DTYPE, Segmentation

if TYPE_CHECKING:
    from cellseg.blobs import FieldBlobs

_DESCRIBING = ("fit fullness", "fit rod", "own width", "cut share", "dark")


@dataclass(frozen=True)
class Judged:
    """A field's candidates with the judge's verdicts, and what it has `seen` of them."""

    blobs: "FieldBlobs"
    judge: Judge
    candidates: Candidates
    pool: Pool
    verdicts: Floats
    seen: Features
    summaries: Summaries

    def adaptation_inputs(self) -> Features:
        tuned = np.array([trial.hypothesis.tuned for trial in self.blobs.trials])
        last = self.judge.context[-1]
        return adaptation_inputs(self.seen, last, self.verdicts, tuned[self.pool.hypothesis])


def assign_labels(
    blobs: "FieldBlobs",
    each: Sequence[Candidates | None],
    judge: Judge,
    with_spares: bool = False,
) -> tuple[Segmentation, Summaries]:
    """The cells, and what the judge took to be typical of them.

    `with_spares` adds unlikely cells, for tracking to keep or drop.
    """
    if not (judged := judge_candidates(blobs, each, judge)):
        records = np.zeros(0, SOLID_DTYPE if len(blobs.shape) == 3 else CELL_DTYPE)
        return _result(blobs, np.zeros(blobs.shape, np.int32), records.view(np.recarray)), ()
    verdicts, inputs = judged.verdicts, judged.adaptation_inputs() if blobs.adaptation else {}
    if blobs.adaptation:
        verdicts = adapted(verdicts, inputs, blobs.adaptation)
    cells = label_cells(judged, verdicts, Resizing(*blobs.outline), with_spares)
    if unknown := unknown_names(inputs, blobs.adaptation):
        cells = replace(cells, doubt=f"{UNKNOWN_TUNING.format(unknown[0])} {cells.doubt}".strip())
    return cells, judged.summaries


def judge_candidates(
    blobs: "FieldBlobs", each: Sequence[Candidates | None], judge: Judge
) -> Judged | None:
    """None if no hypothesis has any."""
    if not (pooled := pool_candidates(each)):
        return None
    shared = blobs.plan.summaries if blobs.plan else ()
    candidates, pool = pooled
    found = judge_pool(pool, judge.region, judge.context, shared)
    return Judged(blobs, judge, candidates, pool, *found)


def label_cells(
    judged: Judged, verdicts: Floats, resizing: Resizing, with_spares: bool = False
) -> Segmentation:
    blobs, pool, valid = judged.blobs, judged.pool, judged.blobs.valid
    verdicts = without_twins(pool, verdicts)
    chosen = choose_cells(pool, verdicts, blobs.accept)
    # Whoever accepts everything has no use for the judge's opinion.
    doubt = blobs.accept and doubt_about(pool, verdicts, chosen, judged.judge.field)
    if with_spares:
        chosen |= spare_cells(pool, verdicts, chosen)
    rows = np.flatnonzero(chosen)
    numbers = np.zeros(len(chosen), np.int32)
    numbers[rows] = np.arange(1, len(rows) + 1)
    labels = paint_cells(judged.candidates.runs, numbers, verdicts[0], blobs.shape)
    labels = resized(labels, resizing, valid)

    cells = judged.candidates.cells[rows].view(np.recarray)
    cells.confidence = verdicts[0, rows]
    runs = label_runs(labels)
    areas = describe_clumps(labels, runs, cells)
    own = {name: pool.features[name][rows] for name in _DESCRIBING if name in pool.features}
    cells.fitted = is_explained(cells, np.exp(own["fit fullness"]), own.get("fit rod", 0) > 0)
    widths = own.get("own width", np.sqrt(areas * 4 / math.pi))
    widths = widths[own["cut share"] == own["cut share"].min(initial=1)]
    labels, cells = _in_reading_order(runs, labels.shape, cells, areas > 0)
    return replace(_result(blobs, labels, cells, widths, own["dark"]), doubt=doubt or "")


def _in_reading_order(
    runs: Runs, shape: tuple[int, ...], cells: np.recarray, kept: Mask
) -> tuple[Labels, np.recarray]:
    """Number the cells to keep clump by clump, and from the top within each."""
    order = np.lexsort((cells.x, cells.y, cells.blob))
    order = order[kept[order]]
    numbers = np.zeros(len(cells), np.int32)
    numbers[order] = np.arange(1, len(order) + 1)
    cells = cells[order].view(np.recarray)
    cells.label = numbers[order]
    return paint_numbers(runs, numbers, shape), cells


def _result(
    blobs: "FieldBlobs",
    labels: Labels,
    cells: np.recarray,
    widths: Sequence[float] | np.ndarray = (),
    is_dark: Sequence[float] | np.ndarray = (),
) -> Segmentation:
    """The diameter and polarity are those of the cells, unless they were settled before."""
    diameter, polarity = blobs.given_diameter or math.nan, blobs.polarity
    if blobs.plan:
        diameter, polarity = blobs.plan.diameter, blobs.plan.polarity
    elif len(widths):
        diameter = blobs.given_diameter or float(np.median(widths))
        polarity = "dark" if np.mean(is_dark) > 0.5 else "bright"
    z_ratio = blobs.trials[0].hypothesis.view.z_ratio
    return Segmentation(
        labels,
        cells,
        diameter,
        polarity,
        z_ratio=z_ratio,
        valid=blobs.valid,
        hypotheses=blobs.names,
    )
