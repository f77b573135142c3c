import numpy as np
import tifffile
from PIL import Image

import cellseg
from cellseg.simulate import simulate_field

TWO = {"compare": ["bmpga", "rht"]}


def compared(project):
    return {name: time for name, time in project.files().items() if name.startswith("compare")}


def test_the_table_agrees_with_the_run_and_its_scores(project):
    (truth := project.root / "truth").mkdir()
    for seed, name in enumerate(["a.tif", "b.tif"]):
        labels = simulate_field(seed, shape=(96, 128), cells=6, diameter=20).labels
        tifffile.imwrite(truth / name, labels)
    (project.images / "broken.tif").write_bytes(b"II*\0")
    project.run({**TWO, "truth": str(truth), "blobs.network": False}, compares=True)

    bmpga, rht = project.rows("compare")
    assert (bmpga["fitter"], rht["fitter"], rht["images"]) == ("bmpga", "rht", "4")
    assert int(bmpga["cells"]) == len(project.rows("cells"))
    assert bmpga["f1"] == project.rows("scores")[0]["f1"]
    rows = project.rows("compare/images")
    assert [row["image"] for row in rows if row["f1"]] == ["a.tif"] * 2 + ["b.tif"] * 2
    assert [row["image"] for row in rows if row["error"]] == ["broken.tif"]
    ours, usual = project.results / rows[0]["labels_file"], project.results / "labels/a.tif"
    assert np.array_equal(tifffile.imread(ours), tifffile.imread(usual))
    with Image.open(next(project.results.glob("compare/overlays/a.*"))) as picture:
        assert picture.width > 2 * 128


def test_fitters_are_compared_without_the_network(project):
    project.run({"compare": ["bmpga"]}, compares=True)
    compared = tifffile.imread(project.results / project.rows("compare/images")[0]["labels_file"])
    alone = cellseg.segment(tifffile.imread(project.images / "a.tif"), blobs={"network": False})
    assert np.array_equal(compared, alone.labels)


def test_a_plain_run_keeps_a_comparison_for_as_long_as_it_holds(finished):
    labels = {name: time for name, time in finished.files().items() if name.startswith("labels")}
    assert not compared(finished)
    finished.run(TWO, compares=True)
    assert labels.items() <= finished.files().items()
    assert "f1" not in finished.rows("compare")[0]
    before = compared(finished)
    finished.run(TWO)
    finished.run(TWO, compares=True)
    assert compared(finished) == before
    finished.run({**TWO, "seed": 1})
    assert not compared(finished)


def test_a_tiled_field_is_compared_whole(project):
    tifffile.imwrite(project.images / "a.tif", simulate_field(0, shape=(300, 300), cells=20).image)
    project.run({"compare": ["bmpga"], "tile_size": 128, "blobs.network": False}, compares=True)
    assert project.rows("compare/images")[0]["cells"] == project.rows("images")[0]["cells"]


def test_the_command_reaches_the_target(finished):
    code, output = finished.command("--compare", "--set", "compare=[rht]", "--cores", "1")
    assert code == 0, output
    assert "compare.csv" in output
    assert [row["fitter"] for row in finished.rows("compare")] == ["rht"]
