import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import cellseg
from tests.released.interface import interface, public_objects


def test_nothing_that_was_released_is_gone():
    released = Path(__file__).with_name("interface.txt").read_text().splitlines()
    assert set(released) - set(interface()) == set()


def test_the_page_lists_every_public_name_with_its_arguments(repository):
    page = (repository / "docs" / "api.md").read_text()
    listed = dict(re.findall(r"^\| `(cellseg\.[\w.]+)(?:\((.*?)\))?`", page, re.M))
    objects = dict(public_objects())
    assert listed.keys() == {*objects, "cellseg.__version__"}
    for name, found in objects.items():
        if inspect.isfunction(found):
            assert re.findall(r"\w+", listed[name]) == list(inspect.signature(found).parameters)


def test_the_example_on_the_page(repository, monkeypatch):
    monkeypatch.chdir(repository)
    names = {}
    exec(re.search(r"```python\n(.*?)```", Path("docs/api.md").read_text(), re.S)[1], names)
    assert not names["table"].touches_border.any()
    assert names["table"].area_um2.median() == pytest.approx(np.pi * 6.5**2, rel=0.2)


def test_settings_are_made_and_refused_as_in_a_config_file(tmp_path):
    (tmp_path / "my.yaml").write_text("diameter: 24\nfilters.min_area_px: 9000")
    settings = cellseg.load_settings(str(tmp_path / "my.yaml"))
    assert settings == cellseg.Settings(diameter=24, filters={"min_area_px": 9000})
    with pytest.raises(cellseg.SettingsError, match="Did you mean diameter"):
        cellseg.Settings(diamter=3)
    disc = np.hypot(*np.mgrid[-30:30, -30:30]) < 12
    assert not cellseg.segment(disc, settings).labels.any()
    found = cellseg.segment(disc, settings, filters={"min_area_px": 0})
    assert (found.labels.max(), found.diameter) == (1, 24)
    with pytest.raises(cellseg.SettingsError, match="as keywords"):
        cellseg.segment(disc, 24)


def test_plausible_mistakes_are_explained():
    disc = 1.0 * (np.hypot(*np.mgrid[-30:30, -30:30]) < 12)
    cells = cellseg.segment(disc)
    for mistake, hint in {
        lambda: cellseg.find_blobs(disc, {"diameter": 24}): "cellseg.Settings, not dict",
        lambda: cellseg.find_blobs(np.zeros((9, 9, 9))): "z='volume'",
        lambda: cellseg.trace_contours(cells): "from find_blobs",
        lambda: cellseg.measure_cells(cells.labels, disc): "cellseg.Segmentation, not ndarray",
        lambda: cellseg.measure_cells(cells, disc, pixel_size_um=-1): "greater than 0",
        lambda: cellseg.draw_overlay(disc, cells.labels): "cellseg.Segmentation",
    }.items():
        with pytest.raises(cellseg.CellsegError, match=hint):
            mistake()


def test_what_segment_takes_can_be_measured_and_drawn():
    stack = 1.0 * (np.linalg.norm(np.mgrid[-16:16, -24:24, -24:24], axis=0) < 10)
    settings = cellseg.Settings(z="volume", pixel_size_um=2, z_step_um=2)
    cells = cellseg.segment(stack, settings)
    volume = cellseg.measure_cells(cells, stack, settings=settings).cells["volume_um3"]
    assert volume == pytest.approx([8 * stack.sum()], rel=0.1)
    usual, holed = cellseg.draw_overlay(stack, cells), stack.copy()
    holed[:, :3] = np.nan
    assert np.array_equal(cellseg.draw_overlay(holed, cells), usual)
    assert np.array_equal(cellseg.draw_overlay(np.stack([stack] * 3, axis=-1), cells), usual)
