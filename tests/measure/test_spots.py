import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cellseg.measure import measure_cells
from cellseg.settings import Settings
from cellseg.simulate import simulate_field
from tests.known_cells import from_field, from_labels

SPOTS = Settings(spots={"channel": 0})


@pytest.mark.parametrize("diameter", [24, 40])
def test_recall_and_precision_at_a_signal_to_noise_ratio_of_five(diameter):
    field = simulate_field(
        shape=(20 * diameter,) * 2, cells=150, diameter=diameter, inclusions=2, inclusion_snr=5
    )
    spots = measure_cells(from_field(field), field.marker, settings=SPOTS).spots
    near = cdist(np.column_stack([spots["x_px"], spots["y_px"]]), field.inclusions) <= 2
    matched = near[linear_sum_assignment(near, maximize=True)].sum()
    assert len(field.inclusions) > 200
    assert matched / len(field.inclusions) >= 0.95
    assert matched / len(spots["label"]) >= 0.95


def test_known_spots_are_measured_and_summed_per_cell():
    y, x = np.mgrid[:40, :120]
    image = np.random.default_rng(0).normal(100, 1, x.shape)
    for spot_x, height in ((12.3, 50), (28, 200), (100, 300)):
        image += height * np.exp(-((x - spot_x) ** 2 + (y - 20) ** 2) / (2 * 1.7**2))
    labels = np.select([x < 40, x < 80], [1, 2])
    measured = measure_cells(from_labels(labels), image, settings=SPOTS)
    spots, cells = measured.spots, measured.cells
    assert spots["spot"].tolist() == [1, 2]
    assert spots["x_px"] == pytest.approx([28, 12.3], abs=0.1)
    assert spots["snr"] == pytest.approx([200, 50], rel=0.25)
    assert spots["corrected_integrated"][0] == pytest.approx(
        4 * spots["corrected_integrated"][1], rel=0.1
    )
    assert cells["spot_count"].tolist() == [2, 0]
    assert cells["spot_area_px"].tolist() == [spots["area_px"].sum(), 0]


def test_a_flat_cell_has_no_spots_and_a_clipped_spot_is_one():
    image = np.full((60, 60), 40, np.uint8)
    cell = from_labels(np.ones((60, 60), int))
    assert measure_cells(cell, image, settings=SPOTS).cells["spot_count"].tolist() == [0]
    image[27:33, 27:33] = 255
    assert measure_cells(cell, image, settings=SPOTS).cells["spot_count"].tolist() == [1]


def test_the_bright_middle_of_a_cell_is_seldom_a_spot():
    field = simulate_field(blur=4, texture=0, nucleoli=0, overlap=0, brightness=5000)
    unguarded = Settings(spots={"channel": 0, "min_prominence": 0})
    usual, careless = (
        measure_cells(from_field(field), field.image, settings=settings).image["average_spot_count"]
        for settings in (SPOTS, unguarded)
    )
    assert usual < careless / 3


def test_a_sliver_of_a_brighter_neighbour_is_no_spot():
    y, x = np.mgrid[:40, :80]
    neighbour = np.hypot(x - 55, y - 20) < 18
    image = np.random.default_rng(0).normal(100 + 100 * neighbour, 10)
    cells = measure_cells(from_labels(1 + (neighbour & (x >= 40))), image, settings=SPOTS).cells
    assert cells["spot_count"].tolist() == [0, 0]
