"""The wells of a plate, however they are spelled."""

import re
from collections.abc import Mapping
from typing import Any

_LETTERED = re.compile(r"([a-z]|a[a-f])[ _/-]?(\d{1,3})")
_NUMBERED = re.compile(r"r(\d{1,2})[ _-]?c(\d{1,3})")
_MOST_ROWS, _MOST_COLUMNS = 32, 48


def parse_well(text: str) -> tuple[int, int] | None:
    """Return the row and column, from 1, of a name such as B03, b3 or r02c03."""
    text = text.strip().casefold()
    if match := _NUMBERED.fullmatch(text):
        row = int(match[1])
    elif match := _LETTERED.fullmatch(text):
        row = 26 * (len(match[1]) - 1) + ord(match[1][-1]) - ord("a") + 1
    else:
        return None
    column = int(match[2])
    return (row, column) if 1 <= row <= _MOST_ROWS and 1 <= column <= _MOST_COLUMNS else None


def well_of(row: Mapping[str, Any]) -> str:
    """Return the well of an image, from its `well` column or its `row` and `column`."""
    if row.get("well"):
        return str(row["well"])
    letter, number = str(row.get("row") or ""), row.get("column") or row.get("col") or ""
    return f"r{letter}c{number}" if letter.isdecimal() else f"{letter}{number}"
