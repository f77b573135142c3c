"""The results in the formats of other tools."""

from collections.abc import Mapping
from typing import Any, NamedTuple

__all__: list[str] = []


class Place(NamedTuple):
    """Where in its file a field lies, from 0; None along an axis on which it has no one place."""

    z: int | None = None
    time: int | None = None


def place_of(row: Mapping[str, Any]) -> Place:
    """From the columns that reading adds to images.csv."""
    z = row["z_used"] if isinstance(row["z_used"], int) else None
    return Place(z, row["time_point"] if "T" in row["axes"] else None)


ANYWHERE = Place()
