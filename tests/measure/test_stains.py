from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage.color import separate_stains

import cellseg
from cellseg import ImageError, Settings, SettingsError
from cellseg.settings.measuring import STAINS
from cellseg.simulate import simulate_field
from tests.known_cells import from_field

FIELD = simulate_field(2, shape=(140, 160), cells=10)
H, E, DAB = (np.divide(each, np.linalg.norm(each)) for each in STAINS.values())
BLUE, BROWN = np.linspace(0.2, 0.6, 10), np.linspace(0, 1, 10)


def section(second=DAB, white=(235, 225, 200), stroma=0.0):
    blue, other = (np.append(0, each)[FIELD.labels] for each in (BLUE, BROWN))
    absorbed = np.multiply.outer(H, blue) + np.multiply.outer(second, other + stroma)
    light = np.reshape(white, (3, 1, 1)) * 10**-absorbed
    return np.rint(light + np.random.default_rng(0).normal(0, 1, light.shape)).astype(np.uint8)


def measured(pixels, **settings):
    return cellseg.measure_cells(from_field(FIELD), pixels, settings=Settings(**settings))


@pytest.mark.parametrize(
    ("stains", "second", "names"),
    [
        ("h-dab", DAB, ["dab"]),
        ("h-e", E, ["eosin"]),
        ([H, 2 * DAB, (0, 0, 0)], DAB, ["dab"]),
        ([H, DAB, np.cross(H, DAB)], DAB, ["dab"]),
        ([H, E, DAB], DAB, ["eosin", "dab"]),
    ],
)
def test_planted_densities_are_recovered_against_the_slides_own_white(stains, second, names):
    stains = stains if isinstance(stains, str) else np.array(stains).tolist()
    found = measured(section(second), stains=stains)
    assert [name[5:] for name in found.cells if name[:5] == "mean_"][3:] == ["haematoxylin", *names]
    assert found.cells["mean_haematoxylin"] == pytest.approx(BLUE, abs=0.015)
    assert found.cells[f"corrected_mean_{names[-1]}"] == pytest.approx(BROWN, abs=0.015)
    assert found.image["white_level_blue"] == pytest.approx(200, abs=1.5)
    assert (found.image["white_is_glass"], found.image["saturated_share"]) == (True, 0)


def test_the_densities_are_those_of_scikit_image_in_base_ten():
    pixels = section(white=(250, 250, 250), stroma=0.1)
    found = measured(pixels, stains="h-dab", stain_white=[255] * 3).cells
    unmixing = np.linalg.inv([H, DAB, np.cross(H, DAB)])
    theirs = 6 * separate_stains(pixels, unmixing, channel_axis=0)[1]  # it counts in six decades
    assert found["mean_dab"] == pytest.approx(
        ndimage.mean(theirs, FIELD.labels, range(1, 11)), 1e-4
    )


def test_a_white_that_may_be_tissue_is_told():
    stroma = np.hypot(*np.indices(FIELD.labels.shape)) ** 0.5 / 30 + 0.1
    assert not measured(section(stroma=stroma), stains="h-dab").image["white_is_glass"]


def test_what_cannot_be_unmixed_is_refused():
    with pytest.raises(ImageError, match="needs a colour image"):
        measured(FIELD.image, stains="h-dab")
    with pytest.raises(SettingsError, match="too alike"):
        Settings(stains=[[1, 1, 0], [0, 1, 1], [1, 2, 1]])


def test_glass_is_sought_beyond_a_mask_that_holds_none():
    mask = ndimage.binary_dilation(FIELD.labels > 0, iterations=2)
    whole = cellseg.measure_cells(from_field(FIELD), FIELD.image).cells
    masked = cellseg.measure_cells(replace(from_field(FIELD), valid=mask), FIELD.image)
    assert masked.image["glass_seen_c0"]
    assert masked.cells["corrected_mean_c0"] == pytest.approx(whole["corrected_mean_c0"], abs=8)
    blanked = cellseg.measure_cells(replace(from_field(FIELD), valid=mask), FIELD.image * mask)
    assert not blanked.image["glass_seen_c0"]
