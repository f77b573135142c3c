from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from cellseg.analysis.scores import compare
from cellseg.core.tiles import lay_tiles, map_tiles
from cellseg.pipeline.segmenter import Segmenter
from cellseg.pipeline.tiles.planning import sample_windows
from cellseg.pipeline.tiles.stitching import stitch
from cellseg.segmentation import CELL_DTYPE, Segmentation
from cellseg.simulate import simulate_field


def as_segmentation(labels, diameter):
    """Take any labels for cells, and each connected group of them for a blob."""
    values, first, inverse = np.unique(np.append(0, labels), return_index=True, return_inverse=True)
    cells = np.zeros(len(values) - 1, CELL_DTYPE).view(np.recarray)
    cells["blob"] = ndimage.label(labels, np.ones((3, 3)))[0].ravel()[first[1:] - 1]
    cells["y"], cells["x"] = np.unravel_index(first[1:] - 1, labels.shape)
    return Segmentation(
        inverse[1:].reshape(labels.shape).astype(np.int32), cells, diameter, "bright"
    )


def stitched(labels_of, shape, tile_size, diameter):
    tiles = lay_tiles(shape, tile_size, diameter)
    pieces = ((tile, as_segmentation(labels_of(tile.window), diameter)) for tile in tiles)
    return stitch(pieces, partial(np.zeros, shape))


@given(st.tuples(st.integers(1, 900), st.integers(1, 900)), st.integers(128, 400))
def test_cores_cover_each_pixel_once(shape, tile_size):
    covered = np.zeros(shape, int)
    for tile in lay_tiles(shape, tile_size, 10):
        covered[tile.core] += 1
        assert covered[tile.window].size >= covered[tile.core].size > 0
    assert (covered == 1).all()


def test_threads_keep_the_order_and_hold_few_tiles():
    taken = []
    results = map_tiles(lambda n: n * n, (taken.append(n) or n for n in range(50)), threads=64)
    assert (next(results), len(taken)) == (0, 5)
    assert list(results) == [n * n for n in range(1, 50)]


@pytest.mark.parametrize("seed", range(4))
def test_tiles_that_agree_give_back_the_very_cells_and_clumps(seed):
    truth = simulate_field(seed, shape=(300, 420), cells=260, diameter=12, overlap=0.7).labels
    result, whole = stitched(truth.__getitem__, truth.shape, 128, 12), as_segmentation(truth, 12)
    cells = result.ellipses
    original = whole.labels[cells.y.astype(int), cells.x.astype(int)]
    assert sorted(original) == list(range(1, len(whole.ellipses) + 1))
    assert (np.append(0, original)[result.labels] == whole.labels).all()
    blobs = whole.ellipses.blob
    assert (cells.clump_size == np.bincount(blobs)[blobs][original - 1]).all()


def test_tiles_that_place_cells_differently_lose_and_double_none():
    truth = simulate_field(0, shape=(400, 400), cells=330, diameter=14, overlap=0.7).labels
    truth = np.pad(truth, 4)
    rng = np.random.default_rng(0)
    result = stitched(
        lambda window: np.roll(truth, rng.integers(0, 2, 2), (0, 1))[window], truth.shape, 128, 14
    )
    found = compare(result.labels, truth)
    assert found.found == found.cells
    assert found.matched >= 0.99 * found.cells


def test_a_sheet_of_cells_passes_65535_labels_as_one_clump():
    truth = np.kron(np.arange(1, 260**2 + 1).reshape(260, 260), np.ones((3, 3), int))
    result = stitched(truth.__getitem__, truth.shape, 256, 3)
    assert (np.bincount(result.labels.ravel()) == [0] + [9] * 260**2).all()
    assert set(result.ellipses.clump_size) == {260**2}
    assert set(result.ellipses.blob_area) == {truth.size}


def test_a_field_without_cells_is_stitched():
    result = stitched(np.zeros((300, 300), int).__getitem__, (300, 300), 128, np.nan)
    assert len(result.ellipses) == result.labels.max() == 0


def test_tiled_agrees_with_whole():
    image = simulate_field(1, shape=(700, 700), cells=420, diameter=18, overlap=0.5).image
    segmenter = Segmenter()
    plan = segmenter.plan([(image, None)])

    def segment(pixels):
        blobs = segmenter.blobs_of_one(pixels, plan=plan)
        return segmenter.labels(blobs, segmenter.ellipses(blobs, segmenter.contours(blobs)))

    tiles = lay_tiles(image.shape, 160, plan.diameter, plan.period(160))
    tiled = stitch(((t, segment(image[t.window])) for t in tiles), partial(np.zeros, image.shape))
    whole = segment(image).labels
    pairs = np.unique([tiled.labels.ravel(), whole.ravel()], axis=1)
    assert pairs.shape[1] - 1 == whole.max() == tiled.labels.max() > 300, "only the numbers differ"


def test_a_patch_of_cells_on_bare_glass_calibrates_the_slide():
    patch = simulate_field(2, shape=(500, 500), cells=100, diameter=24, shading=0).image
    slide = np.random.default_rng(0).normal(np.median(patch), 10, (3100, 4100)).astype(np.uint16)
    slide[2300:2800, 100:600] = patch
    windows = sample_windows(lambda window: slide[None, *window], slide.shape)
    found = Segmenter().plan([(slide[window], None) for window in windows])
    assert found.polarity == "bright"
    assert found.diameter == pytest.approx(24, rel=0.25)
