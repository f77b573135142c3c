"""Crowded tissue, and cells from four pixels wide to the size of the image, with no settings."""

import numpy as np
import pytest
from scipy import ndimage

import cellseg
from cellseg.analysis.scores import compare, summarise
from cellseg.pipeline.segmenter import Segmenter
from cellseg.simulate import simulate_field
from cellseg.training.sections import section_specimen
from tests.drawing import ellipse_mask, photographed


def f1(labels, truth):
    return summarise([compare(labels, truth)])["f1"]


def test_the_network_parts_sheets_that_the_chain_alone_cannot():
    sections = [section_specimen(np.random.default_rng([99, seed])) for seed in range(4)]
    with_it, without = (
        summarise(
            compare(cellseg.segment(photographed(400 * s.dye, blur=0), **own).labels, s.truth)
            for s in sections
        )["f1"]
        for own in ({}, {"blobs.network": False})
    )
    assert with_it > max(0.75, without + 0.1)


def test_without_the_network_no_hypothesis_is_learned_and_it_never_runs(monkeypatch):
    field = simulate_field(3)
    assert "learned" in cellseg.segment(field.image).hypotheses
    monkeypatch.setattr("cellseg.network.unet.UNet.maps", None)
    cells = cellseg.segment(field.image, blobs={"network": False})
    assert not any("learned" in name for name in cells.hypotheses)
    assert f1(cells.labels, field.labels) > 0.9


def test_nuclei_four_pixels_wide_are_found_by_their_centres():
    field = simulate_field(2, shape=(500, 500), cells=120, diameter=21, overlap=0.1)
    cells = cellseg.segment(field.image.reshape(100, 5, 100, 5).mean((1, 3))).ellipses
    at = [np.clip(np.rint(5 * cells[axis] + 2).astype(int), 0, 499) for axis in "yx"]
    hits = len(set(field.labels[*at]) - {0})
    assert 2 * hits / (len(cells) + field.labels.max()) > 0.9


@pytest.mark.parametrize("side", [24, 64, 300])
def test_one_textured_cell_may_fill_a_crop(side):
    cell = ellipse_mask((side, side), side / 2, side / 2, 0.43 * side, 0.37 * side, 0.5)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=cell.shape), side / 40)
    found = cellseg.segment(photographed(500 * cell * np.exp(0.2 * grain / grain.std()))).labels
    assert f1(found, cell.astype(np.int32)) == 1


def test_pairs_of_hot_pixels_hide_no_cells_among_ion_counts():
    truth, rng = simulate_field(5, cells=150, diameter=9).labels, np.random.default_rng(0)
    counts = rng.poisson(0.3 + 20 * ndimage.gaussian_filter(1.0 * (truth > 0), 0.7))
    spiked = counts.copy()
    for y, x in rng.integers(0, len(truth) - 1, (100, 2)):
        spiked[y, x : x + 2] = rng.uniform(300, 3000)
    clean = f1(cellseg.segment(counts).labels, truth)
    assert f1(cellseg.segment(spiked).labels, truth) > max(clean - 0.05, 0.8)


def test_the_stages_and_segment_tile_a_slide_alike():
    image = simulate_field(1, shape=(300, 420), cells=110, diameter=16, overlap=0.5).image
    settings = cellseg.Settings(tile_size=160)
    blobs = cellseg.find_blobs(image, settings)
    contours = cellseg.trace_contours(blobs)
    staged = cellseg.assign_labels(blobs, cellseg.fit_ellipses(blobs, contours, settings))
    assert len(blobs.tiles) == 6
    assert (staged.labels == cellseg.segment(image, settings).labels).all()
    assert (staged.labels == Segmenter(settings, threads=3).segment(image).labels).all()
    assert (blobs.labels > 0)[staged.labels > 0].mean() > 0.9
    x, y = np.rint(contours.points).astype(int).T
    assert ndimage.maximum_filter(blobs.labels, 3)[y, x].all()


def test_a_tuned_weight_that_the_judge_does_not_know_is_named():
    cells = cellseg.segment(simulate_field(0).image, tuning={"judge": {"wobble": (1, 1)}})
    assert "'wobble'" in cells.doubt
