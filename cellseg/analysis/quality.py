"""Flag images that deserve a look before their numbers are used."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from cellseg.analysis.sampling import EvenSample
from cellseg.io.channels.names import is_transmitted
from cellseg.settings.analysis import Flag, Quality

# Two images cannot tell which of them is the odd one.
_LEAST_IMAGES = 3


class QualityCheck:
    """Observes every row of images.csv first, and then flags each against the run."""

    def __init__(self, limits: Quality) -> None:
        self._limits = limits
        self._samples = {"focus_score": EvenSample(), "diameter_px": EvenSample()}
        self._guessed_channels: Counter[str] = Counter()

    def observe(self, row: Mapping[str, Any]) -> None:
        if row.get("channel_chosen_by") == "pixels":
            self._guessed_channels[row["channel"]] += 1
        for name, sample in self._samples.items():
            if row.get("cells") and np.isfinite(value := number(row, name)):
                sample.add([value])

    def flags(self, row: Mapping[str, Any]) -> dict[Flag, str]:
        """Return the flags that are raised, each with its reason."""
        if row["status"] != "ok":
            return {}
        raised: dict[Flag, str] = {}
        if not row["cells"]:
            raised["empty"] = "No cell was found, or none passed the filters."
        if row.get("doubt"):
            raised["doubtful"] = f"{row['doubt'][0].upper()}{row['doubt'][1:].rstrip('.')}."
        if row["cells"]:
            raised |= self._flags_of_cells(row)
        if self._has_unusual_channel(row):
            raised["unusual_channel"] = (
                f"Channel {row['channel']} was chosen by its look, and another as often or more."
            )
        return raised

    def _flags_of_cells(self, row: Mapping[str, Any]) -> Iterator[tuple[Flag, str]]:
        limits, typical = self._limits, self._medians
        focus, usual = number(row, "focus_score"), typical["focus_score"]
        if focus < limits.min_focus * usual:
            yield "out_of_focus", f"Its sharpness is {focus:.2f}, and the run's median {usual:.2f}."
        if (clipped := number(row, "saturated_share")) > limits.max_saturated_share:
            yield "saturated", f"{clipped:.1%} of its cells' pixels are at the camera's limit."
        if channels := channels_without_glass(row):
            yield (
                "no_background",
                f"No bare background shows in {', '.join(channels)}, so corrected intensities "
                "are too low.",
            )
        elif row.get("white_is_glass") is False:
            yield (
                "no_background",
                "Its palest parts are tinted and uneven. If they are tissue and not glass, optical "
                "densities are too low: set stain_white.",
            )
        own, usual = number(row, "diameter_px"), typical["diameter_px"]
        if max(own / usual, usual / own) > limits.max_diameter_ratio:
            yield "unusual_diameter", f"Its cells are {own:.3g} px wide, and the run's {usual:.3g}."

    def _has_unusual_channel(self, row: Mapping[str, Any]) -> bool:
        """Whether its channel was picked by its look, and another was picked as often or more."""
        if row.get("channel_chosen_by") != "pixels":
            return False
        counts, own = self._guessed_channels, row["channel"]
        return any(counts[other] >= counts[own] for other in counts if other != own)

    @cached_property
    def _medians(self) -> dict[str, float]:
        return {
            name: float(np.median(sample.rows())) if sample.seen >= _LEAST_IMAGES else np.nan
            for name, sample in self._samples.items()
        }


def channels_without_glass(row: Mapping[str, Any]) -> list[str]:
    """Transmitted light has no background to take off."""
    unseen = (name for name, seen in row.items() if name.startswith("glass_seen_") and not seen)
    names = (name.removeprefix("glass_seen_") for name in unseen)
    return [name for name in names if not is_transmitted(name)]


def number(row: Mapping[str, Any], name: str) -> float:
    """Return a figure of a row, or NaN where it has none."""
    value = row.get(name)
    return np.nan if value is None or value == "" else float(value)
