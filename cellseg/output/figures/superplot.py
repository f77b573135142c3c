"""SuperPlots (Lord et al. 2020): cells as small points, and replicates as large ones."""

import math
import textwrap
from collections import Counter, defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from cellseg.analysis.experiment.amounts import plain_heading
from cellseg.analysis.experiment.comparisons import PAIRED, WELCH
from cellseg.analysis.experiment.results import Experiment
from cellseg.columns import figure_title
from cellseg.core.wording import counted, printable
from cellseg.output.figures.style import (
    COLORS,
    GREY,
    MARKERS,
    Plot,
    name_response,
    panels,
    shortened,
    side_by_side,
)

_COLUMN_INCHES, _LEAST_INCHES, _MOST_INCHES = 0.62, 1.5, 12.0
_MOST_LABELS = 96
_ROOMY = 20  # conditions, up to which each has its n and p written beside it
_LETTERS_AN_INCH = 15
_SWARM, _SPREAD = 0.36, 0.2  # half the width of the cells, and of the replicates, in columns
_TAIL = 0.005  # of the cells, which may lie off the axis at each end
_NUDGE = 0.25
_GOLDEN = (math.sqrt(5) - 1) / 2
_TESTS = {WELCH: "Welch's t-test", PAIRED: "paired t-test"}


def superplot(experiment: Experiment, figure: str) -> Plot:
    values = [experiment.values(condition, figure) for condition in experiment.conditions]
    # Replicates that hold several conditions, as days do, keep their colour and their row.
    uses = Counter(name for own in values for name in own)
    shared = list(uses) if max(uses.values()) > 1 else []
    width = min(max(_COLUMN_INCHES * len(values), _LEAST_INCHES), _MOST_INCHES)
    drawing, (axes,) = panels(1, width, 2.3)
    shown = _draw_points(axes, experiment, figure, shared)
    _draw_means(axes, values)
    _name_conditions(axes, experiment, values, width)
    name_response([axes], figure)

    unit, counts = experiment.unit, sorted({len(own) for own in values})
    n = str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    words = [f"Large points: one for each {unit} (n = {n}). Bars: their mean ± SD."]
    if shown:
        cells = sum(each.measured.get(figure, 0) for each in experiment.replicates)
        part = f"{shown:,} of " * (shown < cells)
        words.append(f"Small points: {part}{counted(cells, 'cell')}.")
    if any(each.frames for each in experiment.replicates):
        words.append("The frames of each movie are pooled.")
    words.append(_write_p_values(axes, experiment, figure))
    legend = " ".join(filter(None, words))
    columns = [[own.get(name) for name in shared or own] for own in values]
    headings = list(experiment.labels.values())
    return Plot(drawing, figure_title(figure), legend, headings, side_by_side(columns))


def _draw_points(axes: Axes, experiment: Experiment, figure: str, shared: list[str]) -> int:
    """Return how many cells are drawn."""
    conditions = [[r for r in own if figure in r.means] for own in experiment.conditions.values()]
    is_colored = max(len(shared), *map(len, conditions)) <= len(COLORS)
    cells = np.concatenate([[], *(r.points.get(figure, ()) for own in conditions for r in own)])
    means = [each.means[figure] for own in conditions for each in own]
    tails = np.quantile(cells, [_TAIL, 1 - _TAIL]).tolist() if len(cells) > 1 / _TAIL else [*cells]
    low, high = min([*tails, *means]), max([*tails, *means])

    small, large = defaultdict(list), defaultdict(list)  # (x, y) by style
    for place, own in enumerate(conditions):
        styles = [shared.index(r.name) if shared else n for n, r in enumerate(own)]
        styles = styles if is_colored else [0] * len(own)
        offsets = np.linspace(-_SPREAD, _SPREAD, len(own) + 2)[1:-1] * min(len(own), 3) ** 0.5
        for each, style, offset in zip(own, styles, offsets, strict=True):
            large[style].append((place + offset, each.means[figure]))
        points = [each.points.get(figure, np.empty(0)) for each in own]
        y = np.concatenate([[], *points])
        owners = np.repeat(styles, list(map(len, points)))[is_in := (low <= y) & (y <= high)]
        y = y[is_in]
        if figure == "spot_count":  # equal counts would hide one another
            y = y + _NUDGE * (2 * (np.arange(len(y)) * math.sqrt(2) % 1) - 1)
        for style, x, height in zip(owners, place + _swarm(y), y, strict=True):
            small[style].append((x, height))

    size = 6 if len(conditions) <= _ROOMY else 3.5
    for style, places in small.items():
        color = COLORS[style] if is_colored else GREY
        axes.plot(*np.transpose(places), "o", ms=1.7, mew=0, alpha=0.45, color=color, zorder=1)
    handles = {}
    for style, places in sorted(large.items()):
        look = {"color": COLORS[style], "mec": "black", "mew": 0.6, "ms": size, "zorder": 4}
        line = Line2D(*np.transpose(places), ls="", marker=MARKERS[style], clip_on=False)
        line.set(**look)
        handles[style] = axes.add_line(line)
    if shared and is_colored:
        names = [shortened(shared[style]) for style in handles]
        title = printable(experiment.unit)
        axes.legend(handles.values(), names, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set_xlim(-0.6, len(conditions) - 0.4)
    return sum(map(len, small.values()))


def _swarm(values: NDArray) -> NDArray:
    """Offsets that fill the outline of a violin evenly, and are the same in every run."""
    if len(values) < 2:
        return np.zeros(len(values))
    ranks = np.argsort(np.argsort(values, kind="stable"))
    counts, edges = np.histogram(values, max(round(len(values) ** 0.5 / 1.5), 1))
    density = np.interp(values, (edges[:-1] + edges[1:]) / 2, counts) / counts.max()
    return _SWARM * density * (2 * (ranks * _GOLDEN % 1) - 1)


def _draw_means(axes: Axes, values: list[dict[str, float]]) -> None:
    several = {place: list(own.values()) for place, own in enumerate(values) if len(own) > 1}
    if not several:
        return
    x, means = np.array(list(several)), np.array([np.mean(own) for own in several.values()])
    sds = np.array([np.std(own, ddof=1) for own in several.values()])
    axes.hlines(means, x - _SWARM, x + _SWARM, "black", lw=1.2, zorder=3)
    axes.vlines(x, means - sds, means + sds, "black", lw=0.8, zorder=3)
    for ends in (means - sds, means + sds):
        axes.hlines(ends, x - _SPREAD / 2, x + _SPREAD / 2, "black", lw=0.8, zorder=3)


def _name_conditions(
    axes: Axes, experiment: Experiment, values: list[dict[str, float]], width: float
) -> None:
    labels = list(map(shortened, experiment.labels.values()))
    room = _LETTERS_AN_INCH * width / len(labels)
    if len(labels) > _ROOMY:
        step = math.ceil(len(labels) / _MOST_LABELS)
        axes.set_xticks(range(0, len(labels), step), labels[::step], rotation=90, size=6.5)
    elif max(len(word) for label in labels for word in label.replace(", ", " ").split(" ")) <= room:
        parts = (label.split(", ") for label in labels)
        lines = ("\n".join(textwrap.fill(part, int(room)) for part in own) for own in parts)
        texts = [f"{text}\nn = {len(own)}" for text, own in zip(lines, values, strict=True)]
        axes.set_xticks(range(len(labels)), texts)
    else:
        texts = [f"{label} (n = {len(own)})" for label, own in zip(labels, values, strict=True)]
        axes.set_xticks(range(len(labels)), texts, rotation=40, ha="right", rotation_mode="anchor")
    axes.set_xlabel(printable(", ".join(map(plain_heading, experiment.columns))))


def _write_p_values(axes: Axes, experiment: Experiment, figure: str) -> str:
    """Return what the legend says of them."""
    places = {condition: place for place, condition in enumerate(experiment.conditions)}
    found = {each: experiment.comparisons[each, figure] for each in experiment.controls}
    tested = {each: own for each, own in found.items() if own.test}
    if not tested or len(places) > _ROOMY:
        return ""
    for condition, own in tested.items():
        text = "p < 0.001" if own.p_holm < 0.001 else f"p = {own.p_holm:#.2g}"
        axes.text(
            places[condition], 1.02, text, transform=axes.get_xaxis_transform(), ha="center", size=7
        )
    controls = {experiment.controls[each] for each in tested}
    control = next(iter(controls))
    against = f"“{experiment.labels[control]}”" if control and len(controls) == 1 else "its control"
    tests = " or ".join(sorted({_TESTS[own.test] for own in tested.values()}))
    return f"p: {tests} against {against}{' with Holm correction' * (len(tested) > 1)}."
