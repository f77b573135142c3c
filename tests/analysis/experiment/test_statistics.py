import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.experiments import chance_comparisons
from cellseg.analysis.experiment.amounts import in_one_unit
from cellseg.analysis.experiment.comparisons import compare, holm, z_prime
from cellseg.analysis.experiment.curves import fit_curve, response_weights
from tests.experiments import from_sheet

X, Y = np.array([12.1, 15.3, 13.2, 17.0]), np.array([9.8, 11.4, 10.1, 11.9])
DOSES = np.repeat([0, 0.01, 0.1, 0.3, 1, 3, 10, 100], 3)


def named(values, start=0):
    return {str(name): value for name, value in enumerate(values, start)}


def logistic(doses, baseline, plateau, ec50, slope):
    return baseline + (plateau - baseline) * doses**slope / (doses**slope + ec50**slope)


def test_welchs_test_is_that_of_the_formula():
    found = compare(named(X), named(Y[:3], 10))
    a, b = X.var(ddof=1) / 4, Y[:3].var(ddof=1) / 3
    t = stats.t((a + b) ** 2 / (a**2 / 3 + b**2 / 2), scale=np.sqrt(a + b))
    assert (found.test, found.n, found.control_n, found.note) == ("Welch", 4, 3, "")
    assert found.p == pytest.approx(2 * t.sf(X.mean() - Y[:3].mean()))
    assert found.difference_high - found.difference == pytest.approx(t.ppf(0.975))
    assert found.ratio_low < found.ratio == X.mean() / Y[:3].mean() < found.ratio_high


def test_the_ends_of_a_ratios_interval_are_just_significant():
    found = compare(named([*X, 99]), named(Y))
    assert (found.test, found.n, found.note) == ("paired", 4, "Left out for lack of a partner: 1.")
    for end in (found.ratio_low, found.ratio_high):
        assert stats.ttest_rel(X, end * Y).pvalue == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("x", "y", "empty", "why"),
    [
        (X, Y[:2], "p", "need 3 replicates on each side, and there are 4 and 2"),
        ([], Y, "difference", "there are 0 and 4"),
        ([2, 2, 2], [1, 1, 1], "p", "do not vary"),
        (X, [0, 0, 0], "ratio", "not above 0"),
        (X, [-1, 0.5, 1], "ratio_low", "may be 0"),
    ],
)
def test_what_cannot_be_said_is_empty_with_a_reason(x, y, empty, why):
    found = compare(named(x), named(y, 10))
    assert np.isnan(getattr(found, empty))
    assert why in found.note


def test_holm_and_z_prime_on_known_values():
    adjusted = holm([0.01, 0.04, np.nan, 0.03, 0.005])
    assert adjusted == pytest.approx([0.03, 0.06, np.nan, 0.06, 0.02], nan_ok=True)
    assert z_prime([99, 100, 101], [8, 10, 12]) == pytest.approx(0.9)
    assert np.isnan(z_prime([99, 100], [8, 10, 12]))


def test_wells_that_differ_by_chance_alone_give_five_percent():
    found = chance_comparisons(wells=6, by_day=False, plates=3)
    assert len(found) > 500
    assert 0.025 < np.mean([each.p < 0.05 for each in found]) < 0.075


@pytest.mark.parametrize("truth", [(10, 50, 0.8, 1.3), (1e6, 2e5, 2.0, 0.9)])
def test_the_curve_and_its_interval_are_those_of_a_general_optimiser(truth):
    noise = np.random.default_rng(0).normal(0, 0.03 * abs(truth[1] - truth[0]), len(DOSES))
    responses = logistic(DOSES, *truth) + noise
    curve = fit_curve(DOSES, responses)
    sigma = response_weights(DOSES, responses) ** -0.5
    best = optimize.curve_fit(logistic, DOSES, responses, truth, sigma)[0]
    assert [curve.baseline, curve.plateau, curve.ec50, curve.hill_slope] == pytest.approx(
        best, 5e-3
    )
    least = np.sum(((curve.at(DOSES) - responses) / sigma) ** 2)
    for end in (curve.ec50_low, curve.ec50_high):

        def fixed(doses, baseline, plateau, slope, end=end):
            return logistic(doses, baseline, plateau, end, slope)

        others = optimize.curve_fit(fixed, DOSES, responses, best[[0, 1, 3]], sigma)[0]
        excess = np.sum(((fixed(DOSES, *others) - responses) / sigma) ** 2) / least - 1
        assert stats.f.sf(excess * 19, 1, 19) == pytest.approx(0.05, abs=0.002)
    assert fit_curve(DOSES, logistic(DOSES, *truth)).ec50 == pytest.approx(truth[2], rel=2e-3)


def test_many_quiet_control_wells_do_not_narrow_the_interval():
    doses, rng = np.append(DOSES, np.zeros(30)), np.random.default_rng(0)
    plates = logistic(doses, 10, 40, 1, 1) * rng.normal(1, 0.05, (100, len(doses)))
    curves = [fit_curve(doses, responses) for responses in plates]
    assert sum(curve.ec50_low < 1 < curve.ec50_high for curve in curves) >= 90


@pytest.mark.parametrize(
    ("doses", "ec50", "plateau", "why"),
    [
        (DOSES, 1, 10, "flat line"),
        (DOSES, 1000, 500, "over the highest"),
        (DOSES, 1e-4, 50, "under the lowest"),
        (DOSES[:12], 0.1, 50, "needs 5 doses"),
    ],
)
def test_data_that_do_not_fix_the_curve_give_a_word_and_no_number(doses, ec50, plateau, why):
    noise = np.random.default_rng(1).normal(size=len(doses))
    curve = fit_curve(doses, logistic(doses, 10, plateau, ec50, 1) + noise)
    assert why in curve.note
    assert np.isnan(curve.ec50)


@pytest.mark.parametrize(
    ("texts", "heading", "expected"),
    [
        (
            ["0", "100 nM", "1 uM", "0,5\N{GREEK SMALL LETTER MU}M"],
            "dose",
            ([0, 0.1, 1, 0.5], "µM"),
        ),
        (["", "1e-1", "2", "3 ug/mL"], "dose_ng_ml", ([0, 0.1, 2, 3000], "ng/ml")),
        (["2", ".5"], "Conc (U/ml)", ([2, 0.5], "U/ml")),
        (["30 min", "1h", "2 hours"], "time", ([0.5, 1, 2], "h")),
    ],
)
def test_amounts_come_in_one_unit(texts, heading, expected):
    assert in_one_unit(texts, heading) == expected


@pytest.mark.parametrize("texts", [["1 µM", "2 ng/ml"], ["1 µM", "2"], ["1,000", "2"]])
def test_amounts_that_could_be_misread_are_refused(texts):
    with pytest.raises(ValueError, match=r"one unit|thousands"):
        in_one_unit(texts, "dose")


def test_each_drug_gets_a_curve_that_starts_at_the_control(tmp_path):
    rows = [("DMSO", "", 10 + n / 9) for n in range(3)] + [("a", "high", 1)]
    for drug, ec50 in (("a", 0.5), ("b", 4)):
        rows += [(drug, f"{x:g} µM", logistic(x, 10, 50, ec50, 1)) for x in DOSES[3:]]
    analysis = from_sheet(tmp_path, "drug,Concentration", rows, control="DMSO")
    found = [row for row in analysis.experiment.curves_table()[1] if row["figure"] == "area_px"]
    assert [(row["drug"], row["n"], row["unit"]) for row in found] == [(d, 24, "µM") for d in "ab"]
    assert [row["ec50"] for row in found] == pytest.approx([0.5, 4], rel=0.02)
    assert "no amount, and in no dose curve: high." in analysis.notes()[-1]
