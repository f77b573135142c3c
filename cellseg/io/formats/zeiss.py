"""Zeiss CZI. The tiles of a scene are read as one picture, placed as the file says."""

import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from cellseg.core.arrays import Mask
from cellseg.core.errors import ImageError
from cellseg.io.calibration import micrometres, moment_s, seconds
from cellseg.io.formats.metadata import check_planes, parse_xml
from cellseg.io.stack import NEVER_TAKEN, Key, Place, Stack, by_planes, cover, split_window

_SAMPLE_TYPES = {
    "Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4",
    "Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4",
}  # fmt: skip

_DIRECTORY_PLACE = 104  # where a file's header says where its attachments are listed
_SEGMENT_HEAD_BYTES = 288  # before the entries of that list, and before an attachment's content
_ENTRY = "<12xq28x80s"  # an attachment's place and name

_Ranges = dict[str, Sequence[int]]  # the indices along each axis
_Tiles = dict[tuple[int, ...], list[czi.Rectangle]]  # by the coordinates of their plane


@contextmanager
def open_stacks(path: Path) -> Iterator[list[Stack]]:
    with czi.open_czi(str(path)) as file:
        metadata = parse_xml(file.raw_metadata or "<none/>")
        image = "Metadata/Information/Image"
        x, y, z = (
            micrometres(metadata.findtext(f"Metadata/Scaling/Items/*[@Id='{axis}']/Value"), "m")
            for axis in "XYZ"
        )
        channels = metadata.findall(f"{image}/Dimensions/Channels/Channel")
        described = {
            scene.get("Index"): scene
            for scene in metadata.findall(f"{image}/Dimensions/S/Scenes/Scene")
        }
        axes = [axis for axis in file.total_bounding_box if axis not in "XY"]
        tiles = _tiles(file, axes)
        # The library takes every axis to start at 0, and the scenes to be without gaps.
        ranges = {
            axis: _indices(axis, {at[i] for at in tiles[None]}) for i, axis in enumerate(axes)
        }
        scenes: list[Any] = sorted(number for number in tiles if number is not None) or [None]
        types = {channel: file.get_channel_pixel_type(channel) for channel in ranges["C"]}
        samples = 3 if any(name.startswith("Bgr") for name in types.values()) else 1
        if len(channels) > max(ranges["C"]):
            channels = [channels[channel] for channel in ranges["C"]]
        z = z and z * _stride(ranges["Z"])
        positions = f"{image}/Dimensions/T/Positions"
        interval = seconds(metadata.findtext(f"{positions}/Interval/Increment"), "s")
        listed = (metadata.findtext(f"{positions}/List/Offsets") or "").split()
        times = _own_times(_time_stamps(path) or listed, ranges["T"])
        stacks = []
        for number in scenes if tiles[None] else ():
            own, box = _own_ranges(ranges, tiles[number], number == scenes[-1]), _box(tiles[number])
            scene = _Scene(file, own, number, box, samples, tiles[number])
            entry = described.get(str(number), ElementTree.Element("Scene"))
            stacks.append(
                Stack(
                    axes="".join(axis if axis in "TZC" else "P" for axis in ranges) + "YXS",
                    shape=(*map(len, own.values()), box.h, box.w, samples),
                    dtype=np.result_type(*(_SAMPLE_TYPES[name] for name in types.values())),
                    read=by_planes(len(ranges), scene.read),
                    name=entry.get("Name", ""),
                    well=_well(entry),
                    channel_names=[_channel_name(channel) for channel in channels],
                    pixel_size_um=(x, y),
                    z_step_um=z,
                    interval_s=interval and interval * _stride(ranges["T"]),
                    times_s=lambda _: times,
                    bit_depth=int(metadata.findtext(f"{image}/ComponentBitCount") or 0),
                    locate=scene.locate,
                    covered=scene.covered,
                )
            )
        yield stacks


def _well(scene: ElementTree.Element) -> str:
    """On a plate, the shape that a scene lies in is its well."""
    name = next((shape.get("Name", "") for shape in scene.findall("Shape")), "")
    return name if re.fullmatch(r"[A-Z]{1,2}\d{1,2}", name) else ""


def _channel_name(channel: ElementTree.Element) -> str | None:
    return channel.get("Name") or channel.findtext("Fluor")


def _tiles(file: czi.CziReader, axes: list[str]) -> dict[int | None, _Tiles]:
    """The tiles at full resolution of each scene, and under None those of all scenes."""
    found: dict[int | None, _Tiles] = defaultdict(lambda: defaultdict(list))

    def add(_: int, block: Any) -> bool:
        place, box = block.coordinate.to_dict(), block.logicalRect
        if block.physicalSize.w >= box.w:
            for scene in {place.get("S"), None}:
                plane = tuple(place.get(axis, 0) for axis in axes)
                found[scene][plane].append(czi.Rectangle(box.x, box.y, box.w, box.h))
        return True

    file.enumerate_subblocks(add)
    return found


def _indices(axis: str, taken: set[int]) -> Sequence[int]:
    """A subset may keep every other frame or plane. Any other gap there is one that was lost."""
    if axis not in "TZ" or len(taken) < 2:
        return sorted(taken) or [0]
    return range(min(taken), max(taken) + 1, math.gcd(*(index - min(taken) for index in taken)))


def _stride(indices: Sequence[int]) -> int:
    return indices[1] - indices[0] if len(indices) > 1 else 1


def _box(tiles: _Tiles) -> czi.Rectangle:
    """Around the tiles. Pyramid levels can reach past the pixels that were acquired."""
    sides = np.array([(t.x, t.y, t.x + t.w, t.y + t.h) for own in tiles.values() for t in own])
    start, stop = sides[:, :2].min(axis=0), sides[:, 2:].max(axis=0)
    return czi.Rectangle(*start.tolist(), *(stop - start).tolist())


def _own_times(stated: Sequence[Any], frames: Sequence[int]) -> list[float]:
    if len(stated) != len(frames):
        stated = [stated[frame] for frame in frames if 0 <= frame < len(stated)]
    times = (moment_s(time, "s") for time in stated)
    return [math.nan if time is None else time for time in times]


def _time_stamps(path: Path) -> list[float]:
    """When each frame was taken, from an attachment that the library cannot read."""
    with suppress(struct.error, OSError, ValueError), path.open("rb") as file:

        def read(place: int, layout: str) -> tuple[Any, ...]:
            file.seek(place)
            return struct.unpack(layout, file.read(struct.calcsize(layout)))

        (directory,) = read(_DIRECTORY_PLACE, "<q")
        mark, count = read(directory, "<16s16xi")
        for number in range(count if mark.startswith(b"ZISRAWATTDIR") else 0):
            entry = directory + _SEGMENT_HEAD_BYTES + number * struct.calcsize(_ENTRY)
            place, name = read(entry, _ENTRY)
            if name.rstrip(b"\0") == b"TimeStamps":
                (stamps,) = read(place + _SEGMENT_HEAD_BYTES, "<4xi")
                check_planes(stamps)
                return list(read(place + _SEGMENT_HEAD_BYTES, f"<8x{stamps}d"))
    return []


def _own_ranges(ranges: _Ranges, tiles: _Tiles, is_last: bool) -> _Ranges:
    """Scenes may differ in depth. A short stack that ends the file was stopped, though."""
    if "Z" not in ranges or not tiles or (is_last and len(ranges.get("T", ())) < 2):
        return ranges
    planes = {plane[list(ranges).index("Z")] for plane in tiles}
    own = {**ranges, "Z": range(min(planes), max(planes) + 1, _stride(ranges["Z"]))}
    return own if len(tiles) == math.prod(map(len, own.values())) else ranges


@dataclass(frozen=True)
class _Scene:
    """The library paints whatever was not taken black, so the list of tiles has to be asked."""

    file: czi.CziReader
    ranges: _Ranges
    number: int | None
    box: czi.Rectangle
    samples: int
    tiles: _Tiles

    def _plane(self, key: Sequence[Any]) -> dict[str, int]:
        return {
            axis: values[i] for (axis, values), i in zip(self.ranges.items(), key, strict=False)
        }

    def _tiles_of(self, key: Key) -> list[czi.Rectangle]:
        return self.tiles.get(tuple(self._plane(key).values()), [])

    def locate(self, key: Key) -> Place:
        return Place.HERE if self._tiles_of(key) else Place.MISSING

    def covered(self, key: Key) -> Mask | None:
        corners = [(t.y - self.box.y, t.x - self.box.x, t.h, t.w) for t in self._tiles_of(key)]
        if (0, 0, self.box.h, self.box.w) in corners:
            return None
        tiles = ((slice(y, y + h), slice(x, x + w)) for y, x, h, w in corners)
        return cover(split_window(key[-3], key[-2])[0], tiles)

    def read(self, index: tuple[int, ...], key: Key) -> np.ndarray:
        if not self._tiles_of(index):
            raise ImageError(NEVER_TAKEN)
        (rows, columns), drop = split_window(key[0], key[1])
        height, width = rows.stop - rows.start, columns.stop - columns.start
        pixels = self.file.read(
            roi=(self.box.x + columns.start, self.box.y + rows.start, width, height),
            plane=(plane := self._plane(index)),
            pixel_type=self.file.get_channel_pixel_type(plane["C"]),
            scene=self.number,
        )
        rgb = np.broadcast_to(pixels[..., ::-1], (height, width, self.samples))
        return rgb[(*drop, key[2])]
