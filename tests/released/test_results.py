"""Each zip holds a simulated image, and the results folder that a release made of it."""

import json
import zipfile
from pathlib import Path

import pytest

from cellseg import load_settings
from cellseg.workflow.folder import FORMAT_VERSION
from tests.workflow.conftest import Project


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_folder_is_taken_over_with_its_own_settings(tmp_path, version):
    with zipfile.ZipFile(Path(__file__).with_name(f"format_{version}.zip")) as archive:
        archive.extractall(tmp_path)
    project = Project(tmp_path, names=())
    assert json.loads((project.results / "run.json").read_text())["format_version"] == version
    (project.results / "labels" / "notes.txt").write_text("mine")
    files, before = project.files().keys(), project.rows("cells")

    stored = load_settings(project.results / "settings.yaml")
    assert not project.run(stored.model_dump(exclude={"images", "results"})).failed

    assert project.files().keys() >= files
    assert (project.results / "labels" / "notes.txt").read_text() == "mine"
    for old, new in zip(before, project.rows("cells"), strict=True):
        assert new.keys() >= old.keys()
        assert float(new["x_px"]) == pytest.approx(float(old["x_px"]), abs=1)
