import numpy as np
import pytest
from scipy import ndimage

from cellseg import ImageError, Settings, find_blobs, segment
from cellseg.blobs import calibrate
from cellseg.simulate import simulate_field
from tests.drawing import bystanders, ellipse_mask, photographed

SHAPE = (300, 300)
Y, X = np.indices(SHAPE)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=SHAPE)


def hump(width):
    return np.exp(-((X - 130) ** 2 + (Y - 160) ** 2) / (2 * width**2))


def hot_pixels(share):
    return np.random.default_rng(1).random(SHAPE) < share


EMPTY_FIELDS = {
    "constant": lambda: np.full(SHAPE, 7),
    "noise": noise,
    "blurred noise": lambda: ndimage.gaussian_filter(noise(), 1),
    "mottle": lambda: ndimage.gaussian_filter(noise(), 3),
    "colour noise": lambda: np.stack([noise(0), noise(1), noise(2)], axis=-1),
    "few photons": lambda: np.random.default_rng(0).poisson(0.05, SHAPE),
    "ramp": lambda: X + 0.3 * Y,
    "vignette": lambda: photographed(1000 * hump(150)),
    "glow": lambda: photographed(1000 * hump(40)),
    "hot pixels": lambda: noise() + 1000 * hot_pixels(0.002),
    "hot pairs": lambda: noise() + 1000 * ndimage.maximum_filter(hot_pixels(0.001), (1, 2)),
    "dead pixels": lambda: noise() - 1000 * hot_pixels(0.002),
    "one pixel": lambda: np.ones((1, 1)),
    "one row": lambda: noise()[:1],
}


@pytest.mark.parametrize("diameter", ["auto", 20])
@pytest.mark.parametrize("kind", EMPTY_FIELDS)
def test_an_empty_field_has_no_cells(kind, diameter):
    assert not segment(EMPTY_FIELDS[kind](), diameter=diameter).labels.any()


@pytest.mark.parametrize("radius", [3, 8, 25, 75])
def test_a_lone_cell_is_found_despite_shading_and_hot_pixels(radius):
    cell = ellipse_mask(SHAPE, 170, 140, radius)
    found = segment(photographed(300 * cell + 300 * hump(150)) + 9000 * hot_pixels(0.0005))
    assert found.labels.max() == 1
    assert found.diameter == pytest.approx(2 * radius, rel=0.25)
    assert (cell & (found.labels > 0)).sum() / (cell | (found.labels > 0)).sum() > 0.7


@pytest.mark.parametrize("overlap", [0.2, 0.5])
@pytest.mark.parametrize("diameter", [6, 12, 30, 75, 150])
def test_the_diameter_is_estimated_among_debris(diameter, overlap):
    side = max(128, 5 * diameter)
    specks = np.random.default_rng(0).random((side, side)) < 20 / side**2
    debris = 900 * ndimage.maximum_filter(specks, 1 + diameter // 16)
    scene = {"shape": (side, side), "cells": 20, "diameter": diameter, "overlap": overlap}
    found = [calibrate(simulate_field(seed, **scene).image + debris).diameter for seed in range(5)]
    assert np.median(found) == pytest.approx(diameter, rel=0.25)


@pytest.mark.parametrize("diameter", [12, 16, 20])
def test_the_diameter_and_polarity_are_estimated_in_a_confluent_field(diameter):
    found = calibrate(simulate_field(1, cells=400, diameter=diameter, overlap=0.7).image)
    assert (found.diameter, found.polarity) == (pytest.approx(diameter, rel=0.25), "bright")


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype(np.uint16) * 257,
        lambda image: image.astype(np.uint16) + 32768,
        lambda image: image.astype(np.int16) - 300,
        lambda image: image.astype(np.float32) / 255,
        lambda image: image * 1e-20,
        lambda image: image + 1e12,
        lambda image: np.asfortranarray(image.astype(">u2")),
        lambda image: 255 - image,
    ],
)
def test_depth_gain_and_offset_change_nothing(convert):
    image = (simulate_field(2).image // 5).astype(np.uint8)
    assert (find_blobs(convert(image)).labels == find_blobs(image).labels).all()


def test_a_few_dazzling_specks_do_not_hide_the_cells():
    field = simulate_field(6)
    specks = sum(ellipse_mask(field.image.shape, x, 100, 3, fine=2) for x in (40, 200))
    blobs = find_blobs(field.image + 30000 * specks)
    assert blobs.diameter == pytest.approx(24, rel=0.25)
    assert (blobs.labels[field.labels > 0] > 0).mean() > 0.85


def test_polarity_is_recognised_and_can_be_overridden():
    image = simulate_field(3).image
    assert (find_blobs(image).polarity, find_blobs(5000 - image).polarity) == ("bright", "dark")
    assert find_blobs(image, Settings(polarity="dark")).polarity == "dark"


@pytest.mark.parametrize(("share", "x"), [(0.08, 200), (0.35, 127)])
def test_a_dim_cell_keeps_its_whole_outline_beside_a_bright_one(share, x):
    dim = ellipse_mask(SHAPE, x, 150, 13)
    bright = bystanders(SHAPE) + ellipse_mask(SHAPE, 100, 150, 13)
    image = photographed(3000 * (bright + share * dim))
    assert (find_blobs(image).labels[dim] > 0).mean() > 0.9
    assert (segment(image).labels[dim] > 0).mean() > 0.9


def test_the_thesis_threshold_outlines_bright_cells_and_loses_dim_ones():
    bright, dim = bystanders(SHAPE), ellipse_mask(SHAPE, 150, 150, 13)
    image = photographed(1000 * (bright + 0.3 * dim))
    found = find_blobs(image, Settings(blobs={"method": "thesis"})).labels > 0
    assert (found != (bright > 0)).sum() < 0.15 * bright.sum()
    assert not found[dim].any()
    assert find_blobs(image, Settings(blobs={"method": "thesis", "thesis_a": 0.4})).labels[150, 150]


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros((4, 4, 2)), "shape"),
        (np.zeros((0, 4)), "shape"),
        (np.zeros((4, 4), complex), "real numbers"),
    ],
)
def test_bad_arrays_are_refused(image, cause):
    with pytest.raises(ImageError, match=cause):
        find_blobs(image)
