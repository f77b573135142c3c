"""Read the finished tables back."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from cellseg.analysis.tables import ESCAPED_TEXT, column_kinds

_CHUNK_ROWS = 20_000


def read_chunks(
    path: Path, columns: Sequence[str] | None = None, stride: int = 1
) -> Iterator[pd.DataFrame]:
    """Yield at least one piece of a table, or of every `stride`th row of it.

    Numbers and truth values become floats.
    """
    kinds = column_kinds(path)
    wanted = list(kinds if columns is None else columns)
    with pd.read_csv(
        path if stride == 1 else _thinned(path, stride),
        header=0,
        names=list(kinds),
        usecols=wanted,
        dtype={name: str if kinds[name] in ("text", "bool") else float for name in wanted},
        keep_default_na=False,
        na_values={name: [""] for name in wanted if kinds[name] != "text"},
        chunksize=_CHUNK_ROWS,
    ) as chunks:
        for chunk in chunks:
            for name in wanted:
                if kinds[name] == "bool":
                    chunk[name] = chunk[name].map({"True": 1.0, "False": 0.0}).astype(float)
                elif kinds[name] == "text" and chunk[name].str.startswith("'").any():
                    chunk[name] = chunk[name].str.replace(ESCAPED_TEXT, r"\1", regex=True)
            yield chunk


def _thinned(path: Path, stride: int) -> io.BytesIO:
    """Skipping a line is ten times quicker than parsing it. In quotes, a line ends no row."""
    kept, row, is_quoted = io.BytesIO(), 0, False
    with path.open("rb") as file:
        for line in file:
            if row % stride == 0:  # the header too
                kept.write(line)
            is_quoted ^= b'"' in line and line.count(b'"') % 2 == 1
            row += not is_quoted
    kept.seek(0)
    return kept


def read_table(path: Path) -> pd.DataFrame:
    return pd.concat(read_chunks(path), ignore_index=True)


def as_columns(table: pd.DataFrame) -> dict[str, list]:
    """Return a table as JSON can hold it, with None for what is missing."""
    plain = table.astype(object).where(table.notna(), None)
    return {str(name): plain[name].tolist() for name in plain}
