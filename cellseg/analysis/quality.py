"""Flag images that deserve a look before their numbers are used."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from cellseg.analysis.sampling import EvenSample
from cellseg.settings.analysis import Quality

# Two images cannot tell which of them is the odd one.
_LEAST_IMAGES = 3


class QualityCheck:
    """Observes every row of images.csv first, and then flags each against the run."""

    def __init__(self, limits: Quality) -> None:
        self._limits = limits
        self._samples = {"focus_score": EvenSample(), "diameter_px": EvenSample()}

    def observe(self, row: Mapping[str, Any]) -> None:
        for name, sample in self._samples.items():
            if row.get("cells") and np.isfinite(value := number(row, name)):
                sample.add([value])

    def flags(self, row: Mapping[str, Any]) -> str:
        if row["status"] != "ok":
            return ""
        if not row["cells"]:
            return "empty"
        limits, typical = self._limits, self._medians
        size = number(row, "diameter_px") / typical["diameter_px"]
        raised = {
            "out_of_focus": number(row, "focus_score") < limits.min_focus * typical["focus_score"],
            "saturated": number(row, "saturated_share") > limits.max_saturated_share,
            "unusual_diameter": max(size, 1 / size) > limits.max_diameter_ratio,
        }
        return " ".join(flag for flag, is_raised in raised.items() if is_raised)

    @cached_property
    def _medians(self) -> dict[str, float]:
        return {
            name: float(np.median(sample.rows())) if sample.seen >= _LEAST_IMAGES else np.nan
            for name, sample in self._samples.items()
        }


def number(row: Mapping[str, Any], name: str) -> float:
    """Return a figure of a row, or NaN where it has none."""
    value = row.get(name)
    return np.nan if value is None or value == "" else float(value)
