from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import label

from cellseg.core.masks import label_runs
from cellseg.judge.maps import Maps, describe_in_maps
from cellseg.judge.overlaps import pooled_runs, shared_pixels
from cellseg.judge.perceptrons import judge_text, load_judge
from cellseg.judge.rays import CUT, FREE, RAYS, TOUCHING, Rays, cast_rays
from cellseg.judge.regions import ViewPlanes, describe_regions
from cellseg.pipeline.segmenter import Weights
from cellseg.training.scenes import right_maps
from tests.drawing import ellipse_mask


def patchwork(seed):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(40, 50)), 2)
    return label(np.digitize(smooth, [-0.02, 0.1])).astype(np.int32)


@given(st.integers(0, 999))
def test_runs_give_back_labels_that_touch(seed):
    labels, painted = patchwork(seed), np.zeros((40, 50), int)
    for row, start, stop, region in zip(*label_runs(labels), strict=True):
        painted[row, start:stop] = region + 1
    assert (painted == labels).all()


@given(st.integers(0, 999))
def test_shared_pixels_agree_with_counting(seed):
    layers = [patchwork(seed + n) for n in range(3)]
    masks = np.array([one == n + 1 for one in layers for n in range(one.max())], int)
    counted = np.triu(np.einsum("ayx,byx->ab", masks, masks), 1)
    runs = pooled_runs([label_runs(one) for one in layers], [one.max() for one in layers])
    pairs, shared = shared_pixels(runs, len(masks))
    assert pairs.tolist() == np.argwhere(counted).tolist()
    assert (shared == counted[counted > 0]).all()


def test_rays_find_the_outline_and_what_lies_beyond_it():
    labels = ellipse_mask((60, 90), 40, 10, 15).astype(np.int32)
    labels[:, 56:] = 2
    rays = Rays(
        *cast_rays(labels, np.zeros((60, 90), np.uint8), np.array([[40, 10, 15, 15, 1.0, 0]]))
    )
    right, down, left, up = rays.end[0, :: RAYS // 4]
    assert (right, down, left, up) == (TOUCHING, FREE, FREE, CUT)
    assert np.hypot(rays.x, rays.y)[rays.end != CUT] == pytest.approx(15, abs=0.8)


def described(zoom, gain, offset):
    shape = (80 * zoom, 80 * zoom)
    cell = ellipse_mask(shape, 40 * zoom, 40 * zoom, 16 * zoom, 11 * zoom, 0.4)
    dye = cell * (1 + np.indices(shape)[1] / shape[1])
    plane = (offset + gain * ndimage.gaussian_filter(dye, 1.5 * zoom)).astype(np.float32)
    planes = ViewPlanes(plane, plane, (), 1, gain / 20, gain, offset, False, False)
    labels, seams = cell.astype(np.int32), np.zeros(shape, np.uint8)
    return describe_regions(labels, label_runs(labels), seams, None, planes, 26 * zoom)


@pytest.mark.parametrize(("change", "tolerance"), [((1, 0.02, 0.5), 0.02), ((3, 1, 0), 0.17)])
def test_features_depend_on_neither_brightness_nor_scale(change, tolerance):
    usual, changed = described(1, 1, 0), described(*change)
    inputs = set(Weights().judge(2).region.inputs) - {"learned"}
    assert [name for name in inputs if abs(usual[name] - changed[name]) > tolerance] == []


def test_the_maps_tell_a_cell_from_a_pair_and_from_a_half():
    truth = ellipse_mask((40, 60), 22, 20, 8) * np.int32(1)
    truth[ellipse_mask((40, 60), 37, 20, 8)] = 2
    maps = np.moveaxis(right_maps(truth), 0, 2) * np.float32([8, 8, 1, 1]) - np.float32(
        [4, 4, 0, 0]
    )

    def seen(mask, *ellipse):
        runs = label_runs(mask.astype(np.int32))
        return describe_in_maps(Maps.of(maps, 1.0), runs, np.array([[*ellipse, 1.0, 0.0]]))

    cell, pair = seen(truth == 1, 22, 20, 8, 8), seen(truth > 0, 29.5, 20, 16, 8)
    half = seen((truth == 1) & (np.indices(truth.shape)[0] < 20), 22, 16, 8, 4)
    assert cell["network agreement"] > 0.85 > 0.4 > pair["network agreement"]
    assert pair["network scatter"] > 2 * cell["network scatter"]
    assert half["network offset"] > 2 * cell["network offset"]


def test_a_perceptron_agrees_with_plain_matrix_products():
    network = Weights().judge(2).region
    table = network.mean + network.spread * np.random.default_rng(0).normal(
        size=(9, len(network.mean))
    )
    values = np.clip((table - network.mean) / network.spread, -4, 4)
    for layer in network.layers:
        log_odds = values @ layer[:-1] + layer[-1]
        values = np.maximum(log_odds, 0)
    found = network(dict(zip(network.inputs, table.T, strict=True)))
    assert pytest.approx(1 / (1 + np.exp(-log_odds)), abs=1e-4) == found.T


def test_weights_are_small_and_survive_writing(tmp_path):
    assert Weights().plane_judge.stat().st_size < 400_000
    judge = Weights().judge(2)
    (tmp_path / "copy.json").write_text(judge_text(replace(judge, context=judge.context[:1]), ""))
    copy = load_judge(tmp_path / "copy.json")
    assert (len(copy.context), copy.field.inputs) == (1, judge.field.inputs)
    for written, read in zip(judge.context[0].layers, copy.context[0].layers, strict=True):
        assert (written == read).all()
