import numpy as np
import pytest
import tifffile

from cellseg.output.report.histograms import histogram
from tests.sheets_of_cells import sheet_of_cells
from tests.workflow.conftest import Project

SHEET = sheet_of_cells()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("channels"), names=())
    project.images.mkdir()
    y, x = np.indices(SHEET.dna.shape)
    dots = np.exp(-(np.hypot(y % 11 - 5, x % 11 - 5) ** 2) / 5) * (SHEET.nuclei > 0)
    spots = np.random.default_rng(0).normal(100 + 300 * dots, 4).astype(np.uint16)
    for well in ("A01", "A02"):
        pixels, path = np.stack([SHEET.dna, SHEET.cytoplasm, spots]), project.images / f"{well}.tif"
        tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": "CYX"})
    project.run(
        {
            "channel_names": ["DNA", "<b>actin", "foci"],
            "channel": 0,
            "bodies.channel": 1,
            "spots.channel": 2,
            "intensity.ring_width_px": 3,
            "pattern": r"(?P<well>A\d\d)",
            "samples.group_by": ["well"],
        }
    )
    return project.results


def canvas(page):
    page.wait_for_selector("#stage[aria-busy=false]")
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def test_channels_and_layers_can_be_switched(open_report, results):
    page = open_report(results)
    assert page.locator("#channels button").all_inner_texts() == [
        "DNA",
        "<b>actin",
        "foci",
        "Merge",
    ]
    pictures = [canvas(page)]
    for key in "123mbrs":
        page.keyboard.press(key)
        pictures.append(canvas(page))
    assert (len(set(pictures)), pictures[4]) == (7, pictures[0])
    page.click("#channels button:has-text('foci')", modifiers=["Shift"])
    page.keyboard.press("ArrowRight")
    canvas(page)
    assert page.locator("#channels [aria-pressed=true]").all_inner_texts() == ["DNA", "<b>actin"]


def test_pointing_at_cytoplasm_gives_plain_names_first(open_report, results):
    page = open_report(results)
    box = page.locator("canvas").bounding_box()
    scale = min(box["width"] / 300, box["height"] / 220)
    page.mouse.move(box["x"] + box["width"] / 2 + 127 * scale, box["y"] + box["height"] / 2)
    page.wait_for_selector("#facts-title:has-text('Cell')")
    names = page.locator("#facts th").all_inner_texts()
    assert {"Whole cell's area (px²)", "Intensity, DNA", "Spots"} <= set(names)
    assert not any("_" in name for name in names)
    assert not page.locator("#all-facts").is_visible()
    assert page.input_value("#condition-figure") == "spot_count"


def test_the_figures_are_shown_and_offered(open_report, download, results):
    page = open_report(results)
    page.wait_for_function(
        "() => [...document.images].filter((each) => each.naturalWidth).length == 2"
    )
    saved = download(page.locator("#plots a[download='spot_count.svg'][href]"))
    assert saved == (results / "figures/spot_count.svg").read_bytes()
    page.select_option("#condition-figure", "cells")
    assert page.locator("#plots img").first.get_attribute("alt").startswith("Cells per image")


def test_a_marker_that_few_cells_have_gets_an_axis_that_shows_both_groups():
    rng = np.random.default_rng(0)
    chart = histogram("x", np.append(rng.normal(0.5, 1, 950), rng.lognormal(5, 0.4, 50)))
    assert chart["log"]
    assert max(chart["counts"][0]) < 250
    assert not histogram("x", rng.normal(0.5, 1, 950))["log"]
