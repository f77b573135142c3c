"""The stains of a colour image as further channels, against the white of its own slide."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellseg.core.arrays import Mask, Reader, Window
from cellseg.core.errors import ImageError
from cellseg.core.filters import shrink
from cellseg.core.regions import for_kernel, strips
from cellseg.io.channels.names import COLOURS, is_unnamed
from cellseg.io.channels.stains import DARKEST, densities, unmixing
from cellseg.settings import Settings

_LEAST_BLOCK, _MOST_BLOCKS = 4, 500  # pixels along a block's side, and blocks along the field's
_PALEST = 0.005  # the share of the blocks that gives the white
# Glass is neutral, or else flat: this share of the blocks is this near to the white.
_NEUTRAL, _FLAT_SHARE, _FLAT = 0.97, 0.02, 0.985


@dataclass(frozen=True)
class Stains:
    weights: dict[str, tuple[float, ...]]  # of the colours, by stain
    white: NDArray
    is_glass: bool  # whether the white looks like bare glass, and not like pale tissue

    def densities(self, colours: NDArray) -> NDArray[np.float32]:
        return densities(colours, list(self.weights.values()), self.white)

    def columns(self) -> dict[str, float]:
        levels = zip(COLOURS, self.white.tolist(), strict=True)
        return {f"white_level_{name}": x for name, x in levels} | {"white_is_glass": self.is_glass}


def find_stains(
    read: Reader,
    shape: tuple[int, ...],
    names: Sequence[str],
    is_shown: Callable[[Window], Mask],
    settings: Settings,
) -> Stains:
    """`read` gives the (C, Y, X) pixels of a window, and `is_shown` those that are no padding."""
    if len(shape) > 2:
        raise ImageError("stains works only in a plane. Set z to sharpest or each.")
    if len(names) != 3 or not (tuple(names) == COLOURS or all(map(is_unnamed, names))):
        raise ImageError(
            f"stains needs a colour image, but the channels are {', '.join(names)}. Leave the "
            "setting out, or if these are the colours, set channel_names to [red, green, blue]."
        )
    given = settings.stain_white
    white, is_glass = (np.array(given), True) if given else _find_white(read, shape, is_shown)
    return Stains(unmixing(settings.stain_vectors), white, is_glass)


def _find_white(
    read: Reader, shape: tuple[int, ...], is_shown: Callable[[Window], Mask]
) -> tuple[NDArray, bool]:
    """The colour of the palest blocks. Single pixels would give the peaks of the noise."""
    block = min(max(_LEAST_BLOCK, math.ceil(max(shape) / _MOST_BLOCKS)), *shape)
    parts = []
    for rows in strips(shape, block):
        window = rows, slice(0, shape[1])
        planes = *read(window), ~is_shown(window)
        *colours, hidden = (shrink(for_kernel(plane, np.float32), block) for plane in planes)
        parts.append(np.array(colours)[:, hidden == 0])
    blocks = np.concatenate(parts, axis=1)
    paleness = blocks.mean(axis=0)
    if not blocks.size or paleness.max() <= 0:
        raise ImageError("No part of it is white. Set stain_white to the colour of bare glass.")
    white = np.median(blocks[:, paleness >= np.quantile(paleness, 1 - _PALEST)], axis=1)
    is_flat = np.mean(paleness > _FLAT * white.mean()) > _FLAT_SHARE
    return np.maximum(white, DARKEST * white.max()), bool(
        is_flat or white.min() > _NEUTRAL * white.max()
    )
