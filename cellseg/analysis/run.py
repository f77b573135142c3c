"""Add to the tables whatever depends on the whole run, in two passes of flat memory."""

import io
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cellseg.analysis.checks import open_sheet, suggestion
from cellseg.analysis.classes import (
    CLEAR_SEPARATION,
    SCORE,
    class_columns,
    conditions,
    find_cut,
    group_names,
    is_automatic,
    mean_score,
    quantity_of,
    sort_cells,
    tally,
    why_undecided,
)
from cellseg.analysis.experiment.design import LISTED, Design, some_of
from cellseg.analysis.experiment.replicates import Pools
from cellseg.analysis.guesses import Guesses
from cellseg.analysis.quality import QualityCheck, number
from cellseg.analysis.sampling import EvenSample
from cellseg.analysis.summary import Summary
from cellseg.columns import catalogue
from cellseg.core.wording import counted, field_name
from cellseg.settings import Settings

if TYPE_CHECKING:
    from cellseg.analysis.experiment.results import Experiment

Row = Mapping[str, Any]
Cells = Mapping[str, NDArray]

# Where a field's row carries the area of each region, until that goes into regions.csv.
REGION_AREAS = "region areas"
_ALL = "all"  # the class that neighbours are counted by in a run without classes
_CHANCE_OVERLAP, _HIGH_CHANCE = "average_chance_manders_", 0.5


class RunAnalysis:
    """Call `observe` for each field, `conclude`, and then `annotate` for each field.

    A field is its row of images.csv and its table of cells, which is empty if it failed.
    The cells' figures wait in `spool` for the replicates' medians; without one, in memory.
    """

    def __init__(self, settings: Settings, spool: BinaryIO | None = None) -> None:
        self._settings = settings
        self._class_names = [cell_class.name for cell_class in settings.classes]
        self._automatic = {c.quantity: c for c in conditions(settings) if is_automatic(c)}
        self._samples = {quantity: EvenSample() for quantity in self._automatic}
        self._quality = QualityCheck(settings.quality)
        self._guesses = Guesses()
        self._sheet = open_sheet(settings)
        self._design = Design(settings, self._sheet)
        has_scores = any(each.score is not None for each in settings.classes)
        groups = group_names(settings)
        self._summary = Summary(self._design.summary_columns, groups)
        shares, excluded = [f"share_{name}" for name in groups], settings.samples.exclude_flags
        self._pools = Pools(self._design, shares, excluded, spool or io.BytesIO())
        self._notes = list(self._sheet.notes) if self._sheet else []
        self._matched_lines: set[int] = set()
        self._unmatched: list[str] = []
        self._unmatched_count = self._unsized = 0
        self._lacking: Counter[str] = Counter()
        self._measured: set[str] = set()
        self._chances: defaultdict[str, list[float]] = defaultdict(list)

        self.cuts: dict[str, float | None] = {}
        self._sheet_columns = self._sheet.columns if self._sheet else []
        counts = [f"{kind}_{name}" for name in groups for kind in ("cells", "share")]
        counts += [f"average_{SCORE}"] * has_scores
        self.image_columns = ["flags", "flag_reasons", *self._sheet_columns, *counts]
        self.condition_columns = list(self._sheet_columns)
        self.cell_columns = [*self._sheet_columns, *["class"] * bool(self._class_names)]
        self.cell_columns += [*[SCORE] * has_scores, *groups[len(self._class_names) :]]
        # The columns of the tables that have several rows for a field, and the last field's rows.
        self.further_columns: dict[str, list[str]] = {}
        self.further_rows: dict[str, list[dict[str, Any]]] = {}
        if settings.regions:
            self.cell_columns += ["region", "region_edge_px", "region_edge_um"]
            own = ["region", "area_px", "area_mm2", "cells", "cells_per_mm2"]
            self.further_columns["regions"] = own + counts
        if settings.neighbors.radius_um:
            from cellseg.analysis.neighbors import neighbor_columns

            self.cell_columns += neighbor_columns(self._class_names or [_ALL])
            self.further_columns["neighbors"] = list(catalogue()["neighbors"])

    def observe(self, row: Row, cells: Cells) -> None:
        self._quality.observe(row)
        self._guesses.observe(row)
        for name in (name for name in row if name.startswith(_CHANCE_OVERLAP)):
            if math.isfinite(chance := number(row, name)):
                self._chances[name.removeprefix(_CHANCE_OVERLAP)].append(chance)
        for quantity, condition in self._automatic.items():
            if (values := quantity_of(cells, condition)) is not None:
                self._samples[quantity].add(values)

    def conclude(self) -> None:
        for quantity, sample in self._samples.items():
            cut = find_cut(sample.rows(), self._automatic[quantity].divided_by is not None)
            self.cuts[quantity] = cut.value if cut else None
            if cut is None:
                cause = "no cell has it" if np.isnan(sample.rows()).all() else "it does not vary"
                self._notes.append(f"No automatic cut of {quantity} exists: {cause}.")
            elif cut.separation < CLEAR_SEPARATION:
                self._notes.append(
                    f"{quantity} does not fall into two clear groups, so its automatic cut at "
                    f"{cut.value:.4g} may split a single population. Look at its histogram in the "
                    "report, and set a fixed cut from your controls."
                )
        means = {pair: np.mean(chances) for pair, chances in self._chances.items()}
        if high := [f"{x:.2f} for manders_{pair}" for pair, x in means.items() if x > _HIGH_CHANCE]:
            self._notes.append(
                f"Chance alone gives {some_of(high)}, because a channel fills most of each cell. "
                "Only what lies above the chance_ columns shows colocalisation; Pearson's "
                "coefficient may tell more."
            )

    def annotate(self, row: Row, cells: Cells) -> tuple[dict[str, Any], dict[str, NDArray]]:
        """Return the finished row and cells. `further_rows` then holds the field's other rows."""
        sample, row, cells = self._look_up(row), dict(row), dict(cells)
        conditions_of_row = dict.fromkeys(self._sheet_columns, "") if sample is None else sample
        areas, count = row.pop(REGION_AREAS, {}), len(cells.get("label", ()))
        verdicts = sort_cells(cells, self._settings, self.cuts)
        flags = self._quality.flags(row)
        if reason := why_undecided(verdicts, cells, self._settings):
            flags["unclassed"] = reason
        row |= {"flags": " ".join(flags), "flag_reasons": " ".join(flags.values())}
        row |= conditions_of_row
        if cells:
            self._note_lacking_columns(cells)
            cells |= {name: np.full(count, x, object) for name, x in conditions_of_row.items()}
            cells |= class_columns(verdicts, self._settings)
        if row["status"] == "ok":
            row |= tally(verdicts) | mean_score(cells)
        self.further_rows = {}
        if areas:
            from cellseg.analysis.regions import region_rows

            size = number(row, "pixel_size_um")
            self.further_rows["regions"] = list(region_rows(areas, size, cells, verdicts))
        if count and self._settings.neighbors.radius_um:
            cells |= self._neighborhoods(row, cells)
        if self._settings.samples.has_conditions:
            is_placed = sample is not None or not self._design.needs_sheet
            self._summary.add(row, self._pools.add(row, cells) if is_placed else {})
        return row, cells

    def _neighborhoods(self, row: Row, cells: Cells) -> dict[str, NDArray]:
        from cellseg.analysis.neighbors import centres_um, find_neighborhoods

        if (centres := centres_um(row, cells)) is None:
            self._unsized += 1
            return {}
        classes = cells.get("class", np.full(len(centres), _ALL))
        radius, seed = self._settings.neighbors.radius_um or 0, self._settings.seed
        found = find_neighborhoods(centres, classes, self._class_names or [_ALL], radius, seed)
        self.further_rows["neighbors"] = found.rows
        return found.columns

    def summary(self) -> list[dict[str, Any]]:
        """Return the rows of summary.csv; none if the run has no conditions."""
        return self._summary.rows()

    @cached_property
    def experiment(self) -> "Experiment | None":
        """The replicates and what follows from them, once every field has been annotated."""
        if not self._settings.samples.has_conditions:
            return None
        from cellseg.analysis.experiment.results import conclude  # its statistics load slowly

        return conclude(self._design, self._pools)

    def notes(self) -> list[str]:
        """Return what the user should know before trusting the tables."""
        notes = self._guesses.notes() + self._notes
        notes += [
            f"A rule tests {name}, which {count} of the images lack, so their cells may have no "
            f"class.{suggestion(name, sorted(self._measured - {name}))}"
            for name, count in self._lacking.items()
        ]
        if self._unsized:
            notes.append(
                f"Neighbours were not counted in {counted(self._unsized, 'image')} without a pixel "
                "size. Set pixel_size_um."
            )
        if sheet := self._sheet:
            unused = [
                f"{sample.name} (line {sample.line})"
                for sample in sheet.samples.values()
                if sample.line not in self._matched_lines
            ]
            if unused:
                listed = some_of(unused)
                notes.append(f"Rows of {sheet.path.name} that match no image: {listed}.")
            if self._unmatched:
                listed = some_of(self._unmatched, self._unmatched_count)
                notes.append(f"Images that match no row of {sheet.path.name}: {listed}.")
        return notes + (self.experiment.notes if self.experiment else [])

    def _look_up(self, row: Row) -> dict[str, str] | None:
        if self._sheet is None:
            return {}
        if sample := self._sheet.match(row):
            self._matched_lines.add(sample.line)
            return sample.values
        self._unmatched_count += 1
        if len(self._unmatched) < LISTED:
            self._unmatched.append(field_name(row))
        return None

    def _note_lacking_columns(self, cells: Cells) -> None:
        needed = {name for condition in conditions(self._settings) for name in condition.columns}
        if lacking := sorted(needed - cells.keys()):
            self._lacking.update(lacking)
            self._measured.update(cells)
