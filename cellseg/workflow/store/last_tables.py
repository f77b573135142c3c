"""What the last run's tables tell of its label images, where the stored results cannot.

They cannot in a copy of the folder without .cellseg/, or if the release kept no digest of pixels.
"""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zlib import crc32

from cellseg.core.errors import CellsegError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from cellseg.io.field import Field

_SIZES = ("area_px", "volume_voxels")
_MOST_COMPARED = 20  # cells
_LARGEST_CHECKSUMMED = 2**22  # pixels
_ROUNDING = 1e-5  # of a number in a table


class LastTables:
    """A label image is named by its path in the results."""

    def __init__(self, results: Path) -> None:
        self._results = results

    def lists(self, name: str) -> bool:
        return name in self._images

    def pixels_of(self, name: str) -> str:
        return str(self._images.get(name, {}).get("pixel_digest") or "")

    def is_as_written(self, name: str) -> bool:
        """Whether a file from before labels were signed still holds just the tables' cells."""
        if not self.lists(name) or self.pixels_of(name) or self._images[name].get("corrected") == 1:
            return False
        return (found := self._unchanged_cells(name)) is not None and found[2]

    def describe(self, name: str, field: "Field", checksum: int | None) -> bool | None:
        """Whether the field has the pixels that were measured under this name; None if in doubt.

        It has if it gives their checksum, or the same means for cells that were not corrected.
        """
        import numpy as np

        row = self._images.get(name, {})
        if row.get("width_px", 0) > 0 and (row["height_px"], row["width_px"]) != field.shape:
            return False
        if checksum is not None:
            is_small = np.prod(field.labels_shape) <= _LARGEST_CHECKSUMMED
            return bool(is_small) and crc32(field.read().tobytes()) == checksum
        labels, cells, _ = self._unchanged_cells(name) or (None, None, False)
        if labels is None or cells is None or not len(cells) or labels.shape != field.labels_shape:
            return None
        from scipy import ndimage

        boxes, agreeing = ndimage.find_objects(labels, int(cells["label"].max())), []
        for _, cell in cells.head(_MOST_COMPARED).iterrows():
            box = boxes[int(cell["label"]) - 1]
            inside = labels[(..., *box[-2:])] == cell["label"]
            means = field.read(box[-2:])[:, inside].mean(axis=1, dtype=float)
            measured = cell.filter(regex="^mean_").to_numpy(float)
            agreeing.append(np.isclose(means[:, None], measured, _ROUNDING, 0).any(axis=1).all())
        if np.mean(agreeing) > 0.5:
            return True
        return None if self._has_changed_pixels else False

    @cached_property
    def _has_changed_pixels(self) -> bool:
        """Whether the run corrected or moved the pixels before it measured them."""
        from cellseg.settings import DEFAULTS
        from cellseg.settings.loader import load_settings

        with suppress(CellsegError):
            settings = load_settings(self._results / "settings.yaml")
            return bool(settings.align) or settings.illumination != DEFAULTS.illumination
        return True

    def _unchanged_cells(self, name: str) -> "tuple[np.ndarray, pd.DataFrame, bool] | None":
        """The labels, the rows of those that have kept size and place, and whether all have."""
        import numpy as np

        from cellseg.io.labels.files import read_labels

        if not self.lists(name) or self._cells is None:
            return None
        try:
            labels = read_labels(self._results / name).astype(np.int64)
        except CellsegError:
            return None
        table, places = self._cells
        cells = table.iloc[places.get(tuple(map(self._images[name].get, ("image", "field"))), [])]
        inside = np.nonzero(labels)
        numbers, owners, sizes = np.unique(labels[inside], return_inverse=True, return_counts=True)
        rows = cells.set_index(cells["label"].astype(int)).reindex(numbers)
        is_same = rows.filter(_SIZES).sum(axis=1).to_numpy() == sizes
        for column, along in (("y_px", inside[-2]), ("x_px", inside[-1])):
            is_same &= np.isclose(rows[column], np.bincount(owners, along) / sizes, _ROUNDING)
        return labels, rows[is_same], bool(is_same.all()) and len(rows) == len(cells)

    @cached_property
    def _images(self) -> dict[str, dict[Any, Any]]:
        if not (self._results / "images.csv").is_file():
            return {}
        from cellseg.output.report.tables import read_table

        with suppress(OSError, ValueError, KeyError, StopIteration):  # a spreadsheet has saved it
            rows = read_table(self._results / "images.csv").to_dict("records")
            return {row["labels_file"]: row for row in rows}
        return {}

    @cached_property
    def _cells(self) -> "tuple[pd.DataFrame, dict[Any, Any]] | None":
        """The table, and the rows of each field."""
        import pandas as pd

        from cellseg.analysis.tables import column_kinds
        from cellseg.output.report.tables import read_chunks

        path, wanted = self._results / "cells.csv", ("image", "field", "label", "x_px", "y_px")
        with suppress(OSError, ValueError, KeyError, StopIteration):
            figures = [n for n in column_kinds(path) if n in _SIZES or n.startswith("mean_")]
            table = pd.concat(read_chunks(path, [*wanted, *figures]), ignore_index=True)
            return table, table.groupby(["image", "field"]).indices
        return None
