"""Open a TIFF with the OME-XML that describes it, which may lie in another file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, tostring

from tifffile import TiffFile

from cellseg.core.errors import ImageError
from cellseg.io.formats.metadata import check_planes, check_size, parse_xml, read_xml
from cellseg.io.formats.ome import describe_images
from cellseg.io.formats.ome_files import correct_file_names


class Opened(NamedTuple):
    tiff: TiffFile
    images: tuple[dict[str, Any], ...] = ()  # for each series, values for the fields of Stack
    companions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@contextmanager
def open_tiff(path: Path) -> Iterator[Opened]:
    with TiffFile(path) as tiff:
        if tiff.pages:
            check_size(len(tiff.pages.first.description))
        if not tiff.pages or not tiff.is_ome:
            yield Opened(tiff)
            return
        text = tiff.ome_metadata or ""
    companions: tuple[str, ...] = ()
    try:
        root = parse_xml(text)
        if (pointer := root.find("{*}BinaryOnly")) is not None:
            companion = path.parent / PureWindowsPath(pointer.get("MetadataFile", "")).name
            companions, own = (str(companion),), root.get("UUID")
            root = _described_in(companion)
            root.attrib = {"UUID": own} if own else {}
        images = describe_images(root)
        check_planes(_claimed_planes(root))
    except OSError:
        doubt = f"{companion.name}, which holds its axes and calibration, is missing or unreadable"
    except ImageError:
        raise
    except (ParseError, ValueError):
        doubt = "its OME metadata is damaged"
    else:
        correct_file_names(root, path)
        # tifffile drops the images whose files are absent, so each has to carry its number.
        for number, image in enumerate(root.findall("{*}Image")):
            image.set("Name", str(number))
        with TiffFile(path, omexml=tostring(root, "unicode")) as tiff:
            if _has_a_part(tiff):
                yield Opened(tiff, _of_each_series(tiff, images), companions)
                return
        doubt = "its OME metadata describes other files only"
    with TiffFile(path, is_ome=False) as tiff:
        yield Opened(tiff, (), companions, (f"{doubt}, so it was read as a plain TIFF",))


def _described_in(path: Path) -> Element:
    if path.suffix.lower() in (".ome", ".xml"):
        return read_xml(path)
    with TiffFile(path) as tiff:
        return parse_xml(tiff.ome_metadata or "")


def _claimed_planes(root: Element) -> int:
    """tifffile makes a list of that length, however small the file is."""
    every = root.findall("{*}Image/{*}Pixels")
    sizes = sum(math.prod(int(pixels.get(f"Size{a}", 1)) for a in "ZCT") for pixels in every)
    runs = (data for pixels in every for data in pixels.findall("{*}TiffData"))
    return max(sizes, sum(int(data.get("PlaneCount", data.get("NumPlanes", 1))) for data in runs))


def _has_a_part(tiff: TiffFile) -> bool:
    if tiff.series[0].kind != "ome":
        return True
    pages = (page for series in tiff.series for page in series if page is not None)
    return any(page.parent.filehandle.path == tiff.filehandle.path for page in pages)


def _of_each_series(tiff: TiffFile, images: list[dict[str, Any]]) -> tuple[dict[str, Any], ...]:
    """Micro-Manager's own index makes one series of all the images, which are alike."""
    first = {**images[0], "name": "", "well": ""} if images else {}
    if images:
        timed = [image.get("times_s", lambda _: ()) for image in images]
        first["times_s"] = lambda position: timed[position](0) if position < len(timed) else ()
    return tuple(images[int(s.name)] if s.kind == "ome" else first for s in tiff.series)
