"""What volumes share with planes: masks, spots, bodies, blocks, corrections, tuning and tracks."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage

import cellseg
from cellseg.analysis.scores import compare, summarise
from cellseg.columns import catalogue
from cellseg.simulate import simulate_stack
from cellseg.tuning.proposals import TRIES
from tests.volumes.test_segmenting import ellipsoid, local, photographed, segment
from tests.workflow.conftest import Project

SIZES = {"z": "volume", "pixel_size_um": 0.5, "z_step_um": 1.0}
SMALL = simulate_stack(5, shape=(16, 72, 72), cells=7, diameter=16, touching=0.2)


def project_of(root, stack, axes="ZYX"):
    project = Project(root, [])
    project.images.mkdir()
    tifffile.imwrite(project.images / "a.tif", stack, imagej=True, metadata={"axes": axes})
    return project


@pytest.mark.parametrize("z_ratio", [1, 3])
def test_the_surface_area_is_that_of_the_ellipsoid(z_ratio):
    labels = ellipsoid((40, 36, 30), (24, 16, 16), z_ratio).astype(int)
    cells = cellseg.measure_cells(labels, labels, pixel_size_um=2, z_step_um=2 * z_ratio).cells
    e = np.sqrt(1 - (16 / 24) ** 2)
    area = 2 * np.pi * 16**2 * (1 + 24 / (16 * e) * np.arcsin(e))
    assert cells["surface_area_um2"] == pytest.approx([4 * area], rel=0.03)
    assert cells["sphericity"] == pytest.approx([0.973], abs=0.03)


def test_a_mask_holds_for_every_plane():
    pair = photographed(ellipsoid((20, 36, 30), 12, 2) | ellipsoid((58, 36, 30), 12, 2))
    found = segment(pair, 2, mask=np.broadcast_to(np.arange(80) < 58, (72, 80)).copy())
    assert not found.labels[..., 58:].any()
    cells = cellseg.measure_cells(found, pair).cells
    assert cells["touches_border"][cells["x_px"].argsort()].tolist() == [False, True]


def test_spots_above_one_another_are_counted_once_each():
    nucleus = ellipsoid((40, 36, 30), 24, 2)
    places = [(40, 36, 20), (40, 36, 38), (28, 30, 30), (50, 46, 28)]
    foci = sum(
        np.exp(-np.square(local(at, 2, np.eye(3)) / (1.7, 1.7, 3)).sum(-1) / 2) for at in places
    )
    settings = cellseg.Settings(spots={"channel": 0}, **SIZES)
    found = cellseg.measure_cells(
        1 * nucleus, photographed(0.3 * nucleus + foci), settings=settings
    )
    spots = np.rint([found.spots["x_px"], found.spots["y_px"], 2 * found.spots["z_plane"]]).T
    assert sorted(map(tuple, spots)) == sorted(places)
    assert found.cells["spot_count"].tolist() == [4]


def test_bodies_grow_in_depth_and_every_column_of_a_volume_is_written(tmp_path):
    centres = (26, 36, 30), (54, 36, 32)
    nuclei = sum(ellipsoid(centre, 8, 2) for centre in centres)
    bodies = sum(ellipsoid(centre, 16, 2) for centre in centres) > 0
    stack = np.stack([photographed(nuclei), photographed(bodies)], axis=1).astype(np.uint16)
    project = project_of(tmp_path, stack, "ZCYX")
    asked = {**SIZES, "channel": 0, "bodies.channel": 1, "intensity.ring_width_px": 2}
    assert not project.run({**asked, "spots.channel": 1, "exports.imagej": True}).failed
    cells = pd.read_csv(project.results / "cells.csv")
    assert cells.body_volume_voxels.tolist() == pytest.approx([bodies.sum() / 2] * 2, rel=0.25)
    assert (cells.body_volume_voxels == cells.volume_voxels + cells.cytoplasm_volume_voxels).all()
    assert cells.body_touching_neighbors.tolist() == [1, 1]
    own = {
        name for name, column in catalogue()["cells"].items() if "Volumes only" in column.meaning
    }
    planar = {
        name for name, column in catalogue()["cells"].items() if "Planes only" in column.meaning
    }
    assert own <= set(cells)
    assert not planar & set(cells)


def test_blocks_give_the_cells_of_the_whole_stack(tmp_path, monkeypatch):
    stack = simulate_stack(2, shape=(16, 130, 150), cells=30, diameter=14, touching=0.3)
    project = project_of(tmp_path, stack.image)
    monkeypatch.setattr("cellseg.core.regions._WINDOW_SIDE", 128)
    monkeypatch.setattr("cellseg.overlays.volumes._MOST_VOXELS", 2**17)
    assert not project.run({**SIZES, "tile_size": 128, "intensity.ring_width_px": 2}).failed
    labels = tifffile.imread(project.results / "labels/a.tif")
    assert summarise([compare(labels, stack.labels)])["f1"] > 0.93
    monkeypatch.undo()
    settings = cellseg.Settings(intensity={"ring_width_px": 2}, **SIZES)
    whole = pd.DataFrame(cellseg.measure_cells(labels, stack.image, settings=settings).cells)
    cells = pd.read_csv(project.results / "cells.csv")
    for name in ("x_px", "y_px", "volume_um3", "surface_area_px", "mean_c0", "ring_mean_c0"):
        assert cells[name].tolist() == pytest.approx(whole[name].tolist(), rel=1e-5)
    assert np.abs(cells.solid_x_px - cells.x_px).median() < 1


def test_a_correction_counts_and_teaches_the_outline(tmp_path, monkeypatch):
    monkeypatch.setitem(TRIES, 3, 5)
    project = project_of(tmp_path, SMALL.image)
    project.run(SIZES)
    generous = ndimage.grey_dilation(SMALL.labels, (3, 3, 3))
    tifffile.imwrite(project.results / "labels/a.tif", 3 * generous)
    assert project.run(SIZES).corrected == 1
    assert [int(row["volume_voxels"]) for row in project.rows("cells")] == np.bincount(
        generous.ravel()
    )[1:].tolist()
    tuned = cellseg.tune(project.images, project.results, cellseg.Settings(**SIZES))
    found = cellseg.segment(SMALL.image, tuned.settings, axes="ZYX").labels
    assert np.count_nonzero(found) == pytest.approx(np.count_nonzero(generous), rel=0.12)


def test_volumes_are_tracked_in_depth(tmp_path):
    frames = [
        ellipsoid((22, 36, 20 + 4 * t), 9, 2) | ellipsoid((56, 36, 30), 9, 2) for t in range(4)
    ]
    project = project_of(tmp_path, np.stack([*map(photographed, frames)]).astype(np.uint16), "TZYX")
    assert not project.run({**SIZES, "tracks.enabled": True}).failed
    tracks = pd.read_csv(project.results / "tracks.csv")
    assert sorted(tracks.displacement_um) == pytest.approx([0, 6], abs=0.3)
    assert "drift_z_planes" in project.rows("images")[0]


def test_noise_and_haze_are_no_nuclei_and_volumes_stay_true():
    scene = {"brightness": 40, "background": 5, "blur": (4, 1), "haze": 0.3, "glow": 0.08}
    stack = simulate_stack(11, shape=(30, 100, 100), cells=14, touching=0.2, specks=3, **scene)
    found = segment(stack.image, 2)
    assert summarise([compare(found.labels, stack.labels)])["f1"] > 0.9
    assert np.count_nonzero(found.labels) == pytest.approx(np.count_nonzero(stack.labels), rel=0.15)
