"""The rows of cells.csv and spots.csv: formatted field by field, then joined."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import repeat
from operator import itemgetter
from typing import Any, TextIO

from cellseg.columns import users_heading
from cellseg.io.writers import csv_cell, csv_text

_ROWS_AT_ONCE = 10_000


def text_chunks(columns: Mapping[str, Any]) -> Iterator[str]:
    """The rows of numeric columns as CSV text."""
    for start in range(0, len(next(iter(columns.values()), ())), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        yield csv_text({name: values[rows] for name, values in columns.items()})


def merged_columns(layouts: Iterable[Sequence[str]]) -> list[str]:
    """All columns of all layouts, each new one placed after the one that it follows."""
    merged: list[str] = []
    for layout in layouts:
        place = 0
        for name in layout:
            if name not in merged:
                merged.insert(place, name)
            place = merged.index(name) + 1
    return merged


class TableJoiner:
    """Writes a table of leading columns, measured columns and columns added by the analysis."""

    def __init__(
        self, file: TextIO, leading: list[str], measured: list[str], added: list[str]
    ) -> None:
        self._file, self._leading, self._measured, self._added = file, leading, measured, added
        file.write(_line([*leading, *measured, *added]) + "\n")

    def add(
        self,
        row: Mapping[str, Any],
        layout: list[str],
        chunks: Iterable[str],
        more: Mapping[str, Any],
    ) -> None:
        """Add a field's rows. `layout` names the columns of its chunks; `more` has the added."""
        start = _line([row.get(name) for name in self._leading])
        lines: Iterable[str] = (line for chunk in chunks for line in chunk.splitlines())
        if layout != self._measured:
            pick = itemgetter(*(layout.index(n) if n in layout else -1 for n in self._measured))
            lines = (",".join(pick([*line.split(","), ""])) for line in lines)
        if not self._added:
            self._file.writelines(f"{start},{line}\n" for line in lines)
            return
        added = (_texts(more[name]) if name in more else repeat("") for name in self._added)
        rows = zip(repeat(start), lines, *added, strict=False)
        self._file.writelines(",".join(texts) + "\n" for texts in rows)


class FieldRows:
    """Writes a table that has a few rows for each field, after the columns that name the field."""

    def __init__(self, file: TextIO, table: str, naming: list[str], own: list[str]) -> None:
        self._file, self._naming, self._own = file, naming, own
        file.write(_line([*(users_heading(table, name) for name in naming), *own]) + "\n")

    def add(self, field: Mapping[str, Any], rows: Iterable[Mapping[str, Any]]) -> None:
        start = list(map(field.get, self._naming))
        self._file.writelines(_line([*start, *map(row.get, self._own)]) + "\n" for row in rows)


def _texts(column: Any) -> Iterator[str]:
    """An added column as CSV text. Unless it holds floats, few of its values differ."""
    text_of = csv_cell if column.dtype.kind == "f" else cache(lambda value: _line(["", value])[1:])
    for start in range(0, len(column), _ROWS_AT_ONCE):
        yield from map(text_of, column[start : start + _ROWS_AT_ONCE].tolist())


def _line(values: Sequence[Any]) -> str:
    return csv_text({str(place): [value] for place, value in enumerate(values)})[:-1]
