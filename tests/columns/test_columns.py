"""The live/dead example, run with every measurement and export, against truth and the docs."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
from roifile import roiread

from cellseg.columns import catalogue, columns_page, find_column
from cellseg.simulate.samples import sample_fields

EVERYTHING = [
    "pixel_size_um=0.5",
    "intensity.ring_width_px=3",
    "spots.channel=green",
    "bodies={channel: green, stain: cytoplasm}",
    *(f"{group}.channels=[red, green]" for group in ("colocalisation", "texture", "radial")),
    "filters.drop_border=true",
    "samples.control=control",
    "stains=h-e",
    "markers={red: auto}",
    "neighbors.radius_um=20",
    "classes=[{name: dead, score: 1, when: [{column: corrected_mean_red, above: auto,"
    " divided_by: corrected_mean_green}]}, {name: live, score: 0}]",
    "exports={imagej: true, qupath: true, parquet: true}",
]


@pytest.fixture(scope="module")
def results(repository, tmp_path_factory):
    pytest.importorskip("pyarrow")
    folder = tmp_path_factory.mktemp("live_dead")
    command = [sys.executable, "-m", "cellseg", "run", "data/images", "--out", folder]
    command += ["--cores", "1", "--config", "workflow_config/live_dead.yaml"]
    command += ["--set", f"regions={repository / 'data' / 'truth'}"]
    subprocess.run(
        [*command, *(f"--set={item}" for item in EVERYTHING)], cwd=repository, check=True
    )
    return folder


def test_the_columns_page_is_current(repository):
    page = (repository / "docs/columns.md").read_text(encoding="utf-8")
    assert page == columns_page(), "run: python -m cellseg.columns > docs/columns.md"


def test_every_column_is_defined_and_every_definition_used(results):
    for table, defined in catalogue().items():
        # tests/tracks/ has the first and the columns that need tracks; test_plate.py the second.
        if table in ("tracks", "dose_curves"):
            continue
        written = set(pd.read_csv(results / f"{table}.csv")) - {"well", "treatment"}
        written -= {"image", "field"} - defined.keys()
        assert [name for name in written if find_column(table, name) is None] == []
        # RGB images are not aligned; tests/workflow/test_outputs.py has those columns.
        # tests/measure/test_volumes.py and tests/workflow/test_volumes.py have those of volumes.
        planar = (name for name, column in defined.items() if "Volumes only" not in column.meaning)
        for name in (
            name for name in planar if name[:6] != "align_" and find_column(table, name, False)
        ):
            family = re.sub("{.*}", ".+", name)
            assert any(re.fullmatch(family, column) for column in written), (table, name)


def test_the_example_tells_live_from_dead_and_all_outputs_agree(results):
    cells = pd.read_parquet(results / "cells.parquet")
    images = pd.read_csv(results / "images.csv", index_col="image")
    truths = dict(sample_fields())
    right = []
    for name, own in cells.groupby("image"):
        labels = tifffile.imread(results / f"labels/{name}.tif")
        features = json.loads((results / f"qupath/{name}.geojson").read_text())["features"]
        assert np.bincount(labels.ravel())[1:].tolist() == own.area_px.tolist()
        assert len(roiread(results / f"imagej/{name}.zip")) / 2 == images.cells[name] == len(own)
        assert [f["properties"]["classification"]["name"] for f in features] == list(own["class"])
        assert images.cells_dead[name] == sum(own["class"] == "dead")
        true_labels = truths[name].labels[
            own.y_px.round().astype(int), own.x_px.round().astype(int)
        ]
        right += list(truths[name].orange[true_labels - 1] == (own["class"] == "dead"))
    assert len(right) > 70
    assert np.mean(right) > 0.97
    assert not cells.touches_border.any()
    summary = pd.read_csv(results / "summary.csv", index_col="treatment")
    assert summary.share_dead["control"] < 0.25 < 0.45 < summary.share_dead["toxin"]
