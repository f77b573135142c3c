"""Fit one ellipse to each whole blob, and tell which blobs need no further search."""

import numpy as np

from cellseg.arrays import Bytes, Labels
from cellseg.ellipses.fitness import evaluate, is_allowed, merit
from cellseg.ellipses.geometry import FIELDS, from_moments, perimeter, store
from cellseg.ellipses.outlines import Outlines
from cellseg.ellipses.refinement import least_squares, refine
from cellseg.ellipses.trace import Limits, part
from cellseg.jit import kernel

# The sums are taken about the blob's first pixel, (x0, top).
SUMMARY = np.dtype(
    [(name, np.int64) for name in ("left", "top", "right", "bottom", "x0", "area", "boundary")]
    + [(name, np.float64) for name in ("x", "y", "xx", "xy", "yy")]
)


@kernel
def summarise(labels: Labels, boundary: Bytes, count: int) -> np.ndarray:
    """The box (inclusive), area, summed boundary evidence and moments of blobs 1 to count."""
    summaries = np.zeros(count, SUMMARY)
    rows, columns = labels.shape
    for y in range(rows):
        line, evidence = labels[y], boundary[y]
        x = np.uint64(0)
        while x < columns:
            start, value = x, line[x]
            while x < columns and line[x] == value:
                x += np.uint64(1)
            if not value:
                continue
            blob = summaries[value - 1]
            if not blob.area:
                blob.left, blob.top, blob.x0 = start, y, start
            blob.left, blob.right, blob.bottom = min(blob.left, start), max(blob.right, x - 1), y
            for column in range(start, x):
                blob.boundary += evidence[column]
            n, u, v = np.int64(x - start), (start + x - 1) / 2 - blob.x0, y - blob.top
            blob.area, blob.x, blob.y = blob.area + n, blob.x + n * u, blob.y + n * v
            blob.xx += n * (u * u + n * n / 12)
            blob.xy += n * u * v
            blob.yy += n * (v * v + 1 / 12)
    return summaries


@kernel
def fit_singles(
    summaries: np.ndarray, outlines: Outlines, limits: Limits
) -> tuple[np.ndarray, np.ndarray]:
    """Return two ellipses a blob, by its moments and by its outline, and the share explained."""
    ellipses, explained = np.empty((len(summaries), 2, FIELDS)), np.zeros(len(summaries))
    scratch = np.empty(len(outlines.corner), np.float32)
    for index, blob in enumerate(summaries):
        x, y = blob.x / blob.area, blob.y / blob.area
        xx, xy = blob.xx / blob.area - x * x, blob.xy / blob.area - x * y
        e = from_moments(x + blob.x0 - blob.left, y, xx, xy, blob.yy / blob.area - y * y)
        store(ellipses[index], 0, e)
        trace = part(outlines.trace, outlines.starts[index], outlines.starts[index + 1])
        # The moments of a blob that the border cuts are not those of its cell; its outline is.
        scratch[: len(trace.x)] = 1
        whole = least_squares(trace, scratch, e)
        if is_allowed(whole, limits) and (
            merit(evaluate(trace, whole, limits)) > merit(evaluate(trace, e, limits))
        ):
            e = whole
        e, fitness = refine(trace, e, limits, 3, scratch)
        store(ellipses[index], 1, e)
        explained[index] = fitness.similarity * perimeter(e) / max(trace.length.sum(), 1)
    return ellipses, explained
