"""Turn a sample sheet, as spreadsheets and people save it, into clean rows of text."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from cellseg.core.errors import SettingsError
from cellseg.core.text_files import decode, read_bytes

SEPARATORS = "\t;,|"

_MOST_MEGABYTES = 64
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_USUAL_CODE_PAGE = "cp1252"
_BLANKS = re.compile(r"[\s\0\ufeff\u200b]+")
# Parsed as a last line, this ends up inside a cell whose quote is never closed.
_END_MARK = "\uffff"
_ROW = re.compile(r"[A-Za-z]|A[A-F]")
_CORNER = re.compile(r"(?i)(\W*(rows?|col(umn)?s?|wells?))*\W*")  # which names no condition
_PLATE = re.compile(r"(?i)plate[\s_:#-]*(\S*\d\S*|[A-Z]|)(?:\s*(?:map|layout))?")
_UNNAMED = "condition"


class Line(NamedTuple):
    number: int
    cells: list[str]
    is_complete: bool


def read_sheet(path: Path, encoding: str | None) -> tuple[dict[str, str], list[str]]:
    """Return the text of each page by its title, and a note if a code page had to be assumed."""
    try:
        "".encode(codecs.lookup(encoding or _USUAL_CODE_PAGE).name)
    except LookupError:
        raise SettingsError(
            f"samples.encoding: {encoding!r} is unknown. Try cp1252, mac_roman or shift_jis."
        ) from None
    data = read_bytes(path, _MOST_MEGABYTES, "sample sheet")
    if data.startswith(_WORKBOOK_MARKS):
        return _workbook_pages(data, path), []
    text = decode(data, path, encoding or _USUAL_CODE_PAGE)
    if encoding or text == decode(data, path, "ascii"):
        return {"": text}, []
    example = next(word for word in re.split(r"[ \t\n;,|]", text) if not word.isascii())
    return {"": text}, [
        f"{path.name} is not Unicode and was read as {_USUAL_CODE_PAGE}. If {example!r} looks "
        "wrong, set samples.encoding or save it as CSV UTF-8."
    ]


def _workbook_pages(data: bytes, path: Path) -> dict[str, str]:
    """The visible sheets of an .xlsx file as tab-separated text, with a line for each row."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_MEGABYTES * 10**6:
                raise SettingsError(f"{path} is too large for a sample sheet. Save that alone.")
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            shown, typed = (
                openpyxl.load_workbook(io.BytesIO(data), data_only=only) for only in (True, False)
            )
    except Exception as error:  # readers raise every kind of exception on a damaged file
        if isinstance(error, SettingsError | MemoryError):
            raise
        raise SettingsError(
            f"{path} is a workbook that cannot be read. Save it as .xlsx, without a password, or "
            "as CSV UTF-8."
        ) from None
    pages = (page for page in shown.worksheets if page.sheet_state == "visible")
    return {page.title: _page_text(page, typed[page.title], path) for page in pages}


def _page_text(page: Any, typed: Any, path: Path) -> str:
    rows: dict[int, dict[int, str]] = defaultdict(dict)
    # Only the cells that exist: a stray format can make a page a million rows long.
    for (row, column), cell in page._cells.items():
        is_formula = typed.cell(row, column).data_type == "f"
        if cell.data_type == "e" or (is_formula and cell.value is None and cell.data_type == "n"):
            raise SettingsError(
                f"{path}, cell {cell.coordinate} of {page.title}: its formula has no value. Mend "
                "it, or open the workbook in a spreadsheet program and save it again."
            )
        if cell.value is not None:
            rows[row][column] = _cell_text(cell.value, cell.number_format)
    for merged in page.merged_cells.ranges:
        # A value holds for all the cells that it is merged over. A title is said once.
        own = rows.get(merged.min_row, {})
        if merged.min_col in own and (len(own) > 1 or merged.max_row > merged.min_row):
            for row, column in merged.cells:
                rows[row][column] = own[merged.min_col]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [rows[row].get(column, "") for column in range(1, max(rows[row], default=0) + 1)]
        for row in range(1, max(rows, default=0) + 1)
    )
    return text.getvalue()


def _cell_text(value: Any, number_format: str) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{100 * value:.15g}%" if number_format.endswith("%") else f"{value:.15g}"
    return _BLANKS.sub(" ", str(value))


def plate_map_table(pages: Mapping[str, Sequence[Line]]) -> list[Line]:
    """Grids of rows A, B ... and columns 1, 2 ... as a header and a line for each well, if any.

    Each grid is a column, named in its corner or above it. Grids named after plates are one.
    """
    grids = [
        (name or (title if len(pages) > 1 else ""), wells)
        for title, lines in pages.items()
        for name, wells in _grids(lines)
    ]
    if not grids:
        return []
    plates = [_PLATE.fullmatch(name) for name, _ in grids]
    if len(grids) > 1 and all(plates):
        return [Line(0, ["plate", "well", _UNNAMED], True)] + [
            Line(number, [plate[1], well, value], True)
            for plate, (_, wells) in zip(filter(None, plates), grids, strict=True)
            for well, (number, value) in wells.items()
        ]
    names = ["" if plate else name for plate, (name, _) in zip(plates, grids, strict=True)]
    numbers = {well: number for _, wells in grids[::-1] for well, (number, _) in wells.items()}
    return [Line(0, ["well", *(name or _UNNAMED for name in names)], True)] + [
        Line(number, [well, *(wells.get(well, (0, ""))[1] for _, wells in grids)], True)
        for well, number in sorted(numbers.items())
    ]


def _grids(lines: Sequence[Line]) -> Iterator[tuple[str, dict[str, tuple[int, str]]]]:
    """Each grid's name, and the line and value of each well that is not blank."""
    for at, (line, below) in enumerate(pairwise(lines)):
        for corner, letter in enumerate(below.cells[: len(line.cells) - 2]):
            if not _ROW.fullmatch(letter) or (corner and line.cells[corner].isdecimal()):
                continue
            columns = list(map(int, takewhile(str.isdecimal, line.cells[corner + 1 :])))
            if len(columns) < 2 or any(b != a + 1 for a, b in pairwise(columns)):
                continue
            rows = (Line(n, cells[corner:], whole) for n, cells, whole in lines[at + 1 :])
            wells = {
                f"{row.cells[0].upper()}{column:02}": (row.number, value)
                for row in takewhile(lambda row: row.cells and _ROW.fullmatch(row.cells[0]), rows)
                for column, value in zip(columns, row.cells[1:], strict=False)
                if value
            }
            above = [cell for cell in lines[at - 1].cells[corner:] if cell] if at else []
            is_title = len(above) == 1 and not _ROW.fullmatch(above[0])
            name = "" if _CORNER.fullmatch(line.cells[corner]) else line.cells[corner]
            yield (name or (above[0] if is_title else "")).rstrip(":"), wells


def split_lines(text: str, separator: str) -> Iterator[Line]:
    """Yield the rows that are not empty, with each run of blanks made one space."""
    source = io.StringIO(f"{text}\n{_END_MARK}")
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for raw in reader:
            cells = [_BLANKS.sub(" ", unicodedata.normalize("NFC", cell)).strip() for cell in raw]
            if any(cells) and cells != [_END_MARK]:
                yield Line(start, cells, _END_MARK not in cells[-1])
            start = reader.line_num + 1
    except csv.Error:  # a cell of implausible length
        yield Line(start, [], False)
