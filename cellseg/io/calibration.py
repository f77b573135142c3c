"""Lengths and times in headers: their units, and whether to believe them."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, takewhile
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from cellseg.io.stack import Stack

_PREFIXES = {
    1e-15: ("f", "femto"),
    1e-12: ("p", "pico"),
    1e-9: ("n", "nano"),
    1e-6: ("u", "μ", "âμ", "micro"),  # the third is UTF-8 that was read as Latin-1
    1e-3: ("m", "milli"),
    1e-2: ("c", "centi"),
    1e-1: ("d", "deci"),
    1.0: ("",),
    1e1: ("da", "deca"),
    1e2: ("h", "hecto"),
    1e3: ("k", "kilo"),
}


def _prefixed(size: float, *names: str) -> dict[str, float]:
    each = ((factor, prefix) for factor, prefixes in _PREFIXES.items() for prefix in prefixes)
    return {prefix + name: float(f"{factor * size:g}") for factor, prefix in each for name in names}


# Inches are left out: an image that is measured in them has a print resolution.
_UNITS_UM = _prefixed(1e6, "m", "meter", "metre") | {"micron": 1.0, "å": 1e-4, "angstrom": 1e-4}
_UNITS_S = _prefixed(1, "s", "sec", "second") | {
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}
_PLAUSIBLE_UM = (1e-4, 500.0)
_PRINT_RESOLUTIONS_DPI = (72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_CLOCK_ERROR = 0.02  # by which frames may miss the interval that was set, and it still holds
_UNEVEN = 1.5  # the ratio of the longest step to the shortest, from which a user is told


class Timing(NamedTuple):
    """When a movie's frames were taken."""

    interval_s: float | None = None  # the usual one
    times_s: Sequence[float] = ()  # since the first frame, for as many frames as state theirs
    note: str = ""


def micrometres(length: Any, unit: Any) -> float | None:
    """A length in micrometres, or None if it is absent or its unit is not a metric length."""
    is_time = str(unit).strip().lower() == "ms"  # milliseconds are no metres
    return None if is_time else abs(_converted(length, unit, _UNITS_UM) or 0) or None


def height_um(height: Any, unit: Any) -> float | None:
    """As `micrometres`, for a position, which may be 0 or less."""
    return _converted(height, unit, _UNITS_UM)


def seconds(time: Any, unit: Any) -> float | None:
    """A time in seconds, or None if it is absent or its unit is not one of time."""
    return max(moment_s(time, unit) or 0, 0) or None


def moment_s(time: Any, unit: Any) -> float | None:
    """As `seconds`, for a point in time, which may be 0 or less."""
    return _converted(time, unit, _UNITS_S)


def _converted(value: Any, unit: Any, units: Mapping[str, float]) -> float | None:
    # ImageJ writes any letter beyond ASCII as a Java escape.
    name = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))
    name = unicodedata.normalize("NFKC", name).strip().lower()
    try:
        result = float(value) * (units.get(name) or units[name.removesuffix("s")])
    except (KeyError, TypeError, ValueError):
        return None
    return result if math.isfinite(result) else None


def step_of(heights_um: Mapping[int, float]) -> float | None:
    """The mean distance between planes, from the heights of some of them by their number."""
    if len(heights_um) < 2:
        return None
    first, last = min(heights_um), max(heights_um)
    return round(abs(heights_um[last] - heights_um[first]) / (last - first), 4) or None


def uneven_planes(heights_um: Mapping[int, float]) -> tuple[str, ...]:
    """A note, if no one step describes planes at these heights."""
    pairs = pairwise(sorted(heights_um.items()))
    steps = [abs(high - low) / (upper - lower) for (lower, low), (upper, high) in pairs]
    if not steps or max(steps) <= _UNEVEN * min(steps):
        return ()
    return (f"its z planes are unevenly spaced, by {min(steps):.3g} to {max(steps):.3g} um",)


def by_position(
    times_s: Sequence[float], axes: str, shape: Sequence[int]
) -> Callable[[int], Sequence[float]]:
    """Make `Stack.times_s` from the time of each plane along these axes, as they are stored."""
    if "T" not in axes or not 0 < len(times_s) <= math.prod(shape):
        return lambda _: ()
    planes = np.full(math.prod(shape), np.nan)  # a stopped acquisition lacks the last
    planes[: len(times_s)] = times_s
    kept = [place for letter in "PT" for place, axis in enumerate(axes) if axis == letter]
    ordered = np.moveaxis(planes.reshape(shape), kept, range(len(kept)))
    first_planes = ordered.reshape(*ordered.shape[: len(kept)], -1)[..., 0]
    return lambda position: first_planes.reshape(-1, shape[axes.index("T")])[position].tolist()


def trusted_timing(stack: Stack, position: int, frames: int) -> Timing:
    """The frames' own times go before the interval, which is only what was asked for."""
    stated = list(takewhile(math.isfinite, stack.times_s(position)[:frames]))
    steps, asked = np.diff(stated).tolist(), stack.interval_s
    if not any(steps):
        return Timing(asked)
    if min(steps) <= 0:
        return Timing(asked, note="its frames' own times do not rise, and were not used")
    usual, note = median(steps), ""
    if max(steps) > _UNEVEN * min(steps):
        note = f"its frames are unevenly spaced, by {min(steps):.4g} to {max(steps):.4g} s"
    if asked and math.isclose(usual, asked, rel_tol=_CLOCK_ERROR):
        usual = asked
    elif asked and not note:
        note = f"its frames were taken {usual:.4g} s apart, though {asked:.4g} s was set"
    return Timing(usual, [time - stated[0] for time in stated], note)


def trusted_pixel_size(stack: Stack) -> tuple[float | None, str]:
    """The pixel size if it is a real calibration; otherwise None and a note that says why."""
    width, height = stack.pixel_size_um
    if not width:
        return None, ""
    if height and not math.isclose(width, height, rel_tol=0.01):
        doubt = f"x {height:.4g} um is not square"
    elif math.isclose(width, 1.0, rel_tol=1e-9):
        doubt = "um is taken as a placeholder"
    elif any(math.isclose(25400 / width, dpi, rel_tol=3e-4) for dpi in _PRINT_RESOLUTIONS_DPI):
        doubt = "um is a print resolution"
    elif not _PLAUSIBLE_UM[0] <= width <= _PLAUSIBLE_UM[1]:
        doubt = "um is not a microscope's"
    else:
        return width, ""
    return None, f"the file's pixel size of {width:.4g} {doubt}: set pixel_size_um"
