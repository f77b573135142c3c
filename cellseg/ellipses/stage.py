"""Fit every blob of an image: one ellipse where that is enough, a search where it is not."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from cellseg.arrays import Indices
from cellseg.contours import Contours
from cellseg.ellipses.clumps import Fitter, choose, find_candidates
from cellseg.ellipses.fitness import evaluate
from cellseg.ellipses.geometry import FIELDS, load
from cellseg.ellipses.outlines import Outlines, prepare_outlines
from cellseg.ellipses.singles import fit_singles, summarise
from cellseg.ellipses.terms import Clump
from cellseg.ellipses.trace import Limits, Trace, part
from cellseg.jit import kernel
from cellseg.settings import DEFAULTS, Settings

if TYPE_CHECKING:
    from cellseg.blobs import Blobs

EXPLAINED = 0.93
SLACK = 0.5
RELATIVE_SLACK = 0.08
COSINE = 0.7


@dataclass(frozen=True)
class Ellipses:
    """One entry an ellipse, sorted by blob. Every blob has at least one.

    A row of `table` is x, y, the two semi-axes, and the cosine and sine of the major axis.
    `lead` is how much better the blob is explained with this ellipse than without.
    """

    table: np.ndarray
    blob: Indices
    similarity: np.ndarray
    distance: np.ndarray
    lead: np.ndarray


def fit_ellipses(
    blobs: "Blobs", contours: Contours, settings: Settings = DEFAULTS, threads: int = 1
) -> Ellipses:
    """Fit the blobs with the fitter that the settings name. `threads` changes no result."""
    summaries = summarise(blobs.labels, blobs.boundary, int(blobs.labels.max()))
    origins = np.stack([summaries["left"], summaries["top"]], axis=1)
    outlines = prepare_outlines(contours, origins)
    diameter = blobs.diameter
    limits = Limits(max(1.2, 0.1 * diameter), 2.0 * diameter, 4.5, SLACK, RELATIVE_SLACK, COSINE)
    singles, explained = fit_singles(summaries, outlines, limits)
    fitter: Fitter = import_module(f"cellseg.ellipses.{settings.fitter}").search

    def split(index: int) -> tuple[np.ndarray, np.ndarray]:
        start, stop = outlines.starts[index : index + 2]
        trace = part(outlines.trace, start, stop)
        found = find_candidates(trace, diameter, limits, fitter, settings)
        order = np.argsort(trace.y, kind="stable")
        upright = Trace(*(column[order] for column in trace))
        turn = outlines.corner[start:stop][order]
        corners = turn > 0
        clump = Clump(
            blobs.labels, blobs.boundary, index + 1, *origins[index].tolist(), diameter,
            upright, upright.x[corners], upright.y[corners], turn[corners],
        )  # fmt: skip
        return choose(clump, np.concatenate([singles[index], *found]), limits, settings)

    tables, leads = list(singles[:, 1:]), list(np.full((len(singles), 1), np.inf))
    clumps = np.flatnonzero(explained < EXPLAINED).tolist()
    with ThreadPoolExecutor(threads) as pool:
        results = pool.map(split, clumps) if threads > 1 else map(split, clumps)
        for index, (table, lead) in zip(clumps, results, strict=True):
            tables[index], leads[index] = (
                (table, lead) if len(table) else (singles[index, :1], np.zeros(1))
            )
    table = np.concatenate([np.empty((0, FIELDS)), *tables])
    owner = np.repeat(np.arange(len(tables), dtype=np.int32), [len(rows) for rows in tables])
    similarity, distance = _rate(table, owner, outlines, limits)
    table[:, :2] += origins[owner]
    return Ellipses(table, owner + 1, similarity, distance, np.concatenate([[], *leads]))


@kernel
def _rate(table: np.ndarray, owner: Indices, outlines: Outlines, limits: Limits) -> np.ndarray:
    ratings = np.empty((2, len(table)))
    for i in range(len(table)):
        trace = part(outlines.trace, outlines.starts[owner[i]], outlines.starts[owner[i] + 1])
        ratings[0, i], ratings[1, i], _ = evaluate(trace, load(table, i), limits)
    return ratings
