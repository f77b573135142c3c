"""Place cells in the regions of a section. Areas have (0, 0) at the image's outer corner."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from cellseg.analysis.classes import Verdict, mean_score, tally

Regions = Mapping[str, BaseGeometry]  # by name; they do not overlap

# A pixel's centre on a side that two regions share goes to one of them, as in ImageJ.
_PAST_CENTRE = 0.5 + 1e-7
_EDGE_STEP_PX = 1.0


def without_overlaps(names: Sequence[str], areas: Sequence[BaseGeometry]) -> Regions:
    """Join the areas of one name. Where two overlap the smaller wins, as a tumour in its tissue."""
    tree, parts = shapely.STRtree(areas), defaultdict(list)
    ranks = np.argsort(np.argsort(shapely.area(areas), kind="stable"))
    for name, area, rank in zip(names, areas, ranks, strict=True):
        smaller = [areas[n] for n in tree.query(area, "intersects") if ranks[n] < rank]
        parts[name].append(area.difference(shapely.union_all(smaller)) if smaller else area)
    return {name: shapely.union_all(own) for name, own in parts.items()}


def region_columns(
    regions: Regions, x: NDArray, y: NDArray, shape: tuple[int, int]
) -> dict[str, NDArray]:
    """The region that holds each centroid, or "", and the distance to the nearest region's edge."""
    x, y, names = x + _PAST_CENTRE, y + _PAST_CENTRE, np.full(len(x), "", object)
    order = np.argsort(x)
    ordered = x[order]
    for name, area in regions.items():
        for part in shapely.get_parts(area) if not area.is_empty else ():
            left, top, right, bottom = part.bounds
            near = order[slice(*np.searchsorted(ordered, (left, right)))]
            near = near[(top <= y[near]) & (y[near] <= bottom)]
            shapely.prepare(part)
            names[near[shapely.contains_xy(part, x[near], y[near])]] = name
    edge, distances = _edge_points(regions, shape), np.full(len(x), np.nan)
    if len(edge) and len(x):
        distances = KDTree(edge, balanced_tree=False).query(np.column_stack([x, y]))[0]
    return {"region": names, "region_edge_px": distances}


def region_rows(
    areas_px: Mapping[str, float],
    pixel_size_um: float,
    cells: Mapping[str, NDArray],
    verdicts: Mapping[str, Verdict],
) -> Iterator[dict[str, Any]]:
    """A field's rows of regions.csv."""
    members = defaultdict(list)
    for place, name in enumerate(cells["region"].tolist()):
        members[name].append(place)
    for name, area in areas_px.items():
        own, area_mm2 = np.array(members[name], int), area * (pixel_size_um / 1000) ** 2
        found = {"region": name, "area_px": area, "area_mm2": area_mm2, "cells": len(own)}
        found["cells_per_mm2"] = len(own) / (area_mm2 or np.nan)
        yield found | tally(verdicts, own) | mean_score(cells, own)


def _edge_points(regions: Regions, shape: tuple[int, int]) -> NDArray:
    """Where the image's border cuts a region, that is no edge of the region."""
    rings = shapely.get_rings(shapely.get_parts(list(regions.values())))
    inside = shapely.clip_by_rect(rings, 0, 0, shape[1], shape[0])
    return shapely.get_coordinates(shapely.segmentize(inside, _EDGE_STEP_PX))
