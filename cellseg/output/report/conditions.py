"""What the report says of each condition: its replicates, and how it differs from its control."""

import math
from collections import defaultdict
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from cellseg.analysis.experiment.design import Key, labels_of

if TYPE_CHECKING:
    from cellseg.analysis.experiment.results import Experiment

_MOST_CONDITIONS = 1000
_MOST_CURVE_NOTES = 10


def condition_data(experiment: "Experiment") -> dict[str, Any]:
    shown = dict(islice(experiment.conditions.items(), _MOST_CONDITIONS))
    controls = set(experiment.controls.values())
    rows = [
        {"condition": condition, "is_control": condition in controls}
        | {
            name: sum(each.counts.get(name, 0) for each in replicates)
            for name in ("images", "excluded_images", "cells")
        }
        for condition, replicates in shown.items()
    ]
    names, unfixed = labels_of(each.name for each in experiment.dose_series), defaultdict(list)
    for (series, figure), curve in experiment.curves.items():
        if curve.note:
            unfixed[figure].append(f"{names[series]}: {curve.note}" if series else curve.note)
    return {
        "columns": experiment.columns,
        "unit": experiment.unit,
        "rows": rows,
        "more": len(experiment.conditions) - len(shown),
        "figures": {
            f: [_numbers(experiment, each, f) for each in shown] for f in experiment.figures
        },
        "unfixed": {figure: notes[:_MOST_CURVE_NOTES] for figure, notes in unfixed.items()},
    }


def _numbers(experiment: "Experiment", condition: Key, figure: str) -> dict[str, Any]:
    values = list(experiment.values(condition, figure).values())
    found = experiment.comparisons.get((condition, figure))
    return {
        "n": len(values),
        "mean": float(np.mean(values)) if values else None,
        "sd": float(np.std(values, ddof=1)) if len(values) > 1 else None,
        "comparison": found and {name: _known(value) for name, value in vars(found).items()},
    }


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
