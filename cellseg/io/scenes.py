"""Split a file's stacks into fields: one for each scene, position and time point."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cellseg.core.arrays import Mask, Window
from cellseg.core.errors import ImageError
from cellseg.core.regions import strips
from cellseg.core.wording import flat_note
from cellseg.io.axes import resolve_axes
from cellseg.io.calibration import Timing, trusted_pixel_size, trusted_timing
from cellseg.io.channels.names import COLOURS, unique_names
from cellseg.io.field import Field
from cellseg.io.formats.metadata import check_planes
from cellseg.io.stack import Key, Place, Stack, in_all
from cellseg.settings import Settings

# A plane of the largest size may have this many channels; a smaller one more, in proportion.
_CHANNELS_AT_LIMIT = 8
_CORNER = slice(0, 1), slice(0, 1)


def split_fields(stacks: Sequence[Stack], settings: Settings, alone: bool) -> Iterator[Field]:
    """Fields in file order.

    In a set of files, a field is left to the file of its first plane. A file that is read `alone`
    gives all fields of the positions that it has a part in.
    """
    layouts = [_Layout(stack, settings) for stack in stacks]
    scenes = sum(layout.count("P") for layout in layouts)
    positions = ((layout, at) for layout in layouts for at in range(layout.count("P")))
    for scene, (layout, position) in enumerate(positions):
        times = range(layout.count("T"))
        if alone and layout.is_foreign(position):
            continue
        for time in times:
            if alone or layout.starts_here(position, time):
                key = _join(_key_part("s", scene, scenes), _key_part("t", time, len(times)))
                yield layout.field(key, scene, position, time)


def split_planes(field: Field) -> Iterator[Field]:
    """Each z plane as a field of its own."""

    def at(read: Callable[[int, Window], Any], z: int) -> Callable[[int, Window], Any]:
        return lambda _, window: read(z, window)

    for z in range(field.depth):
        yield replace(
            field,
            key=_join(field.key, _key_part("z", z, field.depth)),
            depth=1,
            origin={**field.origin, "z_used": z if field.depth > 1 else None},
            notes=list(field.notes),
            read_plane=at(field.read_plane, z),
            read_recorded=at(field.read_recorded, z),
        )


def _key_part(letter: str, index: int, count: int) -> str:
    return f"{letter}{index:0{len(str(count - 1))}d}" if count > 1 else ""


def _join(*parts: str) -> str:
    return "_".join(filter(None, parts))


class _Layout:
    """A stack whose axes are all named, checked against the size limit."""

    def __init__(self, stack: Stack, settings: Settings) -> None:
        self.stack, self.settings = stack, settings
        self.axes = resolve_axes(stack, settings)
        self.letters = self.axes.letters
        # A sample after grey or after blue is transparency, not light.
        self.lengths = [
            (len(COLOURS) if size > 2 else 1) if letter == "S" else size
            for letter, size in zip(self.letters, stack.shape, strict=True)
        ]
        self._check_size()
        self.dtype = _working_dtype(stack.dtype)
        self._timings: dict[int, Timing] = {}
        self._has_alpha: dict[tuple[int, int, int], bool] = {}

    def count(self, letters: str) -> int:
        return math.prod(self.lengths[i] for i in self._places(letters))

    def _places(self, letters: str) -> list[int]:
        return [
            i for wanted in letters for i, letter in enumerate(self.letters) if letter == wanted
        ]

    def _check_size(self) -> None:
        limit, pixels = self.settings.max_pixels, self.count("YX")
        channels = self.count("CS")
        if pixels > limit or pixels * channels > limit * _CHANNELS_AT_LIMIT:
            each = f" in each of {channels:,} channels" if pixels <= limit else ""
            raise ImageError(
                f"its header claims {self.count('X'):,} x {self.count('Y'):,} pixels{each}, too "
                f"large for the limit of {limit:,}. If the file is sound, raise max_pixels."
            )
        check_planes(self.count("PTZC"))

    def key(
        self, position: int, time: int, z: int, window: Window, channel: int | None = None
    ) -> Key:
        """The key of a plane in one channel, or in all."""
        key: list[int | slice] = [slice(0, size) for size in self.lengths]
        for letter, number in zip("PTZC", (position, time, z, channel), strict=True):
            for i in reversed(self._places(letter)):
                if number is not None:
                    number, key[i] = divmod(number, self.lengths[i])
        key[self.letters.index("Y")], key[self.letters.index("X")] = window
        return tuple(key)

    def _whereabouts(self, positions: Iterable[int], times: Iterable[int]) -> Iterator[Place]:
        """Where the planes of these fields are, but for the missing ones."""
        planes = itertools.product(positions, times, *map(range, map(self.count, "ZC")))
        places = (self.stack.locate(self.key(p, t, z, _CORNER, c)) for p, t, z, c in planes)
        return (place for place in places if place is not Place.MISSING)

    def starts_here(self, position: int, time: int) -> bool:
        """A field without any plane goes with the start of the stack, so that it fails once."""
        place = next(self._whereabouts([position], [time]), self._start)
        return place is Place.HERE

    @cached_property
    def _start(self) -> Place:
        return next(self._whereabouts(*map(range, map(self.count, "PT"))), Place.HERE)

    def is_foreign(self, position: int) -> bool:
        times = range(self.count("T"))
        is_held = Place.HERE in self._whereabouts([position], times)
        return not is_held and any(self._whereabouts([position], times))

    @cached_property
    def _flat_channels(self) -> dict[int, int]:
        """The channels that were taken in one plane of the stack only, each with that plane.

        The first field decides: a plane that only a later one lacks was lost.
        """
        depth, channels = self.count("Z"), range(self.count("C"))
        if depth == 1 or len(channels) == 1:
            return {}
        locate = self.stack.locate
        taken = [
            [z for z in range(depth) if locate(self.key(0, 0, z, _CORNER, c)) is not Place.MISSING]
            for c in channels
        ]
        is_mixed = {len(planes) for planes in taken} == {1, depth}
        return {c: planes[0] for c, planes in enumerate(taken) if is_mixed and len(planes) == 1}

    def _channel_keys(self, position: int, time: int, z: int, window: Window) -> Iterator[Key]:
        for channel in range(self.count("C")):
            yield self.key(position, time, self._flat_channels.get(channel, z), window, channel)

    def _read(self, position: int, time: int, z: int, window: Window) -> np.ndarray:
        if self._flat_channels:
            keys = self._channel_keys(position, time, z, window)
            pixels = np.concatenate([self._planes(key) for key in keys])
        else:
            pixels = self._planes(self.key(position, time, z, window))
        return np.require(pixels, self.dtype, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])

    def _planes(self, key: Key) -> np.ndarray:
        """What a key selects, as (planes, Y, X)."""
        wanted = [i for i in self._places("CSYX") if isinstance(key[i], slice)]
        pixels = self.stack.read(key).transpose([sorted(wanted).index(i) for i in wanted])
        return pixels.reshape(math.prod(pixels.shape[:-2]), *pixels.shape[-2:])

    def _recorded(self, position: int, time: int, z: int, window: Window) -> Mask | None:
        masks = list(map(self.stack.covered, self._channel_keys(position, time, z, window)))
        if any(self.stack.shape[i] in (2, 4) for i in self._places("S")):
            visible = self._alpha(position, time, z, window) != 0
            if not visible.all() and self._is_alpha(position, time, z):
                masks.append(visible)
        return in_all(masks)

    def _alpha(self, position: int, time: int, z: int, window: Window) -> np.ndarray:
        key = list(self.key(position, time, z, window, 0))
        samples = self.letters.index("S")
        key[samples] = self.stack.shape[samples] - 1
        return self._planes(tuple(key))[0]

    def _is_alpha(self, position: int, time: int, z: int) -> bool:
        """Whether most of what the last sample shows is opaque.

        Programs also leave that sample at zero, or keep a further stain in it.
        """
        if (plane := (position, time, z)) not in self._has_alpha:
            shape = self.count("Y"), self.count("X")
            full = 1 if self.dtype.kind == "f" else np.iinfo(self.dtype).max
            counts = np.zeros(2, int)
            for rows in strips(shape):
                alpha = self._alpha(*plane, (rows, slice(0, shape[1])))
                counts += np.count_nonzero(alpha >= full), np.count_nonzero(alpha)
            self._has_alpha[plane] = bool(2 * counts[0] > counts[1])
        return self._has_alpha[plane]

    def _channel_names(self) -> tuple[str, ...]:
        count, given = self.count("C"), self.stack.channel_names
        names: list[str | None] = list(given) if len(given) == count else [None] * count
        if self.count("S") > 1:
            prefixes = [f"{name} " for name in unique_names(names)] if count > 1 else [""]
            names = [prefix + colour for prefix in prefixes for colour in COLOURS]
        return unique_names(names)

    def _guess(self) -> str:
        """Guessed axes in words."""
        if not self.axes.guessed:
            return ""
        projected = " and projected" * (self.settings.z == "max")
        meanings = {
            "P": "positions", "T": "time points", "Z": f"z planes{projected}", "C": "channels",
            "S": "colours",
        }  # fmt: skip
        taken = [f"{self.count(a)} {text}" for a, text in meanings.items() if self.count(a) > 1]
        shown = self._shown_axes()
        movie = re.sub("[ZC]", "T", shown, count=1)
        example = f" ({movie} for a movie)" * ("T" not in shown and movie != shown)
        return (
            f"the file does not name its axes, so its pages were taken as {' x '.join(taken)}: "
            f"set axes if {shown} is wrong{example}"
        )

    def _shown_axes(self) -> str:
        lengths = zip(self.letters, self.lengths, strict=True)
        return "".join(axis for axis, length in lengths if length > 1 or axis in "YX")

    def _timing(self, position: int) -> Timing:
        if self.count("T") == 1:
            return Timing()
        if position not in self._timings:
            self._timings[position] = trusted_timing(self.stack, position, self.count("T"))
        return self._timings[position]

    def field(self, key: str, scene: int, position: int, time: int) -> Field:
        stack, settings = self.stack, self.settings
        size, doubt = trusted_pixel_size(stack)
        doubt = "" if settings.pixel_size_um else doubt
        # A step of exactly 1 is believed only beside a real pixel size.
        step = stack.z_step_um if size or stack.z_step_um != 1 else None
        names = self._channel_names()
        flat = [flat_note(names[channel * self.count("S")]) for channel in self._flat_channels]
        interval, times, uneven = self._timing(position)
        time_s = times[time] if time < len(times) else None
        if times and time_s is None:
            uneven = "the file does not say when this frame was taken"
        uneven = "" if settings.tracks.interval_s else uneven
        bits = 8 * self.dtype.itemsize
        return Field(
            key=key,
            shape=(self.count("Y"), self.count("X")),
            depth=self.count("Z"),
            dtype=self.dtype,
            channel_names=names,
            stains=(stack.stain,) * len(names),
            is_rgb=self.count("S") > 1 and self.count("C") == 1,
            pixel_size_um=settings.pixel_size_um or size,
            z_step_um=settings.z_step_um or step,
            z_position_um=stack.z_position_um if self.count("Z") == 1 else None,
            bit_depth=None if self.dtype.kind == "f" else min(stack.bit_depth or bits, bits),
            companions=stack.companions,
            origin={
                "axes": self._shown_axes(),
                "axes_guessed": self.axes.guessed,
                "scene": scene,
                "scene_name": stack.name,
                "time_point": time,
                "z_used": None,
                **({"well": stack.well} if stack.well else {}),
            },
            notes=[
                note
                for note in (*stack.notes, *self.axes.notes, self._guess(), *flat, doubt, uneven)
                if note
            ],
            read_plane=partial(self._read, position, time),
            read_recorded=partial(self._recorded, position, time),
            settings=settings,
            interval_s=interval,
            time_s=time_s if times or not interval else interval * time,
        )


def _working_dtype(stored: np.dtype) -> np.dtype:
    """The stored type in native byte order, changed only where kernels cannot take it."""
    if stored.kind not in "buif":
        raise ImageError(f"its pixels are {stored.name}, not intensities. Export real numbers.")
    if stored.kind == "f":
        return np.dtype(np.float32 if stored.itemsize <= 4 else np.float64)
    return np.dtype(np.uint8) if stored.kind == "b" else stored.newbyteorder("=")
