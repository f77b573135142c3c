"""Take a label file for a field's cells, in place of the stages."""

import math
from dataclasses import replace

import numpy as np

from cellseg.core.errors import ImageError
from cellseg.core.label_arrays import check_shape
from cellseg.io.channels.choice import ChannelChoice
from cellseg.io.field import Field
from cellseg.io.labels.files import holds_outlines, paint_cells, read_labels
from cellseg.io.labels.names import LabelFile
from cellseg.io.masks import Coverage
from cellseg.io.stack import middle_window
from cellseg.labels.given import describe_labels, misplaced, polarity_of
from cellseg.segmentation import Segmentation
from cellseg.valid import with_valid_pixels

_MOST_READ = 2**24  # pixels or voxels, from the middle of the field


def labels_of(field: Field, file: LabelFile) -> np.ndarray:
    if holds_outlines(file.path):
        is_shared = file.place is not None  # by all the fields of the image
        if is_shared and field.key.startswith("s"):
            raise ImageError(f"{file.path} cannot name scenes. Give a file for each field.")
        time = field.origin["time_point"] if is_shared and field.key.startswith("t") else None
        z = field.z_used if isinstance(field.z_used, int) else None
        return paint_cells(file.path, field.labels_shape, time, z)
    labels = read_labels(*file)
    check_shape(labels, field.labels_shape, str(file.path))
    return labels


def given_cells(
    field: Field, choice: ChannelChoice, image_name: str, file: LabelFile, is_correction: bool
) -> Segmentation:
    """But for a correction, what lies outside the `mask` setting is dropped."""
    labels, settings = labels_of(field, file), field.stage_settings
    window = middle_window(
        field.shape, math.isqrt(_MOST_READ * math.prod(field.shape) // labels.size)
    )
    pixels = field.read(window)
    image = choice.take(pixels)
    valid = Coverage(field, choice.index, image_name)()
    if not is_correction and settings.mask and valid is not None:
        labels = labels * valid
    if image.shape[:2] == labels.shape:
        valid = with_valid_pixels(image, valid, settings.padding == "auto")[1]
    polarity = polarity_of(labels[..., window[0], window[1]], image, settings)
    cells = describe_labels(labels, polarity, settings, field.z_ratio, str(file.path))
    if not (is_correction or cells.doubt):
        cells = replace(cells, doubt=misplaced(labels[..., window[0], window[1]], pixels))
    return replace(cells, valid=None if valid is None else valid | (labels > 0))
