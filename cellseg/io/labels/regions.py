"""Find the file of an image's regions or mask, and read the areas that were drawn in it."""

import posixpath
from collections import defaultdict
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import shapely

from cellseg.core.errors import CellsegError, ImageError, SettingsError
from cellseg.io.files.discovery import find_sources
from cellseg.io.files.matching_names import image_keys, name_key
from cellseg.io.labels.outlines import OUTLINE_EXTENSIONS, Outline, read_outlines
from cellseg.settings import DEFAULTS

_DRAWN = (*OUTLINE_EXTENSIONS, ".json")
_FOUND_BY_QUPATH = ("detection", "cell", "tile")
_OWN_ENDINGS = ("_regions", "_rois", "_roiset", "_annotations")


def is_drawn(path: Path) -> bool:
    return path.suffix.lower() in _DRAWN


def file_for(place: Path, image_name: str | None, setting: str, field: str = "") -> Path:
    """`place` itself, or the file in that folder that is named after the field or its image."""
    if not place.exists():
        raise SettingsError(f"{setting}: {place} does not exist. Give a file, or a folder of them.")
    if not place.is_dir():
        return place
    if image_name is None:
        raise SettingsError(
            f"{setting}: {place} is a folder, and an array has no name to find its file by. Give "
            "one file, or an array."
        )
    files = _files_by_key(place, place.stat().st_mtime_ns)
    keys = [name_key(name) for name in (image_name, posixpath.basename(image_name))]
    for key in [f"{key}_{field}" for key in keys if field] + keys:
        if len(found := files.get(key, [])) == 1:
            return found[0]
        if found:
            raise ImageError(f"Both {found[0]} and {found[1]} could be its {setting}. Keep one.")
    stem = posixpath.splitext(image_name)[0]
    raise ImageError(
        f"{place} holds no {setting} named after it. Add a file such as {stem}.png or "
        f"{stem}.geojson."
    )


def read_drawn(path: Path, shape: tuple[int, ...], time_point: int = 0) -> list[Outline]:
    """The outlines that hold for a field. QuPath's cells and tiles are no regions."""
    outlines = [each for each in read_outlines(path) if each.kind not in _FOUND_BY_QUPATH]
    if len({each.time for each in outlines} - {None}) > 1:
        outlines = [each for each in outlines if each.time in (None, time_point)]
    if not outlines:
        raise ImageError(f"{path} holds no annotation or ROI for it. Draw one, and save again.")
    frame = shapely.box(0, 0, shape[1], shape[0])
    for number, outline in enumerate(outlines, 1):
        if outline.area.disjoint(frame) or outline.area.touches(frame):
            left, top, right, bottom = outline.area.bounds
            raise ImageError(
                f"In {path}, {outline.name or f'outline {number}'} lies outside the image of "
                f"{shape[1]} x {shape[0]} pixels, at x {left:.0f} to {right:.0f} and y {top:.0f} "
                f"to {bottom:.0f}. Draw it on this image, at its full size."
            )
    return outlines


@lru_cache(maxsize=2)
def _files_by_key(folder: Path, _changed: int) -> dict[str, list[Path]]:
    names = {}
    with suppress(CellsegError):  # it may hold no image
        names = {Path(each.paths[0]): each.name for each in find_sources(folder, DEFAULTS)}
    for path in sorted(folder.rglob("[!.]*")):
        if is_drawn(path) and names.keys().isdisjoint([path, *path.parents]):
            names[path] = path.relative_to(folder).with_suffix("").as_posix()
    files = defaultdict(list)
    for path, name in names.items():
        keys = image_keys(name)
        for key in {*keys, *(keys[0].removesuffix(ending) for ending in _OWN_ENDINGS)}:
            files[key].append(path)
    return files
