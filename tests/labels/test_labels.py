import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import label

import cellseg
from cellseg.simulate import simulate_field
from tests.drawing import bystanders, ellipse_mask, photographed


def stages(image):
    blobs = cellseg.find_blobs(image)
    ellipses = cellseg.fit_ellipses(blobs, cellseg.trace_contours(blobs))
    return blobs, cellseg.assign_labels(blobs, ellipses)


def mottle(seed):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(96, 96)), 3) > 0.02


@given(st.integers(0, 999), st.booleans())
def test_every_blob_pixel_goes_to_one_connected_cell(seed, is_cells):
    image = simulate_field(seed, shape=(96, 96), overlap=0.8).image if is_cells else mottle(seed)
    blobs, cells = stages(image)
    assert ((cells.labels > 0) == (blobs.labels > 0)).all()
    assert label(cells.labels).max() == cells.labels.max() == len(cells.ellipses)
    inside = cells.labels > 0
    assert (cells.ellipses.blob[cells.labels[inside] - 1] == blobs.labels[inside]).all()
    assert ((cells.ellipses.confidence >= 0) & (cells.ellipses.confidence <= 1)).all()


def test_two_discs_meet_on_their_chord_and_hide_half_their_lens_each():
    shape = (80, 110)
    _, cells = stages(ellipse_mask(shape, 39.5, 40, 20) | ellipse_mask(shape, 69.5, 40, 20))
    left, right = cells.labels[40, 30], cells.labels[40, 80]
    assert not (cells.labels[:, :54] == right).any()
    assert not (cells.labels[:, 56:] == left).any()
    half_lens = (np.arccos(0.75) - 0.75 * np.sqrt(1 - 0.75**2)) / np.pi
    assert cells.ellipses.hidden_share == pytest.approx(half_lens, abs=0.02)
    assert cells.ellipses.clump_size.tolist() == [2, 2]


def test_a_blob_that_no_ellipse_explains_is_kept_and_flagged():
    image = bystanders((140, 300))
    image[90:97, 40:260] = 1
    _, cells = stages(photographed(500 * image))
    fibre = cells.labels[93, 150]
    assert (cells.labels[93, 45:255] == fibre).all()
    assert cells.ellipses.label[~cells.ellipses.fitted].tolist() == [fibre]
    assert cells.ellipses.confidence.argmin() == fibre - 1
