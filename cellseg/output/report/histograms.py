"""The distributions that the report charts."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellseg.analysis.classes import Cuts, conditions, limits, quantity_of
from cellseg.analysis.tables import column_kinds
from cellseg.columns import KEY_FIGURES
from cellseg.output.report.tables import read_chunks
from cellseg.settings import Settings

_FEWEST_BINS, _MOST_BINS = 10, 40
_MOST_CHARTS, _MOST_CELLS = 16, 50_000
_TAIL = 0.002
# Values that mostly span more than this factor get a log axis.
_WIDE_RANGE = 8


def cell_histograms(path: Path, count: int, settings: Settings, cuts: Cuts) -> dict[str, Any]:
    """Chart what markers and classes test, then size, shape and intensity, stacked by class.

    The table at `path` has `count` cells.
    """
    kinds = column_kinds(path)
    tested = [c for c in conditions(settings) if all(name in kinds for name in c.columns)]
    shown = [name for name in kinds if name.startswith(KEY_FIGURES) and kinds[name] != "text"]
    shown += [name for name in ("eccentricity", "elevation_deg", "confidence") if name in kinds]
    numeric = list(dict.fromkeys([*shown, *(name for c in tested for name in c.columns)]))
    if not numeric:
        return {"charts": [], "sampled": 0}

    class_names = [cell_class.name for cell_class in settings.classes] if "class" in kinds else []
    codes = {name: code for code, name in enumerate(class_names)}
    stride, sample = max(math.ceil(count / _MOST_CELLS), 1), []
    for chunk in read_chunks(path, [*numeric, *(["class"] if codes else [])], stride):
        chunk["class"] = chunk["class"].map(codes).fillna(len(codes)) if codes else 0
        sample.append(chunk[["class", *numeric]].to_numpy(float))
    classes, *values = np.concatenate(sample).T
    cells = dict(zip(numeric, values, strict=True))
    for counted, metric in (
        ("area_px", "area_um2"),
        ("body_area_px", "body_area_um2"),
        ("volume_voxels", "volume_um3"),
    ):
        if metric in cells:
            # Micrometres are charted only if no cell with that size lacks them.
            lacking = np.isnan(cells[metric]) & ~np.isnan(cells[counted])
            shown.remove(metric if lacking.any() else counted)

    quantities = {c.quantity: quantity_of(cells, c) for c in tested}
    fullest = sorted(shown, key=lambda name: np.isnan(cells[name]).sum())[:_MOST_CHARTS]
    quantities |= {name: cells[name] for name in shown if name in fullest}
    charts = []
    for name, quantity in quantities.items():
        lines = {cut for c in tested if c.quantity == name for cut in limits(c, cuts)}
        marks = sorted(cut for cut in lines if cut is not None and np.isfinite(cut))
        if quantity is not None and (chart := histogram(name, quantity, classes, marks)):
            markers = [marker for marker, gate in settings.gates.items() if gate.quantity == name]
            charts.append(chart | {"markers": markers})
    return {"charts": charts, "sampled": len(classes) if stride > 1 else 0}


def histogram(
    name: str, values: NDArray, classes: NDArray | None = None, cuts: list[float] | None = None
) -> dict[str, Any] | None:
    """Count values per bin and class. The end bins also hold the rare values beyond them."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        return None
    tails = np.quantile(finite, [_TAIL, 1 - _TAIL], method="nearest")
    low, high = min([tails[0], *(cuts or [])]), max([tails[1], *(cuts or [])])
    whole = bool((finite == np.rint(finite)).all())
    usual_low, usual_high = np.quantile(finite, [0.1, 0.9])
    countable = whole and usual_low < _MOST_BINS / 2  # log bins would fall between whole numbers
    # A marker that few cells have would squeeze all the others into the first bin.
    bulk = float(np.quantile(np.abs(finite), 0.25))
    is_skewed = high > _WIDE_RANGE * max(float(np.median(np.abs(finite))), 1e-30)
    is_wide = (low > 0 and usual_high > _WIDE_RANGE * usual_low) or is_skewed
    logarithmic = bool(is_wide and not countable and bulk > 0)
    linear = bulk if logarithmic and low < bulk / _WIDE_RANGE**2 else 0
    count = int(np.clip(2 * np.sqrt(len(finite)), _FEWEST_BINS, _MOST_BINS))
    if linear:
        edges = linear * np.sinh(
            np.linspace(np.arcsinh(low / linear), np.arcsinh(high / linear), count + 1)
        )
    elif logarithmic:
        edges = np.geomspace(low, high, count + 1)
    elif whole or low == high:
        width = np.ceil((high - low + 1) / count)
        start = np.floor(low if high > low else low - 2)
        edges = np.arange(start, max(high, start + 4) + width + 0.5, width) - 0.5
    else:
        edges = np.linspace(low, high, count + 1)
    known = ~np.isnan(values)
    bins = np.searchsorted(edges[1:-1], values[known])
    codes = np.zeros(len(bins)) if classes is None else classes[known]
    counts = [
        np.bincount(bins[codes == code], minlength=len(edges) - 1).tolist()
        for code in range(int(codes.max()) + 1)
    ]
    return {
        "name": name,
        "edges": edges.tolist(),
        "counts": counts,
        "log": logarithmic,
        "linear": linear,
        "whole": whole,
        "cuts": cuts or [],
        "median": float(np.median(finite)),
    }
