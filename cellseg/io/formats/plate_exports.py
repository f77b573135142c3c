"""The calibration and stains that plate imagers keep in files beside their images."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from cellseg.io.calibration import micrometres, step_of
from cellseg.io.formats.metadata import read_xml, stream_xml
from cellseg.io.stack import Stack

_Channels = dict[int, dict[str, Any]]  # for each channel's number, values for the fields of Stack

# A list of every image of a plate is long, and its start shows all channels and planes.
_LISTED_IMAGES = 5000
_YOKOGAWA_LIST = "MeasurementData.mlf"


def with_export(stack: Stack, path: Path) -> Stack:
    """The stack with what its instrument's export says, if the file is named as part of one."""
    for name, places, read in _EXPORTS:
        if not (match := name.search(path.name)):
            continue
        found = (path.parent / place for place in places)
        index = next(filter(Path.is_file, found), path.parent / places[0])
        companions = (*stack.companions, str(index))
        if not index.is_file():
            return replace(stack, companions=companions)
        try:
            values = _cached(read, index, index.stat().st_ctime_ns).get(int(match["c"]), {})
            values = _at_plane(values, int(match["z"]))
        except (ParseError, LookupError, ValueError, OSError):
            values = {"notes": (*stack.notes, f"{index.name} is damaged and was not used")}
        return replace(stack, companions=companions, **values)
    return stack


def _at_plane(channel: dict[str, Any], plane: int) -> dict[str, Any]:
    """The values for one file. The step of a field is that between the planes which are there."""
    values = dict(channel)
    heights, step = values.pop("heights", {}), values.pop("z_step_um", None)
    if step_of(heights):
        first, last = min(heights), max(heights)
        rise = (heights[last] - heights[first]) / (last - first)
        values["z_position_um"] = heights.get(plane, heights[first] + rise * (plane - first))
    elif step:
        values["z_position_um"] = step * plane
    return values


@lru_cache(maxsize=8)
def _cached(read: Callable[[Path], _Channels], index: Path, _changed: int) -> _Channels:
    return read(index)


def _named(elements: Iterator[Element], *tags: str) -> Iterator[dict[str, str]]:
    """The attributes and the children's texts of the elements with these tags."""
    for element in elements:
        if _bare(element.tag) in tags:
            texts = [*element.attrib.items(), *((c.tag, c.text or "") for c in element)]
            yield {_bare(name): text for name, text in texts}


def _bare(name: str) -> str:
    return name.rpartition("}")[2]


def _yokogawa(index: Path) -> _Channels:
    detail = read_xml(index)
    channels: _Channels = defaultdict(dict)
    for channel in _named(detail.iter(), "MeasurementChannel"):
        sides = (channel.get(f"{side}PixelDimension") for side in ("Horizontal", "Vertical"))
        channels[int(channel["Ch"])]["pixel_size_um"] = tuple(micrometres(s, "um") for s in sides)
    with suppress(OSError, KeyError, StopIteration):
        name = next(_named(detail.iter(), "MeasurementDetail"))["MeasurementSettingFileName"]
        protocol = read_xml(index.with_name(Path(name).name))
        for channel in _named(protocol.iter(), "Channel"):
            stain = " ".join(filter(None, map(channel.get, ("Target", "Fluorophore"))))
            channels[int(channel["Ch"])]["stain"] = stain
        for action in protocol.findall(".//{*}ActionList/*"):
            step = micrometres(action.get(action.tag.split("}")[0] + "}SliceLength"), "um")
            for number in action.findall("{*}Ch") if step else ():
                channels[int(number.text or 0)]["z_step_um"] = step
    with suppress(OSError):
        records = _named(stream_xml(index.with_name(_YOKOGAWA_LIST)), "MeasurementRecord")
        heights: dict[int, dict[int, float]] = defaultdict(dict)
        for record in islice(records, _LISTED_IMAGES):
            if {"Ch", "ZIndex", "Z"} <= record.keys():
                heights[int(record["Ch"])].setdefault(int(record["ZIndex"]), float(record["Z"]))
        _add_heights(channels, heights)
    return channels


def _harmony(index: Path) -> _Channels:
    """Older versions describe the channel with each image, and newer ones once, in an Entry."""
    channels: _Channels = defaultdict(dict)
    heights: dict[int, dict[int, float]] = defaultdict(dict)
    entries = (each for each in _named(stream_xml(index), "Image", "Entry") if "ChannelID" in each)
    for entry in islice(entries, _LISTED_IMAGES):
        number = int(entry["ChannelID"])
        if "ImageResolutionX" in entry:
            size = tuple(micrometres(entry.get(f"ImageResolution{axis}"), "m") for axis in "XY")
            channels[number] = {"pixel_size_um": size, "stain": entry.get("ChannelName", "")}
        if entry.get("PlaneID") and entry.get("PositionZ"):
            heights[number].setdefault(int(entry["PlaneID"]), float(entry["PositionZ"]) * 1e6)
    _add_heights(channels, heights)
    return channels


def _add_heights(channels: _Channels, heights: dict[int, dict[int, float]]) -> None:
    for number, planes in heights.items():
        channels[number]["heights"] = planes


# How an image is named, with its plane and channel; where the index may be; and its reader.
_EXPORTS = (
    (re.compile(r"T\d+F\d+L\d+A\d+Z(?P<z>\d+)C(?P<c>\d+)\."), ("MeasurementDetail.mrf",),
     _yokogawa),
    (
        re.compile(r"^r\d+c\d+f\d+p(?P<z>\d+)\w*-ch(?P<c>\d+)"),
        ("Index.idx.xml", "Index.xml", "Index.ref.xml", "../Index.xml", "../index/Index.xml",
         "../../index/Index.xml"),
        _harmony,
    ),
)  # fmt: skip
