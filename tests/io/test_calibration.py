import pytest

from cellseg.io.calibration import micrometres


@pytest.mark.parametrize(
    ("unit", "wanted"),
    [("microns", 2), ("µm", 2), ("Nanometres", 0.002), ("m", 2e6), ("ms", None), ("pixel", None)],
)
def test_only_metric_lengths_are_converted(unit, wanted):
    assert micrometres("-2", unit) == wanted
