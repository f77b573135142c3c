import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.morphology import reconstruction

import cellseg
from cellseg.analysis.scores import compare, summarise
from cellseg.blobs.hypotheses.basins import fill_basins
from cellseg.simulate import simulate_field
from tests.drawing import photographed

TRUTH = simulate_field(11, cells=24, diameter=28, overlap=0.15).labels
CELLS = (TRUTH > 0) * 1.0
DEPTH = ndimage.distance_transform_edt(
    CELLS * (ndimage.grey_erosion(TRUTH, 3) == ndimage.grey_dilation(TRUTH, 3))
)
GAP = ndimage.distance_transform_edt(1 - CELLS)


def grain(sigma, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=TRUTH.shape), sigma)
    return noise / noise.std()


def specks(where, share, radius):
    seeds = where & (np.random.default_rng(0).random(TRUTH.shape) < share)
    return ndimage.distance_transform_edt(~seeds) <= radius


NUCLEI = CELLS * np.exp(0.1 * grain(2))
BODIES = np.clip(1.5 - GAP / 10, 0, 1) * np.exp(0.25 * grain(3, 1))
RIMS = np.exp(-((DEPTH + GAP) ** 2) / 4)
FIBRES = np.exp(0.4 * grain((1.5, 7)))
HARD = {
    "bright debris": photographed(500 * NUCLEI + 8000 * specks(GAP > 6, 0.0005, 3)),
    "chromocentres": photographed(500 * NUCLEI * (1 + 4 * specks(DEPTH > 3, 0.015, 2))),
    "envelope": photographed(900 * CELLS * (0.15 + RIMS)),
    "phase contrast": photographed(900 * RIMS - 120 * (DEPTH > 2), background=300),
    "bright field": photographed(-500 * RIMS, background=1500),
    "colour merge": photographed(np.dstack([0 * CELLS, 900 * BODIES, 400 * NUCLEI])),
    "yellow on white": 2000 - photographed(np.dstack([0 * CELLS, 0 * CELLS, 900 * NUCLEI])),
    "haematoxylin and eosin": photographed(
        4000
        * np.exp(
            -0.8 * NUCLEI[..., None] * (0.65, 0.7, 0.29)
            - 0.6 * (FIBRES * (1 - CELLS))[..., None] * (0.2, 0.95, 0.25)
        )
    ),
}


def f1(cells):
    return summarise([compare(cells.labels, TRUTH)])["f1"]


@given(st.integers(0, 999), st.integers(1, 30))
def test_filling_basins_is_grey_reconstruction(seed, rows):
    plane = np.random.default_rng(seed).integers(0, 50, (rows, 17)).astype(np.float32)
    marker = plane.copy()
    marker[1:-1, 1:-1] = plane.max()
    cross = ndimage.generate_binary_structure(2, 1)
    assert (fill_basins(plane) == reconstruction(marker, plane, "erosion", cross)).all()


@pytest.mark.parametrize("kind", HARD)
def test_hard_images_need_no_settings(kind):
    cells = cellseg.segment(HARD[kind])
    assert f1(cells) > 0.85
    assert sum(cells.cells_by_hypothesis().values()) == len(cells.ellipses)


def test_an_easy_image_stops_before_the_variants():
    cells = cellseg.segment(photographed(900 * NUCLEI))
    assert f1(cells) > 0.95
    assert cells.hypotheses == ("usual", "learned")


@pytest.mark.parametrize("most", [1, 2, 5])
def test_no_more_hypotheses_are_tried_than_allowed(most):
    cells = cellseg.segment(HARD["colour merge"], blobs={"hypotheses": most})
    assert 1 <= len(cells.hypotheses) <= most


def test_a_first_reading_that_fails_is_doubted():
    image = HARD["phase contrast"]
    fast = cellseg.segment(image, blobs={"hypotheses": 1}, polarity="bright")
    assert f1(fast) > 0.7 or "Set" in fast.doubt or "Check" in fast.doubt
    assert cellseg.segment(photographed(900 * NUCLEI)).doubt == ""


@pytest.mark.parametrize("kind", ["chromocentres", "haematoxylin and eosin"])
@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_given_settings_bind_every_hypothesis(kind, polarity):
    settings = cellseg.Settings(diameter=21, polarity=polarity, blobs={"level": 0.5})
    trials = cellseg.find_blobs(HARD[kind], settings).trials
    assert {(one.blobs.diameter, one.blobs.polarity) for one in trials} == {(21, polarity)}
    assert {one.hypothesis.variant.level for one in trials} == {"auto"}, "none has its own level"


def test_the_level_moves_the_outlines():
    image = photographed(900 * NUCLEI, blur=2.5)
    low, high = (cellseg.segment(image, blobs={"level": level}).labels for level in (0.25, 0.65))
    assert np.count_nonzero(low) > 1.2 * np.count_nonzero(high) > 0


@pytest.mark.parametrize(("side", "cells"), [(2200, 40), (1300, 1100)])
def test_a_large_plain_image_is_as_easy_as_a_small_one(side, cells):
    image = simulate_field(shape=(side, side), cells=cells, diameter=14).image
    assert cellseg.find_blobs(image).names == ("usual", "learned")
