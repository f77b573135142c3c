"""Doses and times as people write them in a sample sheet: 0.5, 0,5, 10 µM or 30 min."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_AMOUNT = re.compile(r"((?:\d+[.,]?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([^\W\d_]+(?:/\w+)?|%)?", re.I)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}(?!\d)")
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0}
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    "sec": "s", "seconds": "s", "mins": "min", "minutes": "min", "hr": "h", "hrs": "h",
    "hour": "h", "hours": "h", "day": "d", "days": "d", "gy": "Gy", "%": "%",
}  # fmt: skip
# Each unit's kind, and its size in that kind's base unit.
_UNITS = {
    **{p + kind: (kind, x) for p, x in _PREFIXES.items() for kind in ("M", "g/ml", "g/l", "g/kg")},
    **{unit: ("s", size) for unit, size in _SECONDS.items()},
}
_SPELLINGS |= {unit.lower().replace("µ", "u"): unit for unit in _UNITS}


class Amount(NamedTuple):
    value: float
    unit: str

    @property
    def in_base_unit(self) -> float:
        return self.value * _kind_and_size(self.unit)[1]


def read_amount(text: str) -> Amount | None:
    if not (match := _AMOUNT.fullmatch(unicodedata.normalize("NFKC", text).strip())):
        return None
    unit = match[2] or ""
    return Amount(float(match[1].replace(",", ".")), _known_unit(unit) or unit)


def in_one_unit(texts: Sequence[str], heading: str) -> tuple[list[float], str]:
    """Return amounts in the commonest of their units. A bare number has the heading's unit.

    A text that is no amount counts as 0. ValueError says why the amounts cannot be compared.
    """
    if unclear := next(filter(_THOUSANDS.match, texts), None):
        raise ValueError(f"the comma of {unclear!r} may mark thousands or decimals; leave it out")
    usual = _unit_in(heading)
    amounts = [read_amount(text) or Amount(0, "") for text in texts]
    amounts = [Amount(value, unit or usual) for value, unit in amounts]
    units = Counter(unit for value, unit in amounts if value)
    if len({_kind_and_size(unit)[0] for unit in units}) > 1:
        listed = " and ".join(unit or "no unit" for unit in units)
        raise ValueError(f"{heading} has {listed}; give all in one unit")
    unit = units.most_common(1)[0][0] if units else usual
    return [float(f"{a.in_base_unit / _kind_and_size(unit)[1]:.12g}") for a in amounts], unit


def plain_heading(heading: str) -> str:
    """dose_um as "dose (µM)", for an axis. Any other heading stays as it is."""
    name, _, ending = heading.partition("_")
    unit = _known_unit(ending.replace("_", "/"))
    return (
        f"{name} ({unit})"
        if unit and name.lower().startswith(("dose", "conc", "time"))
        else heading
    )


def _unit_in(heading: str) -> str:
    """As in dose_um, dose_ng_ml or Dose (µM)."""
    heading = unicodedata.normalize("NFKC", heading)
    if bracketed := re.search(r"[(\[](.+)[)\]]", heading):
        return _known_unit(bracketed[1]) or bracketed[1]
    words = re.split(r"[ _/]+", heading)
    return _known_unit("/".join(words[-2:])) or _known_unit(words[-1]) or ""


def _known_unit(text: str) -> str | None:
    return _SPELLINGS.get(text.lower().replace("\N{GREEK SMALL LETTER MU}", "u"))


def _kind_and_size(unit: str) -> tuple[str, float]:
    return _UNITS.get(unit, (unit, 1.0))
