"""Read a file of labels, and refuse what only looks like one."""

import re
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellseg.core.errors import ImageError
from cellseg.core.label_arrays import checked_labels

if TYPE_CHECKING:
    from cellseg.io.labels.outlines import Outline

_OUTLINES = (".roi", ".zip", ".geojson", ".json")
_HIGHEST_NUMBER = 2**32 - 1


def holds_outlines(path: Path) -> bool:
    """Such a file does not tell the size of its image."""
    return path.suffix.lower() in _OUTLINES


def read_labels(path: Path, place: int | None = None) -> np.ndarray:
    """The labels, in two or three dimensions. `place` picks a frame or a plane of a stack."""
    try:
        labels, is_colour = _decode(path, place)
    except Exception as error:  # readers raise every kind of exception on a damaged file
        if isinstance(error, MemoryError | ImageError):
            raise
        reason = "it is no image" if "cannot identify" in str(error) else error
        raise ImageError(f"Cannot read {path}: {reason}. Save it again as TIFF or PNG.") from None
    if is_colour:
        raise ImageError(
            f"{path} is a picture, not a label image. Save one whole number a pixel: 0 for the "
            "background, and a number of its own for each cell."
        )
    return checked_labels(labels.squeeze() if labels.ndim > 2 else labels, str(path))


def _decode(path: Path, place: int | None) -> tuple[np.ndarray, bool]:
    """The pixels, and whether they are colours."""
    import tifffile
    from PIL import Image

    with path.open("rb") as file:
        if path.suffix.lower() == ".npy":
            return _from_numpy(path, place), False
        if path.suffix.lower() not in (".tif", ".tiff"):
            if place is not None:
                raise _too_few(path, 1, place)
            pixels = np.asarray(Image.open(file))
            return pixels, pixels.ndim == 3
        with tifffile.TiffFile(file) as tiff:
            series = tiff.series[0]
            is_colour, count = series.axes.endswith("S"), series.shape[0]
            if place is None or is_colour:
                return tiff.asarray(), is_colour
            if series.ndim < 3 or place >= count:
                raise _too_few(path, count if series.ndim > 2 else 1, place)
            if len(series) % count:  # the frames share pages
                return tiff.asarray()[place], False
            pages = len(series) // count
            return tiff.asarray(range(place * pages, (place + 1) * pages), series=0), False


def _from_numpy(path: Path, place: int | None) -> np.ndarray:
    try:
        stack = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError:
        raise ImageError(
            f"{path} is no plain array. A pickle, such as Cellpose's _seg.npy, can run code when "
            "it is opened, so cellseg never opens one. Save the masks as TIFF or PNG: in "
            "Cellpose, with --save_tif or File > Save masks."
        ) from None
    if place is not None and (stack.ndim < 3 or place >= len(stack)):
        raise _too_few(path, len(stack) if stack.ndim > 2 else 1, place)
    return np.array(stack if place is None else stack[place])


def _too_few(path: Path, count: int, place: int) -> ImageError:
    return ImageError(
        f"{path} holds {count} frame(s) or plane(s), but the image has at least {place + 1}. Give "
        "a stack as long as the image's, or a label image for each field."
    )


def paint_cells(
    path: Path, shape: tuple[int, ...], time: int | None = None, z: int | None = None
) -> np.ndarray:
    """The cells that a file outlines, as labels. `time` and `z` pick among those of a stack."""
    from cellseg.io.labels.outlines import paint_outlines, read_outlines

    cells = _cells_among(read_outlines(path))
    if time and cells and not any(_place(cell, "time") is not None for cell in cells):
        raise ImageError(f"{path} names no frames. Give a file of outlines for each field.")
    for axis, wanted in (("time", time), ("z", z)):
        places = {_place(cell, axis) for cell in cells}
        if wanted is not None and places != {None}:
            # QuPath leaves the first plane unsaid, and in ImageJ a ROI without one is on all.
            unsaid = wanted if path.suffix.lower() in (".roi", ".zip") else 0
            kept = {wanted, None} if unsaid == wanted else {wanted}
            cells = [cell._replace(page=None) for cell in cells if _place(cell, axis) in kept]
    planes = {(cell.z or 0, cell.time or 0, cell.page or 0) for cell in cells}
    if len(shape) == 2 and len(planes) > 1:
        raise ImageError(
            f"The outlines in {path} lie in {len(planes)} planes, but the field is one. Set z to "
            "each, volume or the number of a plane, or give a file of outlines for each field."
        )
    height, width = shape[-2:]
    by_plane = defaultdict(list)
    for cell, number in zip(cells, _numbers(cells, len(shape) == 3, path), strict=True):
        plane = (_place(cell, "z") or 0) if len(shape) == 3 else 0
        left, top, right, bottom = cell.area.bounds
        if left >= width or top >= height or min(right, bottom) <= 0 or plane >= shape[0]:
            raise ImageError(
                f"An outline in {path} lies outside the image, at x {left:.0f} and y {top:.0f}. "
                "Give outlines that were drawn on this image, in its pixels."
            )
        by_plane[plane].append((cell.nucleus or cell.area, number))
    labels = np.zeros(shape, np.uint32)
    for plane, own in by_plane.items():
        areas, numbers = zip(*own, strict=True)
        labels.reshape(-1, height, width)[plane] = paint_outlines(areas, (height, width), numbers)
    return labels


def _cells_among(outlines: list["Outline"]) -> list["Outline"]:
    """Without the regions that cells were detected in, and the bodies that cellseg exports."""
    detected = [outline for outline in outlines if outline.kind in ("detection", "cell")]
    nuclei = [outline for outline in outlines if not re.match(r"\d+_body", outline.own_name)]
    return detected or nuclei or outlines


def _place(outline: "Outline", axis: str) -> int | None:
    is_plain = outline.z is None and outline.time is None
    return outline.page if is_plain else getattr(outline, axis)


def _numbers(cells: list["Outline"], is_volume: bool, path: Path) -> list[int]:
    """Those that the cells are named by, or else from 1. In a volume, a name joins sections."""
    names = [re.sub(r"_z\d+$", "", cell.own_name) for cell in cells]
    sections = {(name, _place(cell, "z")) for name, cell in zip(names, cells, strict=True)}
    is_named = all(names) and len(sections) == len(cells)
    given = [int(name) if name.isdecimal() else 0 for name in names]
    is_numbered = all(0 < number <= _HIGHEST_NUMBER for number in given)
    if is_named and is_numbered and len(set(given)) == len(set(names)):
        return given
    if not is_volume:
        return list(range(1, len(cells) + 1))
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names), 1)}
    if not is_named or len(numbers) == len(cells):
        raise ImageError(
            f"The outlines in {path} do not say which are sections of one cell. Give those the "
            "same name, or give a stack of labels."
        )
    return [numbers[name] for name in names]
