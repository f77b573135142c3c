"""What a run writes, for each of the settings that add to it."""

import json
import shutil
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

import cellseg
from cellseg.analysis.scores import compare_files, pair_files, summarise
from cellseg.columns import find_column
from cellseg.simulate import simulate_field
from cellseg.workflow.jobs.table_text import merged_columns

BY_SIZE = {
    "classes": [
        {"name": "large", "color": "#ff00ff", "when": [{"column": "area_px", "above": "auto"}]},
        {"name": "small, or less", "color": "#00ffff"},
    ],
    "overlays.format": "png",
}


@pytest.fixture
def samples(project, repository):
    project.images = repository / "data" / "images"
    return project


def test_labels_and_tables_agree_with_the_python_api(project):
    project.run({"filters.drop_border": True})
    cells = pd.read_csv(project.results / "cells.csv")
    assert cells.columns[0] == "image"
    for row in project.rows("images"):
        image = tifffile.imread(project.images / row["image"])
        expected = cellseg.segment(image, filters={"drop_border": True}).labels
        assert (tifffile.imread(project.results / "labels" / row["image"]) == expected).all()
        own = cells[cells.image == row["image"]]
        assert own.area_px.tolist() == np.bincount(expected.ravel())[1:].tolist()
        assert own.label.tolist() == list(range(1, int(row["cells"]) + 1))


def test_images_with_different_channels_share_one_table(samples):
    samples.run()
    together = samples.rows("cells")
    for name in ("inclusions.tif", "viability_A01.png"):
        samples.run({"include": name})
        own = [row for row in together if row["image"] == name]
        for row, alone in zip(own, samples.rows("cells"), strict=True):
            assert row == dict.fromkeys(row, "") | alone


def test_merged_columns_keep_their_neighbours():
    assert merged_columns([["a", "c"], ["a", "b", "c", "d"], []]) == ["a", "b", "c", "d"]


def test_an_empty_field_has_a_row_and_empty_labels(project):
    tifffile.imwrite(project.images / "0.tif", np.zeros((40, 50), np.uint8))
    project.run({**BY_SIZE, "exports.imagej": True, "exports.qupath": True})
    row = project.rows("images")[0]
    assert (row["status"], row["cells"]) == ("ok", "0")
    assert not tifffile.imread(project.results / row["labels_file"]).any()


def test_classes_reach_tables_overlays_and_exports_alike(project):
    project.run({**BY_SIZE, "exports.qupath": True, "exports.imagej": True})
    cells = pd.read_csv(project.results / "cells.csv")
    large = cells["class"] == "large"
    assert cells.area_px[large].min() > cells.area_px[~large].max()
    for row in project.rows("images"):
        own = cells[cells.image == row["image"]]
        assert int(row["cells_large"]) == (own["class"] == "large").sum()
        labels = tifffile.imread(project.results / row["labels_file"])
        with Image.open(project.results / row["overlay_file"]) as overlay:
            magenta = (np.asarray(overlay) == (255, 0, 255)).all(axis=-1)
        counts = np.bincount(labels[magenta], minlength=len(own) + 1)[1:]
        assert (counts > 0.6 * own.perimeter_px).tolist() == (own["class"] == "large").tolist()
        stem = row["image"].removesuffix(".tif")
        features = json.loads((project.results / "qupath" / f"{stem}.geojson").read_text())
        names = [each["properties"]["classification"]["name"] for each in features["features"]]
        assert names == own["class"].tolist()
        with zipfile.ZipFile(project.results / "imagej" / f"{stem}.zip") as rois:
            assert len(rois.namelist()) == len(own)


def test_a_new_image_moves_automatic_cuts_and_so_redraws_every_overlay(project):
    project.run(BY_SIZE)
    assert project.due_steps(BY_SIZE) == []
    project.add("e.tif", seed=9)
    due = project.due(BY_SIZE)
    assert (due["a.tif"], due["e.tif"][0]) == (("overlays",), "blobs")


def test_a_sample_sheet_joins_and_its_change_reruns_only_the_tables(project):
    sheet = project.root / "samples.csv"
    sheet.write_text("image;drug\na.tif;=none\nb.tif;=none\nplate 1/c.tif;x, y\nz.tif;q\n")
    notes = " ".join(project.run({"samples.sheet": str(sheet)}).notes)
    assert "z.tif" in notes
    assert "plate 1/d.tif" in notes
    counts = Counter(row["drug"] for row in project.rows("cells"))
    summary = {row["drug"]: int(row["cells"]) for row in project.rows("summary")}
    assert (summary["'=none"], summary["x, y"]) == (counts["'=none"], counts["x, y"])
    sheet.write_text("image;drug\na.tif;other\n")
    assert project.due({"samples.sheet": str(sheet)}) == {}
    project.run({"samples.sheet": str(sheet)})
    assert project.rows("images")[0]["drug"] == "other"


def test_every_optional_output_comes_and_goes_with_its_setting(samples, repository):
    samples.run()
    plain = set(samples.files())
    samples.run(
        {
            "truth": str(repository / "data" / "truth"),
            "pattern": r"(?P<kind>[a-z]+)(_(?P<well>[A-H]\d\d))?\.",
            "samples.group_by": ["kind"],
            "spots.channel": 0,
            "exports": {"imagej": True, "qupath": True, "parquet": True},
        }
    )
    added = {name.split("/")[0] for name in set(samples.files()) - plain}
    tables = ("cells", "images", "spots", "summary", "replicates")
    others = {"imagej", "qupath", "figures", "scores.csv", "spots.csv", "summary.csv"}
    assert added == others | {"replicates.csv"} | {f"{table}.parquet" for table in tables}
    assert len(pd.read_parquet(samples.results / "cells.parquet")) == len(samples.rows("cells"))
    for table in tables[:3]:
        columns = set(pd.read_csv(samples.results / f"{table}.csv").columns) - {"kind", "well"}
        assert [name for name in columns if find_column(table, name) is None] == []
    samples.run()
    assert set(samples.files()) == plain


def test_spots_table_matches_the_counts_of_its_cells(project):
    shutil.rmtree(project.images)
    project.images.mkdir()
    field = simulate_field(1, inclusions=2, inclusion_snr=10, cells=12)
    stack = np.stack([field.image, field.marker])
    tifffile.imwrite(project.images / "a.tif", stack, imagej=True, metadata={"axes": "CYX"})
    project.run({"channel": 0, "spots.channel": 1})
    spots = Counter(row["label"] for row in project.rows("spots"))
    assert spots.total() == pytest.approx(len(field.inclusions), rel=0.2)
    assert all(int(row["spot_count"]) == spots[row["label"]] for row in project.rows("cells"))


def test_a_shifted_channel_is_aligned_before_it_is_measured(project):
    pytest.importorskip("pyarrow")
    image = simulate_field(1).image
    stack = np.stack([image, np.roll(image, (-3, 6), (0, 1))])
    tifffile.imwrite(project.images / "a.tif", stack, imagej=True, metadata={"axes": "CYX"})
    aligned = {"channel": 0, "align": True, "filters.drop_border": True, "exports.parquet": True}
    project.run({"include": "a.tif", **aligned})
    motions = pd.read_parquet(project.results / "images.parquet").filter(like="align_")
    assert list(motions.dtypes) == [bool, float, float, float]
    assert motions.align_moved_c1.all()
    (row,) = project.rows("images")
    shift = [abs(float(row[f"align_shift_{axis}_px_c1"])) for axis in "xy"]
    assert shift == pytest.approx([6, 3], abs=0.3)
    cells = pd.read_csv(project.results / "cells.csv")
    assert (cells.mean_c1 / cells.mean_c0).median() == pytest.approx(1, abs=0.01)


def test_scores_are_those_of_evaluate_and_follow_the_truth(samples, repository):
    truth = shutil.copytree(repository / "data" / "truth", samples.root / "truth")
    outcome = samples.run({"truth": str(truth)})
    expected = summarise(map(compare_files, pair_files(samples.results, truth)))
    total, *each = samples.rows("scores")
    assert float(total["f1"]) == expected["f1"] > 0.8
    assert len(each) == 6
    assert f"f1 is {expected['f1']}" in outcome.notes[-1]
    (truth / "nuclei.tif").write_text("damaged")
    assert samples.due_steps({"truth": str(truth)}) == ["scores", "record"]
    assert "nuclei.tif" in samples.run({"truth": str(truth)}).notes[-1]


def test_without_overlays_and_report_only_labels_and_tables_are_written(project):
    project.run({"overlays.enabled": False, "report.enabled": False})
    names = {name.split("/")[0] for name in project.files()}
    assert names == {"labels", "cells.csv", "images.csv", "methods.md", "settings.yaml", "run.json"}


def test_a_tiled_run_gives_the_cells_of_a_whole_one(project):
    shutil.rmtree(project.images)
    project.images.mkdir()
    image = simulate_field(3, shape=(500, 620), cells=170, diameter=18).image
    tifffile.imwrite(project.images / "slide.tif", image, tile=(128, 128), compression="zlib")
    project.run()
    whole = pd.read_csv(project.results / "cells.csv").sort_values("x_px")
    tiled = {"tile_size": 200, "overlays.max_side_px": 310, "exports.imagej": True}
    project.run(tiled, slots=2)
    cells = pd.read_csv(project.results / "cells.csv")
    labels = tifffile.imread(project.results / "labels" / "slide.tif")
    assert cells.area_px.tolist() == np.bincount(labels.ravel())[1:].tolist()
    assert len(cells) == pytest.approx(len(whole), abs=1)
    distances = np.hypot(
        *(whole[c].to_numpy()[:, None] - cells[c].to_numpy() for c in ("x_px", "y_px"))
    )
    assert (distances.min(axis=1) < 0.5).mean() > 0.98
    with Image.open(project.results / "overlays" / "slide.jpg") as overlay:
        assert overlay.size == (310, 250)
    assert project.tables() == project.fresh_tables(tiled)


def test_results_do_not_depend_on_whether_a_file_is_compressed(project):
    image = np.stack([simulate_field(seed).image for seed in (1, 2)])
    for name, compression in (("plain", None), ("packed", "zlib")):
        path = project.images / f"{name}.tif"
        tifffile.imwrite(path, image, compression=compression, metadata={"axes": "CYX"})
    project.run({"include": "p*.tif", "channel": 1})
    cells = pd.read_csv(project.results / "cells.csv", index_col="image")
    assert len(cells) > 20
    assert cells.loc["plain.tif"].to_csv(index=False) == cells.loc["packed.tif"].to_csv(index=False)
    overlays = {path.read_bytes() for path in (project.results / "overlays").iterdir()}
    assert len(overlays) == 1
