"""Stage 2: trace the outline of every blob, and the seams inside it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellseg.contours.cutting import within_valid
from cellseg.contours.seams import trace_seams
from cellseg.contours.spacing import evenly_spaced
from cellseg.contours.tracing import joined, trace_outlines
from cellseg.core.arrays import Floats, Indices, Mask

if TYPE_CHECKING:
    from cellseg.blobs import Blobs

__all__ = ["Contours", "trace_contours"]

_POINTS_PER_DIAMETER = 14


@dataclass(frozen=True)
class Contours:
    """Paths sorted by blob; path i is ``points[starts[i]:starts[i + 1]]``.

    Points and unit normals are rows of (x, y), about `spacing` pixels apart. A path keeps its
    blob on the right as seen on screen, so it runs clockwise around a blob and anticlockwise
    around a hole. `blob`, `closed` and `inner` have one entry a path; an inner path is no outline
    but one bank of a seam.
    """

    points: np.ndarray
    normals: Floats
    starts: Indices
    blob: Indices
    closed: Mask
    inner: Mask
    spacing: float


def trace_contours(blobs: "Blobs") -> Contours:
    """Trace ordered, sub-pixel outlines with outward normals, the outlines of holes included.

    The edge of the image, or of its valid pixels, is no outline: a blob that it cuts gets open
    paths.
    """
    spacing = 1.0 if math.isnan(blobs.diameter) else max(1.0, blobs.diameter / _POINTS_PER_DIAMETER)
    outlines = trace_outlines(blobs.labels, blobs.margin)
    if blobs.valid is not None:
        outlines = within_valid(outlines, blobs.valid)
    paths = outlines
    if not blobs.parted:
        paths = joined(outlines, trace_seams(blobs.labels, blobs.boundary, spacing))
    order = np.argsort(paths.blob, kind="stable")
    points, normals, starts = evenly_spaced(paths, order, spacing)
    inner = order >= len(outlines.blob)
    return Contours(points, normals, starts, paths.blob[order], paths.closed[order], inner, spacing)
