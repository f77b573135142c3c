"""In format_1.zip, the first release took two cells in the lower left corner for one."""

import zipfile
from pathlib import Path

import pytest

from cellseg import load_settings
from tests.workflow.conftest import Project


def test_the_first_release_s_folder_is_taken_over_and_its_merged_pair_is_parted(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path)
    project = Project(tmp_path, names=())
    (project.results / "labels" / "notes.txt").write_text("mine")
    files, (*singles, pair) = project.files().keys(), project.rows("cells")

    stored = load_settings(project.results / "settings.yaml")
    assert not project.run(stored.model_dump(exclude={"images", "results"})).failed

    assert project.files().keys() >= files
    assert (project.results / "labels" / "notes.txt").read_text() == "mine"
    *kept, one, other = project.rows("cells")
    for old, new in zip(singles, kept, strict=True):
        assert new.keys() >= old.keys()
        assert float(new["x_px"]) == pytest.approx(float(old["x_px"]), abs=1)
    parted = int(one["area_px"]) + int(other["area_px"])
    assert parted == pytest.approx(int(pair["area_px"]), rel=0.1)
