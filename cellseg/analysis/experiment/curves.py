"""Fit the four-parameter logistic curve to the response at each dose.

Given the EC50 and the slope, the curve is linear in its two ends. So the fit searches only those
two, needs no starting guess, and yields the profile from which the EC50's interval is read.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special, stats

from cellseg.analysis.experiment.comparisons import CONFIDENCE

_PARAMETERS = 4
LEAST_DOSES = _PARAMETERS + 1
_LOG_SLOPES = math.log(0.2), math.log(10)
_STEPS, _ZOOMS = 17, 3  # of the search for the slope
_PLACES = 65  # at which the EC50 is first tried
_TOLERANCE = 1e-5  # of its logarithm
_MOST_VARIANCE_RATIO = 25  # between the highest response and the lowest


@dataclass(frozen=True)
class Curve:
    """The columns of dose_curves.csv. If the data do not fix the curve, `note` says why."""

    ec50: float = math.nan
    ec50_low: float = math.nan
    ec50_high: float = math.nan
    hill_slope: float = math.nan
    baseline: float = math.nan
    plateau: float = math.nan
    note: str = ""

    def at(self, doses: ArrayLike) -> NDArray:
        share = _rise(_log(np.asarray(doses)), math.log(self.ec50), self.hill_slope)
        return self.baseline + (self.plateau - self.baseline) * share


def fit_curve(doses: ArrayLike, responses: ArrayLike) -> Curve:
    """Fit by weighted least squares, with one response for each replicate. A dose may be 0."""
    doses, responses = np.asarray(doses, np.float64), np.asarray(responses, np.float64)
    if (count := len(np.unique(doses))) < LEAST_DOSES:
        return _unfixed(f"it needs {LEAST_DOSES} doses, 0 included, and there are {count}")
    if np.ptp(responses) == 0:
        return _unfixed("the response does not change with the dose")
    places = np.linspace(np.log(doses[doses > 0].min()), np.log(doses.max()), _PLACES)
    # Without weights, which would be fitted to mere noise if the line is flat.
    plain, shaping = _Profile(doses, responses, np.ones(len(doses))), _PARAMETERS - 1
    least, freedom = plain.errors(places)[0].min(), len(responses) - _PARAMETERS
    gain = (plain.total - least) / shaping / (least / freedom)
    if gain <= stats.f.ppf(CONFIDENCE, shaping, freedom):
        return _unfixed("a curve fits no better than a flat line")

    weights = response_weights(doses, responses)
    profile = _Profile(doses, responses, weights)
    errors = profile.errors(places)[0]
    nearest = int(errors.argmin())
    around = places[max(nearest - 1, 0)], places[min(nearest + 1, _PLACES - 1)]
    best = optimize.minimize_scalar(profile.error, bounds=around, options={"xatol": _TOLERANCE})
    freedom -= int(np.ptp(weights) > 0)
    limit = best.fun * (1 + stats.f.ppf(CONFIDENCE, 1, freedom) / freedom)
    if errors[0] <= limit:
        return _unfixed("the EC50 may lie under the lowest dose; add lower ones")
    if errors[-1] <= limit:
        return _unfixed("the EC50 may lie over the highest dose; add higher ones")

    within = [best.x, *places[errors <= limit]]
    low, high = min(within), max(within)
    brackets = (places[places < low][-1], low), (high, places[places > high][0])
    low, high = (
        optimize.brentq(lambda place: profile.error(place) - limit, *ends, xtol=_TOLERANCE)
        for ends in brackets
    )
    slope = float(profile.errors(np.array([best.x]))[1][0])
    height, baseline = np.polyfit(
        _rise(_log(doses), best.x, slope), responses, 1, w=weights**0.5
    ).tolist()
    return Curve(
        math.exp(best.x), math.exp(low), math.exp(high), slope, baseline, baseline + height
    )


def response_weights(doses: NDArray, responses: NDArray) -> NDArray:
    """One over each response's variance, which is taken to change smoothly with its dose's mean.

    Bright wells vary more than dim ones. With equal weights, the many quiet wells of a control
    would make the interval too narrow. The trend is the likeliest, given the replicates' scatter.
    """
    _, members, counts = np.unique(doses, return_inverse=True, return_counts=True)
    means = np.bincount(members, responses) / counts
    squares = np.bincount(members, (responses - means[members]) ** 2)
    if np.count_nonzero(counts > 1) < LEAST_DOSES or not (np.ptp(means) and squares.any()):
        return np.ones(len(doses))
    heights, freedoms = (means - means.min()) / np.ptp(means), counts - 1

    def deviance(trend: float) -> float:
        scatter = np.log(squares @ np.exp(-trend * heights))
        return float(trend * freedoms @ heights + freedoms.sum() * scatter)

    most = math.log(_MOST_VARIANCE_RATIO)
    return np.exp(-optimize.minimize_scalar(deviance, bounds=(-most, most)).x * heights[members])


class _Profile:
    """The least sum of squared errors that a curve can have, for a given logarithm of the EC50."""

    def __init__(self, doses: NDArray, responses: NDArray, weights: NDArray) -> None:
        levels, members = np.unique(doses, return_inverse=True)
        centred = responses - np.average(responses, weights=weights)
        self._log_doses, self._weights = _log(levels), np.bincount(members, weights)
        self._sums = np.bincount(members, weights * centred)
        self.total = float(weights @ centred**2)

    def error(self, place: float) -> float:
        return float(self.errors(np.array([place]))[0][0])

    def errors(self, places: NDArray) -> tuple[NDArray, NDArray]:
        """Return the errors, and the slopes that give them."""
        rows = np.arange(len(places))
        middle, reach = np.full(len(places), np.mean(_LOG_SLOPES)), np.ptp(_LOG_SLOPES) / 2
        for _ in range(_ZOOMS):
            tried = np.clip(middle[:, None] + np.linspace(-reach, reach, _STEPS), *_LOG_SLOPES)
            rise = _rise(self._log_doses, places[:, None, None], np.exp(tried)[..., None])
            rise -= (rise @ self._weights / self._weights.sum())[..., None]
            explained = (rise @ self._sums) ** 2 / (rise**2 @ self._weights)
            best = explained.argmax(axis=1)
            middle, reach = tried[rows, best], 2 * reach / (_STEPS - 1)
        # Rounding must not leave an exact fit with an error of 0 or less.
        errors = np.maximum(self.total - explained[rows, best], 1e-12 * self.total)
        return errors, np.exp(middle)


def _rise(log_doses: NDArray, log_ec50: NDArray | float, slope: NDArray | float) -> NDArray:
    return special.expit(slope * (log_doses - log_ec50))


def _log(doses: NDArray) -> NDArray:
    with np.errstate(divide="ignore"):
        return np.log(doses)


def _unfixed(reason: str) -> Curve:
    return Curve(note=f"The data do not fix the curve: {reason}.")
