"""Pool cells into replicates, wells and time points.

Means come from running sums. For the medians, the cells' values wait in a file, so that memory
holds only one figure of one replicate at a time.
"""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cellseg.analysis.experiment.design import Design, Key, some_of
from cellseg.analysis.quality import number
from cellseg.analysis.wells import parse_well, well_of
from cellseg.core.wording import counted

Well = tuple[str, int, int]  # plate, row and column
Means = dict[str, float]  # by figure

_MOST_POINTS = 2400  # cells that a figure shows, shared equally among the replicates


@dataclass(frozen=True)
class Replicate:
    condition: Key
    names: dict[str, str]  # as {"plate": "1", "well": "A01"}
    counts: dict[str, int]  # of images and cells
    means: Means
    medians: Means
    points: dict[str, NDArray]  # some of its cells' values, evenly spread
    measured: dict[str, int]  # cells with a value
    frames: list[tuple[float, float, Means]]  # of a movie: the time point, and its seconds or NaN

    @property
    def name(self) -> str:
        return " ".join(self.names.values())

    def mean(self, figure: str) -> float:
        return self.means.get(figure, math.nan)


class _Sums:
    """For each figure, a sum and what it is to be divided by."""

    def __init__(self) -> None:
        self._totals = np.zeros((0, 2))

    def add(self, totals: NDArray) -> None:
        """Later fields may bring more figures."""
        earlier, self._totals = self._totals, totals.copy()
        self._totals[: len(earlier)] += earlier

    def means(self, figures: Sequence[str]) -> Means:
        rows = zip(figures, self._totals.tolist(), strict=False)
        return {figure: total / count for figure, (total, count) in rows if count}


@dataclass
class _Pool:
    names: dict[str, str]
    counts: Counter[str] = field(default_factory=Counter)
    sums: _Sums = field(default_factory=_Sums)
    cells_per_image: list[int] = field(default_factory=list)
    places: list[tuple[int, int, tuple[str, ...]]] = field(default_factory=list)  # in the spool
    frames: defaultdict[float, _Sums] = field(default_factory=lambda: defaultdict(_Sums))
    seconds: defaultdict[float, list[float]] = field(default_factory=lambda: defaultdict(list))


class Pools:
    """Takes each finished row of images.csv with its cells, and then gives the replicates.

    `shares` are the row's figures that are averages over all of its cells.
    """

    def __init__(
        self, design: Design, shares: Sequence[str], excluded: Sequence[str], spool: BinaryIO
    ) -> None:
        self._design, self.shares, self._excluded, self._spool = design, shares, excluded, spool
        self.figures = ["cells", *shares]
        self._pools: dict[tuple[Key, Key], _Pool] = {}
        self._wells: defaultdict[Well, _Sums] = defaultdict(_Sums)
        self._layouts: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._flags: Counter[str] = Counter()
        self._nameless = 0

    def add(self, row: Mapping[str, Any], cells: Mapping[str, NDArray]) -> dict[str, str]:
        """Return the names of the replicate in which the image counts, if it does."""
        if not (names := self._design.replicate_of(row)):
            self._nameless += row["status"] == "ok"
            return {}
        key = self._design.condition_of(row), tuple(names.values())
        pool = self._pools.setdefault(key, _Pool(names))
        if row["status"] != "ok":
            pool.counts["failed_images"] += 1
        elif flags := [flag for flag in row["flags"].split() if flag in self._excluded]:
            pool.counts["excluded_images"] += 1
            self._flags.update(flags)
        else:
            self._pool(pool, row, cells)
            return names
        return {}

    def _pool(self, pool: _Pool, row: Mapping[str, Any], cells: Mapping[str, NDArray]) -> None:
        count = row["cells"]
        averaged = (name.removeprefix("average_") for name in row if name.startswith("average_"))
        own = tuple(name for name in averaged if name in cells)
        self.figures += [name for name in own if name not in self.figures]
        totals = {"cells": (count, 1)}
        for name in self.shares:
            if math.isfinite(share := number(row, name)):
                totals[name] = share * count, count
        start = self._spool.seek(0, os.SEEK_END)
        for name in own:
            values = np.asarray(cells[name], np.float64)
            self._spool.write(values.tobytes())
            known = values[np.isfinite(values)]
            totals[name] = known.sum(), len(known)
        pool.places.append((start, count, self._layouts.setdefault(own, own)))
        pool.counts.update(images=1, cells=count)
        pool.cells_per_image.append(count)

        table = np.array([totals.get(name, (0, 0)) for name in self.figures], np.float64)
        pool.sums.add(table)
        if place := parse_well(well_of(row)):
            self._wells[str(row.get("plate") or ""), *place].add(table)
        pool.frames[frame := _frame_of(row)].add(table)
        pool.seconds[frame].append(number(row, "time_s"))

    def replicates(self) -> list[Replicate]:
        """Those that have an image left."""
        filled = {key: pool for key, pool in self._pools.items() if pool.counts["images"]}
        quota = _MOST_POINTS // max(len(filled), 1)
        return [self._replicate(condition, pool, quota) for (condition, _), pool in filled.items()]

    def wells(self) -> dict[Well, Means]:
        return {well: sums.means(self.figures) for well, sums in self._wells.items()}

    def notes(self) -> Iterator[str]:
        pools = self._pools.values()
        if self._excluded:
            gone = sum(pool.counts["excluded_images"] for pool in pools)
            images = counted(gone + sum(pool.counts["images"] for pool in pools), "image")
            flags = ", ".join(f"{self._flags[flag]:,} {flag}" for flag in self._excluded)
            yield f"Left {gone:,} of {images} out of the replicates for their flags: {flags}."
        emptied = (p for p in pools if p.counts["excluded_images"] and not p.counts["images"])
        if lost := [" ".join(pool.names.values()) for pool in emptied]:
            yield f"Replicates that have no usable image, and do not count: {some_of(lost)}."
        if self._nameless:
            yield (
                f"Left {counted(self._nameless, 'image')} without a {self._design.replicate} out "
                "of the replicates. Give each image one."
            )

    def _replicate(self, condition: Key, pool: _Pool, quota: int) -> Replicate:
        medians, points, measured = {"cells": float(np.median(pool.cells_per_image))}, {}, {}
        for figure in self.figures:
            if len(values := self._values(pool, figure)):
                medians[figure], measured[figure] = float(np.median(values)), len(values)
                shown = min(quota, len(values))
                points[figure] = values[
                    np.arange(1, 2 * shown, 2) * len(values) // (2 * shown or 1)
                ]
        frames = [
            (frame, float(np.mean(pool.seconds[frame])), sums.means(self.figures))
            for frame, sums in sorted(pool.frames.items())
            if len(pool.frames) > 1
        ]
        means, counts = pool.sums.means(self.figures), dict(pool.counts)
        return Replicate(condition, pool.names, counts, means, medians, points, measured, frames)

    def _values(self, pool: _Pool, figure: str) -> NDArray:
        parts = []
        for start, count, layout in pool.places:
            if figure in layout:
                self._spool.seek(start + 8 * count * layout.index(figure))
                parts.append(self._spool.read(8 * count))
        values = np.frombuffer(b"".join(parts), np.float64)
        return values[np.isfinite(values)]


def _frame_of(row: Mapping[str, Any]) -> float:
    """Without tracks, only its name gives the time point of a frame that is a file of its own."""
    named = "" if "movie_name" in row else str(row.get("time") or "")
    return int(named) if named.isdecimal() else row.get("time_point") or 0
