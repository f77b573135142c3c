"""Fit every blob of an image: one ellipse where that is enough, a search where it is not."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellseg.arrays import Indices
from cellseg.contours import Contours
from cellseg.ellipses.fitness import evaluate
from cellseg.ellipses.geometry import load
from cellseg.ellipses import leftovers
from cellseg.ellipses.leftovers import find_leftovers
from cellseg.ellipses.outlines import Outlines, outline_of, prepare_outlines
from cellseg.ellipses.singles import fit_singles
from cellseg.ellipses.splitting import Splitter
from cellseg.ellipses.summaries import summarise
from cellseg.ellipses.trace import Limits
from cellseg.jit import kernel
from cellseg.masks import runs_of_labels
from cellseg.settings import DEFAULTS, Settings

if TYPE_CHECKING:
    from cellseg.blobs import Blobs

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
    blob_area: np.ndarray
    similarity: np.ndarray
    distance: np.ndarray
    lead: np.ndarray


def fit_ellipses(
    blobs: "Blobs", contours: Contours, settings: Settings = DEFAULTS, threads: int = 1
) -> Ellipses:
    """Fit the blobs with the fitter that the settings name. `threads` changes no result."""
    runs = runs_of_labels(blobs.labels)
    summaries, moments = summarise(runs, runs.regions())
    origins = np.stack([summaries["left"], summaries["top"]], axis=1)
    outlines = prepare_outlines(contours, origins)
    diameter = blobs.diameter
    limits = Limits(max(1.2, 0.1 * diameter), 2.0 * diameter, 4.5, SLACK, RELATIVE_SLACK, COSINE)
    singles, doubtful = fit_singles(moments, outlines, limits, math.pi / 4 * diameter**2)

    splitter = Splitter(blobs, outlines, origins, np.stack([moments, singles], 1), limits, settings)
    clumps = np.flatnonzero(doubtful).tolist()
    with ThreadPoolExecutor(threads) as pool:
        splits = list((pool.map if threads > 1 else map)(splitter.split, clumps))
    table = np.concatenate([singles[~doubtful], *(rows for rows, _ in splits)])
    lead = np.concatenate([np.full((~doubtful).sum(), np.inf), *(leads for _, leads in splits)])
    counts = [len(rows) for rows, _ in splits]
    owner = np.concatenate([np.flatnonzero(~doubtful), np.repeat(clumps, counts)]).astype(np.int32)
    similarity, distance = _rate(table, owner, outlines, limits)
    table[:, :2] += origins[owner]
    if len(table):
        P = leftovers.P
        extra, blob = find_leftovers(blobs.labels, table, diameter)
        extra[:, :2] -= origins[blob]
        keep = leftovers.are_cells(
            extra,
            blob,
            outlines,
            limits,
            diameter,
            tuple(float(P[k]) for k in ("area", "bud", "sim", "grow", "el")),
        )
        s2, d2 = _rate(extra, blob, outlines, limits)
        extra[:, :2] += origins[blob]
        table, owner, similarity, distance, lead = (
            np.concatenate([a, b[keep]])
            for a, b in (
                (table, extra),
                (owner, blob),
                (similarity, s2),
                (distance, d2),
                (lead, 0 * s2),
            )
        )
    order = np.argsort(owner, kind="stable")
    return Ellipses(
        table[order],
        owner[order] + 1,
        summaries["area"][owner[order]],
        similarity[order],
        distance[order],
        lead[order],
    )


@kernel
def _rate(table: np.ndarray, owner: Indices, outlines: Outlines, limits: Limits) -> np.ndarray:
    ratings = np.empty((2, len(table)))
    for i in range(len(table)):
        ratings[0, i], ratings[1, i], _ = evaluate(
            outline_of(outlines, owner[i]), load(table, i), limits
        )
    return ratings
