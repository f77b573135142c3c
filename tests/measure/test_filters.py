import numpy as np
import pytest

from cellseg.measure import filter_cells
from cellseg.settings import Settings
from tests.known_cells import from_labels

LABELS = [[1, 0, 0, 0, 0, 0, 0, 0], [0, 2, 2, 0, 3, 3, 3, 0], [0, 0, 0, 0, 0, 0, 0, 0]]


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        ({}, [1, 2, 3]),
        ({"min_area_px": 2}, [2, 3]),
        ({"max_area_px": 2}, [1, 2]),
        ({"min_confidence": 0.5}, [1, 3]),
        ({"drop_border": True}, [2, 3]),
        ({"min_area_px": 9}, []),
    ],
)
def test_labels_and_ellipses_stay_consistent(filters, kept, in_place):
    before = from_labels(LABELS)
    before.ellipses["confidence"] = 0.9, 0.2, 0.5
    after = filter_cells(before, Settings(filters=filters), in_place)
    assert after.ellipses.blob.tolist() == kept
    assert after.ellipses.label.tolist() == list(range(1, len(kept) + 1))
    assert np.array_equal(np.array([0, *kept])[after.labels], np.isin(LABELS, kept) * LABELS)
    assert in_place or np.array_equal(before.labels, LABELS)
    assert before.ellipses.label.tolist() == [1, 2, 3]
