"""Labels as other programs save them, and as cellseg exports them."""

import json

import numpy as np
import pytest
import tifffile
from roifile import roiread
from skimage.segmentation import find_boundaries

from cellseg.analysis.scores import compare_files, pair_files, summarise
from cellseg.core.errors import ImageError
from cellseg.io.labels.files import paint_cells, read_labels
from cellseg.labels.given import describe_labels, misplaced
from cellseg.settings import DEFAULTS
from cellseg.simulate import simulate_field
from tests.workflow.conftest import Project

FIELD = simulate_field(3, shape=(160, 200), cells=25, diameter=18)
QUICK = {"blobs.hypotheses": 1, "overlays.enabled": False, "report.enabled": False}


def test_a_pickle_is_refused_unopened_and_a_plain_array_is_read(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "opened"), "w")

    np.save(tmp_path / "a_seg.npy", {"masks": Trap()}, allow_pickle=True)
    with pytest.raises(ImageError, match=r"a_seg\.npy.*--save_tif"):
        read_labels(tmp_path / "a_seg.npy")
    assert not (tmp_path / "opened").exists()
    np.save(tmp_path / "b.npy", [FIELD.labels * 0, FIELD.labels])
    assert np.array_equal(read_labels(tmp_path / "b.npy", 1), FIELD.labels)


def test_exports_name_their_plane_and_come_back_as_the_same_labels(tmp_path):
    project = Project(tmp_path, [])
    project.images.mkdir()
    stack = np.array([[0 * plane, plane] for plane in (FIELD.image[:80], FIELD.image[80:])])
    tifffile.imwrite(project.images / "m.tif", stack, imagej=True, metadata={"axes": "TZYX"})
    settings = {**QUICK, "z": 1}
    project.run(settings | {"exports": {"imagej": True, "qupath": True}})
    first, own = project.results, tifffile.imread(project.results / "labels/m.tif_t1.tif")
    rois = roiread(first / "imagej/m.tif_t1.zip")
    assert {(roi.z_position, roi.t_position) for roi in rois} == {(2, 2)}
    each = [json.loads(path.read_text())["features"] for path in sorted(first.glob("qupath/*"))]
    assert [one[0]["geometry"]["plane"] for one in each] == [
        {"c": -1, "z": 1, "t": time} for time in (0, 1)
    ]
    region = {"type": "Polygon", "coordinates": [[[0, 0], [99, 0], [99, 70], [0, 0]]]}
    whole = [*each[0], *each[1], {"geometry": region, "properties": {"objectType": "annotation"}}]
    (tmp_path / "whole").mkdir()
    (tmp_path / "whole/m.geojson").write_text(json.dumps(whole))
    for given in first / "imagej", tmp_path / "whole":
        project.results = tmp_path / f"from {given.name}"
        assert not project.run(settings | {"labels_from": str(given)}).failed
        assert np.array_equal(tifffile.imread(project.results / "labels/m.tif_t1.tif"), own)
    assert summarise(map(compare_files, pair_files(first, first / "qupath")))["f1"] == 1
    with pytest.raises(ImageError, match="lie in 2 planes"):
        paint_cells(tmp_path / "whole/m.geojson", own.shape)
    with pytest.raises(ImageError, match="outside the image"):
        paint_cells(first / "imagej/m.tif_t1.zip", (40, 100))


@pytest.mark.parametrize(
    ("spoil", "doubt"),
    [
        (lambda labels: labels, ""),
        (lambda labels: labels % 16, "separate objects"),
        (lambda labels: labels.clip(0, 20), "Label 20 marks"),
        (lambda labels: (labels > 0) + 1, "separate objects"),
        (lambda labels: labels + 1, "background"),
        (lambda labels: labels * find_boundaries(labels, mode="inner"), "outlines"),
    ],
)
def test_numbers_that_are_not_one_for_each_cell_are_doubted(spoil, doubt):
    found = describe_labels(spoil(FIELD.labels), "bright", DEFAULTS).doubt
    assert doubt in found
    assert bool(doubt) == bool(found)


def test_an_image_is_no_labels_and_labels_must_lie_on_theirs():
    with pytest.raises(ImageError, match="is a picture"):
        describe_labels(FIELD.image, "bright", DEFAULTS)
    assert not misplaced(FIELD.labels, FIELD.image[None])
    assert "flipped" in misplaced(FIELD.labels[::-1], FIELD.image[None])
