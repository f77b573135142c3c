"""Join the fields of files that each hold one channel or one z plane."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cellseg.core.arrays import Mask, Window
from cellseg.core.errors import ImageError
from cellseg.io.calibration import step_of, uneven_planes
from cellseg.io.channels.names import is_unnamed, unique_names
from cellseg.io.field import Field
from cellseg.io.stack import in_all

_STAGE_ERROR_UM = 0.06
_SKIPPING = 1.2  # times the stated step


def join_fields(parts: Sequence[Field], channels: Sequence[str]) -> Field:
    """One field from `parts`, which are ordered by channel and then by plane."""
    first = parts[0]
    files_deep = len(parts) // max(len(channels), 1)
    columns = [parts[start : start + files_deep] for start in range(0, len(parts), files_deep)]
    for column in columns:
        for part in column:
            if _extent(part) != _extent(first):
                raise ImageError(
                    f"the files joined by the pattern differ in size ({_extent(first)} and "
                    f"{_extent(part)}). Check that they show the same field."
                )
            if len(part.channel_names) != len(column[0].channel_names):
                raise ImageError("the z planes joined by the pattern differ in their channels.")
    dtype = np.result_type(*(part.dtype for part in parts))

    def read_plane(z: int, window: Window) -> np.ndarray:
        file, plane = divmod(z, first.depth)
        planes = [column[file].read_plane(plane, window) for column in columns]
        return np.concatenate(planes, dtype=dtype)

    def read_recorded(z: int, window: Window) -> Mask | None:
        file, plane = divmod(z, first.depth)
        return in_all(column[file].read_recorded(plane, window) for column in columns)

    axes = "Z" * (files_deep > 1) + first.origin["axes"].replace("Z", "Z" * (files_deep == 1))
    return replace(
        first,
        depth=first.depth * files_deep,
        dtype=dtype,
        stains=tuple(stain for column in columns for stain in column[0].stains),
        pixel_size_um=next(filter(None, (part.pixel_size_um for part in parts)), None),
        z_step_um=_z_step(columns),
        companions=tuple(dict.fromkeys(path for part in parts for path in part.companions)),
        channel_names=_names(columns, channels) if channels else first.channel_names,
        is_rgb=first.is_rgb and len(columns) == 1,
        bit_depth=None if dtype.kind == "f" else max(part.bit_depth or 0 for part in parts),
        origin={**first.origin, "axes": "C" * (len(columns) > 1 and "C" not in axes) + axes},
        notes=[*(note for part in parts for note in part.notes), *uneven_planes(_heights(columns))],
        read_plane=read_plane,
        read_recorded=read_recorded,
    )


def _heights(columns: Sequence[Sequence[Field]]) -> dict[int, float]:
    """Where each plane was taken, in the first channel that tells."""
    heights = (
        {z: part.z_position_um for z, part in enumerate(column) if part.z_position_um is not None}
        for column in columns
    )
    return next(filter(step_of, heights), {})


def _z_step(columns: Sequence[Sequence[Field]]) -> float | None:
    """As set or stated; but from the planes' heights where those show that some were left out."""
    stated, step = (
        next(filter(None, (c[0].z_step_um for c in columns)), None),
        step_of(_heights(columns)),
    )
    if columns[0][0].settings.z_step_um or not step or (stated and step < _SKIPPING * stated):
        return stated
    # A stage reports where it came to rest, which is a little off the round step that was asked.
    slack = min(_STAGE_ERROR_UM / (len(columns[0]) - 1), 0.02 * step)
    return next((near for n in (0, 1, 2) if abs((near := round(step, n)) - step) <= slack), step)


def _extent(field: Field) -> str:
    planes = f" x {field.depth} planes" if field.depth > 1 else ""
    return f"{field.shape[1]} x {field.shape[0]} pixels{planes}"


def _names(columns: Sequence[Sequence[Field]], channels: Sequence[str]) -> tuple[str, ...]:
    """The names in the files where those tell the channels apart, else the pattern's values."""
    own = [name for column in columns for name in column[0].channel_names]
    renamed = columns[0][0].settings.channel_names
    asked = [*(renamed if isinstance(renamed, dict) else ()), columns[0][0].settings.channel]
    wants_values = any(channel in asked and channel not in own for channel in channels)
    if len(set(own)) == len(own) and not any(map(is_unnamed, own)) and not wants_values:
        return tuple(own)
    return unique_names(
        [
            channel if len(column[0].channel_names) == 1 else f"{channel} {name}"
            for column, channel in zip(columns, channels, strict=True)
            for name in column[0].channel_names
        ]
    )
