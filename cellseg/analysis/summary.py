"""Sum up the rows of images.csv by condition."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cellseg.analysis.quality import number


@dataclass
class _Spread:
    """Welford's running mean and variance."""

    count: int = 0
    mean: float = math.nan
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        before = self.mean if self.count > 1 else value
        self.mean = before + (value - before) / self.count
        self.squares += (value - before) * (value - self.mean)

    @property
    def sd(self) -> float:
        return math.sqrt(self.squares / (self.count - 1)) if self.count > 1 else math.nan


@dataclass
class _Condition:
    totals: Counter[str] = field(default_factory=Counter)
    spreads: defaultdict[str, _Spread] = field(default_factory=lambda: defaultdict(_Spread))
    # By class, in the images whose share of it is known: all cells, and those of the class.
    classed: Counter[str] = field(default_factory=Counter)
    members: Counter[str] = field(default_factory=Counter)
    replicates: set[tuple[str, ...]] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    has_frames: bool = False


class Summary:
    """One row for each combination of the `group_by` columns, in the order first met."""

    def __init__(self, group_by: Sequence[str], class_names: Sequence[str]) -> None:
        self._group_by = group_by
        self._class_names = class_names
        self._conditions: defaultdict[tuple[str, ...], _Condition] = defaultdict(_Condition)
        # Each figure's name here, and its column in images.csv.
        self._figures = {name: name for name in ("cells", *(f"share_{n}" for n in class_names))}

    def add(self, row: Mapping[str, Any], replicate: Mapping[str, str]) -> None:
        """`replicate` names the replicate that the image counts in, if there is one."""
        condition = self._conditions[tuple(str(row.get(name) or "") for name in self._group_by)]
        if row["status"] != "ok":
            condition.totals["failed_images"] += 1
            return
        condition.totals.update(images=1, flagged_images=int(bool(row["flags"])))
        condition.has_frames |= bool(row.get("time_point") or row.get("time"))
        if replicate:
            condition.replicates.add(tuple(replicate.values()))
            condition.units.add(list(replicate)[-1])
        condition.totals["cells"] += row["cells"]
        for name in self._class_names:
            condition.totals[f"cells_{name}"] += row[f"cells_{name}"]
            if math.isfinite(row[f"share_{name}"]):
                condition.classed.update({name: row["cells"]})
                condition.members.update({name: row[f"cells_{name}"]})
        self._figures |= {n.removeprefix("average_"): n for n in row if n.startswith("average_")}
        for figure, column in self._figures.items():
            if math.isfinite(value := number(row, column)):
                condition.spreads[figure].add(value)

    def rows(self) -> list[dict[str, Any]]:
        return [self._row(*item) for item in self._conditions.items()] if self._group_by else []

    def _row(self, key: tuple[str, ...], condition: _Condition) -> dict[str, Any]:
        totals = condition.totals
        row: dict[str, Any] = dict(zip(self._group_by, key, strict=True))
        row |= {n: totals[n] for n in ("images", "failed_images", "flagged_images", "cells")}
        for name in self._class_names:
            row[f"cells_{name}"] = totals[f"cells_{name}"]
            row[f"share_{name}"] = condition.members[name] / (condition.classed[name] or math.nan)
        for figure in self._figures:
            spread = condition.spreads[figure]
            row |= {f"average_{figure}": spread.mean, f"sd_{figure}": spread.sd}
        return row | {
            "n_counts": "frames" if condition.has_frames else "images",
            "n_replicates": len(condition.replicates),
            "replicate_unit": " or ".join(sorted(condition.units)),
        }
