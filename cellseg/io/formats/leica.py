"""Leica LIF. The tiles of a mosaic are separate scenes; they are not stitched."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from cellseg.core.errors import ImageError
from cellseg.io.calibration import by_position, micrometres, seconds
from cellseg.io.stack import CUT_SHORT, Key, Stack, by_planes

# By DimID; 5 and 9 are the wavelengths of emission and excitation. Any other makes scenes.
_AXES = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "C", 9: "C"}
_COLOUR_TAGS = [1, 2, 3]  # red, green and blue
_DESCRIPTION = "Data/Image/ImageDescription"


class _Axis(NamedTuple):
    letter: str
    size: int
    stride: int  # in bytes
    step: float | None  # in micrometres or seconds


@contextmanager
def open_stacks(path: Path) -> Iterator[list[Stack]]:
    with path.open("rb") as stream, liffile.LifFile(stream) as file:
        # Line scans, spectra and raw lifetime data are no pictures of cells.
        described = ((image, _axes(image)) for image in file.images if not image.is_flim)
        yield [
            _stack(stream, image, axes)
            for image, axes in described
            if {"X", "Y"} <= {axis.letter for axis in axes}
        ]


def _axes(image: Any) -> list[_Axis]:
    """Those longer than 1, from the outermost in. A side view has depth for rows."""
    axes = []
    for each in image.xml_element.findall(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        letter, size = _AXES.get(int(each.get("DimID")), "P"), int(each.get("NumberOfElements"))
        length = (seconds if letter == "T" else micrometres)(each.get("Length"), each.get("Unit"))
        if size > 1:
            axes.append(
                _Axis(letter, size, int(each.get("BytesInc")), length and length / (size - 1))
            )
    if not any(axis.letter == "Y" for axis in axes):
        axes = [axis._replace(letter="Y") if axis.letter == "Z" else axis for axis in axes]
    return sorted(axes, key=lambda axis: -axis.stride)


def _stack(stream: BinaryIO, image: Any, axes: list[_Axis]) -> Stack:
    """Pixels are found by the strides in the header: rows may be padded, and channels mingled."""
    by_letter, block = {axis.letter: axis for axis in axes}, image.memory_block
    rows, columns = by_letter["Y"], by_letter["X"]
    channels = image.xml_element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    starts, tags = ([int(c.get(name, 0)) for c in channels] for name in ("BytesInc", "ChannelTag"))
    types = list(map(_sample_type, channels))
    order = np.argsort(starts, kind="stable")
    is_colour = len(order) % 3 == 0 and all(
        sorted(tags[c] for c in own) == _COLOUR_TAGS
        and starts[own[2]] - starts[own[0]] < columns.stride
        for own in order.reshape(-1, 3)
    )
    # The number of each channel in the header, by channel and colour.
    grid = np.array(
        [sorted(own, key=tags.__getitem__) for own in order.reshape(-1, 3 if is_colour else 1)]
    )
    leading = [axis for axis in axes if axis.letter not in "YX"]
    channel_stride = starts[grid[1, 0]] - starts[grid[0, 0]] if len(grid) > 1 else 0
    place = sum(axis.stride > channel_stride for axis in leading)
    leading.insert(place, _Axis("C", len(grid), 0, None))

    def read_sample(start: int, channel: int) -> np.ndarray:
        start += starts[channel]
        size = (
            sum((axis.size - 1) * axis.stride for axis in (rows, columns)) + types[channel].itemsize
        )
        stream.seek(block.offset + start)
        if start + size > block.size or len(stored := stream.read(size)) < size:
            raise ImageError(CUT_SHORT)
        shape, strides = (rows.size, columns.size), (rows.stride, columns.stride)
        return np.ndarray(shape, types[channel], stored, strides=strides)

    def read_plane(index: tuple[int, ...], key: Key) -> np.ndarray:
        start = sum(at * axis.stride for at, axis in zip(index, leading, strict=True))
        return np.stack([read_sample(start, channel) for channel in grid[index[place]]], -1)[key]

    letters, sizes = "".join(axis.letter for axis in leading), [axis.size for axis in leading]
    names = _dye_names(image.xml_element)
    return Stack(
        axes=letters + "YXS",
        shape=(*sizes, rows.size, columns.size, grid.shape[1]),
        dtype=np.result_type(*types),
        read=by_planes(len(leading), read_plane),
        name=image.path,
        channel_names=[names[own[0]] for own in grid] if names and not is_colour else (),
        pixel_size_um=(columns.step, rows.step),
        z_step_um=by_letter["Z"].step if "Z" in by_letter else None,
        interval_s=by_letter["T"].step if "T" in by_letter else None,
        times_s=by_position(_times(image, int(np.prod(sizes))), letters, sizes),
        bit_depth=max(int(channel.get("Resolution")) for channel in channels),
    )


def _sample_type(channel: Element) -> np.dtype:
    size = next(size for size in (1, 2, 4, 8) if int(channel.attrib["Resolution"]) <= 8 * size)
    return np.dtype(f"<{'f' if channel.get('DataType') == '1' else 'u'}{size}")


def _times(image: Any, planes: int) -> list[float]:
    """In seconds, if there is one for each plane."""
    with suppress(KeyError, ValueError, OverflowError):
        if (stamps := image.timestamps) is not None and len(stamps) == planes:
            return list((stamps - stamps[0]) / np.timedelta64(1, "s"))
    return []


def _dye_names(element: Element) -> list[str | None]:
    """Dyes as each generation of LAS records them: with the channel, the camera or the detector."""
    channels = element.findall("Data/Image/ImageDescription/Channels/ChannelDescription")
    with_channel = [c.findtext("ChannelProperty[Key='DyeName']/Value") for c in channels]
    cameras = element.findall(
        "Data/Image/Attachment/ATLCameraSettingDefinition//WideFieldChannelInfo"
    )
    with_camera = [c.get("UserDefName") or c.get("FluoCubeName") for c in cameras]
    scans = element.findall(
        "Data/Image/Attachment//LDM_Block_Sequential_List/ATLConfocalSettingDefinition"
    ) or element.findall("Data/Image/Attachment/ATLConfocalSettingDefinition")
    with_detector = [name for scan in scans for name in _detector_dyes(scan)]
    for names in (with_channel, with_camera, with_detector):
        if len(names) == len(channels) and any(names):
            return [name and name.removeprefix("Leica/") for name in names]
    return []


def _detector_dyes(scan: Element) -> list[str | None]:
    dyes = {band.get("Channel"): band.get("DyeName") for band in scan.iter("MultiBand")}
    return [
        dyes.get(detector.get("Channel")) or detector.get("Name")
        for detector in scan.iter("Detector")
        if detector.get("IsActive") == "1"
    ]
