"""Group the files that make a movie, or several: a file, or those that differ only in time."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import accumulate, pairwise
from statistics import median_low

from cellseg.io.files.patterns import natural, without_time
from cellseg.settings import Settings
from cellseg.workflow.plan.keys import digest
from cellseg.workflow.plan.plan import Entry

_MOSTLY_MISSING = 3  # times as many time points as files; such numbers are stamps, not counts
_JITTER = 0.2  # of a step, by which a stamp may be early or late
_ROUNDING = 1e-6
_DAY_S = 86400
# By the number of digits.
_CLOCKS = {
    4: ["%H%M"],
    6: ["%H%M%S", "%y%m%d"],
    8: ["%Y%m%d"],
    10: ["%y%m%d%H%M", "%Y%m%d%H"],
    12: ["%Y%m%d%H%M", "%y%m%d%H%M%S"],
    14: ["%Y%m%d%H%M%S"],
}
_BY_THE_CLOCK = "the time in its name was read as a clock or a date"
_UNEVEN = (
    "the times in the names of its movie are not evenly spaced, so its frames were only put in "
    "order, and their times and speeds take them as even"
)


def in_series(entries: Sequence[Entry], settings: Settings) -> list[Entry]:
    """The entries with their series and time. A change to one frame changes the keys of all."""
    members = defaultdict(list)
    for entry in entries:
        members[without_time(entry.source.name, settings.pattern)].append(entry)
    placed = {}
    for name, own in members.items():
        notes: list[str] = []
        times = _time_points([entry.source.groups.get("time", "") for entry in own], notes)
        shared = digest([entry.key for entry in own])
        for entry, time in zip(own, times, strict=True):
            source = replace(entry.source, notes=(*entry.source.notes, *notes))
            placed[entry.name] = entry._replace(
                source=source, key=digest(entry.key, shared), series=name, time=time
            )
    return [placed[entry.name] for entry in entries]


def job_of(entry: Entry) -> str:
    """The wildcard of the job that tracks it."""
    return f"m{digest(entry.series)}"


def _time_points(texts: Sequence[str], notes: list[str] | None = None) -> list[int]:
    """From 0. Times that skip a step leave a gap; others are only put in order.

    Of the ways to read the names, that with the fewest gaps is taken. A guess is added to `notes`.
    """
    ordered = sorted(set(texts), key=natural)
    readings = list(_readings(ordered)) if len(ordered) > 1 else []
    exact, rough = (
        [(points, guess) for times, guess in readings if (points := _counted(times, jitter))]
        for jitter in (_ROUNDING, _JITTER)
    )
    points, guess = min(
        exact or rough,
        key=lambda reading: max(reading[0]),
        default=(list(range(len(ordered))), (_UNEVEN,) * bool(readings)),
    )
    places = dict(zip(ordered, points, strict=True))
    if notes is not None:
        notes += guess
    return [places[text] for text in texts]


def _readings(texts: Sequence[str]) -> Iterator[tuple[list[float], tuple[str, ...]]]:
    """The times that the names may stand for, the plainest first."""
    numbers = [re.fullmatch(r"\D*(\d+(?:\.\d+)?)(\D*)", text) for text in texts]
    if all(numbers) and len({match[2] for match in numbers if match}) == 1:  # one unit for all
        yield [float(match[1]) for match in numbers if match], ()
    # As an IncuCyte writes it: 01d04h30m.
    spans = [
        re.fullmatch(r"(?i)(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m(?:in)?)?(?:(\d+)s)?", t) for t in texts
    ]
    if all(spans) and all(texts):
        parts = (
            zip(span.groups("0"), (_DAY_S, 3600, 60, 1), strict=True) for span in spans if span
        )
        yield [sum(int(number) * unit for number, unit in own) for own in parts], ()
    digits = [re.sub(r"\D", "", text) for text in texts]
    width = max(map(len, digits)) + max(map(len, digits)) % 2  # 930 is 0930
    for layout in _CLOCKS.get(width, ()) if min(map(len, digits)) >= width - 1 else ():
        with suppress(ValueError):
            stamps = [datetime.strptime(text.zfill(width), layout) for text in digits]
            times = [(stamp - min(stamps)).total_seconds() for stamp in stamps]
            yield times, (_BY_THE_CLOCK,)
            if "%d" not in layout:  # midnight may have passed
                start = max(pairwise(sorted(times)), key=lambda pair: pair[1] - pair[0])[1]
                turned = [(time - start) % _DAY_S for time in times]
                if max(_counted(turned, _JITTER), default=0) == len(times) - 1:
                    yield turned, (_BY_THE_CLOCK,)


def _counted(times: Sequence[float], jitter: float) -> list[int]:
    """How many steps from the first each time lies; nothing if they keep to no step."""
    ordered = sorted(times)
    rises = [later - earlier for earlier, later in pairwise(ordered)]
    if min(rises) <= 0:
        return []
    whole = math.gcd(*map(int, rises)) if all(rise == int(rise) for rise in rises) else 0
    for step in filter(None, (whole, median_low(rises), min(rises))):
        counts = [max(round(rise / step), 1) for rise in rises]
        is_kept = all(abs(rise / step - n) <= jitter for rise, n in zip(rises, counts, strict=True))
        if is_kept and sum(counts) < _MOSTLY_MISSING * len(times):
            points = dict(zip(ordered, accumulate(counts, initial=0), strict=True))
            return [points[time] for time in times]
    return []
