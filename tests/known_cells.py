"""Segmentations made from truth, so that later stages are tested apart from the fitter."""

import numpy as np
from skimage.segmentation import relabel_sequential

from cellseg.segmentation import AXIS_FIELDS, CELL_DTYPE, SOLID_DTYPE, Segmentation


def from_labels(labels, diameter=20.0, polarity="bright", z_ratio=1.0):
    labels = relabel_sequential(np.asarray(labels))[0].astype(np.int32)
    ellipses = np.zeros(labels.max(), SOLID_DTYPE if labels.ndim == 3 else CELL_DTYPE).view(
        np.recarray
    )
    ellipses["label"] = ellipses["blob"] = np.arange(1, len(ellipses) + 1)
    ellipses["fitted"] = ellipses["confidence"] = ellipses["clump_size"] = 1
    return Segmentation(labels, ellipses, diameter, polarity, z_ratio=z_ratio)


def from_field(field):
    diameter = float(np.median(field.ellipses.semi_major + field.ellipses.semi_minor))
    segmentation = from_labels(field.labels, diameter)
    for name in field.ellipses.dtype.names:
        segmentation.ellipses[name] = field.ellipses[name]
    return segmentation


def from_stack(stack, z_ratio=2.0):
    diameter = float(2 * np.median(stack.semi_axes[:, 1]))
    segmentation = from_labels(stack.labels, diameter, z_ratio=z_ratio)
    solids = segmentation.ellipses
    solids.x, solids.y, solids.z = (stack.centres / (1, 1, z_ratio)).T
    solids.semi_major, solids.semi_middle, solids.semi_minor = stack.semi_axes.T
    set_axes(solids, stack.axes)
    return segmentation


def set_axes(solids, axes):
    for name, values in zip(AXIS_FIELDS, np.reshape(axes, (-1, 9)).T, strict=True):
        solids[name] = values
