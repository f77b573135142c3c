"""Cells as a zip of ROIs for ImageJ's ROI Manager."""

import io
import zipfile

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_TYPE, ImagejRoi

from cellseg.exports.outlines import trace_outlines
from cellseg.segmentation import Segmentation

_MOVE, _LINE, _CLOSE = 0, 1, 4
_LARGEST_SHORT = 2**15 - 1


def roi_zip(segmentation: Segmentation) -> bytes:
    """Return one ROI for each cell, named by its label and covering exactly its pixels."""
    outlines = trace_outlines(segmentation.labels, len(segmentation.ellipses))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for label, rings in outlines.by_cell():
            # A bare ZipInfo has a fixed date, so equal cells give equal bytes.
            entry = zipfile.ZipInfo(f"{label}.roi")
            archive.writestr(entry, _roi(str(label), rings).tobytes(), zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def _roi(name: str, rings: list[NDArray[np.int32]]) -> ImagejRoi:
    corners = np.concatenate(rings)
    roi = ImagejRoi(name=name)
    fits = corners.max() <= _LARGEST_SHORT
    if fits:
        roi.left, roi.top = corners.min(axis=0).tolist()
        roi.right, roi.bottom = corners.max(axis=0).tolist()
    if fits and len(rings) == 1 and len(corners) <= _LARGEST_SHORT:
        roi.roitype = ROI_TYPE.TRACED
        roi.integer_coordinates = corners - corners.min(axis=0)
        roi.n_coordinates = len(corners)
        return roi
    # A composite ROI can hold holes, and its coordinates are not limited to 16 bits.
    path: list[float] = []
    for ring in rings:
        steps = np.column_stack([np.full(len(ring), _LINE), ring])
        steps[0, 0] = _MOVE
        path += [*steps.ravel().tolist(), _CLOSE]
    roi.roitype = ROI_TYPE.RECT
    roi.multi_coordinates = np.array(path, np.float32)
    roi.shape_roi_size = len(path)
    return roi
