import numpy as np
import pytest
from scipy import ndimage

import cellseg
from cellseg.analysis.scores import compare, summarise
from cellseg.simulate import simulate_clump, simulate_field
from tests.drawing import bystanders, ellipse_mask, photographed

SHAPE = (130, 300)


def cells_below_the_bystanders(image, **settings):
    ellipses = cellseg.segment(image, **settings).ellipses
    return ellipses[ellipses.y > 45]


def test_coordinates_and_angle():
    [e] = cellseg.segment(ellipse_mask((90, 120), 70.3, 40.6, 24, 12, 0.5, fine=4)).ellipses
    assert (e.x, e.y, e.angle_rad) == pytest.approx((70.3, 40.6, 0.5), abs=0.05)
    assert (e.semi_major, e.semi_minor) == pytest.approx((24, 12), abs=0.7)
    assert e.similarity > 0.95
    assert e.distance < 0.2
    assert e.fitted


@pytest.mark.parametrize("fitter", ["bmpga", "rht"])
def test_simulated_fields_are_segmented(fitter):
    fields = [simulate_field(seed, orange_share=0.4 if seed else None) for seed in range(3)]
    found = [compare(cellseg.segment(f.image, fitter=fitter).labels, f.labels) for f in fields]
    assert summarise(found)["f1"] > 0.9


def test_bmpga_reaches_the_thesis_figures_on_clumps():
    clumps = [simulate_clump(2 + seed % 6, seed) for seed in range(90)]
    figures = summarise(compare(cellseg.segment(c.image).labels, c.labels) for c in clumps)
    assert figures["recall"] >= 0.94
    assert figures["false_rate"] <= 0.08


def test_results_repeat_with_any_number_of_threads():
    blobs = cellseg.find_blobs(simulate_field(4, overlap=0.8).image)
    contours = cellseg.trace_contours(blobs)
    one, four = (cellseg.fit_ellipses(blobs, contours, threads=n).each[0].table for n in (1, 4))
    assert np.array_equal(one, four)
    assert not np.array_equal(
        one, cellseg.fit_ellipses(blobs, contours, cellseg.Settings(seed=1)).each[0].table
    )


@pytest.mark.parametrize("zoom", [0.5, 2])
def test_the_count_hardly_depends_on_magnification(zoom):
    image = simulate_field(5, shape=(320, 320), cells=50).image
    count = len(cellseg.segment(ndimage.zoom(image, zoom, order=1)).ellipses)
    assert count == pytest.approx(len(cellseg.segment(image).ellipses), abs=3)


def whole_nuclei():
    y, x = np.indices(SHAPE)
    yield "kidney", ellipse_mask(SHAPE, 150, 85, 19, 13) & ~ellipse_mask(SHAPE, 150, 101, 8)
    yield "bent", ((x - 150) / 21) ** 2 + ((y - 85 - (x - 150) ** 2 / 45) / 10) ** 2 < 1
    yield "elongated", ellipse_mask(SHAPE, 150, 85, 30, 8, 0.4)
    yield "large", ellipse_mask(SHAPE, 150, 88, 34, 27)
    yield "metaphase plate", 3 * ellipse_mask(SHAPE, 150, 85, 14, 4.5, 1)
    spots = ellipse_mask(SHAPE, 143, 85, 3.5) | ellipse_mask(SHAPE, 156, 82, 3)
    yield "nucleoli", ellipse_mask(SHAPE, 150, 85, 18, 13) - 0.8 * spots


@pytest.mark.parametrize(("kind", "nucleus"), list(whole_nuclei()))
def test_odd_nuclei_stay_whole(kind, nucleus):
    assert len(cells_below_the_bystanders(photographed(600 * (bystanders(SHAPE) + nucleus)))) == 1


def test_a_cell_cut_by_the_border_gets_its_whole_ellipse():
    image = photographed(600 * (bystanders(SHAPE) + ellipse_mask(SHAPE, 2, 85, 14)))
    [e] = cells_below_the_bystanders(image)
    assert (e.x, e.y, e.semi_major) == pytest.approx((2, 85, 14), abs=1.5)
    assert e.hidden_share == pytest.approx(0.39, abs=0.07)


@pytest.mark.parametrize(
    ("sign", "evidence"), [("seam", "seams"), ("step", "seams"), ("colour", "colour")]
)
def test_evidence_parts_two_cells_whose_outline_could_be_one(sign, evidence):
    x = np.indices(SHAPE)[1]
    cells = bystanders(SHAPE) + (
        ellipse_mask(SHAPE, 142.5, 85, 14) | ellipse_mask(SHAPE, 157.5, 85, 14)
    )
    if sign == "seam":
        image = cells * np.where((abs(x - 150) < 2) & (np.indices(SHAPE)[0] > 45), 0.55, 1)
    elif sign == "step":
        image = cells * np.where(x < 150, 0.55, 1)
    else:
        image = cells[..., None] * np.where(x[..., None] < 150, (0.2, 1, 0.1), (0.65, 0.6, 0.05))
    image = photographed(900 * image)
    for given, cells in (([], 1), ([evidence], 2)):
        blobs = {"evidence": given, "accept": 0, "hypotheses": 1}  # one threshold, and no judge
        assert len(cells_below_the_bystanders(image, blobs=blobs)) == cells
    assert len(cells_below_the_bystanders(image)) == 2


@pytest.mark.parametrize(("row_step", "radius"), [(22, 11.8), (19, 11), (19, 11.5)])
def test_a_sheet_of_hundreds_of_cells_is_split(row_step, radius):
    row, column = np.indices((18, 17))
    centres = np.ones((420, 420), bool)
    centres[20 + row_step * row, 20 + 22 * column + 11 * (row % 2)] = False
    image = photographed(600 * (ndimage.distance_transform_edt(centres) < radius))
    assert len(cellseg.segment(image).ellipses) == pytest.approx(row.size, rel=0.08)


def test_wrong_settings_are_refused():
    with pytest.raises(cellseg.SettingsError, match="Did you mean diameter"):
        cellseg.segment(np.zeros((9, 9)), diamter=3)
