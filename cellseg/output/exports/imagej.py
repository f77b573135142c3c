"""Cells as a zip of ROIs for ImageJ's ROI Manager."""

import io
import zipfile
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_TYPE, ImagejRoi

from cellseg.output.exports import ANYWHERE, Place
from cellseg.output.exports.outlines import trace_outlines, trace_section
from cellseg.segmentation import Segmentation

_MOVE, _LINE, _CLOSE = 0, 1, 4
_LARGEST_SHORT = 2**15 - 1


def roi_zip(segmentation: Segmentation, place: Place = ANYWHERE) -> bytes:
    """Return one ROI for each cell, named by its label and covering exactly its pixels.

    A cell of a volume has one in each of its planes, named as in 7_z12. A body is 7_body.
    """
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for roi in _rois(segmentation, place):
            # A bare ZipInfo has a fixed date, so equal cells give equal bytes.
            entry = zipfile.ZipInfo(f"{roi.name}.roi")
            archive.writestr(entry, roi.tobytes(), zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def _rois(segmentation: Segmentation, place: Place) -> Iterator[ImagejRoi]:
    labels = segmentation.labels
    numbers = segmentation.number_of(np.arange(len(segmentation.ellipses) + 1))
    if labels.ndim == 2:
        for label, rings in trace_outlines(labels, len(segmentation.ellipses)).by_cell():
            yield _roi(str(numbers[label]), rings, place)
        if (bodies := segmentation.bodies) is not None:
            for label, rings in trace_outlines(bodies, len(segmentation.ellipses)).by_cell():
                yield _roi(f"{numbers[label]}_body", rings, place)
        return
    for ending, volume in (("", labels), ("_body", segmentation.bodies)):
        for z, plane in enumerate(() if volume is None else volume):
            for label, rings in trace_section(plane).by_cell():
                yield _roi(f"{numbers[label]}{ending}_z{z}", rings, place._replace(z=z))


def _roi(name: str, rings: list[NDArray[np.int32]], place: Place) -> ImagejRoi:
    corners = np.concatenate(rings)
    roi = ImagejRoi(name=name)
    # ImageJ counts from 1, and 0 is everywhere. These serve a hyperstack, the next a plain stack.
    roi.z_position, roi.t_position = (0 if at is None else at + 1 for at in place)
    roi.position = 0 if None not in place else roi.z_position or roi.t_position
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
