"""The stages in order, on one array."""

from typing import Any

import numpy as np

from cellseg.blobs import find_blobs
from cellseg.contours import trace_contours
from cellseg.ellipses import fit_ellipses
from cellseg.io.channels import choose_channel
from cellseg.io.reading import field_from_array
from cellseg.labels import assign_labels
from cellseg.measure import filter_cells
from cellseg.segmentation import Segmentation
from cellseg.settings import DEFAULTS, Settings
from cellseg.settings.loading import make_settings


def segment(image: np.ndarray, **settings: Any) -> Segmentation:
    """Find the cells in an image.

    Parameters
    ----------
    image
        Grey (rows, columns), RGB (rows, columns, 3), or a stack of channels or planes; any real
        type. `axes` names the axes of a stack, as in ``axes="CYX"``.
    **settings
        Those of the config file: ``diameter=30``, ``fitter="rht"``, ``blobs={"level": 0.4}``.

    Returns
    -------
    Segmentation
        ``.labels`` has the image's rows and columns; ``.ellipses`` has one record a cell.

    Examples
    --------
    >>> y, x = np.mgrid[:60, :90]
    >>> touching = (np.hypot(x - 32, y - 30) < 14) | (np.hypot(x - 56, y - 30) < 14)
    >>> sorted(segment(touching).ellipses.x.round().tolist())
    [32.0, 56.0]
    """
    chosen = make_settings(settings) if settings else DEFAULTS
    field = field_from_array(image, chosen)
    pixels = field.read()
    return run_stages(choose_channel(field, pixels, chosen).take(pixels), chosen)


def run_stages(image: np.ndarray, settings: Settings) -> Segmentation:
    """Segment the grey or RGB image that `channel` and `z` have picked."""
    blobs = find_blobs(image, settings)
    ellipses = fit_ellipses(blobs, trace_contours(blobs), settings)
    return filter_cells(assign_labels(blobs, ellipses), settings)


def warm_up(settings: Settings = DEFAULTS) -> None:
    """Compile, or load from the cache, every kernel that segmenting with these settings needs."""
    y, x = np.mgrid[:160, :400]
    chain = np.hypot((x - 20) % 24 - 12, y - 40) < 14
    comb = (y > 80) & (y < 150) & ((y < 120) | (x % 60 < 30)) & (x > 20) & (x < 380)
    colour = np.stack([chain, chain & (x > 200), comb], axis=-1)
    run_stages(colour, settings.model_copy(update={"diameter": 28.0, "polarity": "bright"}))
