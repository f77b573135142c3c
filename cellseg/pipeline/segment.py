"""The stages in order, on one array."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cellseg.blobs import FieldBlobs
from cellseg.core.arrays import Mask, Window
from cellseg.core.errors import SettingsError
from cellseg.io.channels.choice import ChannelChoice, choose_channel
from cellseg.io.field import Field
from cellseg.io.masks import Coverage, checked_mask
from cellseg.io.reader import field_from_array
from cellseg.io.stack import in_all
from cellseg.measure import filter_cells
from cellseg.pipeline.bodies import with_bodies
from cellseg.pipeline.results import FieldContours, Tiled
from cellseg.pipeline.stages import segmenter_for
from cellseg.segmentation import Segmentation
from cellseg.settings import DEFAULTS, Settings
from cellseg.settings.loader import make_settings


class Stages(NamedTuple):
    """What each stage made of one image. `found` is `kept` before the filters."""

    image: np.ndarray
    blobs: FieldBlobs | Tiled
    contours: FieldContours | Tiled
    found: Segmentation
    kept: Segmentation


def segment(image: np.ndarray, settings: Settings = DEFAULTS, **changes: Any) -> Segmentation:
    """Find the cells in an image.

    Parameters
    ----------
    image
        Grey (rows, columns), RGB (rows, columns, 3), or a stack of channels or planes; any real
        type. `axes` names the axes of a stack, as in ``axes="CYX"``.
    settings
        From `Settings` or `load_settings`; the defaults if not given.
    **changes
        Settings by their names in the config file: ``diameter=30``, ``blobs={"level": 0.4}``.
        `mask` may also be an array of (rows, columns).

    Returns
    -------
    Segmentation
        ``.labels`` has the image's rows and columns, and with ``z="volume"`` its planes;
        ``.ellipses`` has one record for each cell. With ``bodies.channel``, ``.bodies`` has the
        whole cells.

    References
    ----------
    Yao, J. (2008). A Bi-objective Multi-population Genetic Algorithm with Applications to Function
    Optimization and Ellipse Detection. PhD thesis, Concordia University. Chapters 5 and 6.

    Examples
    --------
    >>> import numpy as np
    >>> import cellseg
    >>> y, x = np.mgrid[:60, :90]
    >>> touching = (np.hypot(x - 32, y - 30) < 14) | (np.hypot(x - 56, y - 30) < 14)
    >>> sorted(cellseg.segment(touching).ellipses.x.round().tolist())
    [32.0, 56.0]
    """
    if not isinstance(settings, Settings):
        raise SettingsError(
            "Give settings as keywords, as in segment(image, diameter=30), or as cellseg.Settings."
        )
    mask = changes.pop("mask") if isinstance(changes.get("mask"), np.ndarray) else None
    chosen = make_settings(settings.model_dump(), changes) if changes else settings
    return segment_field(field_from_array(image, chosen), None, mask=mask)[1].kept


def segment_field(
    field: Field, name: str | None, window: Window | None = None, mask: np.ndarray | None = None
) -> tuple[ChannelChoice, Stages]:
    """Segment a field, or a window of it. `name` is its image's, by which a mask is found."""
    pixels = field.read(window)
    choice = choose_channel(field, pixels, field.settings)
    given = None if mask is None else checked_mask(mask, field.shape)
    covered = in_all([Coverage(field, choice.index, name)(window), given])
    settings = field.stage_settings
    if window:  # it is drawn or timed as one piece
        settings = settings.model_copy(update={"tile_size": max(field.shape) + settings.tile_size})

    def add_bodies(nuclei: Segmentation) -> Segmentation:
        return with_bodies(nuclei, pixels, field.channel_names, choice.index, settings)

    return choice, run_stages(choice.take(pixels), settings, field.z_ratio, covered, add_bodies)


def run_stages(
    image: np.ndarray,
    settings: Settings,
    z_ratio: float | None = None,
    mask: Mask | None = None,
    add_bodies: Callable[[Segmentation], Segmentation] = lambda cells: cells,
) -> Stages:
    """Segment the grey or RGB image, or the volume, that `channel` and `z` have picked."""
    segmenter = segmenter_for(settings)
    blobs = segmenter.blobs(image, mask, z_ratio)
    contours = segmenter.contours(blobs)
    found = add_bodies(segmenter.labels(blobs, segmenter.ellipses(blobs, contours)))
    return Stages(image, blobs, contours, found, filter_cells(found, settings))


def warm_up(settings: Settings = DEFAULTS) -> None:
    """Compile, or load from the cache, every kernel that segmenting with these settings needs."""
    from cellseg.blobs.hypotheses.basins import fill_basins

    y, x = np.mgrid[:160, :400]
    chain = np.hypot((x - 20) % 24 - 12, y - 40) < 14
    comb = (y > 80) & (y < 150) & ((y < 120) | (x % 60 < 30)) & (x > 20) & (x < 380)
    colour = np.stack([chain, chain & (x > 200), comb], axis=-1)
    given = {"diameter": 28.0, "polarity": "bright"}
    plane = settings.model_copy(update={**given, "z": "max"})
    colour = np.pad(colour + x[..., None] % 2 / 9 + 1, [(9, 9), (9, 9), (0, 0)])
    for network in {settings.blobs.network, False}:  # without it, the spots vote
        blobs = settings.blobs.model_copy(update={"network": network})
        run_stages(colour, plane.model_copy(update={"blobs": blobs}))
    fill_basins(np.zeros((3, 3), np.float32))
    if settings.z == "volume":
        z, y, x = np.mgrid[:20, :40, :90]
        pair = np.sqrt((2 * z - 20) ** 2 + (y - 20) ** 2 + (abs(x - 45) - 11) ** 2) < 14
        run_stages(pair, settings.model_copy(update=given), 2.0)
