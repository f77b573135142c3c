"""Where the fitted solids lie on a sheet of sections."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from skimage.measure import find_contours

from cellseg.overlays.sections import Panel, Sheet
from cellseg.segmentation import Segmentation, axes_of

_GRID = 33  # samples along each side of the box in which a section is sought


def solid_sections(sheet: Sheet, segmentation: Segmentation) -> Iterator[tuple[int, NDArray]]:
    """Yield the row of a cell, and a line (x, y) in which its solid meets one of the panels."""
    solids, stretch = segmentation.ellipses, np.array([segmentation.z_ratio, 1, 1])
    middles = centres(segmentation)
    semi_axes = np.column_stack([solids.semi_major, solids.semi_middle, solids.semi_minor])
    axes = axes_of(solids)[:, :, ::-1]
    reaches = np.abs(axes * semi_axes[:, :, None]).sum(axis=1) * 1.05 / stretch
    for panel in sheet.panels:
        is_cut = np.abs(middles - panel.cut)[:, panel.across] < reaches[:, panel.across]
        for row in np.flatnonzero(is_cut & (semi_axes.min(axis=1) > 0)).tolist():
            grid = _grid(panel, middles[row], reaches[row])
            local = (grid - middles[row]) * stretch @ axes[row].T / semi_axes[row]
            join = np.maximum if segmentation.is_cylinder else np.hypot
            level = join(np.abs(local[..., 0]), np.hypot(local[..., 1], local[..., 2]))
            first, last = panel.place(grid[[0, -1], [0, -1]])
            for line in find_contours(level, 1):
                yield row, first + line[:, ::-1] / (_GRID - 1) * (last - first)


def centres(segmentation: Segmentation) -> NDArray:
    """Return (z, y, x) of each solid."""
    return np.column_stack([segmentation.ellipses[name] for name in "zyx"])


def _grid(panel: Panel, middle: NDArray, reach: NDArray) -> NDArray:
    """Return points (z, y, x) that cover the part of a box which lies in a panel."""
    axes = list(panel.axes)
    first, last = np.clip(
        middle[axes] + [-reach[axes], reach[axes]], 0, panel.size / panel.zoom - 1
    )
    rows, columns = np.linspace(first, last, _GRID).T
    grid = np.full((_GRID, _GRID, 3), float(panel.cut))
    grid[..., axes[0]], grid[..., axes[1]] = rows[:, None], columns
    return grid
