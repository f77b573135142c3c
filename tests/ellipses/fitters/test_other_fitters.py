import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cellseg
from cellseg.analysis.scores import compare, summarise
from cellseg.ellipses.fitters.sga import share
from cellseg.ellipses.geometry import through_three
from cellseg.simulate import simulate_clump, simulate_field

OTHERS = ["sga", "cab", "mcs", "lorre"]


@pytest.mark.parametrize("fitter", OTHERS)
def test_clumps_are_split_and_the_same_way_each_time(fitter):
    clumps = [simulate_clump(2 + seed % 4, seed) for seed in range(8)]
    results = [cellseg.segment(clump.image, fitter=fitter, diameter=40) for clump in clumps]
    scores = (compare(one.labels, clump.labels) for one, clump in zip(results, clumps, strict=True))
    assert summarise(scores)["f1"] >= 0.9
    again = cellseg.segment(clumps[-1].image, fitter=fitter, diameter=40)
    assert again.ellipses.tolist() == results[-1].ellipses.tolist()


@pytest.mark.parametrize("fitter", OTHERS)
def test_the_least_effort_still_gives_cells(fitter):
    image = simulate_clump(4, 0).image
    assert cellseg.segment(image, fitter=fitter, ellipses={"effort": 0.002}).labels.any()


@pytest.mark.parametrize("fitter", ["bmpga", "rht", *OTHERS])
def test_touching_beads_are_found_as_circles(fitter):
    beads = [(30, 40, 15), (55, 43, 13), (76, 56, 16), (130, 40, 14)]
    y, x = np.mgrid[:90, :160]
    image = np.any([np.hypot(x - cx, y - cy) < radius for cx, cy, radius in beads], axis=0)
    found = cellseg.segment(image, fitter=fitter, shape="circle", diameter=30).ellipses
    assert (found.semi_major == found.semi_minor).all()
    circles = sorted(found[["x", "y", "semi_major"]].tolist())
    assert np.array(circles) == pytest.approx(np.array(beads), abs=1)


def test_with_circle_even_what_no_circle_fits_is_reported_as_one():
    image = simulate_field(1, shape=(250, 250), cells=40, diameter=24).image
    image[5:9, 20:200] = image.max()
    found = cellseg.segment(image, shape="circle", diameter=24).ellipses
    assert len(found) > 30
    assert (found.semi_major == found.semi_minor).all()
    assert (found.angle_rad == 0).all()


@given(st.floats(-500, 500), st.floats(-500, 500), st.floats(1, 200), st.floats(0, 6))
def test_three_points_give_back_their_circle(x, y, radius, start):
    points = [(x + radius * np.cos(start + t), y + radius * np.sin(start + t)) for t in (0, 1, 3)]
    for order in (points, points[::-1]):
        assert through_three(*order)[:4] == pytest.approx((x, y, radius, radius), abs=1e-6)


def test_three_points_in_line_give_no_circle():
    assert through_three((0.0, 0.0), (1.0, 1.0), (3.0, 3.0)).b == 0


def test_sharing_divides_a_niche_by_merit_and_leaves_a_loner_whole():
    shapes = np.array([[x, 0, 10, 10, 1, 0] for x in (0, 0, 100, 100)], float)
    shared = np.empty(4)
    share(shapes, np.array([0.6, 0.2, 0.3, 0]), shared)
    assert shared == pytest.approx([0.75, 0.25, 1, 0])


def test_the_default_imports_none_of_them():
    code = "import sys, cellseg.pipeline.segment as s; s.warm_up(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "cellseg.ellipses.fitters.bmpga" in loaded
    unwanted = ["optimize", "detection", *(f"ellipses.{name}" for name in [*OTHERS, "borrowed"])]
    assert not {f"cellseg.{name}" for name in unwanted} & set(loaded)
