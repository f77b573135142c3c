"""Cells as GeoJSON detections for QuPath."""

import json
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellseg.core.regions import Columns
from cellseg.output.exports import ANYWHERE, Place
from cellseg.output.exports.outlines import trace_outlines
from cellseg.segmentation import Segmentation
from cellseg.settings import Settings
from cellseg.settings.colors import class_colors

Ring = list[tuple[int, int]]


def geojson_chunks(
    segmentation: Segmentation,
    cells: Columns,
    settings: Settings,
    classes: NDArray | None = None,
    place: Place = ANYWHERE,
) -> Iterator[bytes]:
    """Yield a FeatureCollection piece by piece: each cell's outline, class and measurements."""
    colors = class_colors(settings)
    plane = (
        {"plane": {"c": -1, "z": place.z or 0, "t": place.time or 0}} if place != ANYWHERE else {}
    )
    numeric = {name: values for name, values in cells.items() if values.dtype.kind in "biuf"}
    yield b'{"type":"FeatureCollection","features":['
    count, bodies = len(segmentation.ellipses), segmentation.bodies
    whole = None if bodies is None else trace_outlines(bodies, count).by_cell()
    for label, rings in trace_outlines(segmentation.labels, count).by_cell():
        figures = ((name, float(values[label - 1])) for name, values in numeric.items())
        properties: dict[str, Any] = {
            "objectType": "detection",
            "name": str(cells["label"][label - 1]),
            "measurements": {name: value for name, value in figures if math.isfinite(value)},
        }
        if classes is not None and (name := classes[label - 1]):
            properties["classification"] = {"name": name, "color": colors[name]}
        feature = {
            "type": "Feature",
            "geometry": _geometry(rings) | plane,
            "properties": properties,
        }
        if whole:
            properties["objectType"] = "cell"
            feature |= {
                "nucleusGeometry": feature["geometry"],
                "geometry": _geometry(next(whole)[1]) | plane,
            }
        yield (
            ("\n" if label == 1 else ",\n") + json.dumps(feature, separators=(",", ":"))
        ).encode()
    yield b"\n]}\n"


def _geometry(traced: list[NDArray]) -> dict[str, Any]:
    """Build a polygon that is valid by the OGC's rules, which QuPath's geometry library keeps."""
    rings = [simple for ring in traced for simple in _simple_rings(ring)]
    polygons = sorted(([ring] for ring in rings if _area(ring) > 0), key=lambda p: _area(p[0]))
    for hole in (ring for ring in rings if _area(ring) < 0):
        next(polygon for polygon in polygons if _encloses(polygon[0], hole)).append(hole)
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def _simple_rings(corners: NDArray) -> Iterator[Ring]:
    """Cut a ring wherever it touches itself, and close each part."""
    path: dict[tuple[int, int], None] = {}
    for x, y in [*corners.tolist(), corners[0].tolist()]:
        if (x, y) in path:
            loop = [(x, y), path.popitem()[0]]
            while loop[-1] != (x, y):
                loop.append(path.popitem()[0])
            yield loop[::-1]
        path[x, y] = None


def _area(ring: Ring) -> int:
    return sum(x * (next_y - y) for (x, y), (_, next_y) in pairwise(ring))


def _encloses(shell: Ring, hole: Ring) -> bool:
    x, y = np.add(min(hole), 0.5)  # the centre of a pixel of the hole
    sides = pairwise(shell)
    return sum(x0 > x and (y0 > y) != (y1 > y) for (x0, y0), (_, y1) in sides) % 2 == 1
