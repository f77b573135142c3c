"""The result of segmenting one field."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

CELL_DTYPE = np.dtype(
    [
        ("label", np.int32),
        ("x", np.float64),
        ("y", np.float64),
        ("semi_major", np.float64),
        ("semi_minor", np.float64),
        ("angle_rad", np.float64),
        ("similarity", np.float64),
        ("distance", np.float64),
        ("hidden_share", np.float64),
        ("confidence", np.float64),
        ("fitted", np.bool_),
        ("blob", np.int32),
        ("blob_area", np.int64),
        ("clump_size", np.int32),
    ]
)


@dataclass(frozen=True)
class Segmentation:
    """The cells of one field.

    Attributes
    ----------
    labels
        (rows, columns): 0 is background and the cells are 1 to n, each one connected piece.
    ellipses
        A record array whose row i describes label i + 1. Lengths are in pixels; x is the column,
        y the row, and ``angle_rad`` in [0, pi) turns the major axis from +x towards +y.
        ``fitted`` is False for a region that no ellipse explains; its ellipse is then only rough.
    diameter
        The cell diameter in pixels, given or estimated; NaN where the field shows no cells.
    polarity
        "bright" or "dark": how the cells differ from their ground.
    """

    labels: NDArray[np.int32]
    ellipses: np.recarray
    diameter: float
    polarity: str
