"""The absent chunks of a Zarr image: never recorded, or left out because they were blank."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from cellseg.core.arrays import Mask
from cellseg.core.errors import ImageError
from cellseg.io.stack import NEVER_TAKEN, Key, cover, split_window

_SAMPLED_CHUNKS = 5
_SAMPLED_SIDE = 1024

_Index = tuple[int, ...]


def as_stored(array: Any) -> Any:
    """OME-Zarr 0.2 nests chunks in folders, though the array's header need not say so."""
    if array.metadata.zarr_format == 2 and array.metadata.dimension_separator == ".":
        numbered = (path for path in _folder_of(array).iterdir() if path.name[0].isdecimal())
        if (first := next(numbered, None)) and first.is_dir():
            nested = replace(array.metadata, dimension_separator="/")
            return zarr.Array(zarr.AsyncArray(nested, array.store_path))
    return array


def _folder_of(array: Any) -> Path:
    return Path(array.store.root, array.path)


class Chunks:
    def __init__(self, array: Any, axes: str) -> None:
        self._array, self._axes = array, axes
        self._sides: _Index = array.shards or array.chunks
        self._folder = _folder_of(array)

    @property
    def notes(self) -> tuple[str, ...]:
        names = (path.name for path in self._folder.iterdir())
        is_empty = all(name.startswith(".") or name == "zarr.json" for name in names)
        return ("it holds no pixels: it is blank, or was copied without its chunks",) * is_empty

    def read(self, key: Key) -> np.ndarray:
        """A blank channel or plane may be what was seen, but not a field that is blank in all."""
        if not any(self._stored(self._widened(key, "CZYX"))) and self._marks_gaps:
            raise ImageError(NEVER_TAKEN)
        return self._array[key]

    def covered(self, key: Key) -> Mask | None:
        if "Y" not in self._axes or "X" not in self._axes:
            return None
        key, plane = self._widened(key, "C"), [self._axes.index(axis) for axis in "YX"]
        stored = {(index[plane[0]], index[plane[1]]) for index in self._stored(key)}
        if len(stored) == math.prod(len(self._ranges(key)[i]) for i in plane):
            return None
        if not self._marks_gaps:
            return None
        tall, wide = (self._sides[i] for i in plane)
        tiles = (
            (slice(y * tall, (y + 1) * tall), slice(x * wide, (x + 1) * wide)) for y, x in stored
        )
        return cover(split_window(key[plane[0]], key[plane[1]])[0], tiles)

    @cached_property
    def _marks_gaps(self) -> bool:
        """Whether the fill value is rare in stored chunks, and so is not the image's background."""
        shares = []
        for index in itertools.islice(self._stored(self._widened((), "")), _SAMPLED_CHUNKS):
            box = tuple(
                slice(i * side, i * side + (min(side, _SAMPLED_SIDE) if axis in "YX" else 1))
                for i, side, axis in zip(index, self._sides, self._axes, strict=True)
            )
            shares.append(np.mean(self._array[box] == (self._array.fill_value or 0)))
        return bool(shares) and bool(np.median(shares) < 0.5)

    def _widened(self, key: Key, axes: str) -> Key:
        """The key with the whole length of these axes, and of any that it leaves out."""
        return tuple(
            slice(0, size) if k is None or axis in axes else k
            for k, axis, size in itertools.zip_longest(key, self._axes, self._array.shape)
        )

    def _ranges(self, key: Key) -> list[range]:
        spans = (k if isinstance(k, slice) else slice(k, k + 1) for k in key)
        return [
            range(span.start // side, -(-span.stop // side))
            for span, side in zip(spans, self._sides, strict=True)
        ]

    def _stored(self, key: Key) -> Iterator[_Index]:
        for index in itertools.product(*self._ranges(key)):
            if (self._folder / self._array.metadata.encode_chunk_key(index)).exists():
                yield index
