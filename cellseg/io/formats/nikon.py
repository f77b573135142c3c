"""Nikon ND2."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from cellseg.core.errors import ImageError
from cellseg.io.calibration import by_position, micrometres, seconds
from cellseg.io.stack import CUT_SHORT, NEVER_TAKEN, Key, Stack, by_planes

_FRAME_AXES = "CYXS"


@contextmanager
def open_stacks(path: Path) -> Iterator[list[Stack]]:
    with nd2.ND2File(path) as file:
        loops = {axis: size for axis, size in file.sizes.items() if axis not in _FRAME_AXES}
        frame = {axis: file.sizes.get(axis, 1) for axis in _FRAME_AXES}

        def read_frame(index: tuple[int, ...], key: Key) -> np.ndarray:
            number = int(np.ravel_multi_index(index, tuple(loops.values()))) if index else 0
            if number >= file.attributes.sequenceCount:
                raise ImageError(CUT_SHORT)
            pixels = file.read_frame(number).reshape(tuple(frame.values()))
            # A frame in the file is read-only; for a missing one, nd2 makes up an array of zeros.
            if pixels.flags.writeable and not pixels.any():
                raise ImageError(NEVER_TAKEN)
            if file.is_rgb:
                pixels = pixels[..., ::-1]  # stored as blue, green, red
            return pixels[key].copy()  # the frame is a view of a memory map that will close

        channels = file.metadata.channels or []
        is_calibrated = channels[0].volume.axesCalibrated if channels else (False,) * 3
        x, y, z = (
            size if known else None
            for size, known in zip(file.voxel_size(), is_calibrated, strict=True)
        )
        axes = "".join(axis if axis in "TZ" else "P" for axis in loops)

        @cache
        def times_s() -> Callable[[int], Sequence[float]]:
            return by_position(_frame_times(file), axes, list(loops.values()))

        timed = (loop.parameters for loop in file.experiment)
        phases = (phase for loop in timed for phase in getattr(loop, "periods", [loop]))
        periods = {phase.periodMs for phase in phases if hasattr(phase, "periodMs")}
        yield [
            Stack(
                axes=axes + _FRAME_AXES,
                shape=(*loops.values(), *frame.values()),
                dtype=file.dtype,
                read=by_planes(len(loops), read_frame),
                channel_names=[channel.channel.name for channel in channels],
                pixel_size_um=(x, y),
                z_step_um=z or _loop_step(file),
                interval_s=seconds(periods.pop(), "ms") if len(periods) == 1 else None,
                times_s=lambda position: times_s()(position),
                bit_depth=file.attributes.bitsPerComponentSignificant,
            )
        ]


def _loop_step(file: Any) -> float | None:
    """For a legacy file, nd2 never calls z calibrated. Its step is in the loop, or in the text."""
    steps = [loop.parameters.stepUm for loop in file.experiment if loop.type == "ZStackLoop"]
    if steps and not steps[0]:
        text = file.text_info.get("description") or ""
        steps = re.findall(r"Z Stack Loop: \d+\s+-\s+Step:?\s+([.\d]+)", text)
    return micrometres(steps[0], "um") if steps else None


def _frame_times(file: Any) -> list[float]:
    """In seconds, as the frames are stored. The pixels can be read without them."""
    with suppress(LookupError, ValueError, TypeError):
        if not file.is_legacy:
            return list(file.events(orient="list", null_value=math.nan)["Time [s]"])
        frames = map(file.frame_metadata, range(file.attributes.sequenceCount))
        return [frame["TimeMSec"] / 1000 for frame in frames]
    return []
