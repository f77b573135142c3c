"""Labels that take the place of cellseg's own."""

import json
import os
import shutil
import zipfile

import numpy as np
import pytest
import tifffile
from PIL import Image

import cellseg
from cellseg.simulate import simulate_field
from cellseg.workflow.store.corrections import corrected_labels
from tests.workflow.conftest import NAMES, Project

AFTER_LABELS = ("labels", "measure", "overlays")


def correct(project, name="a.tif"):
    """Delete cell 1, and renumber cell 2."""
    path = project.results / "labels" / name
    labels = tifffile.imread(path).astype(np.uint32)
    labels[labels == 1], labels[labels == 2] = 0, 70_000
    tifffile.imwrite(path, labels)
    return path, labels


def areas(project, name):
    rows = (row for row in project.rows("cells") if row["image"] == name)
    return {int(row["label"]): int(row["area_px"]) for row in rows}


def areas_of(labels):
    numbers, counts = np.unique(labels[labels > 0], return_counts=True)
    return dict(zip(numbers.tolist(), counts.tolist(), strict=True))


def truth_of(seed):
    return 5 * simulate_field(seed, shape=(96, 128), cells=6, diameter=20).labels.astype(np.uint16)


class TestCorrections:
    def test_every_result_follows_one_under_the_users_numbers(self, project):
        asked = {"exports": {"imagej": True, "qupath": True}, "bodies.channel": 0, "channel": 0}
        project.run(asked)
        before = project.files()
        _, labels = correct(project)
        assert project.due(asked) == {"a.tif": (*AFTER_LABELS, "exports")}
        assert project.run(asked).corrected == 1
        assert areas(project, "a.tif") == areas_of(labels)
        assert [row["corrected"] for row in project.rows("images")] == ["True", *["False"] * 3]
        changed = {name for name, time in project.files().items() if time != before[name]}
        assert {"overlays/a.jpg", "viewer/a.js", "report.html"} <= changed
        assert not [name for name in changed if "/b." in name]
        names = list(map(str, areas_of(labels)))
        assert "70000.roi" in zipfile.ZipFile(project.results / "imagej/a.zip").namelist()
        features = json.loads((project.results / "qupath/a.geojson").read_text())["features"]
        assert [one["properties"]["name"] for one in features] == names
        bodies = tifffile.imread(project.results / "bodies/a.tif")
        assert np.array_equal(bodies[labels > 0], labels[labels > 0])
        assert project.due(asked) == {}
        assert corrected_labels(project.results) == {"a.tif"}

    def test_nothing_overwrites_one_and_deleting_it_brings_the_own_back(
        self, finished, monkeypatch
    ):
        own = finished.tables()
        path, labels = correct(finished)
        content = path.read_bytes()
        finished.run({"diameter": 9, "filters.min_area_px": 5000})
        assert areas(finished, "a.tif") == areas_of(labels)
        assert areas(finished, "b.tif") == {}
        monkeypatch.setattr("cellseg.workflow.plan.keys.code_key", lambda: "the next release")
        finished.run()
        assert path.read_bytes() == content
        tifffile.imwrite(path, labels * (labels != 3))
        finished.run()
        assert 3 not in areas(finished, "a.tif")
        path.unlink()
        finished.run()
        assert finished.tables() == own

    @pytest.mark.parametrize(
        ("spoil", "cause"),
        [
            (lambda labels: labels[:50], "50 x 128 pixels, but the image has 96 x 128"),
            (lambda labels: (labels > 0).astype(np.uint8) * 255, "is a mask"),
        ],
    )
    def test_a_faulty_one_is_explained_and_kept(self, finished, spoil, cause):
        path, labels = correct(finished)
        tifffile.imwrite(path, spoil(labels))
        (failure,) = finished.run().failures
        assert all(words in failure for words in (str(path), cause, "delete it"))
        assert np.array_equal(tifffile.imread(path), spoil(labels))
        tifffile.imwrite(path, labels)
        assert not finished.run().failed

    def test_an_image_that_is_newer_than_its_correction_is_doubtful(self, finished):
        path, _ = correct(finished)
        os.utime(path, (1e9, 1e9))
        assert finished.run().flagged["doubtful"] == ["a.tif"]
        assert finished.run({"seed": 1}).flagged["doubtful"] == ["a.tif"]
        path.write_bytes(path.read_bytes())
        assert "doubtful" not in finished.run({"seed": 1}).flags

    def test_on_a_slide(self, tmp_path):
        project = Project(tmp_path, [])
        project.images.mkdir()
        tifffile.imwrite(project.images / "a.tif", simulate_field(0, shape=(300, 300)).image)
        project.run({"tile_size": 128})
        _, labels = correct(project)
        project.run({"tile_size": 128})
        assert areas(project, "a.tif") == areas_of(labels)


class TestLabelsFrom:
    @pytest.fixture
    def theirs(self, project):
        folder = project.root / "theirs"
        (folder / "plate 1").mkdir(parents=True)
        names = "A_cp_masks.png", "b.tiff", "plate 1/c_labels.tif", "d.png"
        for seed, name in enumerate(names):
            Image.fromarray(truth_of(seed)).save(folder / name)
        return folder

    def test_they_are_found_by_name_measured_and_followed(self, project, theirs):
        asked = {"labels_from": str(theirs)}
        assert not project.run(asked).failed
        for seed, name in enumerate(NAMES):
            assert areas(project, name) == areas_of(truth_of(seed))
            assert np.array_equal(
                tifffile.imread(project.results / "labels" / name), truth_of(seed)
            )
        assert project.due(asked) == {}
        tifffile.imwrite(theirs / "b.tiff", truth_of(9))
        assert project.due(asked) == {"b.tif": AFTER_LABELS}

    def test_filters_apply_and_a_correction_goes_first(self, project, theirs):
        asked = {"labels_from": str(theirs), "filters.min_area_px": 300}
        project.run(asked)
        large = {label: area for label, area in areas_of(truth_of(1)).items() if area >= 300}
        assert areas(project, "b.tif") == large != areas_of(truth_of(1))
        tifffile.imwrite(project.results / "labels/b.tif", truth_of(1))
        project.run(asked)
        assert areas(project, "b.tif") == areas_of(truth_of(1))

    def test_an_image_without_labels_fails_until_they_come(self, project, theirs):
        (theirs / "b.tiff").unlink()
        (failure,) = project.run({"labels_from": str(theirs)}).failures
        assert "holds no labels named after it" in failure
        tifffile.imwrite(theirs / "b.tif", truth_of(1))
        assert not project.run({"labels_from": str(theirs)}).failed

    def test_labels_that_two_images_could_claim_are_refused(self, project, theirs):
        project.add("plate 2/d.tif", 7)
        with pytest.raises(cellseg.SettingsError, match=r"plate 1/d.tif or of plate 2/d.tif"):
            project.run({"labels_from": str(theirs)})

    def test_they_may_lie_beside_the_images_and_be_one_stack_for_a_movie(self, tmp_path):
        project = Project(tmp_path, [])
        project.images.mkdir()
        frames = np.stack([truth_of(seed) for seed in range(3)])
        tifffile.imwrite(project.images / "m.tif", frames, imagej=True, metadata={"axes": "TYX"})
        tifffile.imwrite(project.images / "m_masks.tif", frames, photometric="minisblack")
        project.run({"labels_from": str(project.images), "exclude": "*_masks*"})
        assert np.array_equal(tifffile.imread(project.results / "labels/m.tif_t2.tif"), frames[2])

    def test_another_run_can_give_them_but_not_this_one(self, finished):
        shutil.copytree(finished.results, finished.root / "other")
        before = areas(finished, "a.tif")
        finished.run({"labels_from": str(finished.root / "other")})
        assert areas(finished, "a.tif") == before
        with pytest.raises(cellseg.SettingsError, match="writes its own labels"):
            finished.run({"labels_from": str(finished.results)})
