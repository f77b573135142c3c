"""Zeiss CZI. The tiles of a scene are read as one picture, placed as the file says."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from cellseg.io.calibration import micrometres
from cellseg.io.stack import Key, Stack, by_planes, split_window

_SAMPLE_TYPES = {
    "Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4",
    "Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4",
}  # fmt: skip


@contextmanager
def open_stacks(path: Path) -> Iterator[list[Stack]]:
    with czi.open_czi(str(path)) as file:
        metadata = ElementTree.fromstring(file.raw_metadata or "<none/>")
        image = "Metadata/Information/Image"
        x, y, z = (
            micrometres(metadata.findtext(f"Metadata/Scaling/Items/*[@Id='{axis}']/Value"), "m")
            for axis in "XYZ"
        )
        channels = metadata.findall(f"{image}/Dimensions/Channels/Channel")
        scene_names = {
            scene.get("Index"): scene.get("Name", "")
            for scene in metadata.findall(f"{image}/Dimensions/S/Scenes/Scene")
        }
        ranges = {
            axis: range(*bounds)
            for axis, bounds in file.total_bounding_box.items()
            if axis not in "XY"
        }
        types = file.pixel_types.values()
        samples = 3 if any(name.startswith("Bgr") for name in types) else 1
        # Pyramid levels can reach past the pixels that were acquired.
        scenes = file.scenes_bounding_rectangle_no_pyramid or {
            None: file.total_bounding_rectangle_no_pyramid
        }
        yield [
            Stack(
                axes="".join(axis if axis in "TZC" else "P" for axis in ranges) + "YXS",
                shape=(*map(len, ranges.values()), box.h, box.w, samples),
                dtype=np.result_type(*(_SAMPLE_TYPES[name] for name in types)),
                read=by_planes(len(ranges), partial(_read, file, ranges, scene, box, samples)),
                name=scene_names.get(str(scene), ""),
                channel_names=[_channel_name(channel) for channel in channels],
                pixel_size_um=(x, y),
                z_step_um=z,
                bit_depth=int(metadata.findtext(f"{image}/ComponentBitCount") or 0),
            )
            for scene, box in scenes.items()
        ]


def _channel_name(channel: ElementTree.Element) -> str | None:
    return channel.get("Name") or channel.findtext("Fluor")


def _read(
    file: czi.CziReader,
    ranges: dict[str, range],
    scene: int | None,
    box: czi.Rectangle,
    samples: int,
    index: tuple[int, ...],
    key: Key,
) -> np.ndarray:
    (rows, columns), drop = split_window(key[0], key[1])
    height, width = rows.stop - rows.start, columns.stop - columns.start
    pixels = file.read(
        roi=(box.x + columns.start, box.y + rows.start, width, height),
        plane={axis: values[i] for (axis, values), i in zip(ranges.items(), index, strict=True)},
        scene=scene,
    )
    rgb = np.broadcast_to(pixels[..., ::-1], (height, width, samples))
    return rgb[(*drop, key[2])]
