"""OME-Zarr 0.1 to 0.5: images, plates and bioformats2raw collections; also bare Zarr arrays."""

import math
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import zarr
from zarr.storage import LocalStore

from cellseg.io.axes import unlabelled_axes
from cellseg.io.calibration import micrometres, seconds
from cellseg.io.formats import ZARR_MARKERS
from cellseg.io.formats.metadata import check_depth, check_size, read_xml
from cellseg.io.formats.ome import describe_images, is_photograph, well_name
from cellseg.io.formats.zarr_chunks import Chunks, as_stored
from cellseg.io.stack import Stack

_AXIS_TYPES = {"time": "T", "channel": "C"}
_HEADERS = (*ZARR_MARKERS, ".zattrs", ".zmetadata")

_Described = dict[str, dict[str, Any]]  # for the path of each image, values for the fields of Stack


@contextmanager
def open_stacks(path: Path) -> Iterator[list[Stack]]:
    with LocalStore(path, read_only=True) as store:
        stacks = list(_stacks(store, "", {}))
        yield [stack for stack in stacks if not is_photograph(stack.name)] or stacks


def _stacks(store: LocalStore, path: str, described: _Described) -> Iterator[Stack]:
    folder = Path(store.root, path)
    check_depth(path.count("/"))
    for header in filter(Path.is_file, (folder / name for name in _HEADERS)):
        check_size(header.stat().st_size)
    node: Any = zarr.open(store, path=path, mode="r")
    attributes = node.attrs.get("ome", node.attrs)
    described = _described(store, path) or described

    def member(name: str) -> Iterator[Stack]:
        return _stacks(store, posixpath.join(path, name), described)

    if isinstance(node, zarr.Array):
        axes = unlabelled_axes(node.shape, node.dtype.name)
        array = as_stored(node)
        yield Stack(axes, node.shape, node.dtype, lambda key: np.asarray(array[key]), node.path)
    elif "multiscales" in attributes:
        yield _image(node, attributes, described.get(node.path, {}))
    elif "plate" in attributes:
        for well in attributes["plate"]["wells"]:
            if (folder / well["path"]).is_dir():  # one that was planned may not have been reached
                name = _well(well, attributes["plate"])
                yield from (replace(stack, well=name) for stack in member(well["path"]))
    elif "well" in attributes:
        for site in (image["path"] for image in attributes["well"]["images"]):
            if (folder / site).is_dir():
                yield from member(site)
    else:
        # Shorter names first, so that image 10 follows image 9.
        for name in sorted(_members(folder), key=lambda name: (len(name), name)):
            yield from member(name)


def _members(folder: Path) -> Iterator[str]:
    for child in folder.iterdir():
        is_node = any((child / marker).exists() for marker in ZARR_MARKERS)
        leads_back = folder.resolve().is_relative_to(child.resolve())
        if is_node and not leads_back and child.name not in ("labels", "tables", "OME"):
            yield child.name


def _well(well: dict[str, Any], plate: dict[str, Any]) -> str:
    """B2 for B/2. Rows and columns that are named otherwise count by their place in the plate."""
    names = well["path"].split("/")
    if re.fullmatch(r"[A-Za-z]{1,2}/0*[1-9]\d*", well["path"]):
        return "".join(names)
    places: list[Any] = []
    for axis, name in zip(("row", "column"), names, strict=False):
        listed = [str(each.get("name")) for each in plate.get(f"{axis}s", ())]
        # bioformats2raw once wrote both as numbers from 0, and spelt the index another way.
        known = listed.index(name) if name in listed else int(name) if name.isdecimal() else None
        places.append(well.get(f"{axis}Index", well.get(f"{axis}_index", known)))
    return well_name(*places) if len(places) == 2 and None not in places else "".join(names)


def _described(store: LocalStore, path: str) -> _Described:
    """What bioformats2raw says about each series. They are numbered, unless it lists them."""
    try:
        images = describe_images(read_xml(Path(store.root, path, "OME", "METADATA.ome.xml")))
    except (OSError, ParseError):
        return {}
    series: Any = range(len(images))
    with suppress(OSError, ValueError, KeyError):
        listed: Any = zarr.open_group(store, path=posixpath.join(path, "OME"), mode="r").attrs
        series = listed.get("ome", listed)["series"]
    pairs = zip(series, images, strict=False)
    return {posixpath.join(path, str(name)): image for name, image in pairs}


def _image(group: Any, attributes: Any, described: dict[str, Any]) -> Stack:
    pyramid = attributes["multiscales"][0]
    finest = pyramid["datasets"][0]
    array = as_stored(group[finest["path"]])
    # Before 0.4 axes were bare names, and before 0.3 they were fixed.
    axes = [
        axis if isinstance(axis, dict) else {"name": axis}
        for axis in pyramid.get("axes", "tczyx"[-array.ndim :])
    ]
    letters = _letters(axes)
    scales = [
        step["scale"]
        for holder in (finest, pyramid)
        for step in holder.get("coordinateTransformations", ())
        if "scale" in step
    ]
    sizes, notes = {}, []
    for i, (letter, axis) in enumerate(zip(letters, axes, strict=True)):
        scale = math.prod(each[i] for each in scales)
        size = (seconds if letter == "T" else micrometres)(scale, axis.get("unit"))
        # A writer that knows no scale has to give 1. For a pixel of 1 um that is doubted anyway.
        if size and scale == 1 and array.shape[i] > 1 and (letter in "TZ" or size != 1):
            size, note = _default_scale(letter, size, described)
            notes += [note] * bool(note)
        sizes[letter] = size
    chunks = Chunks(array, letters)
    titles = (str(each.get("name") or "") for each in (pyramid, described))
    names = [c.get("label") for c in attributes.get("omero", {}).get("channels", ())]
    pixel_size = sizes.get("X"), sizes.get("Y")
    return Stack(
        axes=letters,
        shape=array.shape,
        dtype=array.dtype,
        read=chunks.read,
        covered=chunks.covered,
        name=next(filter(is_photograph, titles), group.path),
        channel_names=names if any(names) else described.get("channel_names", ()),
        pixel_size_um=pixel_size if pixel_size[0] else described.get("pixel_size_um", (None, None)),
        z_step_um=sizes.get("Z") or described.get("z_step_um"),
        interval_s=sizes.get("T") or described.get("interval_s"),
        times_s=described.get("times_s", lambda _: ()),
        notes=(*dict.fromkeys(notes), *chunks.notes),
    )


def _default_scale(letter: str, size: float, described: dict[str, Any]) -> tuple[float | None, str]:
    """What to take for a scale of 1, and what to say. Planes 1 um apart are common enough."""
    name = {"T": "interval_s", "Z": "z_step_um"}.get(letter, "pixel_size_um")
    stated = described.get(name)
    is_timed = letter == "T" and "times_s" in described and described["times_s"](0)
    if is_timed or (stated and stated != (None, None)):
        return None, ""
    if letter == "Z" and size == 1:
        return size, "its z step of 1 um is also what is written for an unknown one: check it"
    setting = f"tracks.{name}" if letter == "T" else name
    return None, f"its scale of 1 along {letter.lower()} is taken as a placeholder: set {setting}"


def _letters(axes: list[dict[str, str]]) -> str:
    """An axis may have any name. Those of space that are not z, y and x come in that order."""
    letters = list(map(_letter, axes))
    space = [i for i, axis in enumerate(axes) if axis.get("type") == "space"]
    if len(space) in (2, 3) and not {"Y", "X"} <= set(letters):
        unnamed = iter(letter for letter in "ZYX"[-len(space) :] if letter not in letters)
        letters = [next(unnamed) if i in space and a == "Q" else a for i, a in enumerate(letters)]
    elif "Z" not in letters:
        letters = ["Z" if i in space and a == "Q" else a for i, a in enumerate(letters)]
    return "".join(letters)


def _letter(axis: dict[str, str]) -> str:
    name, kind = axis["name"].upper(), axis.get("type", "")
    known = tuple("ZYX" if kind == "space" else "TCZYX")
    return _AXIS_TYPES.get(kind, name if name in known else "Q")
