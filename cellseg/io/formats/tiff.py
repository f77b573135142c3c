"""TIFF and the formats built on it: which series are images, and what their axes mean."""

import json
import logging
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from tifffile import PHOTOMETRIC, TiffFile, TiffPageSeries

from cellseg.core.errors import ImageError
from cellseg.io.axes import unlabelled_axes
from cellseg.io.channels.names import COLOURS
from cellseg.io.formats.ome import is_photograph
from cellseg.io.formats.ome_tiff import open_tiff
from cellseg.io.formats.plate_exports import with_export
from cellseg.io.formats.tiff_metadata import describe
from cellseg.io.formats.tiff_pixels import SeriesReader
from cellseg.io.stack import CUT_SHORT, Stack

# What tifffile would log about a damaged file is checked here and reported as an error.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

# Any other letter of tifffile's (position, tile, angle, phase ...) makes separate scenes.
_AXES = {"E": "C", "I": "Q", **{letter: letter for letter in "TZCYXSQ"}}
_BARE_KINDS = ("generic", "uniform", "shaped")
_DESCRIPTION_TAG = 270
_PADDING_BYTES = 16
_JPEG_COMPRESSIONS = (6, 7, 33003, 33005, 34712, 34892)


@contextmanager
def open_stacks(path: Path) -> Iterator[list[Stack]]:
    with open_tiff(path) as (tiff, described, companions, notes):
        if tiff.pages and _has_stale_shape(tiff):
            tiff.is_shaped = False  # type: ignore[attr-defined]
        if not tiff.pages or _is_cut_short(tiff):
            raise ImageError(CUT_SHORT)
        largest = max(tiff.series, key=lambda series: math.prod(series.keyframe.shaped[2:4]))
        stacks = []
        for number, series in enumerate(tiff.series):
            ome = described[number] if described else {}
            series.name = ome.get("name", "") if series.kind == "ome" else series.name
            if len(tiff.series) == 1 or not _is_preview(series, largest):
                stack = with_export(
                    describe(_stack(SeriesReader(tiff, series)), tiff, number, ome), path
                )
                others = stack.companions + companions
                stacks.append(replace(stack, companions=others, notes=stack.notes + notes))
        tiff.filehandle.close()  # reopened for each read: one image may have hundreds of files
        yield stacks


def _has_stale_shape(tiff: TiffFile) -> bool:
    """Whether an editor has copied the shape of a whole array to a single page of it.

    Another program's description may also have a "shape" that means something else.
    """
    text = tiff.pages.first.shaped_description or ""
    if not text.startswith("{"):
        return False
    try:
        size = math.prod(map(int, json.loads(text)["shape"]))
    except (KeyError, TypeError, ValueError):
        return True
    is_one_page = "truncated" not in text and not tiff.pages.is_multipage
    return is_one_page and size != tiff.pages.first.size


def _is_cut_short(tiff: TiffFile) -> bool:
    """tifffile falls back on the pages that it can find, which would pass for a shorter stack."""
    first, layout = tiff.pages.first, tiff.tiff

    def number(offset: int, code: str) -> int:
        tiff.filehandle.seek(offset)
        return struct.unpack(code, tiff.filehandle.read(struct.calcsize(code)))[0]

    # The description, which names the axes, is often the last thing in the file.
    tags = (
        number(first.offset + layout.tagnosize + i * layout.tagsize, f"{tiff.byteorder}H")
        for i in range(number(first.offset, layout.tagnoformat))
    )
    if _DESCRIPTION_TAG not in first.tags and _DESCRIPTION_TAG in tags:
        return True
    if tiff.series[0].kind not in _BARE_KINDS:
        return False  # Such a series knows its planes, and one that is missing fails when read.
    # Editors copy ImageJ's count of images to a single plane; a cut stack has more pixels after it.
    end = first.dataoffsets[-1] + first.databytecounts[-1]
    has_more = len(tiff.pages) > 1 or first.offset < end < tiff.filehandle.size - _PADDING_BYTES
    claimed = (tiff.imagej_metadata or {}).get("images", 1)
    if has_more and claimed > len(tiff.pages) * first.samplesperpixel:
        return True
    if tiff.series[0].kind == "shaped" and _has_lost_planes(tiff):
        return True
    return number(tiff.pages.next_page_offset or 0, layout.offsetformat) != 0


def _has_lost_planes(tiff: TiffFile) -> bool:
    """A shape in the description may be stale after cropping, but then its planes differ too."""
    claimed, found = tuple((tiff.shaped_metadata or [{}])[0].get("shape", ())), tiff.series[0].shape
    is_one_plane = claimed[-len(found) :] == found and math.prod(claimed) > math.prod(found)
    return is_one_plane and len(tiff.pages) > 1


def _is_preview(series: TiffPageSeries, largest: TiffPageSeries) -> bool:
    page, full = series.keyframe, largest.keyframe
    is_map = series.name.lower() == "map"  # of the parts of a slide that were scanned
    if page.is_reduced or page.is_mask or is_map or is_photograph(series.name):
        return True
    # An unflagged thumbnail or pyramid level: the largest image's outline, at most half as large.
    scale = page.imagewidth / full.imagewidth
    is_miniature = scale <= 0.51 and abs(page.imagelength - scale * full.imagelength) <= 1.5
    return series.kind == "generic" and is_miniature


def _stack(reader: SeriesReader) -> Stack:
    series, page = reader.series, reader.series.keyframe
    becomes_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG_COMPRESSIONS
    if page.photometric > PHOTOMETRIC.PALETTE and not becomes_rgb:
        model = str(getattr(page.photometric, "name", page.photometric))
        model = model.replace("SEPARATED", "printing inks (CMYK)")
        raise ImageError(f"its colours are stored as {model}. Export it as RGB or grey.")
    axes, stated = _axes(reader)
    is_rgb_composite = page.photometric == PHOTOMETRIC.RGB and series.kind == "imagej"
    stack = Stack(
        axes=axes,
        shape=series.shape,
        dtype=series.dtype,
        read=reader.read,
        name=series.name,
        channel_names=COLOURS if is_rgb_composite and "S" not in axes else (),
        bit_depth=page.bitspersample if page.bitspersample in range(9, 32) else None,
        axes_stated=stated,
        companions=reader.companions(),
        locate=reader.locate,
        covered=reader.covered,
    )
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        return replace(stack, notes=("stored values are used, which viewers show inverted",))
    if page.photometric == PHOTOMETRIC.PALETTE and series.kind in _BARE_KINDS:
        return _with_palette(stack, page.colormap)
    return stack


def _axes(reader: SeriesReader) -> tuple[str, bool]:
    """The axes, and whether the file really states them."""
    series, page = reader.series, reader.series.keyframe
    axes = "".join(_AXES.get(letter, "P") for letter in series.axes)
    if series.kind == "shaped" and '"axes"' not in (page.shaped_description or ""):
        # A bare array: tifffile calls any axis of length 3 or 4 colour, and the last two Y and X.
        is_picture = series.shape[-1] == 3 or series.dtype == np.uint8
        if axes.endswith("YXS") and page.photometric != PHOTOMETRIC.MINISBLACK and is_picture:
            return axes, "Q" not in axes
        return unlabelled_axes(series.shape, ""), False
    if "S" in axes:
        samples = series.shape[axes.index("S")]
        is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
        has_alpha = len(page.extrasamples) == 1 and page.extrasamples[0] != 0
        is_picture = samples == 3 or (samples == 4 and (has_alpha or series.dtype == np.uint8))
        # ImageJ keeps three 16-bit fluorescence channels as RGB.
        is_composite = series.kind == "imagej" and series.dtype != np.uint8
        is_picture = is_picture if is_colour else samples == 2 and has_alpha
        if not is_picture or is_composite or series.kind == "lsm":
            axes = axes.replace("S", "C")
    # ImageJ calls the images of any plain stack slices.
    metadata = (reader.tiff.imagej_metadata or {}) if series.kind == "imagej" else {}
    if metadata.get("finterval") and "spacing" not in metadata and "T" not in axes and "Z" in axes:
        return axes.replace("Z", "T"), False
    if series.kind == "imagej" and axes.replace("S", "") == "ZYX":
        return axes, "spacing" in metadata or "hyperstack" in metadata
    return axes, True


def _with_palette(stack: Stack, colormap: np.ndarray | None) -> Stack:
    """Keep the indices under a smooth look-up table, where they are intensities. Else apply it."""
    if colormap is None:
        return stack
    table = (colormap.T >> 8 if colormap.max() > 255 else colormap.T).astype(np.uint8)
    steps = np.abs(np.diff(table.astype(int), axis=0)).max(axis=1)
    # A display range or a saturation marker makes a jump at either end.
    if np.count_nonzero(steps > math.ceil(4096 / len(table))) <= 2 < len(np.unique(table)) // 8:
        return stack
    indices = stack.read
    stack = replace(stack, dtype=table.dtype, bit_depth=None)
    if (table == table[:, :1]).all():
        return replace(stack, read=lambda key: table[:, 0].take(indices(key)))
    return replace(
        stack,
        axes=stack.axes + "S",
        shape=(*stack.shape, 3),
        read=lambda key: table.take(indices(key[:-1]), axis=0)[..., key[-1]],
    )
