"""Fit every blob of an image: one ellipse where that is enough, a search where it is not."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellseg.contours import Contours
from cellseg.core.arrays import Indices
from cellseg.core.jit import kernel
from cellseg.core.masks import label_runs
from cellseg.ellipses.declumping import Declumper, Fitter
from cellseg.ellipses.edge_points import Limits, part, take, wants_circles
from cellseg.ellipses.fitness import evaluate, slack_of
from cellseg.ellipses.geometry import half_extent, load
from cellseg.ellipses.leftovers import find_leftovers
from cellseg.ellipses.moments import summarise
from cellseg.ellipses.outlines import Outlines, outline_of, prepare_outlines
from cellseg.ellipses.singles import fit_singles
from cellseg.settings import DEFAULTS, Settings

if TYPE_CHECKING:
    from cellseg.blobs import Blobs

SLACK, RELATIVE_SLACK = 0.45, 0.095  # for the pixel grid, and for a cell's own unevenness
_SLACKS = 3  # no point farther from an ellipse supports it
_TALLEST = 2.0**24  # pixels; more than any blob


@dataclass(frozen=True)
class Ellipses:
    """One entry an ellipse, sorted by blob. Every blob has at least one.

    A row of `table` is x, y, the two semi-axes, and the cosine and sine of the major axis.
    Where the search has split blobs that the network had parted, `wholes` has one ellipse for each.
    """

    table: np.ndarray
    blob: Indices
    blob_area: np.ndarray
    similarity: np.ndarray
    distance: np.ndarray
    wholes: "Ellipses | None" = None


def fit_ellipses(
    blobs: "Blobs",
    contours: Contours,
    settings: Settings = DEFAULTS,
    threads: int = 1,
    search: Fitter | None = None,
) -> Ellipses:
    """Fit the blobs with `search`, or else the settings' fitter. `threads` changes no result."""
    runs = label_runs(blobs.labels)
    summaries, moments = summarise(runs, runs.regions())
    origins = np.stack([summaries["left"], summaries["top"]], axis=1)
    outlines = prepare_outlines(contours, origins)
    diameter = blobs.diameter
    limits = Limits(
        min_semi_minor=max(1.2, 0.1 * diameter),
        max_semi_major=2.0 * diameter,
        max_elongation=1.0 if settings.shape == "circle" else 4.5,
        slack=SLACK,
        relative_slack=RELATIVE_SLACK,
        min_normal_cosine=0.7,
    )
    _give_shape(moments, limits)
    singles, doubtful = fit_singles(moments, outlines, limits, math.pi / 4 * diameter**2)

    declumper = Declumper(
        blobs, outlines, np.stack([moments, singles], 1), limits, settings, search
    )
    clumps = np.flatnonzero(doubtful).tolist()
    with ThreadPoolExecutor(threads) as pool:
        splits = list((pool.map if threads > 1 else map)(declumper.split, clumps))
    table = np.concatenate([singles[~doubtful], *splits])
    owners = np.flatnonzero(~doubtful), np.repeat(clumps, [len(rows) for rows in splits])
    blob = np.concatenate(owners).astype(np.int32)
    if clumps and not blobs.parted:
        more, owner = find_leftovers(blobs, table, blob, origins)
        in_clump = doubtful[owner]
        more, owner = more[in_clump], owner[in_clump]
        _give_shape(more, limits)
        table, blob = np.concatenate([table, more]), np.append(blob, owner)

    upright = _from_top_to_bottom(outlines)

    def rated(table: np.ndarray, blob: Indices, wholes: Ellipses | None = None) -> Ellipses:
        order = np.argsort(blob, kind="stable")
        table, blob = table[order], blob[order]
        similarity, distance = _rate(table, blob, upright, limits)
        table[:, :2] += origins[blob]
        return Ellipses(table, blob + 1, summaries["area"][blob], similarity, distance, wholes)

    if blobs.parted and len(table) > len(singles):
        return rated(table, blob, rated(singles, np.arange(len(singles), dtype=np.int32)))
    return rated(table, blob)


def _give_shape(table: np.ndarray, limits: Limits) -> None:
    """Where circles are asked for, ellipses taken from moments become circles of the same area."""
    if wants_circles(limits):
        table[:, 2:4] = np.sqrt(table[:, 2:3] * table[:, 3:4])
        table[:, 4:] = 1, 0


def _from_top_to_bottom(outlines: Outlines) -> Outlines:
    owner = np.repeat(np.arange(len(outlines.starts) - 1), np.diff(outlines.starts))
    order = np.argsort(owner * _TALLEST + outlines.edge.y, kind="stable")
    return outlines._replace(edge=take(outlines.edge, order))


@kernel
def _rate(table: np.ndarray, owner: Indices, upright: Outlines, limits: Limits) -> np.ndarray:
    """An ellipse meets only the points of its own rows, or a sheet would cost its size squared."""
    ratings = np.empty((2, len(table)))
    for i in range(len(table)):
        edge, e = outline_of(upright, owner[i]), load(table, i)
        reach = half_extent(e)[1] + _SLACKS * slack_of(e, limits)
        first, stop = np.searchsorted(edge.y, e.y - reach), np.searchsorted(edge.y, e.y + reach)
        ratings[0, i], ratings[1, i], _ = evaluate(part(edge, int(first), int(stop)), e, limits)
    return ratings
