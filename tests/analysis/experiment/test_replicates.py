import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellseg import Settings, SettingsError
from tests.experiments import analysed, field, from_sheet

WELLS = r"(?P<drug>\w+)_(?P<plate>\d)_(?P<well>\w+)_(?P<time>\d+)"


def replicates(analysis):
    return analysis.experiment.replicates_table()[1]


def test_two_wells_of_nine_sites_are_two_replicates():
    fields = [
        field(f"{well}{site}", [] if site == 8 else [site] * (site + 1), drug="x", well=well)
        for well in ("A01", "b2")
        for site in range(9)
    ]
    analysis = analysed(fields, pattern=WELLS, group_by=["drug"])
    cells = np.repeat(range(8), range(1, 9))
    assert [row["replicate"] for row in replicates(analysis)] == ["A01", "B02"]
    for row in replicates(analysis):
        assert (row["images"], row["cells"], row["mean_cells"], row["median_cells"]) == (
            9,
            36,
            4,
            4,
        )
        assert row["mean_area_px"] == pytest.approx(cells.mean())
        assert row["median_area_px"] == np.median(cells)
    (summary,) = analysis.summary()
    assert (summary["images"], summary["average_area_px"]) == (18, 3.5)
    said = summary["n_counts"], summary["n_replicates"], summary["replicate_unit"]
    assert said == ("images", 2, "well")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from("AB"), st.lists(st.floats(-9, 9) | st.just(np.nan)))))
def test_cells_are_pooled_as_by_numpy_whatever_their_images(images):
    fields = [
        field(str(n), values, ("area_px", "spot_count")[n % 2], drug="x", well=f"{row}1")
        for n, (row, values) in enumerate(images)
    ]
    for row in replicates(analysed(fields, pattern=WELLS, group_by=["drug"])):
        for figure, own in (("area_px", images[::2]), ("spot_count", images[1::2])):
            values = [v for well, cells in own if well == row["well"][0] for v in cells if v == v]
            expected = [np.mean(values), np.median(values)] if values else [np.nan] * 2
            found = [row.get(f"{kind}_{figure}", np.nan) for kind in ("mean", "median")]
            assert found == pytest.approx(expected, nan_ok=True, abs=1e-9)


def test_a_frame_is_never_a_replicate_but_a_scene_and_another_plates_well_are():
    pattern = r"(?P<drug>x)(?:_t(?P<time>\d))?"
    fields = [field(f"x_t{t}.tif", [t], drug="x", time=str(t)) for t in range(3)]
    fields += [field("x.lif", [t], drug="x", scene=s, time_point=t) for s, t in np.ndindex(2, 3)]
    analysis = analysed(fields, pattern=pattern, group_by=["drug"])
    names = [(row["replicate"], row["images"]) for row in replicates(analysis)]
    assert names == [("x_t*.tif", 3), ("x.lif", 3), ("x.lif, scene 1", 3)]
    assert analysis.summary()[0]["n_counts"] == "frames"
    with pytest.raises(SettingsError, match="no independent repeats"):
        analysed([], pattern=pattern, group_by=["drug"], replicate="time")
    fields = [field(plate, [1], drug="x", well="A01", plate=plate) for plate in "12"]
    rows = replicates(analysed(fields, pattern=WELLS, group_by=["drug", "well"]))
    assert [row["replicate"] for row in rows] == ["1 A01", "2 A01"]


def test_flagged_images_are_left_out_of_the_replicates_alone():
    fields = [
        field("a", [1], drug="x", well="A1"),
        field("b", [9], drug="x", well="A1", saturated_share=0.5),
        field("c", [9], drug="x", well="A2", saturated_share=0.5),
    ]
    analysis = analysed(fields, pattern=WELLS, group_by=["drug"], exclude_flags=["saturated"])
    (row,) = replicates(analysis)
    assert (row["images"], row["excluded_images"], row["mean_area_px"]) == (1, 1, 1)
    assert [analysis.summary()[0][name] for name in ("images", "n_replicates")] == [3, 1]
    assert analysis.notes() == [
        "Left 2 of 3 images out of the replicates for their flags: 2 saturated.",
        "Replicates that have no usable image, and do not count: A02.",
    ]


def test_days_are_paired_and_each_cell_line_has_its_own_control(tmp_path):
    rows = [
        (line, drug, day, 10 * day + 100 * (line == "KO") + (drug == "x") * (5 + day / 10))
        for line in ("WT", "KO")
        for drug in ("x", "DMSO")
        for day in (1, 2, 3)
    ]
    analysis = from_sheet(
        tmp_path, "line,drug,replicate", rows, control="dmso", replicate="replicate"
    )
    found = [row for row in analysis.experiment.comparisons_table()[1] if row["figure"] != "cells"]
    assert [row["control"] for row in found] == ["WT, DMSO", "KO, DMSO"]
    for row in found:
        assert (row["test"], row["n"], row["difference"]) == ("paired", 3, pytest.approx(5.2))
        assert row["p_holm"] == pytest.approx(2 * row["p"], rel=1e-6)
    assert [row["replicate"] for row in replicates(analysis)] == list("123" * 4)
    unnamed = from_sheet(tmp_path, "line,drug,replicate", rows)
    assert "set samples.replicate to replicate" in unnamed.notes()[0]
    assert replicates(unnamed)[0]["sample_replicate"] == "1"


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ({"control": "DMS0"}, "Did you mean DMSO"),
        ({"control": 0}, "both dose and time have"),
        ({"control": {"drog": "x"}}, "Choose from: drug, dose, time"),
        ({"replicate": "day"}, "samples.replicate names 'day'"),
        ({"dose": "amount"}, "samples.dose names 'amount'"),
    ],
)
def test_a_design_that_does_not_suit_the_sheet_is_refused(tmp_path, samples, cause):
    with pytest.raises(SettingsError, match=cause):
        from_sheet(tmp_path, "drug,dose,time", [("DMSO", 0, 0, 1), ("x", 1, 0, 1)], **samples)
    with pytest.raises(SettingsError, match="needs conditions"):
        Settings(samples=samples)


def test_images_without_a_row_or_a_control_spoil_nothing(tmp_path):
    analysis = analysed(
        [field("a", [1]), field("b", [2])], tmp_path, "image,drug\na,x\nc,y", control="y"
    )
    assert [row["image"] for row in replicates(analysis)] == ["a"]
    assert analysis.experiment.comparisons_table()[1] == []
    assert "no condition is 'y'" in analysis.notes()[-1]
