"""Regions, markers and neighbours in a run."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers
from roifile import ImagejRoi, roiwrite
from scipy.spatial.distance import cdist

from cellseg import SettingsError
from cellseg.analysis.regions import region_columns
from cellseg.simulate import simulate_field
from cellseg.workflow.plan.starting import check
from cellseg.workflow.regions import traced
from tests.workflow.conftest import Project

QUICK = {"overlays.enabled": False, "report.enabled": False}


def geojson(path, *boxes):
    features = [
        {
            "geometry": shapely.geometry.mapping(shapely.box(*box)),
            "properties": {"objectType": "annotation", "classification": {"name": name}},
        }
        for name, box in boxes
    ]
    path.write_text(json.dumps({"features": features}))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(arrays(np.uint16, (6, 7), elements=integers(0, 3)))
def test_a_label_images_regions_are_exactly_its_pixels(labels):
    regions, (y, x) = traced(labels), np.indices(labels.shape).reshape(2, -1)
    counts = zip(*np.unique(labels[labels > 0], return_counts=True), strict=True)
    assert {name: area.area for name, area in regions.items()} == {str(k): n for k, n in counts}
    names = region_columns(regions, x, y, labels.shape)["region"]
    assert names.tolist() == [str(label or "") for label in labels.ravel()]


def test_each_kind_of_file_gives_its_image_regions_or_fails_it(tmp_path):
    project = Project(tmp_path, [f"{name}.tif" for name in "abcdef"])
    (folder := tmp_path / "regions").mkdir()
    whole, left = (0, 0, 128, 96), (0, 0, 50, 96)
    geojson(folder / "a.geojson", ("Stroma", whole), ("=Tumor, x", left))
    square = [(0, 0), (50, 0), (50, 96), (0, 96)]
    roiwrite(folder / "b_rois.zip", [ImagejRoi.frompoints(square, name="edge")])
    tifffile.imwrite(folder / "c.tif", np.where(np.indices((96, 128))[1] < 50, 7, 300).astype("u2"))
    geojson(folder / "d.geojson", ("Tumor", (500, 0, 600, 50)))
    (folder / "e.geojson").write_text('{"features": [')
    project.run(QUICK)
    before = pd.read_csv(project.results / "cells.csv").query("image < 'd'")

    big = {"column": "area_px", "above": 300}
    changes = QUICK | {"regions": str(folder), "markers": {"big": big}, "pixel_size_um": 2}
    project.run(changes)
    errors = [row["error"] for row in project.rows("images")]
    assert errors[:3] == [""] * 3
    for error, cause in zip(
        errors[3:], ("Tumor lies outside", "no sound", "no regions"), strict=True
    ):
        assert cause in error
    cells = pd.read_csv(project.results / "cells.csv", dtype={"region": str}).fillna({"region": ""})
    assert cells.corrected_mean_c0.tolist() == before.corrected_mean_c0.tolist()
    sides = {"a.tif": ("'=Tumor, x", "Stroma"), "b.tif": ("edge", ""), "c.tif": ("7", "300")}
    assert cells.region.tolist() == [sides[c.image][c.x_px > 49.5] for c in cells.itertuples()]
    assert cells.region_edge_um.tolist() == pytest.approx(2 * abs(cells.x_px - 49.5), abs=0.5)
    regions = pd.read_csv(project.results / "regions.csv")
    assert regions.area_px.tolist() == [96 * width for width in (78, 50, 50, 50, 78)]
    for row in regions.itertuples():
        own = cells[(cells.image == row.image) & (cells.region == row.region)]
        assert (row.cells, row.cells_positive_for_big) == (len(own), sum(own.area_px > 300))
        assert row.cells_per_mm2 == pytest.approx(len(own) / (row.area_px * 4e-6))
    geojson(folder / "d.geojson", ("Tumor", left))
    assert project.due(changes)["d.tif"] == ("measure",)


def test_neighbours_count_across_tiles_and_a_mask_trims_the_regions(tmp_path):
    project = Project(tmp_path, ())
    project.images.mkdir()
    image = simulate_field(0, shape=(270, 270), cells=60, diameter=16).image
    tifffile.imwrite(project.images / "a.tif", image)
    tifffile.imwrite(tmp_path / "mask.tif", (np.indices(image.shape)[0] < 200).astype(np.uint8))
    geojson(tmp_path / "r.geojson", ("all", (-100, 0, 270, 270)))
    places = {"mask": str(tmp_path / "mask.tif"), "regions": str(tmp_path / "r.geojson")}
    outcome = project.run(
        QUICK | places | {"tile_size": 128, "pixel_size_um": 0.5, "neighbors.radius_um": 20}
    )
    cells = pd.read_csv(project.results / "cells.csv")
    near = (cdist(*[cells[["x_px", "y_px"]]] * 2) <= 40).sum(axis=1) - 1
    assert cells.neighbors_all.tolist() == near.tolist()
    assert cells.nearest_um_all.tolist() == pytest.approx(cells.nearest_cell_um)
    assert int(project.rows("neighbors")[0]["pairs"]) == near.sum() / 2 > 20
    assert project.rows("regions")[0]["area_px"] == str(200 * 270)
    assert any("27% of its regions' area lies beyond" in note for note in outcome.notes)


def test_a_mask_takes_outlines_and_says_when_it_joins_several(project):
    geojson(mask := project.root / "m.geojson", ("a", (0, 0, 30, 96)), ("b", (30, 0, 70, 96)))
    halves = np.digitize(np.indices((96, 128))[1], [30, 70]) + 1
    tifffile.imwrite(labels := project.images / "m.tif", (halves % 3).astype(np.uint8))
    for path in (mask, labels):
        outcome = project.run(QUICK | {"mask": str(path), "regions": str(labels)})
        assert [row["valid_area_px"] for row in project.rows("images")] == [str(96 * 70)] * 4
        assert any("mask has several labels" in note for note in outcome.notes)


def test_a_stain_can_be_segmented_and_gated_and_mistakes_are_refused_beforehand(tmp_path):
    project, field = Project(tmp_path, ()), simulate_field(0, shape=(96, 128), cells=6, overlap=0)
    blue, brown = field.image[..., None] / 1500, 0.5 * (np.indices((96, 128))[1] < 64)[..., None]
    light = 240 * 10 ** -(blue * (0.65, 0.7, 0.29) + brown * (0.27, 0.57, 0.78))
    project.images.mkdir()
    tifffile.imwrite(project.images / "a.tif", light.astype(np.uint8))
    project.run({"stains": "h-dab", "channel": "haematoxylin", "markers": {"dab": 0.25}})
    cells = pd.read_csv(project.results / "cells.csv")
    assert len(cells) == 6
    assert cells.positive_for_dab.tolist() == (cells.x_px < 64).tolist()
    for changes, cause in (
        ({"markers": {"dab": 1}}, "Marker 'dab' tests"),
        ({"regions": "nowhere"}, "does not exist"),
        ({"samples": {"sheet": str(tmp_path / "s.csv"), "control": "y"}}, "no condition is"),
    ):
        (tmp_path / "s.csv").write_text("image,drug\na.tif,x\n")
        with pytest.raises(SettingsError, match=cause):
            check(project.settings(changes))
