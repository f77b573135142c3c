"""A correction belongs to the pixels that it was made on."""

import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile

import cellseg
from cellseg.workflow.store.corrections import corrected_labels
from tests.workflow.conftest import Project
from tests.workflow.test_corrections import areas, areas_of, correct

QUICK = {"blobs.hypotheses": 1, "overlays.enabled": False, "report.enabled": False}


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path, ["a.tif", "b.tif"])
    project.run(QUICK)
    return project


@pytest.fixture
def released(tmp_path):
    """A folder of the first release, which kept no digests."""
    with zipfile.ZipFile(Path(__file__).parents[2] / "released/format_1.zip") as archive:
        archive.extractall(tmp_path)
    return Project(tmp_path, names=())


def corrected(project):
    return [row["image"] for row in project.rows("images") if row["corrected"] == "True"]


def unused(outcome):
    return "".join(note for note in outcome.notes if "could not be used" in note)


def replace_by_an_older_image(project):
    content = (project.images / "a.tif").read_bytes()
    tifffile.imwrite(project.images / "a.tif", tifffile.imread(project.images / "a.tif")[::-1])
    os.utime(project.images / "a.tif", (1e9, 1e9))
    return content


@pytest.mark.parametrize("has_counted", [False, True])
def test_one_is_set_aside_for_other_pixels_and_comes_back_with_its_own(project, has_counted):
    path, labels = correct(project)
    content = path.read_bytes()
    if has_counted:
        project.run(QUICK)
    image = replace_by_an_older_image(project)
    with pytest.raises(cellseg.SettingsError, match="no longer holds"):
        cellseg.tune(project.images, project.results)
    outcome = project.run(QUICK)
    (aside,) = project.results.glob("unused-corrections/*/a.tif")
    assert aside.read_bytes() == content
    assert "unused-corrections/" in unused(outcome)
    assert project.tables() == project.fresh_tables(QUICK)
    (project.images / "a.tif").write_bytes(image)
    assert not unused(project.run(QUICK))
    assert (path.read_bytes(), areas(project, "a.tif")) == (content, areas_of(labels))
    assert not (project.results / "unused-corrections").exists()


@pytest.mark.parametrize("name", ["a.tiff", "day 1/a_t01.tif"])
def test_one_follows_its_image_even_after_a_run_without_it(project, name):
    path, labels = correct(project)
    (project.images / "a.tif").rename(project.root / "away.tif")
    assert "labels/a.tif" in unused(project.run(QUICK))
    assert path.exists()
    (project.images / name).parent.mkdir(exist_ok=True)
    (project.root / "away.tif").rename(project.images / name)
    outcome = project.run(QUICK)
    assert (corrected(project), areas(project, name)) == ([name], areas_of(labels))
    assert (unused(outcome), outcome.flags, project.due(QUICK)) == ("", {}, {})


def test_two_images_that_swap_names_swap_corrections(project):
    first, second = (correct(project, name)[1] for name in ("a.tif", "b.tif"))
    for old, new in ("ac", "ba", "cb"):
        (project.images / f"{old}.tif").rename(project.images / f"{new}.tif")
    assert not unused(project.run(QUICK))
    assert (areas(project, "b.tif"), areas(project, "a.tif")) == (areas_of(first), areas_of(second))


def test_a_twin_gets_one_only_when_the_original_has_gone(project):
    correct(project)
    for name in ("0.tif", "a.tif"):  # which also makes a.tif newer than its correction
        (project.images / name).write_bytes((project.images / "a.tif").read_bytes())
    assert not project.run(QUICK).flags
    assert corrected(project) == ["a.tif"]
    (project.images / "a.tif").unlink()
    project.run(QUICK)
    assert corrected(project) == ["0.tif"]


def test_one_stays_with_its_frame_when_a_movie_is_cut(project):
    frames = np.stack([tifffile.imread(project.images / name) for name in ("a.tif", "b.tif")])
    frames = np.concatenate([frames[:, ::-1], frames[:1, :, ::-1]])
    movie = {"imagej": True, "metadata": {"axes": "TYX"}}
    tifffile.imwrite(project.images / "m.tif", frames, **movie)
    project.run(QUICK)
    correct(project, "m.tif_t1.tif")
    tifffile.imwrite(project.images / "m.tif", frames[1:], **movie)
    project.run(QUICK)
    assert [row["field"] for row in project.rows("images") if row["corrected"] == "True"] == ["t0"]


def test_a_label_image_that_is_named_after_nothing_is_listed(project):
    tifffile.imwrite(project.results / "labels/a_fixed.tif", np.ones((96, 128), np.uint8))
    assert "labels/a_fixed.tif" in unused(project.run(QUICK))


@pytest.mark.parametrize("is_old", [False, True])
def test_in_a_copy_without_the_hidden_folder_only_edited_labels_count(request, is_old):
    project = request.getfixturevalue("released" if is_old else "project")
    shutil.rmtree(project.results / ".cellseg")
    assert corrected_labels(project.results) == set()
    _, labels = correct(project)
    assert corrected_labels(project.results) == {"a.tif"}
    table = (project.results / "cells.csv").read_bytes()
    assert not project.run(QUICK).flags
    assert (corrected(project), areas(project, "a.tif")) == (["a.tif"], areas_of(labels))
    assert (project.results / "earlier-results/cells.csv").read_bytes() == table


def test_labels_that_are_copied_alone_still_tell_which_were_edited(project):
    correct(project)
    project.results = shutil.copytree(
        project.results / "labels", project.root / "new/labels"
    ).parent
    project.run(QUICK)
    assert corrected(project) == ["a.tif"]


@pytest.mark.parametrize("has_records", [True, False])
@pytest.mark.parametrize("is_renamed", [True, False])
def test_one_from_before_digests_is_tied_by_what_was_measured(released, has_records, is_renamed):
    correct(released)
    if not has_records:
        shutil.rmtree(released.results / ".cellseg")
    if is_renamed:
        shutil.copy(released.images / "a.tif", released.images / "z.tif")
    replace_by_an_older_image(released)
    outcome = released.run(QUICK)
    assert (corrected(released), bool(unused(outcome))) == (["z.tif"] * is_renamed, not is_renamed)


class TestResultsAreNotRemovedBySlip:
    def test_a_run_on_one_file(self, project):
        project.images = project.images / "a.tif"
        with pytest.raises(cellseg.SettingsError, match=r"1 other image, such as b\.tif"):
            project.run(QUICK)

    @pytest.mark.parametrize("link", ["disk", "c.tif"])
    def test_a_link_that_has_broken(self, project, link):
        Project(project.root / "far", ["c.tif"])
        target = project.root / "far/images"
        (project.images / link).symlink_to(target if link == "disk" else target / link)
        project.run(QUICK)
        target.rename(project.root / "unmounted")
        with pytest.raises(cellseg.SettingsError, match=f"{link} is a broken link"):
            project.run(QUICK)

    @pytest.mark.parametrize("truth", [".", "labels"])
    def test_nor_are_they_their_own_truth(self, project, truth):
        with pytest.raises(cellseg.SettingsError, match="against themselves"):
            project.run({"truth": str(project.results / truth)})
