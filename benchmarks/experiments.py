"""Are the tests and intervals honest, and how long does a full plate take?

`python -m benchmarks.experiments` prints three tables, all from simulated measurements.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from cellseg import Settings, measure_cells
from cellseg.analysis.experiment.comparisons import Comparison
from cellseg.analysis.experiment.curves import fit_curve
from cellseg.analysis.experiment.design import well_name
from cellseg.analysis.run import RunAnalysis
from cellseg.simulate import simulate_field
from cellseg.simulate.plates import EC50_UM, response
from cellseg.workflow.jobs.table_text import text_chunks

_FIGURES = [f"corrected_mean_{number}" for number in range(40)]  # each an experiment of its own
_DRUGS, _SITES, _CELLS = 5, 3, 12
_WELL_SPREAD, _DAY_SPREAD, _CELL_SPREAD = 0.1, 0.3, 0.3


def chance_plate(seed: int, wells: int, by_day: bool) -> tuple[RunAnalysis, list[dict[str, Any]]]:
    """A control and five drugs that do nothing. Wells differ, and so may the days."""
    rng = np.random.default_rng(seed)
    samples = {"group_by": ["drug"], "control": 0, "replicate": "day" if by_day else None}
    analysis = RunAnalysis(Settings(pattern="(?P<drug>.)(?P<day>.)(?P<well>.)", samples=samples))
    days, rows = rng.normal(0, _DAY_SPREAD * by_day, (wells, len(_FIGURES), 1)), []
    for drug, day in np.ndindex(_DRUGS + 1, wells):
        levels = 100 * np.exp(days[day] + rng.normal(0, _WELL_SPREAD, days[day].shape))
        for _ in range(_SITES):
            values = levels * rng.lognormal(0, _CELL_SPREAD, (len(_FIGURES), _CELLS))
            row = {"image": "", "status": "ok", "cells": _CELLS, "drug": str(drug), "day": str(day)}
            row |= {f"average_{n}": x for n, x in zip(_FIGURES, values.mean(1), strict=True)}
            cells = {"label": np.arange(_CELLS), **dict(zip(_FIGURES, values, strict=True))}
            rows.append(analysis.annotate(row | {"well": well_name(drug + 1, day + 1)}, cells)[0])
    return analysis, rows


def chance_comparisons(wells: int, by_day: bool, plates: int) -> list[Comparison]:
    """Each five in a row share a control, and Holm's correction."""
    experiments = (chance_plate(seed, wells, by_day)[0].experiment for seed in range(plates))
    found = (item for each in experiments if each for item in each.comparisons.items())
    return [comparison for (_, figure), comparison in found if figure != "cells"]


def false_findings(plates: int = 25) -> None:
    print("| Replicates | Tests | p < 0.05 | The same with images as n | Any of five, after Holm "
          "| Ratio's interval holds 1 |\n|---|---|---|---|---|---|")  # fmt: skip
    for wells, by_day in ((3, False), (6, False), (12, False), (3, True), (6, True)):
        found, naive = chance_comparisons(wells, by_day, plates), []
        for seed in range(plates):
            rows = chance_plate(seed, wells, by_day)[1]
            means = np.array([[row[f"average_{n}"] for n in _FIGURES] for row in rows])
            control, *drugs = np.split(means, _DRUGS + 1)
            naive += [stats.ttest_ind(each, control, equal_var=False).pvalue for each in drugs]
        shares = (
            [each.p < 0.05 for each in found],
            np.less(naive, 0.05),
            np.reshape([each.p_holm < 0.05 for each in found], (-1, _DRUGS)).any(axis=1),
            [not (each.ratio_low > 1 or each.ratio_high < 1) for each in found],
        )
        name = f"{wells} {'days, paired' if by_day else 'wells'}"
        print(f"| {name} | {len(found):,} |", *(f"{np.mean(each):.1%} |" for each in shares))


def curves(repeats: int = 1000) -> None:
    print(
        "\n| Simulated response | Gets an EC50 | Median EC50 | Interval holds 1 µM |"
        "\n|---|---|---|---|"
    )
    doses = np.repeat([0, 0.03, 0.1, 0.3, 1, 3, 10, 30], 3)
    true, rng = np.array(list(map(response, doses))), np.random.default_rng(0)
    cases: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "Threefold; wells vary by 10% of the control": lambda noise: true + 0.1 * noise,
        "Threefold; wells vary by 10% of their own value": lambda noise: true * (1 + 0.1 * noise),
        "1.4-fold; wells vary by 10% of the control": lambda noise: 0.8 + true / 5 + 0.1 * noise,
        "None": lambda noise: 1 + 0.1 * noise,
    }
    for name, case in cases.items():
        fits = (fit_curve(doses, case(rng.normal(size=len(doses)))) for _ in range(repeats))
        fixed = [curve for curve in fits if not curve.note]
        more = " |"
        if fixed and name != "None":
            holds = np.mean([curve.ec50_low < EC50_UM < curve.ec50_high for curve in fixed])
            more = f"{np.median([curve.ec50 for curve in fixed]):.2f} µM | {holds:.1%}"
        print(f"| {name} | {len(fixed) / repeats:.1%} | {more} |")


class Field(NamedTuple):
    """As a run's stored field. Its text was made in the measuring step, which is not timed."""

    row: dict[str, Any]
    columns: dict[str, list[str]]
    cells: Callable[[], dict[str, np.ndarray]]
    text: Callable[[str], list[str]]


def full_plate(folder: Path, sites: int = 4, count: int = 652) -> tuple[Settings, list[Field]]:
    """384 wells: two columns of each control, and ten drugs at eight doses in four wells."""
    rng, truth = np.random.default_rng(0), simulate_field(shape=(400, 400), cells=90, inclusions=1)
    assert truth.marker is not None
    pixels, names = np.stack([truth.image, truth.marker, truth.image]), ["DAPI", "GFP", "RFP"]
    found = measure_cells(truth.labels, pixels, channel_names=names, pixel_size_um=0.5)
    rows = rng.integers(len(found.cells["label"]), size=count)
    cells = {name: values[rows] for name, values in found.cells.items()}
    text, lines, fields = list(text_chunks(cells)), ["well,treatment,dose_um"], []
    varied = [name for name in cells if f"average_{name}" in found.image]
    for row, column in np.ndindex(16, 24):
        dose = 30 / 3.0 ** (row // 2) if column > 3 else (0, None)[column // 2]
        treatment = ("DMSO", "positive control", *(f"drug {n}" for n in range(10)))[column // 2]
        well = well_name(row + 1, column + 1)
        lines.append(f"{well},{treatment},{f'{dose:.3g}' if dose else ''}")
        gains = dict(zip(varied, rng.normal(1, 0.04, len(varied)), strict=True))
        gains["corrected_mean_GFP"] *= response(dose)

        def own(gains: dict[str, float] = gains) -> dict[str, np.ndarray]:
            return cells | {name: cells[name] * gain for name, gain in gains.items()}

        for site in range(sites):
            facts = {"image": f"{well}_{site}", "field": "", "well": well, "status": "ok"}
            columns = {"cells": list(cells), "spots": []}
            fields.append(
                Field(facts | {"cells": count} | found.image, columns, own, lambda _: text)
            )
    (folder / "plate.csv").write_text("\n".join(lines))
    bright = {"name": "bright", "when": [{"column": "corrected_mean_GFP", "above": "auto"}]}
    samples = {"sheet": str(folder / "plate.csv"), "control": "DMSO"}
    return Settings(pattern=r"(?P<well>\w\d\d)", classes=[bright], samples=samples), fields


class Files:
    """Puts a step's files straight into a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.names = folder, list[str]()

    def path(self, name: str) -> Path:
        self.names.append(name)
        (self._folder / name).parent.mkdir(exist_ok=True)
        return self._folder / name


def print_costs(steps: Iterator[str]) -> None:
    """Time each step that `steps` does before it yields its name."""
    print("\n| Step | CPU time | Peak memory so far |\n|---|---|---|")
    start = time.process_time()
    for name in steps:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        print(f"| {name} | {time.process_time() - start:.1f} s | {megabytes:,.0f} MB |")
        start = time.process_time()


def plate_steps(folder: Path, settings: Settings, fields: Any) -> Iterator[str]:
    from cellseg.workflow.jobs.tables import write_tables

    files: Any = Files(folder)
    with tempfile.TemporaryFile() as spool:
        outcome, analysis = write_tables(fields, settings, files, spool)
    yield f"All tables and the methods, of {outcome.cells:,} cells"
    from cellseg.output.figures.files import write_figures

    tables, experiment = list(files.names), analysis.experiment
    assert experiment
    plots = write_figures(experiment, files.path)
    yield f"{len(plots)} figures"
    from cellseg.output.report.page import render_report

    page = render_report(folder, settings, analysis.cuts, [], tables, experiment, plots)
    yield f"The report, of {len(page) / 1e6:.1f} MB"
    import pandas as pd

    pd.read_csv(folder / "cells.csv", dtype={"class": str, "treatment": str})
    yield "For comparison: pandas only reads cells.csv"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print_costs(plate_steps(Path(name), *full_plate(Path(name))))
    print()
    false_findings()
    curves()
