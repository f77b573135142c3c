from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage.feature import graycomatrix, graycoprops
from skimage.measure import manders_coloc_coeff, pearson_corr_coeff
from skimage.segmentation import expand_labels

import cellseg
from cellseg import Settings
from cellseg.measure.extras.colocalisation import costes_thresholds
from cellseg.simulate import simulate_field
from tests.known_cells import from_field

FIELD = simulate_field(2, shape=(140, 160), cells=10)
NOISE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(140, 160)), 2)
A = FIELD.image.astype(float)
B = 0.3 * A + 3000 * NOISE


def table(pixels=(A, B), cells=None, **settings):
    given = Settings(intensity={"background": 150}, **settings)
    found = from_field(FIELD) if cells is None else cells
    return cellseg.measure_cells(found, np.stack(pixels), channel_names="ab", settings=given).cells


def test_none_of_them_is_measured_by_default():
    assert not [
        n for n in table() if n.startswith(("pearson", "manders", "chance", "texture", "radial"))
    ]


def test_colocalisation_is_that_of_scikit_image():
    found = table(colocalisation={"channels": ["a", "b"], "threshold": 0.4})
    a, b = np.maximum(A - 150, 0), np.maximum(B - 150, 0)
    for row, label in enumerate(found["label"]):
        own = label == FIELD.labels
        assert found["pearson_a_b"][row] == pytest.approx(pearson_corr_coeff(A, B, own)[0])
        for name, (one, host) in {"a_on_b": (a, b), "b_on_a": (b, a)}.items():
            expected = manders_coloc_coeff(one, host > 0.4 * host[own].max(), own)
            assert found[f"manders_{name}"][row] == pytest.approx(expected)


def noisy(signal, seed):
    return 150 + signal + np.random.default_rng(seed).normal(0, 10, A.shape)


def mean_of(found, name):
    return np.nanmean(found[name]), np.nanmean(found[f"chance_{name}"])


def test_pure_noise_does_not_colocalise():
    found = table((noisy(0, 1), noisy(0, 2)), colocalisation={"channels": [0, 1]})
    assert mean_of(found, "manders_a_on_b") == pytest.approx((0, 0), abs=0.01)
    assert mean_of(found, "pearson_a_b") == pytest.approx((0, 0), abs=0.05)


def test_stains_that_only_fill_the_same_cell_are_no_better_than_chance():
    y, x = np.indices(A.shape)
    cell = 1 * (np.hypot(y - 70, (x - 80 + y / 2 - 35) / 2) < 15)
    filled = 300 * ndimage.gaussian_filter(1.0 * cell, 2)
    found = table((noisy(filled, 1), noisy(filled, 2)), cell, colocalisation={"channels": [0, 1]})
    assert mean_of(found, "manders_a_on_b") == pytest.approx((1, 1), abs=0.01)
    pearson, chance = mean_of(found, "pearson_a_b")
    assert pearson > 0.9
    assert chance == pytest.approx(pearson, abs=0.01)


def patches(*sixteenths):
    kinds = np.random.default_rng(0).integers(0, 16, (70, 80)).repeat(2, 0).repeat(2, 1)
    return 200.0 * np.isin(kinds, sixteenths) * (FIELD.labels > 0)


def test_costes_thresholds_part_common_patches_from_an_even_stain():
    both = patches(0, 1) + 100 * (FIELD.labels > 0)
    pairs = {"channels": [0, 1], "threshold": "costes"}
    found = table((noisy(both, 1), noisy(both, 2)), colocalisation=pairs)
    overlap, chance = mean_of(found, "manders_a_on_b")
    # The patches hold 0.3 on an eighth of the area. The search ends somewhere in the even stain.
    assert 1 / 8 < chance < overlap - 0.1 < 0.4


def test_a_planted_overlap_is_recovered():
    pixels = noisy(patches(0, 1), 1), noisy(patches(0), 2)
    found = table(pixels, colocalisation={"channels": [0, 1]})
    assert mean_of(found, "manders_a_on_b") == pytest.approx((0.5, 1 / 16), abs=0.06)
    assert mean_of(found, "manders_b_on_a") == pytest.approx((1, 2 / 16), abs=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_costes_thresholds_are_those_of_a_plain_search(seed):
    rng = np.random.default_rng(seed)
    common = 50 * rng.exponential(size=200) * (rng.random(200) < 0.3)
    a, b = common + rng.normal(20, 5, 200), 2 * common + rng.normal(10, 9, 200)
    x, y = np.linalg.eigh(np.cov(a, b))[1][:, 1]
    line = np.poly1d([y / x, b.mean() - y / x * a.mean()])
    for level in np.arange(a.max(), 0, -0.02):
        if np.cov(a[under := (a <= level) & (b <= line(level))], b[under])[0, 1] <= 0:
            break
    one, other = costes_thresholds(a, b)
    assert other == pytest.approx(line(one))
    assert np.array_equal((a <= one + 1e-9) & (b <= other + 1e-9), under)
    assert np.isnan(costes_thresholds(a, -a)).all()


def test_the_cytoplasm_is_measured_without_the_nucleus():
    bodies = expand_labels(FIELD.labels, 5)
    bodies[(bodies == 1) & (FIELD.labels == 0)] = 0
    cells = replace(from_field(FIELD), bodies=bodies)
    pairs = {"channels": [0, 1], "within": "cytoplasm"}
    found = table(cells=cells, bodies={"channel": 0}, colocalisation=pairs)
    outside = bodies * (FIELD.labels == 0)
    expected = [pearson_corr_coeff(A, B, outside == label)[0] for label in found["label"][1:]]
    assert found["pearson_a_b"].tolist() == pytest.approx([np.nan, *expected], nan_ok=True)


@pytest.mark.parametrize("scale", [1, 3])
def test_texture_is_that_of_scikit_image(scale):
    found = table(texture={"channels": "b", "scale_px": scale})
    theirs = {"uniformity": "ASM"}
    for row, label in enumerate(found["label"]):
        own = label == FIELD.labels
        levels = np.minimum((B - B[own].min()) * (32 / np.ptp(B[own])), 31).astype(int)
        grey = np.where(own, levels, 32).astype(np.uint8)  # a level for all that is outside
        # A diagonal step goes `scale` along both axes.
        steps = [(scale * np.hypot(1, turn % 2), turn * np.pi / 4) for turn in range(4)]
        matrices = [graycomatrix(grey, [d], [t], 33, symmetric=True)[:32, :32] for d, t in steps]
        for name in ("contrast", "correlation", "homogeneity", "uniformity", "entropy", "variance"):
            expected = np.mean([graycoprops(each, theirs.get(name, name)) for each in matrices])
            expected /= np.log(2) if name == "entropy" else 1
            assert found[f"texture_{name}_b"][row] == pytest.approx(expected), name


def test_the_shells_of_a_disc_have_known_shares():
    radius = np.hypot(*np.mgrid[-60:61, -60:61])
    even, rim = 150 + 100.0 * (radius < 48), 150 + 100.0 * ((radius < 48) & (radius > 38))
    found = table((even, rim), cellseg.segment(even), radial={"channels": [0, 1]})
    shares = [found[f"radial_share_{n}_a"][0] for n in range(1, 5)]
    assert shares == pytest.approx(np.array([1, 3, 5, 7]) / 16, abs=0.02)
    assert found["radial_mean_2_a"][0] == pytest.approx(1, abs=0.02)
    assert (found["radial_share_4_b"][0], found["radial_mean_1_b"][0]) == (1, 0)


def test_an_empty_field_and_a_constant_channel_give_no_fault():
    groups = {name: {"channels": [0, 1]} for name in ("colocalisation", "texture", "radial")}
    flat = np.full(A.shape, 150.0)
    assert table((flat, flat), cellseg.segment(flat), **groups).keys() == table(**groups).keys()
    found = table((A, flat), **groups)
    assert np.isnan([found["pearson_a_b"], found["radial_share_1_b"]]).all()
    assert not found["texture_contrast_b"].any()
