"""Sort cells by the markers and into the classes that the settings name."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellseg.settings import Settings
from cellseg.settings.analysis import MARKER_PREFIX, Condition

Cuts = Mapping[str, float | None]

# Otsu's method scores 0.64 on one bell curve and 0.75 on evenly spread values.
CLEAR_SEPARATION = 0.75
SCORE = "class_score"
_FEW_UNDECIDED = 0.05  # of an image's cells
_TAIL_PERCENT = 0.2
_KNEE = 5  # times the typical negative value


class Cut(NamedTuple):
    value: float
    separation: float  # the share of the variance that lies between the two sides


class Verdict(NamedTuple):
    """For each cell. One that lacks a value may be in neither."""

    holds: NDArray[np.bool_]
    fails: NDArray[np.bool_]


def conditions(settings: Settings) -> Iterator[Condition]:
    yield from settings.gates.values()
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
    """Return each cell's class name, "" for none; or None if the settings name no classes."""
    return class_columns(sort_cells(cells, settings, cuts), settings).get("class")


def group_names(settings: Settings) -> list[str]:
    """What cells are counted by: each class, and each marker."""
    return [each.name for each in settings.classes] + [MARKER_PREFIX + n for n in settings.markers]


def sort_cells(cells: Mapping[str, NDArray], settings: Settings, cuts: Cuts) -> dict[str, Verdict]:
    """Say which cells belong to each of `group_names`.

    A cell takes the first class whose conditions all hold. If a missing value leaves one
    undecided, the cell must not slip through to a later class.
    """
    count = len(cells.get("label", ()))
    markers = {name: _test(cells, count, gate, cuts) for name, gate in settings.gates.items()}
    found = {}
    waiting, taken = np.ones(count, bool), np.zeros(count, bool)
    for cell_class in settings.classes:
        tests = [_test(cells, count, condition, cuts) for condition in cell_class.when]
        tests += [markers[name] for name in cell_class.positive]
        tests += [Verdict(*markers[name][::-1]) for name in cell_class.negative]
        holds, fails = _all_of(tests, count)
        found[cell_class.name] = Verdict(waiting & holds, taken | fails)
        waiting, taken = waiting & fails, taken | holds
    return found | {MARKER_PREFIX + name: verdict for name, verdict in markers.items()}


def class_columns(verdicts: Mapping[str, Verdict], settings: Settings) -> dict[str, NDArray]:
    """The columns of cells.csv: a yes or no for each marker, the class and its score."""
    columns = {}
    for name in (MARKER_PREFIX + marker for marker in settings.markers):
        holds, fails = verdicts[name]
        columns[name] = np.array([None, False, True])[fails + 2 * holds]
    if classes := settings.classes:
        places = sum(n * verdicts[each.name].holds for n, each in enumerate(classes, 1))
        columns["class"] = np.array(["", *(each.name for each in classes)], object)[places]
        if classes[0].score is not None:
            columns[SCORE] = np.array([np.nan, *(each.score for each in classes)])[places]
    return columns


def why_undecided(
    verdicts: Mapping[str, Verdict], cells: Mapping[str, NDArray], settings: Settings
) -> str:
    """Empty unless more than a few of an image's cells lack a value that a rule needs."""
    undecided = np.any([~(holds | fails) for holds, fails in verdicts.values()], axis=0)
    if undecided.sum() <= _FEW_UNDECIDED * undecided.size:
        return ""
    unknown = dict.fromkeys(
        rule.quantity
        for rule in conditions(settings)
        if (values := quantity_of(cells, rule)) is None or np.isnan(values[undecided]).any()
    )
    return (
        f"{undecided.sum():,} of its {undecided.size:,} cells could not be classed for lack of "
        f"{' or '.join(unknown) or 'an automatic cut-off'}, so its shares are too low or empty."
    )


def mean_score(
    cells: Mapping[str, NDArray], rows: NDArray | slice = slice(None)
) -> dict[str, float]:
    if SCORE not in cells:
        return {}
    known = cells[SCORE][rows][~np.isnan(cells[SCORE][rows])]
    return {f"average_{SCORE}": float(known.mean()) if len(known) else np.nan}


def tally(verdicts: Mapping[str, Verdict], rows: NDArray | slice = slice(None)) -> dict[str, float]:
    """The count and the share of each group. A share is unknown if most cells are undecided."""
    figures: dict[str, float] = {}
    for name, (holds, fails) in verdicts.items():
        found, count = int(np.count_nonzero(holds[rows])), len(holds[rows])
        is_known = 2 * (found + np.count_nonzero(fails[rows])) >= count > 0
        figures |= {f"cells_{name}": found, f"share_{name}": found / count if is_known else np.nan}
    return figures


def _test(cells: Mapping[str, NDArray], count: int, condition: Condition, cuts: Cuts) -> Verdict:
    values = quantity_of(cells, condition)
    values = np.full(count, np.nan) if values is None else values
    above, below = limits(condition, cuts)
    sides = [] if above is None else [Verdict(values > above, values <= above)]
    sides += [] if below is None else [Verdict(values <= below, values > below)]
    return _all_of(sides, count)


def _all_of(verdicts: list[Verdict], count: int) -> Verdict:
    holds, fails = np.ones(count, bool), np.zeros(count, bool)
    for verdict in verdicts:
        holds, fails = holds & verdict.holds, fails | verdict.fails
    return Verdict(holds, fails)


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
