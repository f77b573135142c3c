import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from cellseg.analysis.scores import compare
from cellseg.network import unet
from cellseg.network.inputs import Levels, network_inputs, resample
from cellseg.network.parting import in_pixels, part
from cellseg.pipeline.segmenter import Weights
from cellseg.simulate import simulate_field
from cellseg.training.scenes import right_maps

WEIGHTS = Weights().network


def plain_maps(inputs):
    """The U-Net in a few lines of numpy."""
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        weights = {name: values.astype(float) for name, values in stored.items()}

    def layer(values, name, stride=1, least=0):
        kernel = weights[name][:, :, : values.shape[2]]
        padded = np.pad(values, [(len(kernel) // 2,) * 2] * 2 + [(0, 0)])
        windows = sliding_window_view(padded, kernel.shape[:2], (0, 1))[::stride, ::stride]
        sums = np.tensordot(windows, kernel, ((3, 4, 2), (0, 1, 2)))
        return np.maximum(sums + weights[f"{name} bias"], least)

    def doubled(values, name):
        return layer(values, name, least=-np.inf).repeat(2, 0).repeat(2, 1)

    _, rows, columns = inputs.shape
    whole = np.pad(inputs, [(0, 0), (0, -rows % 8), (0, -columns % 8)], "edge")
    fine = layer(layer(np.moveaxis(whole, 0, 2), "down1a", 2), "down1b")
    middle = layer(layer(fine, "down2a", 2), "down2b")
    coarse = layer(layer(layer(middle, "down3a", 2), "down3b"), "down3c")
    middle = layer(middle + doubled(coarse, "narrow2"), "up2")
    fine = layer(layer(fine + doubled(middle, "narrow1"), "up1a"), "up1b")
    head = layer(fine, "head", least=-np.inf).reshape(*fine.shape[:2], 4, 2, 2)
    return head.transpose(0, 3, 1, 4, 2).reshape(*whole.shape[1:], 4)[:rows, :columns]


@settings(max_examples=15)
@given(st.sampled_from([2, 6]), st.integers(1, 40), st.integers(1, 60))
def test_the_kernels_agree_with_plain_numpy(channels, rows, columns):
    inputs = np.random.default_rng(rows).normal(size=(channels, rows, columns)).astype(np.float32)
    np.testing.assert_allclose(Weights().unet.maps(inputs), plain_maps(inputs), atol=2e-3)


def test_patches_and_threads_change_no_bit(monkeypatch):
    colours = simulate_field(0, shape=(150, 430), cells=90, diameter=15).image[None].astype("f4")
    levels = Levels.of(colours, 1.0, 0.0)
    whole = Weights().unet.read(colours, levels)
    monkeypatch.setattr(unet, "_PATCH", 128)
    assert (Weights().unet.read(colours, levels, threads=3) == whole).all()


def test_the_weights_are_small_and_hold_no_pickle():
    assert WEIGHTS.stat().st_size < 1_000_000
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        assert 140_000 < sum(values.size for values in stored.values()) < 170_000


@pytest.mark.parametrize("sign", [1, -1])
def test_inputs_depend_on_neither_gain_nor_offset(sign):
    colours = np.moveaxis(simulate_field(1, orange_share=0.5).image, 2, 0).astype(np.float32)
    usual, changed = (
        network_inputs(Levels.of(planes, way, 0).applied(np.ascontiguousarray(planes)))
        for planes, way in ((colours, 1), (900 + sign * colours / 4, sign))
    )
    np.testing.assert_allclose(changed, usual, atol=1e-3)


@pytest.mark.parametrize("step", [0.375, 1.0, 2.0, 3.5])
def test_resampling_keeps_a_ramp_in_place(step):
    ramp = np.add.outer(np.arange(70), 2 * np.arange(70)).astype(np.float32)
    places = (np.arange(int(70 / step)) + 0.5) * step - 0.5
    found = resample(ramp, step, (len(places),) * 2)
    inner = slice(2, -2), slice(2, -2)
    np.testing.assert_allclose(found[inner], np.add.outer(places, 2 * places)[inner], atol=0.1)


@given(st.integers(0, 999))
def test_the_right_maps_part_into_the_true_cells(seed):
    truth = simulate_field(seed, shape=(96, 96), cells=22, diameter=15, overlap=0.7).labels
    maps = np.moveaxis(right_maps(truth.astype(np.int32)), 0, 2).copy()
    maps[..., :2] = 12 * maps[..., :2] - 6
    found = compare(part(maps).labels, truth)
    assert found.matched == found.found >= np.count_nonzero(np.bincount(truth.ravel())[1:] > 9)


def test_depth_is_about_the_distance_to_the_outline():
    disc = np.hypot(*np.mgrid[-15:16, -15:16]) < 12
    distance = ndimage.distance_transform_edt(disc)
    assert np.abs(right_maps(disc.astype(np.int32))[1] - distance / distance.max()).max() < 0.08


def test_enlarged_parts_meet_halfway_and_keep_to_the_foreground():
    odds = np.ones((8, 16), np.float32)
    odds[0] = -1
    labels = in_pixels(np.array([[1, 1, 2, 0]] * 2, np.int32), 4.0, odds)
    assert labels[4].tolist() == [1] * 8 + [2] * 6 + [0] * 2
    assert not labels[0].any()
