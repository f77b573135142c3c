"""Compare the replicates of a condition with those of its control."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

LEAST_REPLICATES = 3
CONFIDENCE = 0.95
WELCH, PAIRED = "Welch", "paired"
_ROUNDING = 1e-12  # a spread under this share of the values is that of floating point


@dataclass
class Comparison:
    """The columns of comparisons.csv."""

    test: str = ""
    n: int = 0
    control_n: int = 0
    mean: float = math.nan
    control_mean: float = math.nan
    difference: float = math.nan
    difference_low: float = math.nan
    difference_high: float = math.nan
    ratio: float = math.nan
    ratio_low: float = math.nan
    ratio_high: float = math.nan
    p: float = math.nan
    p_holm: float = math.nan
    z_prime: float = math.nan
    note: str = ""

    def remark(self, text: str) -> None:
        self.note = f"{self.note} {text}".lstrip()


def compare(treated: Mapping[str, float], control: Mapping[str, float]) -> Comparison:
    """Compare the values of two sets of replicates. Those of one name, as of a day, are a pair."""
    shared = [name for name in treated if name in control]
    fewest = min(len(treated), len(control))
    is_paired = bool(shared) and len(shared) >= min(LEAST_REPLICATES, fewest)
    is_paired = is_paired and 2 * len(shared) > fewest
    x, y = (
        np.array([side[name] for name in (shared if is_paired else side)], np.float64)
        for side in (treated, control)
    )
    found = Comparison(n=len(x), control_n=len(y))
    if is_paired and (alone := len(treated) + len(control) - 2 * len(shared)):
        found.remark(f"Left out for lack of a partner: {alone}.")
    elif shared and not is_paired:
        found.remark("Not paired: too few replicates hold both conditions.")
    found.mean, found.control_mean = (float(v.mean()) if len(v) else math.nan for v in (x, y))
    found.difference = found.mean - found.control_mean
    if found.control_mean > 0:
        found.ratio = found.mean / found.control_mean
    elif len(y):
        found.remark("No ratio: the control's mean is not above 0.")

    if min(len(x), len(y)) < LEAST_REPLICATES:
        found.remark(
            f"No p and no interval: they need {LEAST_REPLICATES} replicates on each side, and "
            f"there are {len(x)} and {len(y)}."
        )
    elif _spread(x, y, is_paired) <= _ROUNDING * np.abs([*x, *y]).max():
        found.remark("No p and no interval: the replicates do not vary.")
    else:
        _test(found, x, y, is_paired)
    return found


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) step-down adjustment. NaN stands for a test that was not made."""
    p = np.array(p_values, np.float64)
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    p[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return p.tolist()


def z_prime(positive: Sequence[float], negative: Sequence[float]) -> float:
    """The Z' factor of Zhang et al. (1999): 1 is ideal, and under 0 the controls overlap."""
    if min(len(positive), len(negative)) < LEAST_REPLICATES:
        return math.nan
    gap = abs(np.mean(positive) - np.mean(negative))
    spread = np.std(positive, ddof=1) + np.std(negative, ddof=1)
    return float(1 - 3 * spread / gap) if gap else math.nan


def _spread(x: NDArray, y: NDArray, is_paired: bool) -> float:
    return float(np.ptp(x - y) if is_paired else max(np.ptp(x), np.ptp(y)))


def _test(found: Comparison, x: NDArray, y: NDArray, is_paired: bool) -> None:
    with warnings.catch_warnings():
        # One side may well be constant, as a control's share of 0 is.
        warnings.filterwarnings("ignore", "Precision loss", RuntimeWarning)
        result = stats.ttest_rel(x, y) if is_paired else stats.ttest_ind(x, y, equal_var=False)
    found.test, found.p = PAIRED if is_paired else WELCH, float(result.pvalue)
    found.difference_low, found.difference_high = map(float, result.confidence_interval(CONFIDENCE))
    if math.isfinite(found.ratio):
        found.ratio_low, found.ratio_high = _fieller(x, y, is_paired)
        if math.isnan(found.ratio_low):
            found.remark("The ratio has no interval: the control's mean may be 0.")


def _fieller(x: NDArray, y: NDArray, is_paired: bool) -> tuple[float, float]:
    """The ratios r for which the mean of x - r y may be 0 (Fieller 1954).

    Without pairs, the degrees of freedom are Satterthwaite's at the estimated ratio.
    """
    a, b = x.mean(), y.mean()
    var_a, var_b = x.var(ddof=1) / len(x), y.var(ddof=1) / len(y)
    covariance = np.cov(x, y)[0, 1] / len(x) if is_paired else 0.0
    scaled = (a / b) ** 2 * var_b
    freedom = len(y) - 1
    if not is_paired and var_a + scaled > 0:
        freedom = (var_a + scaled) ** 2 / (var_a**2 / (len(x) - 1) + scaled**2 / (len(y) - 1))
    t_squared = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) ** 2
    square, middle = b**2 - t_squared * var_b, a * b - t_squared * covariance
    if square <= 0:
        return math.nan, math.nan
    root = math.sqrt(max(middle**2 - square * (a**2 - t_squared * var_a), 0))
    return float((middle - root) / square), float((middle + root) / square)
