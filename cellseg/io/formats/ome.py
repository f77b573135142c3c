"""What OME-XML says about its images, be they stored in TIFF or in Zarr."""

import math
import re
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

from cellseg.io.calibration import (
    height_um,
    micrometres,
    moment_s,
    seconds,
    step_of,
    uneven_planes,
)

_PHOTOGRAPH = re.compile(
    r"(?i)(^|\W)(label|macro|thumbnail) image$|^(label|macro|thumbnail|overview)$"
)


def is_photograph(name: str) -> bool:
    """Whether a series is named as the photograph of a slide or of its label."""
    return _PHOTOGRAPH.search(name.strip()) is not None


def well_name(row: int, column: int) -> str:
    """B03 for row 1 and column 2."""
    return "A" * (row >= 26) + f"{chr(ord('A') + row % 26)}{column + 1:02}"


def describe_images(root: Element) -> list[dict[str, Any]]:
    """For each Image, values for the fields of Stack."""
    wells = {
        reference.get("ID"): well_name(int(well.attrib["Row"]), int(well.attrib["Column"]))
        for well in root.findall("{*}Plate/{*}Well[@Row][@Column]")
        for reference in well.findall("{*}WellSample/{*}ImageRef")
    }
    return [
        {"name": image.get("Name", ""), "well": wells.get(image.get("ID"), ""), **_pixels(image)}
        for image in root.findall("{*}Image")
    ]


def _pixels(image: Element) -> dict[str, Any]:
    if (pixels := image.find("{*}Pixels")) is None:
        return {}
    x, y, z = (
        micrometres(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"))
        for axis in "XYZ"
    )
    times: dict[int, float] = {}
    heights: dict[int, float] = {}
    for plane in pixels.findall("{*}Plane"):
        frame, number = (int(plane.get(f"The{axis}", 0)) for axis in "TZ")
        if (time := moment_s(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"))) is not None:
            times[frame] = min(time, times.get(frame, time))
        # Without a unit, a position is in the stage's own.
        height = height_um(plane.get("PositionZ"), plane.get("PositionZUnit"))
        if height is not None and not frame and plane.get("TheC", "0") == "0":
            heights[number] = height
    # A stage that stands still, while the objective moves, says nothing of the planes.
    rises = [high - low for (_, low), (_, high) in pairwise(sorted(heights.items()))]
    heights = heights if rises and (min(rises) > 0 or max(rises) < 0) else {}
    return {
        "channel_names": [c.get("Name") or c.get("Fluor") for c in pixels.findall("{*}Channel")],
        "pixel_size_um": (x, y),
        "z_step_um": z or step_of(heights),
        "notes": uneven_planes(heights),
        "times_s": lambda _: [times.get(frame, math.nan) for frame in range(len(times))],
        "interval_s": seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
        "bit_depth": int(pixels.get("SignificantBits", 0)),
    }
