"""The user's own masks, which say where in an image to look."""

from pathlib import Path

import numpy as np

from cellseg.core.arrays import Mask, Window
from cellseg.core.errors import CellsegError, ImageError
from cellseg.io.field import Field
from cellseg.io.files.discovery import find_sources
from cellseg.io.reader import open_fields
from cellseg.io.stack import in_all
from cellseg.settings import DEFAULTS


class Coverage:
    """The pixels of one field that its file records in a channel, and that `mask` allows."""

    def __init__(self, field: Field, channel: int | None, image_name: str | None) -> None:
        self._field, self._channel = field, channel
        place = field.settings.mask
        self._mask = read_mask(place, image_name, field.shape, field) if place else None

    def __call__(self, window: Window | None = None) -> Mask | None:
        mask = self._mask if window is None or self._mask is None else self._mask[window]
        return in_all([self._field.recorded(window, self._channel), mask])


def read_mask(
    place: str, image_name: str | None, shape: tuple[int, ...], field: Field | None = None
) -> Mask:
    """What the file at `place` marks or outlines, or the image's own file in that folder."""
    from cellseg.io.labels.outlines import paint_outlines
    from cellseg.io.labels.regions import file_for, is_drawn, read_drawn

    path = file_for(Path(place).expanduser(), image_name, "mask", field.key if field else "")
    if is_drawn(path):
        outlines = read_drawn(path, shape, field.origin.get("time_point", 0) if field else 0)
        mask = paint_outlines([each.area for each in outlines], shape) > 0
        is_divided = len({each.name for each in outlines} - {""}) > 1
    else:
        try:
            with open_fields(find_sources(path, DEFAULTS)[0], DEFAULTS) as fields:
                own = next(iter(fields))
                values, recorded = own.read().max(axis=0), own.recorded()
        except CellsegError as error:
            raise ImageError(f"Cannot read the mask {path}: {error}") from error
        mask = values != 0 if recorded is None else (values != 0) & recorded
        is_divided = bool((mask & (values != values.max())).any())
    if is_divided and field:
        field.notes.append(
            "its mask has several labels, which count as one area. To tell them apart, give the "
            "file as regions too"
        )
    return checked_mask(mask, shape, f"The mask {path}")


def checked_mask(mask: np.ndarray, shape: tuple[int, ...], name: str = "The mask") -> Mask:
    if np.shape(mask) != shape:
        raise ImageError(
            f"{name} has {' x '.join(map(str, np.shape(mask)))} pixels, but the image has "
            f"{' x '.join(map(str, shape))}. Give a mask of the image's own size."
        )
    if not np.any(mask):
        raise ImageError(
            f"{name} is zero everywhere. Make it non-zero where cells are to be found."
        )
    return np.asarray(mask) != 0
