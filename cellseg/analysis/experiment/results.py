"""All that follows from the replicates, and its tables."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from cellseg.analysis.experiment.amounts import in_one_unit, read_amount
from cellseg.analysis.experiment.comparisons import (
    LEAST_REPLICATES,
    Comparison,
    compare,
    holm,
    z_prime,
)
from cellseg.analysis.experiment.curves import Curve, fit_curve
from cellseg.analysis.experiment.design import Design, Key, labels_of, own_controls, some_of
from cellseg.analysis.experiment.replicates import Means, Pools, Replicate, Well
from cellseg.columns import catalogue, find_column, users_heading
from cellseg.core.errors import SettingsError
from cellseg.core.wording import counted

Table = tuple[list[str], list[dict[str, Any]]]  # columns and rows
_COUNTS = ("images", "excluded_images", "failed_images", "cells")


@dataclass(frozen=True)
class Series:
    """Conditions that differ only in an amount: a dose or a time."""

    name: Key  # the values of the other columns
    unit: str
    amounts: dict[Key, float]  # of each condition


@dataclass
class Experiment:
    columns: list[str]  # those that make a condition
    figures: list[str]
    shares: Sequence[str]  # the figures that no single cell has a value of
    conditions: dict[Key, list[Replicate]]  # in the order in which they are shown
    wells: dict[Well, Means]
    notes: list[str]
    controls: dict[Key, Key | None] = field(default_factory=dict)  # of the other conditions
    comparisons: dict[tuple[Key, str], Comparison] = field(default_factory=dict)
    dose_column: str | None = None
    dose_series: list[Series] = field(default_factory=list)
    curves: dict[tuple[Key, str], Curve] = field(default_factory=dict)  # by series and figure
    time_series: list[Series] = field(default_factory=list)  # of a column; movies have frames

    @property
    def replicates(self) -> list[Replicate]:
        return [each for own in self.conditions.values() for each in own]

    @cached_property
    def unit(self) -> str:
        """What a replicate is."""
        return " or ".join(sorted({list(each.names)[-1] for each in self.replicates})) or "image"

    @cached_property
    def labels(self) -> dict[Key, str]:
        return labels_of(self.conditions)

    def values(self, condition: Key, figure: str) -> dict[str, float]:
        """The mean of each replicate that has one, by its name."""
        own = self.conditions[condition]
        return {each.name: each.means[figure] for each in own if figure in each.means}

    def points(self, series: Series, figure: str) -> list[tuple[float, float]]:
        """The amount and the mean of each replicate."""
        amounts = series.amounts.items()
        return [(x, y) for each, x in amounts for y in self.values(each, figure).values()]

    def replicates_table(self) -> Table:
        rows = []
        for each in self.replicates:
            names = {name: text for name, text in each.names.items() if name not in self.columns}
            names.pop("replicate", None)
            row = _own("replicates", dict(zip(self.columns, each.condition, strict=True)))
            row |= {"replicate": each.name, **_own("replicates", names)}
            row |= {name: each.counts.get(name, 0) for name in _COUNTS}
            for figure in self.figures:
                if figure in self.shares:
                    row[figure] = each.mean(figure)
                else:
                    row[f"mean_{figure}"] = each.mean(figure)
                    row[f"median_{figure}"] = each.medians.get(figure, math.nan)
            rows.append(row)
        start = [*_own("replicates", dict.fromkeys(self.columns)), "replicate"]
        units = (name for row in rows for name in row if not find_column("replicates", name))
        return list(dict.fromkeys([*start, *units, *_COUNTS, *(rows[0] if rows else ())])), rows

    def comparisons_table(self) -> Table:
        rows = [
            _own("comparisons", dict(zip(self.columns, condition, strict=True)))
            | {"figure": figure, "control": self.labels[own] if own else "", **asdict(found)}
            for (condition, figure), found in self.comparisons.items()
            for own in [self.controls[condition]]
        ]
        return [
            *_own("comparisons", dict.fromkeys(self.columns)),
            *catalogue()["comparisons"],
        ], rows

    def curves_table(self) -> Table:
        others, rows = [name for name in self.columns if name != self.dose_column], []
        for figure in self.figures:
            for series in self.dose_series:
                doses = [dose for dose, _ in self.points(series, figure)]
                row = _own("dose_curves", dict(zip(others, series.name, strict=True)))
                row |= {"figure": figure, "doses": len(set(doses)), "n": len(doses)}
                rows.append(row | {"unit": series.unit, **asdict(self.curves[series.name, figure])})
        return [*_own("dose_curves", dict.fromkeys(others)), *catalogue()["dose_curves"]], rows


def conclude(design: Design, pools: Pools) -> Experiment:
    members = defaultdict(list)
    for replicate in pools.replicates():
        members[replicate.condition].append(replicate)
    notes, conditions = [*design.notes(), *pools.notes()], design.ordered(members)
    controls, positives = [], []
    try:
        controls = design.controls(conditions)
        positives = design.positive_controls(conditions)
    except SettingsError as error:  # the other results are still worth having
        notes.append(f"{error} Only conditions with a usable image count.")
    if len(controls) == 1:
        conditions.sort(key=lambda each: each not in controls)
    ordered = {each: members[each] for each in conditions}
    found = Experiment(design.columns, pools.figures, pools.shares, ordered, pools.wells(), notes)
    found.controls = own_controls(conditions, controls)
    _compare_all(found, positives)
    if design.dose:
        found.dose_column = design.dose
        found.dose_series = list(_series(found, design.dose, "dose curve"))
        _fit_all(found)
    if design.time:
        found.time_series = list(_series(found, design.time, "time course"))
    return found


def _compare_all(found: Experiment, positives: Sequence[Key]) -> None:
    for figure in found.figures:
        family = []
        for condition, control in found.controls.items():
            values = found.values(condition, figure)
            if control is None:
                own = Comparison(n=len(values), note="No control is like it in the other columns.")
            else:
                own = compare(values, usual := found.values(control, figure))
                if condition in positives:
                    own.z_prime = z_prime(list(values.values()), list(usual.values()))
            family.append(own)
            found.comparisons[condition, figure] = own
        for own, adjusted in zip(family, holm([own.p for own in family]), strict=True):
            own.p_holm = adjusted
    if alone := [found.labels[each] for each, own in found.controls.items() if own is None]:
        found.notes.append(f"Conditions that have no control like them: {some_of(alone)}.")
    counts = (found.comparisons[each, "cells"] for each, own in found.controls.items() if own)
    if few := sum(min(each.n, each.control_n) < LEAST_REPLICATES for each in counts):
        found.notes.append(
            f"No p is given for {counted(few, 'condition')}: a test needs {LEAST_REPLICATES} "
            f"replicates on each side, and each {found.unit} is one."
        )


def _series(found: Experiment, column: str, purpose: str) -> Iterator[Series]:
    """A control that has no amount of its own is the 0 of each series that it serves."""
    place = found.columns.index(column)
    members: defaultdict[Key, list[Key]] = defaultdict(list)
    usable = {*found.controls.values()}
    unread = []
    for each in found.conditions:
        if read_amount(each[place]):
            members[each[:place] + each[place + 1 :]].append(each)
        elif each[place] and each not in usable:
            unread.append(each[place])
    if unread:
        listed = some_of(list(dict.fromkeys(unread)))
        found.notes.append(f"Values of {column} that are no amount, and in no {purpose}: {listed}.")
    for name, own in members.items():
        if len(own) < 2:
            continue
        for control in dict.fromkeys(filter(None, map(found.controls.get, own))):
            amount = read_amount(control[place])
            if control not in own and not (amount and amount.value):
                own.insert(0, control)
        try:
            amounts, unit = in_one_unit([each[place] for each in own], column)
        except ValueError as error:
            whose = f" for {labels_of([name])[name]}" if name else ""
            found.notes.append(f"There is no {purpose}{whose}: {error}.")
        else:
            yield Series(name, unit, dict(zip(own, amounts, strict=True)))


def _fit_all(found: Experiment) -> None:
    for series in found.dose_series:
        for figure in found.figures:
            points = found.points(series, figure)
            curve = fit_curve([x for x, _ in points], [y for _, y in points])
            found.curves[series.name, figure] = curve


def _own(table: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {users_heading(table, name): value for name, value in values.items()}
