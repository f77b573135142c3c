"""Segmentations made from truth, so that later stages are tested apart from the fitter."""

import numpy as np
from skimage.segmentation import relabel_sequential

from cellseg.segmentation import CELL_DTYPE, Segmentation


def from_labels(labels, diameter=20.0, polarity="bright"):
    labels = relabel_sequential(np.asarray(labels))[0].astype(np.int32)
    ellipses = np.zeros(labels.max(), CELL_DTYPE).view(np.recarray)
    ellipses["label"] = ellipses["blob"] = np.arange(1, len(ellipses) + 1)
    ellipses["fitted"] = ellipses["confidence"] = ellipses["clump_size"] = 1
    return Segmentation(labels, ellipses, diameter, polarity)


def from_field(field):
    diameter = float(np.median(field.ellipses.semi_major + field.ellipses.semi_minor))
    segmentation = from_labels(field.labels, diameter)
    for name in field.ellipses.dtype.names:
        segmentation.ellipses[name] = field.ellipses[name]
    return segmentation
