"""Bare glass, given levels and uneven light."""

import numpy as np
import pytest
import tifffile

import cellseg
from cellseg import Settings
from cellseg.analysis.run import RunAnalysis
from cellseg.core.illumination import fit_shading, shading_terms
from cellseg.simulate import simulate_field
from tests.known_cells import from_field
from tests.sheets_of_cells import sheet_of_cells

SHEET = sheet_of_cells()
Y, X = np.indices(SHEET.dna.shape)


def measured(sheet, *planes, **settings):
    names = ["dna", "a", "b"][: 1 + len(planes)]
    cells, pixels = cellseg.segment(sheet.dna), np.stack([sheet.dna, *planes])
    return cellseg.measure_cells(cells, pixels, channel_names=names, settings=Settings(**settings))


@pytest.mark.parametrize("slope", [0, 0.1])
def test_the_background_of_a_sheet_of_cytoplasm_is_the_glass_beside_it(slope):
    found = measured(SHEET, SHEET.cytoplasm + slope * Y)
    expected = 100 + slope * found.cells["y_px"]
    assert found.cells["background_a"] == pytest.approx(expected, abs=8)
    assert found.image["glass_seen_a"]


def test_a_glow_is_background():
    glow = 200 * np.exp(-(np.hypot(Y - 60, X - 80) ** 2) / (2 * 70**2))
    found = measured(SHEET, SHEET.dna + glow).cells
    assert found["corrected_mean_a"] == pytest.approx(found["corrected_mean_dna"], rel=0.08)


def test_a_field_without_glass_is_flagged_until_a_level_is_given():
    sheet = sheet_of_cells(covered=1)
    even = np.where(sheet.nuclei > 0, 150, 400) + np.random.default_rng(0).normal(0, 4, Y.shape)
    row = {
        "image": "x",
        "status": "ok",
        "cells": 35,
        **measured(sheet, sheet.cytoplasm, even).image,
    }
    analysis = RunAnalysis(Settings())
    analysis.observe(row, {})
    assert analysis.annotate(row, {})[0]["flags"] == "no_background"
    assert "no bare background for a in x, b in x" in analysis.notes()[0]
    for given in ({"a": 100, "2": 50.5}, ["local", 100, 50.5]):
        found = measured(sheet, sheet.cytoplasm, even, intensity={"background": given})
        assert (found.cells["background_a"][0], found.cells["background_b"][0]) == (100, 50.5)
        assert [name for name in found.image if "glass" in name] == ["glass_seen_dna"]


@pytest.mark.parametrize(
    ("given", "message"), [([1], "lists 1 values"), ({"z": 1}, "no channel z")]
)
def test_levels_that_do_not_match_the_channels_are_refused(given, message):
    with pytest.raises(cellseg.ImageError, match=message):
        measured(SHEET, SHEET.cytoplasm, intensity={"background": given})


def test_the_real_cytoplasm_stain_has_no_negative_means(shared):
    paths = sorted((shared / "data" / "assays" / "three_stains").glob("*.tif"))
    pixels = np.stack([tifffile.imread(path) for path in paths])
    found = cellseg.measure_cells(cellseg.segment(pixels[0]), pixels).cells
    assert (found["corrected_mean_c2"] > 0).all()
    assert 7 < np.median(found["background_c2"]) < 11


def test_a_flat_field_and_a_dark_image_undo_vignetting(tmp_path):
    field = simulate_field(1, shape=Y.shape, cells=40)
    gain, dark = np.exp(-((Y - 90) ** 2 + (X - 170) ** 2) / 200**2), 100.0 + X % 7
    tifffile.imwrite(tmp_path / "flat.tif", np.stack([2000 * gain + dark] * 5).astype(np.float32))
    tifffile.imwrite(tmp_path / "dark.tif", dark.astype(np.float32))
    light = {name: str(tmp_path / f"{name}.tif") for name in ("flat", "dark")}

    def means(image, **settings):
        found = cellseg.measure_cells(from_field(field), image, settings=Settings(**settings))
        return found.cells["corrected_mean_c0"]

    true, dimmed = means(field.image), field.image * gain + dark
    assert np.ptp(means(dimmed) / true) > 0.4
    assert means(dimmed, illumination=light) == pytest.approx(gain.mean() * true, rel=0.02)
    tifffile.imwrite(tmp_path / "small.tif", np.ones((9, 9), np.uint8))
    with pytest.raises(cellseg.ImageError, match=r"small\.tif has 1 channel.*9 x 9"):
        means(dimmed, illumination={"flat": str(tmp_path / "small.tif")})
    with pytest.raises(cellseg.SettingsError, match="needs the images of a run"):
        means(dimmed, illumination={"shading": "run"})


def test_shading_is_found_despite_unlike_wells_and_a_few_very_bright_cells():
    rng = np.random.default_rng(0)
    terms = np.column_stack(shading_terms(*rng.uniform(0, 500, (2, 4000)), (500, 500)))
    true, wells = terms @ [0.1, -0.05, -0.3, 0, -0.2, 0], rng.integers(40, size=4000)
    own = rng.normal(0, 0.2, 4000) + rng.normal(5, 1, 40)[wells] + 3 * (rng.random(4000) < 0.05)
    assert np.std(terms @ fit_shading(terms, np.exp(true + own), wells) - true) < 0.02
    assert fit_shading(terms[:50], np.exp(own[:50]), wells[:50]) is None


@pytest.mark.parametrize("noise", [0, 4])
def test_perfectly_even_cytoplasm_is_no_glass(noise):
    even = np.random.default_rng(0).normal(np.where(SHEET.bodies > 0, 300, 100), noise)
    assert measured(SHEET, even).cells["background_a"] == pytest.approx(100, abs=3)


def test_the_gaps_between_large_crowded_cells_are_glass():
    y, x = np.mgrid[:360, :360]
    labels = (1 + x // 120 + 3 * (y // 120)) * (np.hypot(x % 120 - 60, y % 120 - 60) < 52)
    found = cellseg.measure_cells(labels, np.random.default_rng(0).normal(100 + 500 * (labels > 0)))
    assert found.image["glass_seen_c0"]
    assert found.cells["background_c0"] == pytest.approx(100, abs=1)
