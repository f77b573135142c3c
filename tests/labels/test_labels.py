import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import label

import cellseg
from cellseg.judge.context import Pool
from cellseg.labels.candidates import split_blobs
from cellseg.labels.selection import choose_cells, without_twins
from cellseg.simulate import simulate_field
from tests.drawing import bystanders, ellipse_mask, photographed


def stages(image):
    blobs = cellseg.find_blobs(image)
    ellipses = cellseg.fit_ellipses(blobs, cellseg.trace_contours(blobs))
    return blobs, cellseg.assign_labels(blobs, ellipses)


def mottle(seed):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(96, 96)), 3) > 0.02


@given(st.integers(0, 999), st.booleans())
def test_every_blob_pixel_goes_to_one_connected_candidate(seed, is_cells):
    image = simulate_field(seed, shape=(96, 96), overlap=0.8).image if is_cells else mottle(seed)
    field = cellseg.find_blobs(image)
    blobs = field.trials[0].blobs
    cells = split_blobs(blobs, cellseg.fit_ellipses(field, cellseg.trace_contours(field)).each[0])
    assert ((cells.labels > 0) == (blobs.labels > 0)).all()
    assert label(cells.labels).max() == cells.labels.max() == len(cells.ellipses)
    inside = cells.labels > 0
    assert (cells.ellipses.blob[cells.labels[inside] - 1] == blobs.labels[inside]).all()


@given(st.integers(0, 999), st.sampled_from([0.02, 0.4]))
def test_chosen_cells_are_connected_and_know_their_clumps(seed, accept):
    image = simulate_field(seed, shape=(96, 96), overlap=0.8, texture=0.4).image
    cells = cellseg.segment(image, blobs={"accept": accept})
    assert label(cells.labels).max() == cells.labels.max() == len(cells.ellipses) > 0
    clumps, inside = label(cells.labels > 0), cells.labels > 0
    own = cells.ellipses[cells.labels[inside] - 1]
    assert (own.blob == clumps[inside]).all()
    assert (own.blob_area == np.bincount(clumps.ravel())[clumps[inside]]).all()
    assert ((cells.ellipses.confidence > accept) & (cells.ellipses.confidence <= 1)).all()


@pytest.mark.parametrize(
    ("chances", "chosen"),
    [([0.9, 0.5, 0.5], [0]), ([0.9, 0.8, 0.8], [1, 2]), ([0.3, 0.7, 0.2], [1]), ([0.3] * 3, [])],
)
def test_a_whole_and_its_parts_exclude_each_other(chances, chosen):
    areas, pairs = np.array([200.0, 100, 100]), np.array([[0, 1], [0, 2]], np.int32)
    pool = Pool({"own area": areas}, np.array([0, 1, 1]), 2, pairs, areas[1:])
    verdicts = np.array([chances, [0, 0, 0]], np.float32)
    assert np.flatnonzero(choose_cells(pool, verdicts)).tolist() == chosen


def test_the_threshold_speaks_for_its_learned_twin_with_the_better_verdict():
    features = {"own area": np.array([100.0, 105, 60]), "learned": np.array([1, 0, 0])}
    pool = Pool(features, np.arange(3), 3, np.array([[0, 1], [0, 2]]), np.array([98.0, 60]))
    verdicts = without_twins(pool, np.float32([[0.875, 0.25, 0.5], [0.5, 0.75, 0]]))
    assert verdicts.tolist() == [[0, 0.875, 0.5], [0, 0.75, 0]]


def test_two_discs_meet_on_their_chord_and_hide_half_their_lens_each():
    shape = (80, 110)
    _, cells = stages(ellipse_mask(shape, 39.5, 40, 20) | ellipse_mask(shape, 69.5, 40, 20))
    left, right = cells.labels[40, 30], cells.labels[40, 80]
    assert not (cells.labels[:, :54] == right).any()
    assert not (cells.labels[:, 56:] == left).any()
    half_lens = (np.arccos(0.75) - 0.75 * np.sqrt(1 - 0.75**2)) / np.pi
    assert cells.ellipses.hidden_share == pytest.approx(half_lens, abs=0.02)
    assert cells.ellipses.clump_size.tolist() == [2, 2]


def test_a_fibre_is_no_cell_unless_everything_is_accepted():
    image = bystanders((140, 300))
    image[90:97, 40:260] = 1
    cells = cellseg.segment(photographed(500 * image))
    assert (len(cells.ellipses), cells.labels[60:].max()) == (7, 0)
    cells = cellseg.segment(photographed(500 * image), blobs={"accept": 0, "hypotheses": 1})
    fibre = cells.labels[93, 150]
    assert (cells.labels[93, 45:255] == fibre).all()
    assert cells.ellipses.label[~cells.ellipses.fitted].tolist() == [fibre]
    assert cells.ellipses.confidence.argmin() == fibre - 1


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("radius", "pitch", "noise"), [(6, 33, 0), (8, 24, 4), (12, 66, 0)])
def test_identical_beads_are_all_found(radius, pitch, noise, sign):
    y, x = np.indices((5 * pitch,) * 2) % pitch - pitch / 2
    beads = ndimage.gaussian_filter(600.0 * (np.hypot(y, x) < radius), 1)
    image = np.random.default_rng(0).normal(1000 + sign * beads, noise)
    assert len(cellseg.segment(image).ellipses) == 25
