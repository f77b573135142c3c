"""A figure against the dose, or against time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN

from cellseg.analysis.experiment.curves import Curve
from cellseg.analysis.experiment.design import labels_of
from cellseg.analysis.experiment.results import Experiment, Series
from cellseg.columns import figure_title
from cellseg.core.wording import printable
from cellseg.output.figures.style import (
    COLORS,
    MARKERS,
    MOST_PANELS,
    Plot,
    name_response,
    panels,
    plain,
    shortened,
    side_by_side,
)

_WIDTH, _HEIGHT, _LEGEND_INCHES = 2.7, 2.1, 3.4
_ZERO_GAP = 8  # a dose of 0 is drawn this many times under the lowest
_MOST_DECADES = 7  # that are labelled
_MOST_MARKED = 16  # time points, up to which each replicate is drawn
_TIME_UNITS = (("h", 3600), ("min", 60), ("s", 1))


class Course(NamedTuple):
    name: str
    unit: str
    points: dict[float, list[float]]  # the replicates' values at each dose or time


def dose_plot(experiment: Experiment, figure: str) -> Plot | None:
    series = [each for each in experiment.dose_series if experiment.points(each, figure)]
    if not (courses := _courses(experiment, series, figure)):
        return None
    curves = {
        course.name: experiment.curves[each.name, figure]
        for course, each in zip(courses, series, strict=True)
    }
    groups = _in_panels(courses)
    drawing, all_axes = panels(len(groups), _WIDTH, _HEIGHT, _LEGEND_INCHES)
    for axes, group in zip(all_axes, groups, strict=True):
        doses = [dose for course in group for dose in course.points]
        lowest, highest = min(filter(None, doses), default=1.0), max(doses) or 1.0
        handles, names = [], []
        for style, course in enumerate(group):
            x = [dose or lowest / _ZERO_GAP for dose, own in course.points.items() for _ in own]
            handles.append(_draw_replicates(axes, x, course, style))
            names.append(_with_ec50(course, curve := curves[course.name]))
            if not curve.note:
                smooth = np.geomspace(lowest / 2, highest * 1.3, 120)
                axes.plot(smooth, curve.at(smooth), color=COLORS[style])
        _dose_axis(axes, lowest, highest, has_zero=0 in doses)
        _finish(axes, _named("Dose", group[0].unit), handles, names)
    legend = (
        f"Points: one for each {experiment.unit} (n = {_counts(courses)} at each dose). Curves: "
        "four-parameter logistic fits, with the EC50's 95% confidence interval in brackets."
    ) + _left_out(courses, groups)
    name_response(all_axes, figure)
    return Plot(drawing, f"{figure_title(figure)} by dose", legend, *_table("Dose", courses))


def time_plot(experiment: Experiment, figure: str) -> Plot | None:
    series = [each for each in experiment.time_series if experiment.points(each, figure)]
    if not (courses := _courses(experiment, series, figure) or _movies(experiment, figure)):
        return None
    groups = _in_panels(courses)
    drawing, all_axes = panels(len(groups), _WIDTH, _HEIGHT, _LEGEND_INCHES)
    for axes, group in zip(all_axes, groups, strict=True):
        handles = []
        for style, course in enumerate(group):
            times, values = list(course.points), course.points.values()
            means = np.array([np.mean(own) for own in values])
            sds = np.array([np.std(own, ddof=1) if len(own) > 1 else np.nan for own in values])
            axes.fill_between(times, means - sds, means + sds, color=COLORS[style], alpha=0.2, lw=0)
            (handle,) = axes.plot(times, means, color=COLORS[style])
            if len(times) <= _MOST_MARKED:
                x = [time for time, own in course.points.items() for _ in own]
                handle = _draw_replicates(axes, x, course, style)
            handles.append(handle)
        names = [f"{shortened(course.name)} (n = {_counts([course])})" for course in group]
        _finish(axes, _named("Time", group[0].unit), handles, names)
    legend = f"Lines and bands: mean ± SD, with each {experiment.unit} as one replicate."
    legend += _left_out(courses, groups)
    name_response(all_axes, figure)
    return Plot(drawing, f"{figure_title(figure)} over time", legend, *_table("Time", courses))


def _courses(experiment: Experiment, series: Sequence[Series], figure: str) -> list[Course]:
    labels, courses = labels_of(each.name for each in series), []
    for each in series:
        points = defaultdict(list)
        for amount, value in sorted(experiment.points(each, figure), key=lambda point: point[0]):
            points[amount].append(value)
        courses.append(Course(labels[each.name] if each.name else "all", each.unit, points))
    return courses


def _movies(experiment: Experiment, figure: str) -> list[Course]:
    """Each condition's frames. Those of its replicates meet where they are at about one time."""
    seconds = [seconds for each in experiment.replicates for _, seconds, _ in each.frames]
    is_timed = bool(seconds) and not np.isnan(seconds).any()
    # The largest unit of which the movies last at least three.
    suitable = (each for each in _TIME_UNITS if max(seconds) >= 3 * each[1])
    unit, size = next(suitable, _TIME_UNITS[-1]) if is_timed else ("frames", 1)
    courses = []
    for condition, replicates in experiment.conditions.items():
        movies = [
            [(s / size if is_timed else n, own[figure]) for n, s, own in r.frames if figure in own]
            for r in replicates
        ]
        if points := dict(_at_common_times([movie for movie in movies if movie])):
            courses.append(Course(experiment.labels[condition], unit, points))
    return courses


def _at_common_times(movies: list[list[tuple[float, float]]]) -> Iterator[tuple[float, list]]:
    """Frames less than half the shortest interval apart meet, so no movie counts twice."""
    steps = [step for movie in movies for step in np.diff(sorted(time for time, _ in movie))]
    frames, start = sorted(frame for movie in movies for frame in movie), 0
    reach = min(steps, default=0) / 2
    for end in range(1, len(frames) + 1):
        if end == len(frames) or frames[end][0] - frames[start][0] > reach:
            times, values = zip(*frames[start:end], strict=True)
            yield float(np.mean(times)), list(values)
            start = end


def _in_panels(courses: Sequence[Course]) -> list[list[Course]]:
    """A panel has one unit, and a colour for each course."""
    groups = []
    for unit in dict.fromkeys(course.unit for course in courses):
        own = [course for course in courses if course.unit == unit]
        groups += [own[start : start + len(COLORS)] for start in range(0, len(own), len(COLORS))]
    return groups[:MOST_PANELS]


def _left_out(courses: Sequence[Course], groups: list[list[Course]]) -> str:
    shown = sum(map(len, groups))
    return f" The first {shown} of {len(courses):,} are drawn." * (shown < len(courses))


def _draw_replicates(axes: Axes, x: list[float], course: Course, style: int) -> Line2D:
    y = [value for own in course.points.values() for value in own]
    return axes.plot(x, y, MARKERS[style], color=COLORS[style], ms=4, mec="white", mew=0.4)[0]


def _with_ec50(course: Course, curve: Curve) -> str:
    start = "" if course.name == "all" else f"{shortened(course.name)}: "
    if curve.note:
        return f"{start}the data do not fix an EC50"
    ec50 = f"{plain(curve.ec50)} {printable(course.unit)}".rstrip()
    return f"{start}EC50 {ec50} [{plain(curve.ec50_low)}, {plain(curve.ec50_high)}]"


def _dose_axis(axes: Axes, lowest: float, highest: float, has_zero: bool) -> None:
    """Logarithmic, with 0 beyond a break."""
    axes.set_xscale("log")
    powers = range(math.floor(math.log10(lowest)) - 1, math.ceil(math.log10(highest)) + 1)
    start, end = lowest / 2.2, highest * 1.6
    minor = [x for n in powers for k in range(1, 10) if start <= (x := k * 10.0**n) <= end]
    major = [x for n in powers if start <= (x := 10.0**n) <= end]
    major = major[:: math.ceil(len(major) / _MOST_DECADES)] if len(major) > 1 else [lowest, highest]
    zero = [lowest / _ZERO_GAP] * has_zero
    axes.set_xticks(zero + major, ["0"] * has_zero + list(map(plain, major)))
    axes.minorticks_off()  # marks are several times quicker to draw
    marks: Any = {"marker": TICKDOWN, "ms": 2, "mew": 0.6, "color": "black", "clip_on": False}
    axes.add_artist(
        Line2D(minor, [0] * len(minor), ls="", transform=axes.get_xaxis_transform(), **marks)
    )
    axes.set_xlim(lowest / _ZERO_GAP / 1.7 if has_zero else start, end)
    if has_zero:
        look: Any = {"ha": "center", "va": "center", "bbox": {"fc": "white", "lw": 0, "pad": 0}}
        axes.text(lowest / _ZERO_GAP**0.65, 0, "//", transform=axes.get_xaxis_transform(), **look)


def _finish(axes: Axes, title: str, handles: list[Line2D], names: list[str]) -> None:
    axes.set_xlabel(printable(title))
    axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.3)


def _named(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def _counts(courses: Sequence[Course]) -> str:
    counts = [len(own) for course in courses for own in course.points.values()]
    return str(min(counts)) + f" to {max(counts)}" * (max(counts) > min(counts))


def _table(quantity: str, courses: Sequence[Course]) -> tuple[list[str], list[tuple[Any, ...]]]:
    """An XY table: a column for each course, and a row for each replicate at each x."""
    is_mixed = len({course.unit for course in courses}) > 1
    names = [_named(course.name, course.unit * is_mixed) for course in courses]
    rows = [
        (x, *values)
        for x in sorted({x for course in courses for x in course.points})
        for values in side_by_side([course.points.get(x, []) for course in courses])
    ]
    return [_named(quantity, courses[0].unit * (not is_mixed)), *names], rows
