"""What the stages hand on: one result for each hypothesis, and in a slide for each tile."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from cellseg.contours import Contours
    from cellseg.core.tiles import Tile
    from cellseg.ellipses import Ellipses
    from cellseg.volumes.fitting import Solids
    from cellseg.volumes.surfaces import Surfaces


@dataclass(frozen=True)
class FieldContours:
    """`points` and `normals` are those of the likeliest hypothesis."""

    each: tuple[Contours | Surfaces, ...]

    @property
    def points(self) -> np.ndarray:
        return self.each[0].points

    @property
    def normals(self) -> np.ndarray:
        return self.each[0].normals


@dataclass(frozen=True)
class FieldEllipses:
    each: tuple[Ellipses | Solids, ...]
    is_cylinder: bool = False


@dataclass(frozen=True)
class Tiled:
    """A stage's result for `each` tile of a field. It answers for the field as they do for one."""

    shape: tuple[int, ...]
    tiles: list[Tile]
    each: tuple[Any, ...]

    @property
    def labels(self) -> np.ndarray:
        """Blobs that touch are one here."""
        from scipy import ndimage

        mask = np.zeros(self.shape, bool)
        for tile, blobs in zip(self.tiles, self.each, strict=True):
            mask[tile.core] = blobs.labels[tile.core_in_window] > 0
        return ndimage.label(mask, np.ones((3,) * mask.ndim))[0]

    @property
    def diameter(self) -> float:
        return self.each[0].diameter

    @property
    def polarity(self) -> str:
        return self.each[0].polarity

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([points for points, _ in self._outlines()])

    @property
    def normals(self) -> np.ndarray:
        return np.concatenate([normals for _, normals in self._outlines()])

    def _outlines(self) -> list[tuple[np.ndarray, np.ndarray]]:
        found = []
        for tile, contours in zip(self.tiles, self.each, strict=True):
            points = contours.points + [side.start for side in tile.window[::-1]]
            starts, stops = np.array([(side.start, side.stop) for side in tile.core[::-1]]).T - 0.5
            is_own = ((points >= starts) & (points < stops)).all(1)
            found.append((points[is_own], contours.normals[is_own]))
        return found
