"""The part of the measuring stage that gives each cell its region."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from cellseg.analysis.regions import Regions, region_columns, without_overlaps
from cellseg.analysis.run import REGION_AREAS
from cellseg.core.errors import ImageError
from cellseg.io.labels.files import read_labels
from cellseg.io.labels.regions import file_for, is_drawn, read_drawn
from cellseg.output.exports.outlines import trace_section
from cellseg.workflow.jobs.stored_cells import read_cells
from cellseg.workflow.jobs.task import Task

_OVERHANG = 0.05  # of the regions' area, which may lie beyond the image without a word


def with_regions(task: Task, measured: Iterator[Any]) -> Iterator[Any]:
    """Add to the parts of the measuring stage, of which the first is the table of cells."""
    row = task.notes_of("blobs")["row"]
    shape, place = (row["height_px"], row["width_px"]), Path(str(task.settings.regions))
    path = file_for(place.expanduser(), task.source.name, "regions", task.key)
    regions = read_regions(path, shape, row.get("time_point") or 0)

    cells = next(measured)
    columns = region_columns(regions, cells["x_px"], cells["y_px"], shape)
    if size := row["pixel_size_um"]:
        columns["region_edge_um"] = size * columns["region_edge_px"]
    yield cells | columns
    yield from measured

    drawn = np.array(list(regions.values()), object)
    shown = shapely.intersection(drawn, shapely.box(0, 0, shape[1], shape[0]))
    if (beyond := 1 - shapely.area(shown).sum() / shapely.area(drawn).sum()) > _OVERHANG:
        note = f"{beyond:.0%} of its regions' area lies beyond it, and does not count"
        task.notes["row"]["read_notes"] = "; ".join(filter(None, [row["read_notes"], note]))
    if (
        task.notes["row"].get("valid_share", 1) < 1
        and (valid := read_cells(task).valid) is not None
    ):
        shown = shapely.intersection(
            shown, traced(valid.view(np.uint8)).get("1", shapely.Polygon())
        )
    task.notes["row"][REGION_AREAS] = dict(zip(regions, shapely.area(shown).tolist(), strict=True))


def read_regions(path: Path, shape: tuple[int, int], time_point: int = 0) -> Regions:
    """An outline without a name is numbered by its place in the file."""
    if is_drawn(path):
        outlines = read_drawn(path, shape, time_point)
        names = [each.name or str(number) for number, each in enumerate(outlines, 1)]
        return without_overlaps(names, [each.area for each in outlines])
    labels = read_labels(path)
    if labels.shape != shape:
        raise ImageError(
            f"The regions {path} have {' x '.join(map(str, labels.shape))} pixels, but the image "
            f"has {shape[0]} x {shape[1]}. Give one plane of the image's own size."
        )
    if not labels.any():
        raise ImageError(f"{path} is zero everywhere. Give each region a number from 1.")
    return traced(labels)


def traced(labels: NDArray) -> Regions:
    """The area that each label's pixels cover."""
    regions = {}
    for label, rings in trace_section(labels).by_cell() if labels.any() else ():
        lines = shapely.MultiLineString([np.vstack([ring, ring[:1]]) for ring in rings])
        # Rings may touch, so the pixels say which of the faces between them are holes.
        faces = shapely.get_parts(shapely.polygonize([shapely.node(lines)]))
        x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
        regions[str(label)] = shapely.MultiPolygon(list(faces[labels[y, x] == label]))
    return regions
