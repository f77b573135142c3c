"""Atomic writers of label images, pictures and tables.

Array libraries load on first use: planning a run needs only `atomic`.
"""

from __future__ import annotations

import csv
import hashlib
import io
import math
import re
import secrets
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

TEMPORARY_PREFIX = ".cellseg-partial-"
_STRIP_PIXELS = 2**18
_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBER = re.compile(r"[+-]([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a temporary path that replaces `path` if the block succeeds. Makes the folder."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{TEMPORARY_PREFIX}{secrets.token_hex(6)}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_labels(
    path: Path,
    labels: np.ndarray,
    pixel_size_um: float | None = None,
    z_step_um: float | None = None,
    is_own: bool = True,
) -> None:
    """Write (Y, X) or (Z, Y, X) labels as a calibrated TIFF: 16-bit, or 32-bit past 65,535.

    ImageJ reads deflated strips but no tiles. Strips are converted one at a time, so `labels` is
    never copied and may be a memory map. Labels that are not the user's work are signed.
    """
    import imagecodecs
    import tifffile

    dtype = "<u2" if labels.max(initial=0) <= 0xFFFF else "<u4"
    height, width = labels.shape[-2:]
    rows = min(height, max(1, _STRIP_PIXELS // width))
    strips = (bytes(imagecodecs.deflate_encode(raw, level=1)) for raw in _strips(labels, dtype))
    calibration: dict[str, Any] = {"unit": "um"} if pixel_size_um else {}
    if pixel_size_um and z_step_um and labels.ndim == 3:
        calibration["spacing"] = z_step_um
    axes = "ZYX"[-labels.ndim :]
    with atomic(path) as temporary, temporary.open("wb") as file:
        tifffile.imwrite(
            file,
            strips,
            shape=labels.shape,
            dtype=dtype,
            byteorder="<",
            photometric="minisblack",
            compression="zlib",
            rowsperstrip=rows,
            description=tifffile.imagej_description(labels.shape, axes=axes, **calibration),
            resolution=(1 / (pixel_size_um or 1),) * 2,
            resolutionunit="none",
            software=_signature(labels, dtype) if is_own else "cellseg",
            metadata=None,
        )


def is_signed(path: Path) -> bool:
    """Whether a file holds labels just as cellseg found them, wherever it has been copied to."""
    import tifffile

    # Readers raise every kind of exception on a damaged file.
    with suppress(Exception), tifffile.TiffFile(path) as tiff:
        if (software := tiff.pages.first.software).startswith("cellseg "):
            labels = tiff.asarray()
            return software == _signature(labels, labels.dtype.str)
    return False


def _strips(labels: np.ndarray, dtype: str) -> Iterator[bytes]:
    rows = max(1, _STRIP_PIXELS // labels.shape[-1])
    for plane in labels if labels.ndim == 3 else [labels]:
        for top in range(0, len(plane), rows):
            yield plane[top : top + rows].astype(dtype).tobytes()


def _signature(labels: np.ndarray, dtype: str) -> str:
    digest = hashlib.sha256()
    for raw in _strips(labels, dtype):
        digest.update(raw)
    return f"cellseg {digest.hexdigest()[:16]}"


def write_picture(path: Path, rgb: np.ndarray) -> None:
    """Write (Y, X, 3) uint8 as JPEG if the name ends in .jpg or .jpeg, else as PNG."""
    import imagecodecs
    import numpy as np

    rgb = np.ascontiguousarray(rgb)
    if Path(path).suffix.lower() in (".jpg", ".jpeg"):
        # Subsampled colour would wash out outlines that are one pixel wide.
        data = imagecodecs.jpeg8_encode(rgb, level=90, subsampling="444")
    else:
        data = _png(rgb)
    with atomic(path) as temporary:
        temporary.write_bytes(data)


def _png(rgb: np.ndarray) -> bytes:
    """Unfiltered rows through libdeflate: the size of libpng's fastest, in under half the time."""
    import imagecodecs
    import numpy as np

    def chunk(kind: bytes, data: bytes) -> bytes:
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    height, width, _ = rgb.shape
    rows = np.pad(rgb.reshape(height, -1), ((0, 0), (1, 0)))  # each starts with its filter, 0
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))  # 8-bit RGB
    pixels = chunk(b"IDAT", bytes(imagecodecs.deflate_encode(rows.tobytes(), level=1)))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")


def write_csv(
    path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any] | Sequence[Any]]
) -> None:
    """Stream rows to a UTF-8 table. A column that a row's mapping lacks stays empty."""
    with (
        atomic(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_cell, columns))
        for row in rows:
            values = map(row.get, columns) if isinstance(row, Mapping) else row
            writer.writerow(map(csv_cell, values))


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """The rows of equally long columns, without a header, as `write_csv` would write them."""
    lists = (
        column.tolist() if hasattr(column, "tolist") else column for column in columns.values()
    )
    text = io.StringIO()
    rows = zip(*(map(csv_cell, values) for values in lists), strict=True)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def csv_cell(value: Any) -> str:
    """A value as table text. Text that a spreadsheet would run gets an apostrophe in front."""
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        is_formula = is_formula and not _NUMBER.fullmatch(value)
        # Before Python 3.13, csv leaves a lone carriage return unquoted, which starts a new row.
        return ("'" * is_formula + value).replace("\r", "\n")
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float):
        if not math.isfinite(value):
            return ""
        return str(round(value)) if 1e7 <= abs(value) < 2**53 else f"{value:.7g}"
    if isinstance(value, int):
        return str(value)
    return "" if value is None else csv_cell(str(value))
