"""Sort cells into the classes that the settings name."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellseg.settings import Settings
from cellseg.settings.analysis import Condition

Cuts = Mapping[str, float | None]

# Otsu's method scores 0.64 on one bell curve and 0.75 on evenly spread values.
CLEAR_SEPARATION = 0.75
_TAIL_PERCENT = 0.2
_KNEE = 5  # times the typical negative value


class Cut(NamedTuple):
    value: float
    separation: float  # the share of the variance that lies between the two sides


def conditions(settings: Settings) -> Iterator[Condition]:
    for cell_class in settings.classes:
        yield from cell_class.when


def is_automatic(condition: Condition) -> bool:
    return "auto" in (condition.above, condition.below)


def needs_run(settings: Settings) -> bool:
    """Say whether a cell's class depends on the other images of the run."""
    return any(map(is_automatic, conditions(settings)))


def quantity_of(cells: Mapping[str, NDArray], condition: Condition) -> NDArray[np.float64] | None:
    """Return what a condition tests, or None if the table lacks a column for it."""
    if any(name not in cells for name in condition.columns):
        return None
    values = np.asarray(cells[condition.column], np.float64)
    if condition.divided_by is None:
        return values
    # A corrected intensity at or below 0 is no signal; it must not turn the ratio's sign.
    with np.errstate(divide="ignore", invalid="ignore"):
        return values / (np.maximum(cells[condition.divided_by], 0) + 0.0)


def limits(condition: Condition, cuts: Cuts) -> tuple[float | None, float | None]:
    """Return `above` and `below` as numbers; NaN is an automatic cut that could not be set."""
    cut = cuts.get(condition.quantity)
    automatic = np.nan if cut is None else cut
    above, below = condition.above, condition.below
    return automatic if above == "auto" else above, automatic if below == "auto" else below


def classify(cells: Mapping[str, NDArray], settings: Settings, cuts: Cuts) -> NDArray | None:
    """Return each cell's class name, or None if the settings name no classes.

    A cell takes the first class whose conditions all hold. It gets "" if there is none, or if a
    missing value leaves one undecided: it must not slip through to a later class.
    """
    if not settings.classes:
        return None
    count = len(cells.get("label", ()))
    names = np.full(count, "", object)
    waiting = np.ones(count, bool)
    for cell_class in settings.classes:
        holds, fails = np.ones(count, bool), np.zeros(count, bool)
        for condition in cell_class.when:
            values = quantity_of(cells, condition)
            values = np.full(count, np.nan) if values is None else values
            above, below = limits(condition, cuts)
            if above is not None:
                holds &= values > above
                fails |= values <= above
            if below is not None:
                holds &= values <= below
                fails |= values > below
        names[waiting & holds] = cell_class.name
        waiting &= fails
    return names


def find_cut(values: NDArray, is_ratio: bool = False) -> Cut | None:
    """Split values by Otsu's method, with their large end drawn in unless that parts them badly."""
    values = np.sort(values[~np.isnan(values)])
    finite = _without_tails(values[np.isfinite(values)])
    linear = _otsu(finite) if len(finite) and finite[0] < finite[-1] else None
    if is_ratio and len(values):
        values = _without_tails(values)
        if values[0] <= 0 or values[-1] == np.inf:
            # One stain is absent from some cells. As an angle, a ratio can be 0 or infinite.
            return _clearer(linear, np.arctan(np.maximum(values, -1)), np.tan)
    if linear is None or finite[0] == 0:
        return linear
    if finite[0] > 0:
        return _clearer(linear, np.log(finite), np.exp)
    # Unstained cells scatter around 0: linear within that noise, and logarithmic beyond it.
    knee = -_KNEE * np.median(finite[finite < 0])
    return _clearer(linear, np.arcsinh(finite / knee), lambda cut: knee * np.sinh(cut))


def _without_tails(ordered: NDArray) -> NDArray:
    """A few wild values must not become a class of their own."""
    tail = int(len(ordered) * _TAIL_PERCENT / 100)
    return np.clip(ordered, ordered[tail], ordered[-1 - tail]) if tail else ordered


def _clearer(linear: Cut | None, scaled: NDArray, unscale: Callable[[float], float]) -> Cut | None:
    if scaled[0] == scaled[-1]:
        return linear
    cut = _otsu(scaled)
    if linear and cut.separation <= min(linear.separation, CLEAR_SEPARATION):
        return linear
    return cut._replace(value=float(unscale(cut.value)))


def _otsu(ordered: NDArray) -> Cut:
    lower = np.arange(1, len(ordered))
    sums = np.cumsum(ordered - ordered.mean())[:-1]
    between = sums**2 / (lower * (len(ordered) - lower)) * (np.diff(ordered) > 0)
    best = int(between.argmax())
    return Cut(float(ordered[best : best + 2].mean()), float(between[best] / ordered.var()))
