"""Which images make a condition and which a replicate, and what each condition is compared with."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cellseg.analysis.checks import grouping_columns, suggestion
from cellseg.analysis.experiment.amounts import read_amount
from cellseg.analysis.sheet import SampleSheet
from cellseg.analysis.wells import parse_well, well_of
from cellseg.core.errors import SettingsError
from cellseg.io.files.patterns import pattern_columns, without_time
from cellseg.io.naming_columns import naming_columns
from cellseg.settings import Settings
from cellseg.settings.analysis import ConditionName

Key = tuple[str, ...]  # a condition: its value in each of the design's columns

_DOSE = re.compile(r"(?<![a-z])(doses?|dosage|conc|concentration)(?![a-z])", re.IGNORECASE)
_TIME = re.compile(r"(sample_)?(time|hours|minutes)([ _]?point)?(?![a-z])", re.IGNORECASE)
_REPEAT = re.compile(r"(bio\w*[ _])?(rep|replicate|repeat)s?", re.IGNORECASE)
_POSITIVE = re.compile(r"pos(itive)?[ _.-]*(control|ctrl)", re.IGNORECASE)
_PLATES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
LISTED = 10


class Design:
    """The layout of the experiment. A setting that does not suit it raises `SettingsError`."""

    def __init__(self, settings: Settings, sheet: SampleSheet | None) -> None:
        self._samples, self._pattern, self._sheet = settings.samples, settings.pattern, sheet
        samples, grouping = settings.samples, grouping_columns(settings, sheet)
        if settings.regions and "region" in [
            *(sheet.columns if sheet else []),
            *pattern_columns(settings.pattern),
        ]:
            raise SettingsError(
                "With regions, cells.csv has a column region. Rename that of the sample sheet or "
                "the pattern."
            )
        self.replicate = None
        if samples.replicate:
            known = [*(sheet.columns if sheet else []), *naming_columns(settings), "image"]
            known += ["well"] * ("row" in known)
            self.replicate = _column(samples.replicate, known, "samples.replicate")
        if self.replicate == "time":
            raise SettingsError(
                "samples.replicate cannot be time: the frames of a movie are no independent "
                "repeats. Name the well, the dish or the day."
            )
        # Split by its own replicates, every condition would have n = 1.
        self.columns = [n for n in grouping if n != (self.replicate or "well")] or grouping
        self.summary_columns = grouping if samples.group_by else self.columns
        self.needs_sheet = bool(sheet and {*self.columns, self.replicate} & {*sheet.columns})
        self.dose = next(filter(_DOSE.search, self.columns), None)
        if samples.dose:
            self.dose = _column(samples.dose, self.columns, "samples.dose")
        self.time = next(filter(_TIME.match, self.columns), None)
        # A pattern's values are known only at the end of the run.
        is_in_sheet = sheet and set(self.columns) <= set(sheet.columns)
        if is_in_sheet and samples.control is not None:
            conditions = list(dict.fromkeys(map(self.condition_of, self._sheet_rows())))
            self.controls(conditions)
            self.positive_controls(conditions)

    def notes(self) -> list[str]:
        repeats = [] if self.replicate else filter(_REPEAT.fullmatch, self.columns)
        return [
            f"The column {name} counts as a condition. If it names the independent repeats, set "
            f"samples.replicate to {name}."
            for name in repeats
        ]

    def condition_of(self, row: Mapping[str, Any]) -> Key:
        return tuple(str(row.get(name) or "") for name in self.columns)

    def replicate_of(self, row: Mapping[str, Any]) -> dict[str, str]:
        """The values that name an image's replicate, ending with its unit; none if it has none."""
        place = parse_well(well_of(row))
        well = well_name(*place) if place else str(row.get("well") or "")
        unit = self.replicate or ("well" if well else "image")
        if unit == "well":
            plate = {"plate": str(row["plate"])} if row.get("plate") else {}
            return plate | {"well": well} if well else {}
        if unit == "image":
            # The frames and planes of a file are one image, and so are the files of one movie.
            name = without_time(row["image"], self._pattern)
            scene = not self.replicate and row.get("scene")
            return {"image": f"{name}, scene {scene}" if scene else name}
        return {unit: str(row[unit])} if row.get(unit) else {}

    def ordered(self, conditions: Iterable[Key]) -> list[Key]:
        """Amounts rise, and other values come as in the sheet, or else as they were met."""
        conditions = list(dict.fromkeys(conditions))
        rows = [*self._sheet_rows(), *(dict(zip(self.columns, c, strict=True)) for c in conditions)]
        ranks = []
        for name in self.columns:
            values = dict.fromkeys(row[name] for row in rows if name in row)
            sizes = {v: (1, a.in_base_unit) if (a := read_amount(v)) else (0, 0.0) for v in values}
            ranks.append({v: rank for rank, v in enumerate(sorted(values, key=sizes.__getitem__))})
        return sorted(conditions, key=lambda c: [r[v] for r, v in zip(ranks, c, strict=True)])

    def controls(self, conditions: Sequence[Key]) -> list[Key]:
        return self._named(self._samples.control, conditions, "samples.control")

    def positive_controls(self, conditions: Sequence[Key]) -> list[Key]:
        if (name := self._samples.positive_control) is None:
            return [each for each in conditions if any(map(_POSITIVE.fullmatch, each))]
        return self._named(name, conditions, "samples.positive_control")

    def _named(self, name: ConditionName | None, conditions: Sequence[Key], key: str) -> list[Key]:
        """The conditions that have a value, in any column or in those that a mapping gives."""
        if name is None:
            return []
        if isinstance(name, dict):
            places = (self.columns.index(_column(each, self.columns, key)) for each in name)
            wanted = dict(zip(places, name.values(), strict=True))
        else:
            holders = {n for c in conditions for n, value in enumerate(c) if _same(value, name)}
            if len(holders) > 1:
                first, second = (self.columns[n] for n in sorted(holders)[:2])
                raise SettingsError(
                    f"{key}: both {first} and {second} have the value {name!r}. Say which is "
                    f"meant, as in {{{first}: {name}}}."
                )
            wanted = {min(holders, default=0): name}
        found = [c for c in conditions if all(_same(c[n], v) for n, v in wanted.items())]
        if not found:
            values = list(dict.fromkeys(value for each in conditions for value in each if value))
            raise SettingsError(
                f"{key}: no condition is {name!r}.{suggestion(str(name), values)} The values of "
                f"{' and '.join(self.columns)} are: {some_of(values) or '(none)'}."
            )
        return found

    def _sheet_rows(self) -> list[dict[str, str]]:
        return [sample.values for sample in self._sheet.samples.values()] if self._sheet else []


def own_controls(conditions: Sequence[Key], controls: Sequence[Key]) -> dict[Key, Key | None]:
    """Each other condition's control: the one like it in all that tells the controls apart.

    So each cell line has its own. A condition for which there is none gets None.
    """
    telling = [n for n, values in enumerate(zip(*controls, strict=True)) if len(set(values)) > 1]
    by_kind = {tuple(control[n] for n in telling): control for control in controls}
    others = (each for each in conditions if controls and each not in controls)
    return {each: by_kind.get(tuple(each[n] for n in telling)) for each in others}


def labels_of(conditions: Iterable[Key]) -> dict[Key, str]:
    """A different name for each condition."""
    labels = {each: ", ".join(filter(None, each)) or "(blank)" for each in conditions}
    if len(set(labels.values())) == len(labels):
        return labels
    return {each: ", ".join(f"'{value}'" for value in each) for each in labels}


def some_of(names: Sequence[str], count: int | None = None) -> str:
    """The first few of `count` names, for a note."""
    more = (len(names) if count is None else count) - LISTED
    return ", ".join(names[:LISTED]) + f" and {more:,} more" * (more > 0)


def plate_shape(row: int, column: int) -> tuple[int, int]:
    """The rows and columns of the smallest plate that has this well."""
    return next(shape for shape in _PLATES if shape[0] >= row and shape[1] >= column)


def well_name(row: int, column: int) -> str:
    return f"{row_letters(row)}{column:02}"


def row_letters(row: int) -> str:
    first, last = divmod(row - 1, 26)
    return "A" * first + chr(ord("A") + last)


def _column(name: str, known: Sequence[str], setting: str) -> str:
    """A column by its heading in the sheet, to which the tables may have added sample_."""
    spellings = name.casefold(), f"sample_{name}".casefold()
    found = name if name in known else next((n for n in known if n.casefold() in spellings), None)
    if found is None:
        raise SettingsError(
            f"{setting} names {name!r}, which is no column that it can use. Choose from: "
            f"{', '.join(dict.fromkeys(known)) or '(none)'}. Columns come from the sample sheet "
            "and the groups of the pattern; samples.group_by says which make a condition."
        )
    return found


def _same(value: str, name: str) -> bool:
    """Whether they differ at most in letter case, or in how a number is written."""
    one, other = read_amount(value), read_amount(name)
    if one and other and (one == other or one.value == other.value == 0):
        return True
    return value.strip().casefold() == name.strip().casefold()
