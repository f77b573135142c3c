"""The panel in a real viewer. `make test-partners` runs these under Xvfb."""

import threading

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import cellseg
from cellseg.simulate import simulate_field, simulate_stack
from tests.tracks.conftest import FRAMES, TRACKED, filmed
from tests.workflow.conftest import Project

pytestmark = [pytest.mark.partners, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def panel(qtbot):
    import napari

    viewer = napari.Viewer()
    yield viewer.window.add_plugin_dock_widget("cellseg")[1]
    viewer.close()


def wait(qtbot, panel):
    qtbot.waitUntil(lambda: not panel.is_busy, timeout=600_000)


def click(qtbot, panel, tool, point):
    from qtpy.QtCore import QPoint, Qt

    if not panel.tools[tool].isChecked():
        panel.tools[tool].click()
    qtbot.wait(100)
    canvas = panel.viewer.window._qt_viewer.canvas
    x, y = canvas.view.scene.node_transform(canvas.view.canvas.scene).map(point[::-1])[:2]
    qtbot.mouseClick(canvas.native, Qt.LeftButton, pos=QPoint(round(x), round(y)))


def test_the_selected_layer_is_segmented_in_a_worker(qtbot, panel, monkeypatch, tmp_path):
    image, threads, segment = simulate_field(1).image, [], cellseg.segment

    def noted(*arguments):
        threads.append(threading.current_thread())
        return segment(*arguments)

    monkeypatch.setattr(cellseg, "segment", noted)
    panel.viewer.add_image(np.stack([image * 0, image]), scale=(1, 0.5, 0.5), name="cells")
    panel.viewer.dims.set_point(0, 1)
    panel.form.border.setChecked(True)
    panel.segment()
    wait(qtbot, panel)
    expected = segment(image, filters={"drop_border": True})
    assert np.array_equal(panel.layers["cells"].data, expected.labels)
    assert tuple(panel.layers["cells"].scale) == (0.5, 0.5)
    assert len(panel.layers["ellipses"].data) == 14 * len(expected.ellipses)
    assert len(panel.viewer.layers) == 4
    assert threads != [threading.main_thread()]
    panel.write_config(tmp_path / "c.yaml")
    assert cellseg.load_settings(tmp_path / "c.yaml") == cellseg.Settings(
        filters={"drop_border": True}
    )


def on_screen(qtbot, viewer, layer):
    """Which pixels of the canvas a layer lights by itself."""
    for other in viewer.layers:
        other.visible = other == layer
    qtbot.wait(50)
    return viewer.screenshot(flash=False)[..., :3].max(axis=-1) > 40


@pytest.mark.parametrize(
    ("order", "placing"),
    [
        ((0, 1), {"rotate": 30, "scale": (2, 2), "translate": (5, 40)}),
        ((1, 0), {"affine": [[0, 1, 3], [-1, 0.2, 9], [0, 0, 1]], "shear": [0.3]}),
        ((0, 1), {"scale": (300, 0.3), "units": ("nm", "um")}),
        ((0, 1, 2), {"scale": (2000, 0.5, 0.5), "units": ("nm", "um", "um"), "rotate": 20}),
        ((2, 0, 1), {"scale": (1, 1, 3), "translate": (0, 7, 9)}),
        ((1, 2, 0), {"scale": (0.5, 2, 0.5), "units": ("um",) * 3}),
    ],
)
def test_labels_lie_on_their_image_however_it_is_placed(qtbot, panel, order, placing):
    y, x = np.mgrid[:90, :120]
    centres = (20, 25), (60, 40), (35, 95)
    image = 200 * np.any([np.hypot(y - a, x - b) < 11 for a, b in centres], axis=0).astype("uint8")
    if len(order) == 3:
        image = np.stack([0 * image, 0 * image, image, 0 * image], axis=order[0])
    viewer = panel.viewer
    layer = viewer.add_image(image, rgb=False, **placing)
    viewer.dims.order = order
    viewer.dims.set_current_step(order[0], 2)
    viewer.reset_view()
    expected = on_screen(qtbot, viewer, layer)
    panel.segment()
    wait(qtbot, panel)
    cells = panel.layers["cells"]
    cells.contour = 0
    found = on_screen(qtbot, viewer, cells)
    assert (found & expected).sum() > 0.9 * (found | expected).sum() > 0
    dashes = on_screen(qtbot, viewer, panel.layers["ellipses"])
    assert dashes.any()
    assert ndimage.distance_transform_edt(~expected)[dashes].max() < 12
    panel.correct("Delete", tuple(np.argwhere(cells.data == 2)[40]))
    assert np.unique(cells.data).tolist() == [0, 1, 3]


def test_the_depth_of_a_voxel_is_taken_with_its_unit(panel):
    options = {"scale": (2, 500, 500), "units": ("um", "nm", "nm")}
    layer = panel.viewer.add_image(np.zeros((5, 9, 9)), **options)
    panel.form.volume.setChecked(True)
    settings = panel._pixels_of(layer)[1]
    assert (settings.z_step_um, settings.pixel_size_um) == pytest.approx((2, 0.5))


def test_a_stack_can_be_a_volume(qtbot, panel):
    stack = simulate_stack(shape=(20, 64, 64), cells=5, touching=0)
    panel.viewer.add_image(stack.image, scale=(2, 1, 1))
    panel.form.volume.setChecked(True)
    panel.segment()
    wait(qtbot, panel)
    assert panel.layers["cells"].data.shape == stack.labels.shape
    assert panel.layers["cells"].data.max() == stack.labels.max()


def test_clicks_correct_a_field_and_the_next_run_follows(qtbot, panel, tmp_path):
    project = Project(tmp_path, ["a.tif", "b.tif"])
    rng = np.random.default_rng(0)
    maze = ndimage.gaussian_filter(rng.normal(size=(96, 128)), 2) > 0
    tifffile.imwrite(project.images / "maze.tif", rng.poisson(100 + 900 * maze).astype(np.uint16))
    project.run()
    panel.open(project.results)
    assert panel.fields.currentText() == "maze.tif (doubtful)"
    panel.step(1)
    name, layer = panel.fields.currentText(), panel.layers["cells"]
    before = layer.data.copy()
    cells = [row for row in project.rows("cells") if row["image"] == name]
    first, second = ((float(row["y_px"]), float(row["x_px"])) for row in cells[:2])
    click(qtbot, panel, "Delete", first)
    assert np.array_equal(layer.data, before * (before != 1))
    click(qtbot, panel, "Add", first)
    assert (layer.data[before == 1] == len(cells) + 1).mean() > 0.7
    layer.undo()
    click(qtbot, panel, "Split", second)
    assert set(layer.data[before == 2]) == {2, len(cells) + 1}
    click(qtbot, panel, "Merge", second)
    assert np.array_equal(layer.data, before * (before != 1))
    panel.step(1)
    assert panel.status.text().startswith(f"Saved your corrections of {name}")
    assert project.run().corrected == 1
    kept = [row["label"] for row in project.rows("cells") if row["image"] == name]
    assert kept == [row["label"] for row in cells[1:]]


def test_tuning_goes_into_the_config(qtbot, panel, tmp_path):
    from skimage.segmentation import expand_labels

    field = simulate_field(2, shape=(160, 160), cells=14, diameter=18, overlap=0)
    panel.viewer.add_image(field.image)
    panel.segment()
    wait(qtbot, panel)
    panel.layers["cells"].data = expand_labels(field.labels, 3)
    panel.tune()
    wait(qtbot, panel)
    panel.write_config(tmp_path / "c.yaml")
    tuned = cellseg.segment(field.image, cellseg.load_settings(tmp_path / "c.yaml"))
    assert (tuned.labels > 0).sum() > 1.4 * (field.labels > 0).sum()


def test_mistakes_are_explained_in_the_panel(qtbot, panel, tmp_path):
    panel.segment()
    assert "Select an image layer" in panel.status.text()
    panel.open(tmp_path)
    assert "no finished run" in panel.status.text()
    panel.viewer.add_image(np.full((40, 40), np.nan), contrast_limits=(0, 1))
    panel.segment()
    wait(qtbot, panel)
    assert "NaN" in panel.status.text()


def test_a_movie_gets_a_tracks_layer_whose_slider_picks_the_frame(qtbot, panel, tmp_path):
    project = filmed(tmp_path)
    project.run({**TRACKED, "pattern": None, "include": "b.tif"})
    panel.open(project.results)
    assert len(panel.layers["tracks"].data) == len(project.rows("cells"))
    assert panel.layers["tracks"].graph
    for time in (7, 2):
        panel.viewer.dims.set_point(0, time)
        qtbot.wait(300)
        assert panel.fields.currentText() == f"b.tif t{time:02}"
    assert np.array_equal(panel.layers["image"].data, FRAMES[2].image)
