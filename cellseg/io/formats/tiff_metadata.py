"""Channel names and calibration, from each dialect of TIFF."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile, TiffPage

from cellseg.io.calibration import by_position, micrometres, seconds, step_of, uneven_planes
from cellseg.io.formats.metadata import parse_xml
from cellseg.io.stack import Key, Stack

Found = dict[str, Any]  # values for the fields of Stack

_RESOLUTION_UNITS_UM = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
# Cameras write the pitch of their sensor, and scanners their dpi; both are coarser than this.
_COARSEST_BARE_SIZE_UM = 2.0
_VOXEL_RATIOS = 0.1, 100  # of depth to width
_CENTIMETRE = 3  # as a ResolutionUnit
_SIGNED = {"cf": 0, "c0": -32768, "c1": 1}  # the straight line by which ImageJ holds signed pixels
_NO_MARKER = ("", "-", "--", "none", "n/a")


def describe(stack: Stack, tiff: TiffFile, number: int, ome: Found) -> Stack:
    """Add what the header says about series `number`. The first dialect to say a thing wins."""
    dialects: list[tuple[bool, Callable[[TiffFile, int], Found]]] = [
        (tiff.is_ome, lambda *_: ome),
        (tiff.is_micromanager, _micro_manager),
        (tiff.is_lsm, _lsm),
        (tiff.is_stk, _metamorph),
        (tiff.is_metaseries, _metaseries),
        (tiff.is_svs, _aperio),
        (tiff.is_qpi, _akoya),
        (tiff.is_imagej, _imagej),
    ]
    readers = [reader for applies, reader in dialects if applies] or [_resolution_tags]
    merged: Found = {}
    notes = stack.notes
    for reader in readers:
        try:
            found = reader(tiff, number)
        except (LookupError, ValueError, TypeError, AttributeError, ElementTree.ParseError):
            found = {"notes": ("part of the metadata is damaged and was not used",)}
        notes += found.get("notes", ())
        for name, value in found.items():
            is_height = name == "z_position_um" and value is not None
            if any(value) if isinstance(value, list | tuple) else value or is_height:
                merged.setdefault(name, value)
    merged["notes"] = notes
    stack = replace(stack, **merged)
    return _with_imagej_values(stack, tiff.imagej_metadata or {}) if tiff.is_imagej else stack


def _with_imagej_values(stack: Stack, info: dict[str, Any]) -> Stack:
    """ImageJ saves signed pixels shifted, and other calibrations as a function beside them."""
    if "cf" not in info or stack.dtype.kind != "u":
        return stack
    if stack.dtype.itemsize != 2 or any(info.get(key) != value for key, value in _SIGNED.items()):
        note = "stored values are used, without ImageJ's calibration of intensities"
        return replace(stack, notes=(*stack.notes, note))

    def read(key: Key) -> np.ndarray:
        return (stack.read(key).astype(np.int32) + _SIGNED["c0"]).astype(np.int16)

    return replace(stack, dtype=np.dtype(np.int16), read=read)


def _micro_manager(tiff: TiffFile, number: int) -> Found:
    summary = (tiff.micromanager_metadata or {}).get("Summary")
    summary = summary or json.loads((tiff.imagej_metadata or {}).get("Info", "{}"))
    plane = tiff.pages.first.tags.valueof("MicroManagerMetadata") or {}
    size = micrometres(plane.get("PixelSizeUm") or summary.get("PixelSize_um"), "um")
    return {
        "channel_names": summary.get("ChNames"),
        "pixel_size_um": (size, size),
        "z_step_um": micrometres(summary.get("z-step_um"), "um"),
        "interval_s": seconds(summary.get("Interval_ms"), "ms"),
        "z_position_um": float(plane["ZPositionUm"]) if "ZPositionUm" in plane else None,
        "bit_depth": int(plane.get("BitDepth") or summary.get("BitDepth") or 0),
    }


def _lsm(tiff: TiffFile, number: int) -> Found:
    info = tiff.lsm_metadata or {}
    x, y, z = (micrometres(info.get(f"VoxelSize{axis}"), "m") for axis in "XYZ")
    names = (info.get("ChannelColors") or {}).get("ColorNames")
    # With several positions, which stamp is whose is not recorded.
    stamps = list(info.get("TimeStamps", ()))
    stamps = stamps if len(stamps) == info.get("DimensionTime") else []
    # Those name detectors (Ch1-T2); the scan information may name the dyes.
    dyes = [
        channel.get("DyeName")
        for track in (info.get("ScanInformation") or {}).get("Tracks", ())
        for channel in track.get("DetectionChannels", ())
        if track.get("Acquire", True) and channel.get("Acquire", True)
    ]
    if names and len(dyes) == len(names):
        names = [dye or name for dye, name in zip(dyes, names, strict=True)]
    return {
        "channel_names": names,
        "pixel_size_um": (x, y),
        "z_step_um": z,
        "interval_s": seconds(info.get("TimeIntervall"), "s"),
        "times_s": lambda _: stamps,
        "bit_depth": 12 if info.get("DataType") == 2 else None,
    }


def _metamorph(tiff: TiffFile, number: int) -> Found:
    info = tiff.stk_metadata or {}
    unit = info.get("CalibrationUnits") if info.get("SpatialCalibration") else None
    taken = np.asarray(info.get("DatetimeCreated", ()), "datetime64[ms]").astype(float) / 1000
    series = tiff.series[number]
    return {
        "times_s": by_position(taken.tolist(), series.axes[:-2], series.shape[:-2]),
        "channel_names": [info.get("Name")],
        "pixel_size_um": tuple(micrometres(info.get(f"{axis}Calibration"), unit) for axis in "XY"),
        "z_step_um": micrometres(info.get("ZDistance", [0])[0], "um"),
    }


def _metaseries(tiff: TiffFile, number: int) -> Found:
    info = (tiff.metaseries_metadata or {})["PlaneInfo"]
    unit = info.get("spatial-calibration-units") if info.get("spatial-calibration-state") else None
    return {
        "channel_names": [info.get("_IllumSetting_") or info.get("image-name")],
        "pixel_size_um": tuple(
            micrometres(info.get(f"spatial-calibration-{a}"), unit) for a in "xy"
        ),
        "bit_depth": int(info.get("Camera Bit Depth", 0)),
        "z_position_um": float(info["z-position"]) if "z-position" in info else None,
        **_metaseries_pages(tiff, number),
    }


def _metaseries_pages(tiff: TiffFile, number: int) -> Found:
    """The pages of a stack tell by what they differ in whether they are channels, z or time."""
    series = tiff.series[number]
    if series.axes[1:] != "YX":
        return {}
    texts = (page.aspage().description for page in series if page is not None)
    planes = [
        {fact.get("id"): fact.get("value", "") for fact in parse_xml(text).iterfind("PlaneInfo/*")}
        for text in texts
    ]
    lights = [plane.get("_IllumSetting_") for plane in planes]
    if all(lights) and len(set(lights)) == len(lights):
        return {"axes": "CYX", "channel_names": lights}
    if len(set(lights)) > 1:
        return {}
    heights = {z: float(one["z-position"]) for z, one in enumerate(planes) if "z-position" in one}
    rises = np.diff(list(heights.values()))
    if len(heights) == len(planes) and ((rises > 0).all() or (rises < 0).all()):
        return {"axes": "ZYX", "z_step_um": step_of(heights), "notes": uneven_planes(heights)}
    stamps = (plane.get("acquisition-time-local", "") for plane in planes)
    dates = [re.sub(r"^(\d{4})(\d\d)(\d\d) ", r"\1-\2-\3T", stamp) for stamp in stamps]
    taken = np.array(dates, "datetime64[ms]")
    if len(heights) == len(planes) and not rises.any() and (taken[1:] > taken[:-1]).all():
        return {"axes": "TYX", "times_s": lambda _: (taken.astype(float) / 1000).tolist()}
    return {}


def _aperio(tiff: TiffFile, number: int) -> Found:
    match = re.search(r"\|\s*MPP\s*=\s*([\d.,]+)", tiff.pages.first.description)
    size = micrometres(match[1].replace(",", "."), "um") if match else None
    return {"pixel_size_um": (size, size)}


def _akoya(tiff: TiffFile, number: int) -> Found:
    series = tiff.series[number]
    descriptions = [page.aspage().description for page in series if page is not None]
    names = []
    for page in map(parse_xml, descriptions):
        # Where there is a marker, the name is only that of its dye, which each cycle uses again.
        marker = (page.findtext("Biomarker") or page.findtext("Biomarker/Name") or "").strip()
        names.append(page.findtext("Name") if marker.lower() in _NO_MARKER else marker)
    return {
        "channel_names": names,
        "pixel_size_um": _tagged_size(series.keyframe),
    }


def _imagej(tiff: TiffFile, number: int) -> Found:
    info = tiff.imagej_metadata or {}
    unit = info.get("unit")
    x, y = _pixel_pitch(tiff.pages.first)
    if unit == "um" and tiff.pages.first.resolutionunit == _CENTIMETRE:
        x, y = (pitch and pitch * _RESOLUTION_UNITS_UM[_CENTIMETRE] for pitch in (x, y))
    width = micrometres(x, unit)
    interval = seconds(info.get("finterval"), info.get("tunit", "s"))
    is_unclear = (
        interval and "spacing" in info and info.get("frames", 1) == 1 < info.get("slices", 1)
    )
    # ImageJ leaves out a spacing of 1, which is also what it holds when nobody has set one.
    step = micrometres(info.get("spacing", 1), info.get("zunit", unit))
    is_plausible = width and step and _VOXEL_RATIOS[0] <= step / width <= _VOXEL_RATIOS[1]
    return {
        "channel_names": _imagej_channel_names(info),
        "pixel_size_um": (width, micrometres(y, info.get("yunit", unit))),
        "z_step_um": step if "spacing" in info or is_plausible else None,
        "interval_s": interval,
        "notes": (
            "its slices also have a frame interval: if they are a movie, set axes, as to TYX",
        )
        * bool(is_unclear),
    }


def _imagej_channel_names(info: dict[str, Any]) -> list[str]:
    """Slice labels, if they repeat with the channels and are not file names or plane counters."""
    count, labels = info.get("channels", 1), info.get("Labels")
    if count < 2 or not isinstance(labels, list) or len(labels) < count:
        return []
    labels = [label.partition("\n")[0] for label in labels]
    if any(re.search(r"^[czt]:\d|\.(tiff?|png|jpe?g)$", label, re.IGNORECASE) for label in labels):
        return []
    repeats = all(label in ("", labels[i % count]) for i, label in enumerate(labels))
    return labels[:count] if repeats else []


def _resolution_tags(tiff: TiffFile, number: int) -> Found:
    page = tiff.series[number].keyframe
    size = _tagged_size(page)
    is_slide = tiff.is_ndpi or tiff.is_scn or tiff.is_bif
    is_fine = size[0] is not None and size[0] < _COARSEST_BARE_SIZE_UM
    return {"pixel_size_um": size} if is_slide or (is_fine and "Make" not in page.tags) else {}


def _pixel_pitch(page: TiffPage) -> list[float | None]:
    """Width and height of a pixel in the file's own unit."""
    ratios = [page.tags.valueof(f"{axis}Resolution", (0, 1)) for axis in "XY"]
    return [units / pixels if pixels else None for pixels, units in ratios]


def _tagged_size(page: TiffPage) -> tuple[float | None, ...]:
    unit_um = _RESOLUTION_UNITS_UM.get(page.resolutionunit)
    return tuple(pitch * unit_um if pitch and unit_um else None for pitch in _pixel_pitch(page))
