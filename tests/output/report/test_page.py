import shutil

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import label, regionprops

from cellseg.analysis.run import RunAnalysis
from cellseg.io.writers import write_csv, write_picture
from cellseg.measure import measure_cells
from cellseg.output.report.histograms import histogram
from cellseg.output.report.page import render_report
from cellseg.output.report.stamps import stamp_overlays
from cellseg.output.report.tables import read_chunks
from cellseg.output.report.view import view_script
from cellseg.overlays import draw_overlay
from cellseg.overlays.volumes import flatten
from cellseg.settings import DEFAULTS, Settings
from cellseg.simulate import simulate_field, simulate_stack
from tests.known_cells import from_field, from_stack

MARKUP = "</script><img src=x onerror=alert(1)>"
FILE = "a #1 %41 é&'.tif"
SETTINGS = Settings(
    images=MARKUP,
    pattern=r"(?P<well>\w+)",
    samples={"group_by": ["well"]},
    classes=[{"name": MARKUP, "when": [{"column": "area_px", "above": 450}]}, {"name": "small"}],
)
FIELD = simulate_field(shape=(200, 300))


def write_report(folder, tables, settings=DEFAULTS, notes=(), experiment=None):
    for name, rows in tables.items():
        columns = dict.fromkeys(key for row in rows for key in row) or ["image", "label"]
        write_csv(folder / f"{name}.csv", list(columns), rows)
    page = render_report(
        folder, settings, {}, notes, [f"{name}.csv" for name in tables], experiment
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    segmentation = from_field(FIELD)
    measured = measure_cells(segmentation, FIELD.image, channel_names=[MARKUP])
    stamp_overlays(folder, "first")
    good = {
        "status": "ok",
        "cells": 30,
        "corrected": False,
        "viewer_file": f"{FILE}.js",
        "overlay_file": "o.png",
    }
    fields = [
        ({"image": "=good", "well": "A01", **good, **measured.image}, measured.cells),
        ({"image": "blank", "well": "B02", "status": "ok", "cells": 0}, {}),
        ({"image": MARKUP, "well": "H12", "status": "failed", "error": f"bad {MARKUP}"}, {}),
    ]
    analysis = RunAnalysis(SETTINGS)
    rows, (cells, *_) = zip(*(analysis.annotate(*field) for field in fields), strict=True)
    script = view_script(FIELD.image, segmentation, measured.cells, SETTINGS, cells["class"])
    (folder / f"{FILE}.js").write_bytes(script)
    write_picture(folder / "o.png", draw_overlay(FIELD.image, segmentation))
    cell_rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    tables = {"images": rows, "cells": cell_rows, "summary": analysis.summary()}
    return write_report(folder, tables, SETTINGS, [MARKUP], analysis.experiment)


def show_the_good_image(page):
    page.click(".row:has-text('=good')")
    page.wait_for_selector("#stage[aria-busy=false]")


def canvas_pixels(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def test_trouble_comes_first_and_names_stay_text(open_report, results):
    page = open_report(results)
    assert page.locator(".row .name").all_inner_texts() == [MARKUP, "blank", "=good"]
    assert page.locator(".badge").all_inner_texts() == ["failed", "empty"]
    assert page.inner_text("#stage-message") == f"bad {MARKUP}"
    assert page.inner_text(".note") == MARKUP
    assert page.inner_text("#total-cells") == "30"
    assert MARKUP in page.inner_text("#charts")
    assert page.locator("#charts .cut").count() == 1
    assert page.locator("#condition-table td:first-child").all_inner_texts() == ["A01", "B02"]
    show_the_good_image(page)
    assert page.locator("img").count() == 0


def test_pointing_at_a_cell_shows_its_figures_at_any_zoom(open_report, results):
    page = open_report(results)
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowRight")
    page.wait_for_selector("#stage[aria-busy=false]")
    box = page.locator("canvas").bounding_box()
    cells = FIELD.ellipses
    for zoom, index in enumerate(np.argsort(np.hypot(cells.x - 150, cells.y - 100))[2::-1]):
        scale = 1.5**zoom * min(box["width"] / 300, box["height"] / 200)
        page.mouse.move(
            box["x"] + box["width"] / 2 + (cells.x[index] - 149.5) * scale,
            box["y"] + box["height"] / 2 + (cells.y[index] - 99.5) * scale,
        )
        page.wait_for_selector(f"#facts-title:text-is('Cell {index + 1}')")
        area = np.count_nonzero(index + 1 == FIELD.labels)
        assert f"Area (px²)\t{area}" in page.inner_text("#facts").splitlines()
        page.click("#zoom-in")


def test_outlines_and_ellipses_can_be_switched(open_report, results):
    page = open_report(results)
    show_the_good_image(page)
    pictures = [canvas_pixels(page)]
    for key in "oeoe":
        page.keyboard.press(key)
        pictures.append(canvas_pixels(page))
    assert len(set(pictures)) == 4
    assert pictures[0] == pictures[-1]


def test_a_well_leads_to_its_images(open_report, results):
    page = open_report(results)
    assert page.locator("#plate-map svg > circle[fill=none]").count() == 96
    page.click(".well:has(title:has-text('B02'))")
    assert page.locator(".row .name").all_inner_texts() == ["blank"]
    page.click("#well-filter")
    assert page.locator(".row").count() == 3


def test_without_its_viewer_file_an_image_shows_its_overlay(open_report, results, tmp_path):
    for name in ("report.html", "o.png"):
        shutil.copy(results / name, tmp_path)
    page = open_report(tmp_path)
    show_the_good_image(page)
    assert "This is the overlay" in page.inner_text("#stage-message")


def test_pictures_of_another_run_are_not_shown(open_report, results, tmp_path):
    folder = shutil.copytree(results, tmp_path / "results")
    other = simulate_field(1, shape=(200, 300))
    cells = measure_cells(from_field(other), other.image).cells
    (folder / f"{FILE}.js").write_bytes(
        view_script(other.image, from_field(other), cells, DEFAULTS)
    )
    stamp_overlays(folder, "later")
    page = open_report(folder)
    for _ in ("viewer file", "overlay"):
        show_the_good_image(page)
        assert "from another run" in page.inner_text("#stage.blank #stage-message")
        (folder / f"{FILE}.js").unlink(missing_ok=True)
        page.click(".row:has-text('blank')")


def test_a_flag_has_its_reason_and_panning_keeps_the_chosen_cell(open_report, results):
    page = open_report(results)
    page.click(".row:has-text('blank')")
    assert "No cell was found" in page.inner_text("#flag-reasons")
    show_the_good_image(page)
    assert not page.is_visible("#flag-reasons")
    assert "edited" not in page.inner_text("#facts")
    box = page.locator("canvas").bounding_box()
    scale = min(box["width"] / 300, box["height"] / 200)

    def place(x, y):
        return (
            box["x"] + box["width"] / 2 + (x - 149.5) * scale,
            box["y"] + box["height"] / 2 + (y - 99.5) * scale,
        )

    page.mouse.click(*place(FIELD.ellipses.x[0], FIELD.ellipses.y[0]))
    depth = ndimage.distance_transform_edt(np.pad(FIELD.labels == 0, 1))[1:-1, 1:-1]
    x, y = place(*np.unravel_index(depth.argmax(), depth.shape)[::-1])
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 20, y + 10, steps=2)
    page.mouse.up()
    assert page.inner_text("#facts-title") == "Cell 1"
    page.mouse.click(x + 20, y + 10)
    assert page.inner_text("#facts-title") == "This image"


def test_a_page_that_travels_alone_has_its_small_tables(
    open_report, download, tmp_path, monkeypatch
):
    monkeypatch.setattr("cellseg.output.report.page._LARGEST_CARRIED", 200)
    rows = [{"image": name, "status": "ok", "cells": n} for name, n in (("é", 108), ("b", 109))]
    cells = [{"image": "b", "label": label} for label in range(109)]
    write_report(tmp_path, {"images": rows, "cells": cells})
    written = (tmp_path / "images.csv").read_bytes()
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    page = open_report(tmp_path)
    assert page.locator("#files a").all_inner_texts() == ["cells.csv*", "images.csv"]
    assert "only in the results folder" in page.inner_text("#links-note")
    assert download(page.locator("#files a[download='images.csv'][href]")) == written
    assert "median 108.5" in page.inner_text(".tiles")
    assert "median 108.5" in page.inner_text("#charts")


def test_ten_thousand_images_make_a_small_page(open_report, tmp_path):
    rows = [{"image": f"{n}.tif", "status": "ok", "cells": n % 90} for n in range(10_000)]
    page = open_report(write_report(tmp_path, {"images": rows, "cells": []}))
    assert page.locator("*").count() < 1500
    page.evaluate("document.getElementById('list').scrollTop = 1e7")
    page.click(".row:has-text('9999.tif')")
    assert page.inner_text("#position") == "10,000 of 10,000"
    page.fill("#search", "1234")
    assert page.locator(".row .name").all_inner_texts() == ["1234.tif"]


def test_a_run_in_which_everything_failed_has_a_report(open_report, tmp_path):
    rows = [{"image": "a", "well": "A1", "status": "failed", "cells": None, "error": "damaged"}]
    page = open_report(write_report(tmp_path, {"images": rows, "cells": []}, SETTINGS))
    assert page.inner_text("#stage-message") == "damaged"


@pytest.mark.parametrize(
    "values", [[3.0], [0.25] * 4, [0, 1, 1, 7], [-1.5, np.inf, 2.5], np.geomspace(1e-3, 1e6, 999)]
)
def test_a_histogram_counts_every_known_value_once(values):
    chart = histogram("x", np.append(values, np.nan))
    assert np.sum(chart["counts"]) == len(values)
    assert (np.diff(chart["edges"]) > 0).all()
    assert chart["edges"][0] <= chart["median"] <= chart["edges"][-1]


def test_a_volumes_cell_can_be_pointed_at_in_a_section_and_in_the_projection(open_report, tmp_path):
    stack = simulate_stack(shape=(12, 60, 70), cells=1)
    segmentation = from_stack(stack)
    cells = measure_cells(segmentation, stack.image, pixel_size_um=1, z_step_um=2).cells
    (tmp_path / "v.js").write_bytes(view_script(stack.image, segmentation, cells, DEFAULTS))
    tables = {
        "images": [{"image": "v", "status": "ok", "cells": 1, "viewer_file": "v.js"}],
        "cells": [{name: values[0] for name, values in cells.items()}],
    }
    page = open_report(write_report(tmp_path, tables))
    assert "Volume (µm³)" in page.inner_text("#charts")
    box, sheet = page.locator("canvas").bounding_box(), flatten(stack.image, segmentation, 4096)
    height, width = sheet.labels.shape
    scale = min(box["width"] / width, box["height"] / height)
    pieces = regionprops(label(sheet.labels))
    assert len(pieces) == 4
    for y, x in (piece.centroid for piece in pieces):
        page.mouse.move(0, 0)
        page.wait_for_selector("#facts-title:text-is('This image')")
        page.mouse.move(
            box["x"] + box["width"] / 2 + (x + 0.5 - width / 2) * scale,
            box["y"] + box["height"] / 2 + (y + 0.5 - height / 2) * scale,
        )
        page.wait_for_selector("#facts-title:text-is('Cell 1')")
    assert f"Volume (µm³)\t{2 * stack.labels.sum():,}" in page.inner_text("#facts").splitlines()
    page.mouse.move(0, 0)
    plain = canvas_pixels(page)
    page.keyboard.press("e")
    assert canvas_pixels(page) != plain


def test_a_large_table_is_sampled_by_rows_and_not_by_lines(tmp_path):
    write_csv(tmp_path / "cells.csv", ["image", "label"], [('a\n"b"', n) for n in range(1, 10)])
    (chunk,) = read_chunks(tmp_path / "cells.csv", stride=3)
    assert chunk.to_dict("list") == {"image": ['a\n"b"'] * 3, "label": [3, 6, 9]}
