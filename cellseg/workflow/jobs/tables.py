"""Join the results of all fields into the run's tables."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from cellseg.analysis.classes import needs_run
from cellseg.analysis.quality import number
from cellseg.analysis.run import REGION_AREAS, RunAnalysis
from cellseg.io.files.patterns import pattern_columns
from cellseg.io.writers import write_csv
from cellseg.output.methods import Methods
from cellseg.settings import Settings
from cellseg.workflow.jobs.table_text import FieldRows, TableJoiner, merged_columns
from cellseg.workflow.outcome import Outcome
from cellseg.workflow.store.outputs import Drafts
from cellseg.workflow.store.results import FieldResult

_OF_A_FRAME = ("image", "field", "time", "movie_name")
_ALWAYS = ["status", "cells", "diameter_px", "pixel_size_um", "error"]


def analyse(
    fields: Iterable[FieldResult], settings: Settings, spool: BinaryIO | None = None
) -> RunAnalysis:
    """Settle what is taken over the whole run: class cuts, and what is typical of an image."""
    analysis, needs_cells = RunAnalysis(settings, spool), needs_run(settings)
    for field in fields:
        analysis.observe(field.row, field.cells() if needs_cells else {})
    analysis.conclude()
    return analysis


def write_tables(
    fields: Iterable[FieldResult], settings: Settings, drafts: Drafts, spool: BinaryIO
) -> tuple[Outcome, RunAnalysis]:
    """Write the tables and the methods, going through `fields` several times."""
    analysis, outcome, methods = analyse(fields, settings, spool), Outcome(), Methods(settings)
    leading = dict.fromkeys(["image", "field", *pattern_columns(settings.pattern)])
    movies: dict[str, dict[str, Any]] = {}  # the conditions of each
    if settings.tracks.enabled:
        leading["movie_name"] = None
    layouts: dict[str, dict[tuple[str, ...], None]] = {"images": {}, "cells": {}, "spots": {}}
    for field in fields:
        for table, layout in {"images": field.row, **field.columns}.items():
            layouts[table][tuple(layout)] = None
        if "well" in field.row and "well" not in analysis.cell_columns:
            leading["well"] = None
    added = {"cells": list(analysis.cell_columns)}
    if settings.spots.channel is not None:
        added["spots"] = []

    def image_rows(joiners: dict[str, TableJoiner]) -> Iterator[dict[str, Any]]:
        for field in fields:
            needs_cells = added["cells"] or settings.samples.has_conditions
            row, cells = analysis.annotate(field.row, field.cells() if needs_cells else {})
            methods.observe(row)
            for table, joiner in joiners.items():
                joiner.add(row, field.columns[table], field.text(table), cells)
            for table, writer in further.items():
                writer.add(row, analysis.further_rows.get(table, []))
            shares = {each.name: number(row, f"share_{each.name}") for each in settings.classes}
            outcome.add(row, [name for name, share in shares.items() if not math.isnan(share)])
            if "movie_name" in row:
                own = (n for n in [*leading, *analysis.condition_columns] if n not in _OF_A_FRAME)
                movies.setdefault(row["movie_name"], {name: row.get(name) for name in own})
            yield row

    with ExitStack() as files:
        joiners = {
            table: TableJoiner(
                files.enter_context(_open_table(drafts.path(f"{table}.csv"))),
                list(leading),
                merged_columns([["label"], *layouts[table]]),
                more,
            )
            for table, more in added.items()
        }
        further = {}
        for table, names in analysis.further_columns.items():
            file = files.enter_context(_open_table(drafts.path(f"{table}.csv")))
            naming = [*leading, *analysis.condition_columns]
            further[table] = FieldRows(file, table, naming, names)
        found = [name for name in merged_columns(layouts["images"]) if name != REGION_AREAS]
        columns = dict.fromkeys([*leading, *_ALWAYS, *analysis.image_columns, *found])
        write_csv(drafts.path("images.csv"), list(columns), image_rows(joiners))
    if experiment := analysis.experiment:
        summary = analysis.summary()
        write_csv(
            drafts.path("summary.csv"), merged_columns(map(list, summary)) or ["images"], summary
        )
        write_csv(drafts.path("replicates.csv"), *experiment.replicates_table())
        if settings.samples.control is not None:
            write_csv(drafts.path("comparisons.csv"), *experiment.comparisons_table())
        if experiment.dose_series:
            write_csv(drafts.path("dose_curves.csv"), *experiment.curves_table())
    with _open_table(drafts.path("methods.md")) as file:
        file.write(methods.text(analysis.cuts, experiment))
    outcome.notes = analysis.notes()
    if settings.tracks.enabled:
        from cellseg.workflow.movies.tables import write_tracks

        outcome.notes += write_tracks(drafts.path("tracks.csv"), fields, movies, settings)
    return outcome, analysis


def _open_table(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
