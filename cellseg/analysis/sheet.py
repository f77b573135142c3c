"""Match images to the rows of the sample sheet."""

import itertools
import posixpath
import re
import unicodedata
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cellseg.analysis.sheet_text import (
    SEPARATORS,
    Line,
    plate_map_table,
    read_sheet,
    split_lines,
)
from cellseg.analysis.wells import parse_well, well_of
from cellseg.columns import is_own_column
from cellseg.core.errors import SettingsError
from cellseg.io.naming_columns import naming_columns
from cellseg.settings import Settings

_IMAGE_HEADINGS = {"image", "imagename", "file", "filename"}
# As in Well ID or Image file.
_KEY_ENDING = re.compile(r"(?<=.)(ids?|(file)?names?|file|path|position|label|number|no\.?|#|s)$")
_MOST_MAP_LINES = 5000
_MOST_TITLE_LINES = 1000
_MOST_ROWS = 500_000
_MOST_COLUMNS = 1000
_MOST_VALUES = 10_000_000


class Sample(NamedTuple):
    line: int
    name: str
    values: dict[str, str]


class SampleSheet:
    """The conditions of each image or well.

    Rows are matched by an `image` column (with `field`, if there is one), or else by every column
    that is named like a group of the file-name pattern or, where the files record it, `well`.
    """

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path = path
        pages, self.notes = read_sheet(path, settings.samples.encoding)
        groups = set(naming_columns(settings))
        if "row" in groups and groups & {"column", "col"}:
            groups.add("well")
        self._is_tracked = settings.tracks.enabled
        self._groups = {_plain(name): name for name in groups}
        header, lines = self._plate_map(pages) or self._table(pages)
        header, lines = self._with_wells(self._with_usual_keys(header), lines)
        self._keys, named = self._roles(header)
        self.columns = list(named)
        self.samples: dict[Hashable, Sample] = {}
        for line in lines:
            self._check_line(line, header)
            cells = line.cells + [""] * len(header.cells)
            keys = {name: cells[index] for name, index in self._keys.items()}
            values = {name: cells[index] for name, index in named.items()}
            self._add(keys, Sample(line.number, " ".join(keys.values()).strip(), values))
        if not self.samples:
            raise SettingsError(f"{path} has no rows under its header. Add one for each sample.")
        self._note_near_twins()
        self._note_blanks()

    def match(self, row: Mapping[str, Any]) -> Sample | None:
        """Find the sample of a row of images.csv: by path, file name or stem, in that order."""
        keys = {name: str(row.get(name) or "") for name in self._keys}
        if "image" not in keys:
            return self.samples.get(_key(keys | ({"well": well_of(row)} if "well" in keys else {})))
        for image in _spellings(keys["image"]):
            # A row that names no field stands for all the fields of its file.
            for field in ({}, {"field": ""}) if "field" in keys else ({},):
                if sample := self.samples.get(_key(keys | {"image": image} | field)):
                    return sample
        return None

    def _plate_map(self, pages: Mapping[str, str]) -> tuple[Line, list[Line]] | None:
        for separator in SEPARATORS:
            lines = {
                title: list(itertools.islice(split_lines(text, separator), _MOST_MAP_LINES))
                for title, text in pages.items()
            }
            table = plate_map_table(lines)
            if table and not _IMAGE_HEADINGS & set(map(_plain, table[0].cells)):
                if "well" not in self._groups:
                    raise SettingsError(
                        f"{self.path} is a plate map, but the images have no wells. Set a "
                        r"file-name `pattern` with such a group, as in _(?P<well>[A-P]\d\d)."
                    )
                return table[0], table[1:]
        return None

    def _header(self, text: str) -> tuple[Line, str] | None:
        """Find the header and its separator: the first row that names a key and is no title."""
        found = []
        for separator in SEPARATORS:
            header = None
            lines = itertools.islice(split_lines(text, separator), _MOST_TITLE_LINES)
            for line, following in itertools.pairwise([*lines, None]):
                if line and _width(line) > 1 and self._names_a_key(line):
                    is_first = header is None or (following and _is_title(header, line))
                    header = line if is_first else header
            found += [(header, separator)] if header else []
        return min(found, key=lambda pair: (-_width(pair[0]), pair[0].number), default=None)

    def _names_a_key(self, line: Line) -> bool:
        headings = set(map(_plain, self._with_wells(self._with_usual_keys(line), [])[0].cells))
        return bool(headings & (_IMAGE_HEADINGS | set(self._groups)))

    def _with_usual_keys(self, header: Line) -> Line:
        """With Well for Well ID and the like, unless another column has that name."""
        cells, present = list(header.cells), set(map(_plain, header.cells))
        for index, heading in enumerate(map(_plain, header.cells)):
            key = _KEY_ENDING.sub("", heading)
            is_group = key in self._groups and key not in present and heading not in self._groups
            is_image = key in _IMAGE_HEADINGS and not present & {*_IMAGE_HEADINGS, *self._groups}
            if is_group or is_image:
                cells[index] = key
                present.add(key)
        return header._replace(cells=cells)

    def _with_wells(self, header: Line, lines: list[Line]) -> tuple[Line, list[Line]]:
        """With one column for the well, where the sheet has two for its row and column."""
        plain = ["column" if heading == "col" else heading for heading in map(_plain, header.cells)]
        is_wanted = "well" in self._groups and "row" not in self._groups
        if not (is_wanted and {"row", "column"} <= set(plain)) or "well" in plain:
            return header, lines
        places = plain.index("row"), plain.index("column")

        def joined(line: Line) -> Line:
            cells = line.cells + [""] * (len(plain) - len(line.cells))
            well = well_of(dict(zip(("row", "column"), (cells[i] for i in places), strict=True)))
            others = (cell for index, cell in enumerate(cells) if index not in places)
            return line._replace(cells=["well" if line is header else well, *others])

        return joined(header), list(map(joined, lines))

    def _table(self, pages: Mapping[str, str]) -> tuple[Line, list[Line]]:
        """The header and the rows of the first page that has them."""
        found = {title: own for title, text in pages.items() if (own := self._header(text))}
        if not found:
            raise SettingsError(
                f"{self.path} needs a header with a column `image`, and at least one for the "
                "conditions. To match by `well` or `plate` instead, set a file-name `pattern` with "
                r"such a group, as in _(?P<well>[A-P]\d\d)."
            )
        title, *others = found
        if others:
            self.notes.append(f"Of {self.path.name}, {title!r} was read, and not {others[0]!r}.")
        text, (header, separator) = pages[title], found[title]
        lines = (line for line in split_lines(text, separator) if line.number > header.number)
        # Spreadsheets pad rows with empty cells, up to thousands.
        width = max(i for i, cell in enumerate(header.cells, 1) if cell)
        most = min(_MOST_ROWS, _MOST_VALUES // width)
        if width > _MOST_COLUMNS or _has_more_rows(text, most):
            raise SettingsError(
                f"{self.path} is too large for a sample sheet, which may have {_MOST_COLUMNS:,} "
                f"columns, {_MOST_ROWS:,} rows and {_MOST_VALUES:,} values. Give one row for each "
                "image or well, and only the columns of the conditions."
            )
        return header, [line for line in lines if line.cells != header.cells]

    def _roles(self, header: Line) -> tuple[dict[str, int], dict[str, int]]:
        """Return the positions of the key columns and of the conditions, by output name."""
        plain = [_plain(cell) for cell in header.cells]
        image = next((i for i, heading in enumerate(plain) if heading in _IMAGE_HEADINGS), None)
        image = plain.index("image") if "image" in plain else image
        keys: dict[str, int] = {}
        named: dict[str, int] = {}
        for index, (heading, cell) in enumerate(zip(plain, header.cells, strict=True)):
            if index == image or (heading == "field" and image is not None):
                role, name = keys, "image" if index == image else "field"
            elif heading in self._groups and image is None:
                role, name = keys, self._groups[heading]
            elif heading in ("well", "plate") and heading not in self._groups:
                role, name = named, heading
            elif cell:
                taken = heading in self._groups or is_own_column(cell, self._is_tracked)
                role, name = named, f"sample_{cell}" if taken else cell
            else:
                continue
            if name in role:
                raise SettingsError(
                    f"{self.path}, line {header.number}: two columns are named {cell!r}. "
                    "Rename one."
                )
            role[name] = index
        return keys, named

    def _check_line(self, line: Line, header: Line) -> None:
        number, cells, is_complete = line
        if not is_complete:
            raise SettingsError(f"{self.path}, line {number}: a quote is not closed. Close it.")
        if stray := [cell for cell in cells[len(header.cells) :] if cell]:
            raise SettingsError(
                f"{self.path}, line {number}: {stray[0]!r} has no heading. Name its column, or "
                "put quotes around a value that holds the separator."
            )

    def _note_near_twins(self) -> None:
        for column in self.columns:
            spellings: dict[Hashable, str] = {}
            for value in dict.fromkeys(sample.values[column] for sample in self.samples.values()):
                if (first := spellings.setdefault(_meaning(value), value)) != value:
                    self.notes.append(
                        f"In {self.path.name}, {column} has both {first!r} and {value!r}, which "
                        "count as different conditions."
                    )

    def _note_blanks(self) -> None:
        """A blank may mean untreated, as above, or forgotten."""
        for column in self.columns:
            blank = [sample for sample in self.samples.values() if not sample.values[column]]
            if 0 < len(blank) < len(self.samples):
                more = f" and {len(blank) - 1:,} more" * (len(blank) > 1)
                self.notes.append(
                    f"In {self.path.name}, {column} is blank for {blank[0].name} (line "
                    f"{blank[0].line}){more}. A blank counts as a value of its own, not as the one "
                    "above it."
                )

    def _add(self, keys: dict[str, str], sample: Sample) -> None:
        if not sample.name:
            self.notes.append(f"{self.path.name}, line {sample.line}, names no image or well.")
        elif (first := self.samples.setdefault(_key(keys), sample)).values != sample.values:
            raise SettingsError(
                f"{self.path}: lines {first.line} and {sample.line} give {sample.name!r} different "
                "conditions. Remove one, or add a column such as `plate` to both sheet and pattern."
            )


def _width(line: Line) -> int:
    return len(set(map(_plain, line.cells)) - {""})


def _is_title(line: Line, later: Line) -> bool:
    """Whether a row that names a key is a fact such as `File,layout.xlsx`, above the header."""
    is_value = re.compile(r"\d|\.\w").search
    if _width(later) > _width(line):
        return True
    facts = [cell for cell in line.cells if cell]
    is_fact = len(facts) == 2 or any(map(is_value, facts))
    return is_fact and later.cells != line.cells and not is_value(next(filter(None, later.cells)))


def _has_more_rows(text: str, most: int) -> bool:
    """Not counting the empty rows that a spreadsheet may add, up to its last."""
    rows = re.finditer(rf"[^\s{SEPARATORS}].*", text)
    return any(itertools.islice(rows, most + 1, None))


def _plain(heading: str) -> str:
    return re.sub(r"[\s_-]", "", heading).casefold()


def _meaning(value: str) -> Hashable:
    text = unicodedata.normalize("NFKC", value).casefold().replace(" ", "").replace(",", ".")
    return float(text) if re.fullmatch(r"-?\d*\.?\d+(e[+-]?\d+)?", text) else text.rstrip(".")


def _spellings(image: str) -> Iterator[str]:
    for name in (image, posixpath.basename(image)):
        yield name
        yield (stem := posixpath.splitext(name)[0])
        yield stem.removesuffix(".ome")


def _key(keys: Mapping[str, str]) -> Hashable:
    def comparable(name: str, text: str) -> Hashable:
        text = unicodedata.normalize("NFC", text).casefold()
        if name == "image":
            return text.replace("\\", "/").removeprefix("./")
        # Spreadsheets drop leading zeros.
        return (name == "well" and parse_well(text)) or (int(text) if text.isdecimal() else text)

    return tuple(comparable(name, text) for name, text in keys.items())
