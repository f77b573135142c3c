import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from cellseg.workflow.plan.series import _time_points
from tests.workflow.conftest import Project


@pytest.mark.parametrize(
    ("names", "right", "note"),
    [
        ("0930 0940 0950 1000 1010", [0, 1, 2, 3, 4], "clock"),
        ("945 1000 1030", [0, 1, 3], "clock"),
        ("2340 2350 0000 0010", [0, 1, 2, 3], "clock"),
        ("095502 100001 100503 101500", [0, 1, 2, 4], "clock"),
        ("2024-01-30 2024-01-31 2024-02-01", [0, 1, 2], "clock"),
        ("00d23h00m 00d23h30m 01d00h30m", [0, 1, 3], ""),
        ("30min 1h 90min", [0, 1, 2], ""),
        ("0000 0050 0100 0150", [0, 1, 2, 3], ""),
        ("0 5 60 1440", [0, 1, 2, 3], "not evenly"),
        ("a b c", [0, 1, 2], ""),
    ],
)
def test_times_in_names(names, right, note):
    points = _time_points(names.split(), notes := [])
    assert (points, len(notes)) == (right, bool(note))
    assert note in "".join(notes)


@given(st.integers(0, 3000), st.integers(1, 30), st.integers(2, 40), st.sampled_from([1, 4, 6]))
def test_a_plain_counter_is_never_taken_for_a_clock(start, step, frames, digits):
    names = [f"{start + step * frame:0{digits}}" for frame in range(frames)]
    assert (_time_points(names, notes := []), notes) == (list(range(frames)), [])


def test_speeds_go_by_each_frames_own_time_and_a_gap_is_told(tmp_path):
    project, (y, x) = Project(tmp_path, []), np.mgrid[:48, :64]
    project.images.mkdir()
    frames = np.array([100 + 900 * (np.hypot(y - 24, x - 20 - 2 * n) < 9) for n in range(4)], "f4")
    frames[2] = np.nan
    stated = {"axes": "TYX", "TimeIncrement": 2, "Plane": {"DeltaT": [1, 6, 11, 31]}}
    tifffile.imwrite(
        project.images / "m.ome.tif", frames, photometric="minisblack", metadata=stated
    )
    outcome = project.run({"tracks.enabled": True, "pixel_size_um": 0.5, "report.enabled": False})
    assert [row["time_s"] for row in project.rows("cells")] == ["0", "5", "30"]
    (track,) = project.rows("tracks")
    assert (float(track["end_s"]), float(track["speed_um_per_s"])) == pytest.approx((30, 0.1))
    assert "skips from time point 1 to 3" in " ".join(outcome.notes)
