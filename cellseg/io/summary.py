"""How an image will be read, in words."""

import itertools
from dataclasses import replace

from cellseg.io.channels.choice import choose_channel
from cellseg.io.channels.nuclear_score import WINDOW_PX
from cellseg.io.field import Field
from cellseg.io.files.source import Source
from cellseg.io.reader import open_fields
from cellseg.io.stack import middle_window
from cellseg.settings import Settings

_REASONS = {
    "setting": "as set",
    "only channel": "the only channel",
    "colour": "all three colours",
    "name": "by its name",
    "pixels": "by its look; set channel to be sure",
}
_Z_USES = {"max": "their maximum", "volume": "all, as a volume"}


def summarise(source: Source, settings: Settings) -> list[tuple[str, str]]:
    """Headed lines about a source. Reads a part of each differently described field."""
    lines = [("joined", f"{len(set(source.paths))} files")] if len(source.paths) > 1 else []
    lines += [(column, value) for column, value in source.groups.items() if value]
    with open_fields(source, settings) as fields:
        runs = [list(alike) for _, alike in itertools.groupby(fields, _description)]
        if not runs:
            return [*lines, ("fields", "none: read with the first file of its OME-TIFF set")]
        for alike in runs:
            first, last = alike[0], alike[-1]
            keys = f"{first.key} to {last.key}" if len(alike) > 1 else first.key
            lines.append(("fields", f"{len(alike)} ({keys})" if keys else "1"))
            lines += _description(first) + _choices(first, settings)
        last.read((slice(-1, None), slice(-1, None)))  # a file that is cut short fails here
    return lines


def _description(field: Field) -> list[tuple[str, str]]:
    height, width = field.shape
    is_narrow = field.bit_depth and field.bit_depth < 8 * field.dtype.itemsize
    bits = f" ({field.bit_depth} bits used)" if is_narrow else ""
    doubt = " (guessed; set axes if wrong)" if field.origin["axes_guessed"] else ""
    size = f"{field.pixel_size_um:.6g} um" if field.pixel_size_um else "unknown"
    return [
        ("size", f"{width} x {height} pixels, {field.dtype.name}{bits}"),
        ("axes", field.origin["axes"] + doubt),
        ("pixel size", size),
        ("channels", ", ".join(f"{i} ({name})" for i, name in enumerate(field.described_channels))),
    ]


def _choices(field: Field, settings: Settings) -> list[tuple[str, str]]:
    flat = field
    if field.is_volume:  # its projection gives the same choice, in the memory of one plane
        field.check_voxels(*field.shape)
        flat = replace(field, settings=settings.model_copy(update={"z": "max"}))
    choice = choose_channel(flat, flat.read(middle_window(field.shape, WINDOW_PX)), settings)
    lines = [("segments", f"{choice.name} ({_REASONS[choice.reason]})")]
    if field.depth > 1:
        step = f", {field.z_step_um:.6g} um apart" if field.z_step_um else ""
        z = field.z_used
        lines.append(("z", f"{field.depth} planes{step}; uses {_Z_USES.get(str(z), f'plane {z}')}"))
    if field.is_volume:
        lines.append(("voxels", _proportions(field)))
    return [*lines, *(("note", note) for note in dict.fromkeys(field.notes))]


def _proportions(field: Field) -> str:
    if field.z_ratio:
        return f"{field.z_ratio:.3g} times as deep as wide"
    lengths = {"pixel_size_um": field.pixel_size_um, "z_step_um": field.z_step_um}
    unknown = " and ".join(name for name, length in lengths.items() if not length)
    return f"depth will be estimated by taking the cells as round; set {unknown} to be sure"
