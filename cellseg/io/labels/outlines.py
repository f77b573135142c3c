"""Read outlines drawn in ImageJ or QuPath, and paint them as labels.

Both programs put (0, 0) at the outer corner of the first pixel, and give an outline the pixels
whose centres lie inside it.
"""

import json
import math
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from cellseg.core.errors import ImageError
from cellseg.core.regions import strips

Area = shapely.Polygon | shapely.MultiPolygon

OUTLINE_EXTENSIONS = (".roi", ".zip", ".geojson")

_CLOSED_ROIS = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_LARGEST_ROI_BYTES = 2**28
_STEPS_A_CURVE = 64
# The commands of a Java path, each with the number of points that follow it.
_MOVE, _CLOSE = 0, 4
_PATH_POINTS = {_MOVE: 1, 1: 1, 2: 2, 3: 3, _CLOSE: 0}


class Outline(NamedTuple):
    """One drawn object. Planes count from 0, and are None where the file names none."""

    name: str  # its QuPath class, or else its own name; may be empty
    area: Area  # valid, with its holes; x and y in pixels
    own_name: str = ""
    kind: str = ""  # in QuPath: annotation, detection, cell, tile ...
    nucleus: Area | None = None  # of a QuPath cell
    z: int | None = None
    time: int | None = None
    page: int | None = None  # in a plain ImageJ stack, which does not tell z from time


def read_outlines(path: Path) -> list[Outline]:
    """The areas in a .roi, a zip of them or a GeoJSON file, in order.

    Points, lines and text enclose nothing, and are passed over. A file of nothing else is refused.
    """
    is_json = path.suffix.lower().endswith("json")
    try:
        found = list(_from_qupath(path) if is_json else _from_imagej(path))
    except OSError as error:
        raise ImageError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except Exception as error:  # readers raise every kind of exception on a damaged file
        if isinstance(error, MemoryError):
            raise
        kind, cure = (
            ("GeoJSON", "In QuPath, use File > Export objects as GeoJSON")
            if is_json
            else ("set of ImageJ ROIs", "In the ROI Manager, use More > Save")
        )
        raise ImageError(f"{path} is no sound {kind} ({str(error)[:120]}). {cure}.") from None
    outlines = [outline for outline in found if not outline.area.is_empty]
    if found and not outlines:
        raise ImageError(f"{path} holds only points, lines or text. Draw closed outlines.")
    return outlines


def paint_outlines(
    areas: Sequence[Area], shape: tuple[int, ...], numbers: Sequence[int] | None = None
) -> NDArray[np.uint32]:
    """A (Y, X) label image, by default numbered from 1.

    Where areas overlap the smaller one wins, so that none is lost inside another.
    """
    labels = np.zeros(shape, np.uint32)
    for index in sorted(range(len(areas)), key=lambda index: -areas[index].area):
        for window, inside in _pixels_of(areas[index], shape):
            labels[window][inside] = index + 1 if numbers is None else numbers[index]
    return labels


def _pixels_of(area: Area, shape: tuple[int, ...]) -> Iterator[tuple[tuple[slice, slice], NDArray]]:
    """Fill by scan lines, a strip at a time. A centre on a shared side goes to one area only."""
    if area.is_empty:
        return
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area)))
    x0, y0, x1, y1 = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings]).T

    def first_past(place: Any, low: int, high: int) -> Any:
        return np.clip(np.ceil(place - 0.5), low, high).astype(np.int64)

    left, right = first_past(np.array(area.bounds[::2]), 0, shape[1]).tolist()
    top, bottom = first_past(np.array(area.bounds[1::2]), 0, shape[0]).tolist()
    for strip in strips((bottom - top, right - left)) if top < bottom and left < right else ():
        rows = slice(top + strip.start, min(top + strip.stop, bottom))
        first, stop = first_past(np.sort([y0, y1], axis=0), rows.start, rows.stop)
        side = np.repeat(np.arange(len(first)), stop - first)
        y = first[side] + np.arange(len(side)) - np.searchsorted(side, side)
        x = x0[side] + (y + 0.5 - y0[side]) * (x1 - x0)[side] / (y1 - y0)[side]
        crossed = np.zeros((rows.stop - rows.start, right - left + 1), bool)
        np.logical_xor.at(crossed, (y - rows.start, first_past(x, left, right) - left), True)
        yield (rows, slice(left, right)), np.logical_xor.accumulate(crossed, axis=1)[:, :-1]


def _valid(geometry: shapely.Geometry) -> Area:
    """Its parts that have an area. A hand-drawn outline often crosses itself."""
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise ValueError("a coordinate is no number")
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
    polygons = [part for part in parts if isinstance(part, shapely.Polygon) and part.area]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def _from_qupath(path: Path) -> Iterator[Outline]:
    """QuPath writes a FeatureCollection, a bare list of features, or one feature."""
    content = json.loads(path.read_bytes())
    for item in content.get("features", [content]) if isinstance(content, dict) else content:
        feature = item if "geometry" in item else {"geometry": item}
        geometry, facts = feature["geometry"], feature.get("properties") or {}
        plane, nucleus = (geometry or {}).get("plane"), feature.get("nucleusGeometry")
        own_name = str(facts.get("name") or "")
        # Older releases spell the kind in other ways, and leave out the plane if it is the first.
        kind = str(facts.get("objectType") or facts.get("object_type") or "")
        if not kind and str(feature.get("id")).startswith("Path"):
            kind = feature["id"].removeprefix("Path").removesuffix("Object")
        yield Outline(
            _class_name(facts.get("classification")) or own_name,
            _geometry(geometry),
            own_name,
            kind.lower(),
            _geometry(nucleus) if nucleus else None,
            *((int(plane.get("z", 0)), int(plane.get("t", 0))) if plane else ()),
        )


def _geometry(geometry: Mapping[str, Any] | None) -> Area:
    return _valid(shapely.geometry.shape(dict(geometry)) if geometry else shapely.Polygon())


def _class_name(classification: Any) -> str:
    """A derived class lists its names, which QuPath shows with colons."""
    if not isinstance(classification, Mapping):
        return str(classification or "")
    return str(classification.get("name") or ": ".join(classification.get("names", ())))


def _from_imagej(path: Path) -> Iterator[Outline]:
    for name, content in _roi_files(path):
        roi = ImagejRoi.frombytes(content)
        name = roi.name or Path(name).stem
        z, time, page = (
            place - 1 if place > 0 else None
            for place in (roi.z_position, roi.t_position, roi.position)
        )
        yield Outline(name, _roi_area(roi), name, z=z, time=time, page=page)


def _roi_files(path: Path) -> Iterator[tuple[str, bytes]]:
    if path.suffix.lower() == ".roi":
        yield path.name, path.read_bytes()
        return
    with zipfile.ZipFile(path) as archive:
        # A Mac adds a hidden twin of each file that it zips.
        files = [one for one in archive.infolist() if not Path(one.filename).name.startswith(".")]
        rois = [one for one in files if one.filename.lower().endswith(".roi")]
        if files and not rois:
            raise ValueError("it holds no .roi file")
        if any(one.file_size > _LARGEST_ROI_BYTES for one in rois):
            raise ValueError("a ROI in it is too large")
        yield from ((one.filename, archive.read(one)) for one in rois)


def _roi_area(roi: ImagejRoi) -> Area:
    if roi.multi_coordinates is not None:
        return _even_odd(_path_rings(roi.multi_coordinates.tolist()))
    if roi.roitype in _CLOSED_ROIS:
        corners = np.asarray(roi.coordinates(), float)
        return _even_odd([_spline(corners) if roi.options & ROI_OPTIONS.SPLINE_FIT else corners])
    is_shape = roi.subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL) or not is_shape:
        return shapely.Polygon()
    start, size = np.array(
        [(roi.xd, roi.yd), (roi.widthd, roi.heightd)]
        if roi.subpixelrect
        else [(roi.left, roi.top), (roi.right - roi.left, roi.bottom - roi.top)]
    )
    # An oval is a rectangle whose rounded corners meet.
    radii = (size if roi.roitype == ROI_TYPE.OVAL else size.clip(0, roi.rounded_rect_arc_size)) / 2
    angles = (np.arange(4)[:, None] + np.linspace(0, 1, _STEPS_A_CURVE)) * math.pi / 2
    signs = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])[:, None]
    arcs = signs * (size / 2 - radii) + radii * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return _even_odd([start + size / 2 + arcs.reshape(-1, 2)])


def _even_odd(rings: Iterable[NDArray]) -> Area:
    """What lies inside an odd number of the rings."""
    area: Any = shapely.Polygon()
    for ring in (ring for ring in rings if len(ring) > 2):
        area = area.symmetric_difference(_valid(shapely.Polygon(ring)))
    return _valid(area)


def _path_rings(path: list[float]) -> Iterator[NDArray]:
    """The rings of a composite ROI, with its Bezier curves as short lines."""
    ring: list[Any] = []
    at = 0
    while at < len(path):
        command = int(path[at])
        count = _PATH_POINTS[command]
        points: Any = np.reshape(path[at + 1 : at + 1 + 2 * count], (count, 2))
        at += 1 + 2 * count
        if command == _MOVE:
            yield np.array(ring)
            ring = []
        if count > 1:
            share = np.linspace(0, 1, _STEPS_A_CURVE)[1:, None]
            points = sum(
                math.comb(count, k) * share**k * (1 - share) ** (count - k) * point
                for k, point in enumerate([ring[-1], *points])
            )
        ring.extend(points)
    yield np.array(ring)


def _spline(nodes: NDArray) -> NDArray:
    """ImageJ stores only the nodes of a fitted spline, and spaces them by the root of the chord."""
    from scipy.interpolate import CubicSpline

    nodes = nodes[(nodes != np.roll(nodes, 1, axis=0)).any(axis=1)]
    if len(nodes) < 3:
        return nodes
    closed = np.vstack([nodes, nodes[:1]])
    along = np.append(0, np.cumsum(np.sqrt(np.hypot(*np.diff(closed, axis=0).T))))
    places = np.linspace(0, along[-1], _STEPS_A_CURVE * len(nodes), endpoint=False)
    return np.asarray(CubicSpline(along, closed, bc_type="periodic")(places))
