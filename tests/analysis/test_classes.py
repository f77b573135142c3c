import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellseg.analysis.checks import check_settings
from cellseg.analysis.classes import (
    CLEAR_SEPARATION,
    class_columns,
    classify,
    find_cut,
    needs_run,
    quantity_of,
    sort_cells,
)
from cellseg.analysis.sampling import EvenSample
from cellseg.core.errors import SettingsError
from cellseg.settings import Settings
from cellseg.settings.analysis import Condition
from cellseg.settings.loader import make_settings
from tests.experiments import analysed, field


def rule(name, *when):
    return {"name": name, "when": when}


def test_a_cell_takes_the_first_class_whose_conditions_all_hold():
    small, round_ = {"column": "area_px", "below": 10}, {"column": "eccentricity", "below": 0.5}
    middling = {"column": "area_px", "above": 5, "below": 20}
    settings = Settings(classes=[rule("bead", small, round_), rule("cell", middling)])
    cells = {"label": [1, 2, 3, 4], "area_px": [10, 10, 5, 21], "eccentricity": [0, 1, 1, 0]}
    assert classify(cells, settings, {}).tolist() == ["bead", "cell", "", ""]
    assert not needs_run(settings)


def test_an_undecided_cell_does_not_fall_to_the_last_class():
    ratio = {"column": "mean_r", "divided_by": "mean_g", "above": "auto"}
    settings = Settings(classes=[rule("dead", ratio), rule("live")])
    cells = {"label": range(5), "mean_r": [9, 1, 9, np.nan, 0], "mean_g": [3, 3, -1, 3, 0]}
    cuts = {"mean_r / mean_g": 1.0}
    assert needs_run(settings)
    assert classify(cells, settings, cuts).tolist() == ["dead", "live", "dead", "", ""]
    assert classify({"label": [1]}, settings, cuts).tolist() == [""]
    assert set(classify(cells, settings, {"mean_r / mean_g": None})) == {""}


@pytest.mark.parametrize("share", [0.03, 0.5, 0.9])
@pytest.mark.parametrize("scale", [np.exp, np.negative])
def test_the_automatic_cut_parts_two_populations(share, scale):
    rng = np.random.default_rng(0)
    high = rng.random(5000) < share
    values = scale(rng.normal(4.0 * high, 0.4))
    cut = find_cut(np.append(values, [1e12, np.inf, np.nan]))
    agreement = np.mean((values > cut.value) == high)
    assert max(agreement, 1 - agreement) > 0.999


@pytest.mark.parametrize("share", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("gain", [0.1, 1, 10])
def test_cells_without_a_stain_are_parted_from_those_with_it(share, gain):
    rng = np.random.default_rng(0)
    is_dead = rng.random(2000) < share
    stained, noise = rng.lognormal(6, 0.6, 2000), rng.normal(0, 5, 2000)
    red, green = gain * np.where(is_dead, stained, noise), np.where(is_dead, noise, stained)
    ratio = Condition(column="red", divided_by="green", above="auto")
    ratios = quantity_of({"red": red, "green": green}, ratio)
    for values, cut in ((red, find_cut(red)), (ratios, find_cut(ratios, is_ratio=True))):
        assert np.mean((values > cut.value) == is_dead) > 0.98
        assert cut.separation > CLEAR_SEPARATION or share != 0.5


def test_one_population_is_told_from_two():
    assert find_cut(np.random.default_rng(0).normal(size=2000)).separation < 0.7
    unstained = np.random.default_rng(0).normal(0, 0.02, 2000)
    assert find_cut(unstained, is_ratio=True).separation < CLEAR_SEPARATION
    assert find_cut(np.array([0.0, 0, 1])) == pytest.approx((0.5, 1))
    assert find_cut(np.ones(9)) is find_cut(np.empty(0)) is None


@given(st.lists(st.integers(0, 40), max_size=12))
def test_a_sample_is_bounded_and_ignores_how_rows_arrive(sizes):
    values = np.arange(sum(sizes))
    at_once, in_parts = EvenSample(10), EvenSample(10)
    at_once.add(values)
    for part in np.split(values, np.cumsum(sizes, dtype=int)):
        in_parts.add(part)
    assert np.array_equal(at_once.rows(), in_parts.rows())
    assert min(len(values), 5) <= len(at_once.rows()) <= 10


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ([rule("a", {"column": "aera_px", "above": 1})], "Did you mean area_px"),
        ([rule("a", {"column": "__import__('os')", "above": 1})], "not a measurement"),
        ([rule("a", {"column": "spot_count", "above": 1})], "spots.channel"),
        ([rule("a", {"column": "ring_ratio_a", "above": 1})], "ring_width_px"),
        ([rule("a", {"column": "area_px"})], "`above` or `below`"),
        ([rule("a", {"column": "area_px", "above": 2, "below": 1})], "no cell can match"),
        ([rule("a"), rule("b")], "must come last"),
        ([rule("a"), rule("a")], "same name"),
        ([{"name": "a", "color": "ornage"}], "colour name"),
    ],
)
def test_faulty_rules_are_refused_before_any_work(classes, message):
    with pytest.raises(SettingsError, match=message):
        check_settings(make_settings({"classes": classes}))


def test_markers_are_gated_each_by_itself_and_make_classes():
    settings = Settings(
        markers={"CD3": 5, "CD8": {"column": "mean_x", "above": "auto"}},
        classes=[
            {"name": "helper", "positive": "CD3", "negative": ["CD8"], "score": 1},
            {"name": "killer", "positive": ["CD3", "CD8"], "score": 2},
            {"name": "other", "score": 0},
        ],
    )
    cells = {"label": range(5), "corrected_mean_CD3": [9, 9, 1, 1, 9]}
    cells["mean_x"] = [0, 7, 7, np.nan, np.nan]
    found = class_columns(sort_cells(cells, settings, {"mean_x": 3}), settings)
    assert needs_run(settings)
    assert found["positive_for_CD3"].tolist() == [True, True, False, False, True]
    assert found["positive_for_CD8"].tolist() == [False, True, True, None, None]
    assert found["class"].tolist() == ["helper", "killer", "other", "other", ""]
    assert found["class_score"].tolist() == pytest.approx([1, 2, 0, 0, np.nan], nan_ok=True)
    with pytest.raises(SettingsError, match="names the marker 'CD4'"):
        Settings(markers={"CD3": 5}, classes=[{"name": "a", "positive": "CD4"}])


def test_a_share_of_cells_that_could_not_be_classed_is_empty_and_flagged():
    classes = [rule("big", {"column": "area_px", "above": 5}), rule("small")]
    fields = [field("a", [9, 9, 9, 1], drug="x"), field("b", [np.nan] * 9 + [1], drug="x")]
    analysis = analysed(fields, pattern="(?P<drug>.)", classes=classes, group_by=["drug"])
    (summary,), (a, b) = analysis.summary(), analysis.experiment.replicates_table()[1]
    assert (summary["share_big"], a["share_big"], summary["flagged_images"]) == (0.75, 0.75, 1)
    row = analysis.annotate(*fields[1])[0]
    assert np.isnan([row["share_big"], row["share_small"], b["share_big"]]).all()
    assert row["flags"] == "unclassed"
    assert "9 of its 10 cells could not be classed for lack of area_px" in row["flag_reasons"]
