"""The coarse grids on which slowly varying maps are worked out."""

import math
from typing import NamedTuple

_POINTS_PER_CELL = 12


class Grids(NamedTuple):
    """The coarse grid takes every `step` pixels; the other two count in its points."""

    step: int
    cell: float  # a cell's diameter on the coarse grid
    spot_step: int
    background_step: int

    @classmethod
    def of(cls, diameter: float) -> "Grids":
        step = max(1, round(diameter / _POINTS_PER_CELL))
        cell = diameter / step
        return cls(step, cell, max(1, round(cell / 6)), max(1, round(cell / 4)))

    def radius(self, diameters: float) -> int:
        return max(1, round(diameters * self.cell))


def bin_period(diameter: float) -> int:
    """Tiles that start at multiples of this share the whole image's grids, and so its blobs."""
    grids = Grids.of(diameter)
    return grids.step * math.lcm(grids.spot_step, grids.background_step)
