"""What every format's reader returns: arrays that are described first and read on demand."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from cellseg.core.arrays import Mask, Window

Key = tuple[int | slice, ...]  # one entry an axis; slices have a start, a stop and no step

CUT_SHORT = "the file is cut short or damaged. Copy or export it again."
NEVER_TAKEN = (
    "a plane of this field is missing: the acquisition was probably stopped, or skipped it. Use "
    "the other fields, or export the planes that were taken."
)


class Place(Enum):
    """Where a plane that the header promises is."""

    HERE = auto()
    ELSEWHERE = auto()  # in another file of a set
    MISSING = auto()


@dataclass(frozen=True)
class Stack:
    """One series of a file at full resolution, with the lengths that its header claims.

    Axes: P position or tile, T time, Z depth, C channel, Y, X, S samples (grey, or red, green
    and blue; then perhaps alpha), and Q where the file does not say.
    """

    axes: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Key], np.ndarray]  # indexes as numpy does
    name: str = ""
    well: str = ""
    stain: str = ""  # of a lone channel, where a file beside this one names it
    channel_names: Sequence[str | None] = ()
    pixel_size_um: tuple[float | None, float | None] = (None, None)  # along x and y
    z_step_um: float | None = None
    z_position_um: float | None = None  # of a lone plane
    interval_s: float | None = None  # between time points
    # For the number of a position, when each of its frames was taken, or NaN.
    times_s: Callable[[int], Sequence[float]] = lambda position: ()
    bit_depth: int | None = None
    axes_stated: bool = True  # False where `axes` is only the writing program's habit
    notes: tuple[str, ...] = ()
    companions: tuple[str, ...] = ()  # other files that hold its pixels or describe them
    # These take the key of one plane of one channel. `covered` gives the (Y, X) pixels of the key's
    # window that lie on a tile, or None for all.
    locate: Callable[[Key], Place] = lambda key: Place.HERE
    covered: Callable[[Key], Mask | None] = lambda key: None


def by_planes(
    leading_axes: int, read_plane: Callable[[tuple[int, ...], Key], np.ndarray]
) -> Callable[[Key], np.ndarray]:
    """Make `Stack.read` from a function of a plane's index and of the key within that plane."""

    def read(key: Key) -> np.ndarray:
        outer, inner = key[:leading_axes], key[leading_axes:]
        ranges = [range(k.start, k.stop) if isinstance(k, slice) else [k] for k in outer]
        kept = tuple(k.stop - k.start for k in outer if isinstance(k, slice))
        planes = [read_plane(index, inner) for index in itertools.product(*ranges)]
        joined = planes[0] if len(planes) == 1 else np.stack(planes)
        return joined.reshape(kept + planes[0].shape)

    return read


def middle_window(shape: Sequence[int], side: int) -> Window:
    """The central square of a (Y, X) shape, or as much of it as there is."""
    rows, columns = (
        slice(max(0, size - side) // 2, min(size, (size + side) // 2)) for size in shape
    )
    return rows, columns


def split_window(rows: int | slice, columns: int | slice) -> tuple[Window, Key]:
    """A window to read, and the key that then drops any axis given as a single index."""
    spans = [k if isinstance(k, slice) else slice(k, k + 1) for k in (rows, columns)]
    drop = tuple(slice(None) if isinstance(k, slice) else 0 for k in (rows, columns))
    return (spans[0], spans[1]), drop


def cover(window: Window, tiles: Iterable[Window]) -> Mask:
    """The pixels of a window that lie on any of the tiles."""
    mask = np.zeros([span.stop - span.start for span in window], bool)
    for tile in tiles:
        rows, columns = (
            slice(max(side.start - span.start, 0), max(side.stop - span.start, 0))
            for side, span in zip(tile, window, strict=True)
        )
        mask[rows, columns] = True
    return mask


def in_all(masks: Iterable[Mask | None]) -> Mask | None:
    """The pixels that every mask holds, where None holds all."""
    partial = [mask for mask in masks if mask is not None and not mask.all()]
    return np.logical_and.reduce(partial) if partial else None
