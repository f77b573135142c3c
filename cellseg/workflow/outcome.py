"""The counts, doubts and failures that a run ends with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cellseg.core.wording import counted, field_name, printable
from cellseg.workflow.folder import Folder
from cellseg.workflow.store.corrections import unused_note

_LISTED_FAILURES = 10
_LISTED_A_FLAG = 3
_DOUBTFUL = "doubtful"  # listed last, above the reasons


@dataclass
class Outcome:
    images: int = 0
    cells: int = 0
    failed: int = 0
    corrected: int = 0
    corrections: list[str] = field(default_factory=list)  # the files of those
    failures: list[str] = field(default_factory=list)  # the first few
    notes: list[str] = field(default_factory=list)
    classes: dict[str, int] = field(default_factory=dict)  # cells in each
    flags: dict[str, int] = field(default_factory=dict)  # images with each
    flagged: dict[str, list[str]] = field(default_factory=dict)  # the first few of those
    doubts: list[str] = field(default_factory=list)  # the first few, each after its image's name
    has_report: bool = False

    def add(self, row: Mapping[str, Any], classes: Sequence[str]) -> None:
        """Count a finished row of images.csv."""
        name, error = field_name(row), row.get("error")
        self.images += 1
        self.cells += row.get("cells") or 0
        self.failed += bool(error)
        self.corrected += bool(row.get("corrected"))
        if row.get("corrected"):
            self.corrections.append(row["labels_file"])
        if error and len(self.failures) < _LISTED_FAILURES:
            self.failures.append(f"{name}: {error}")
        for each in classes:
            self.classes[each] = self.classes.get(each, 0) + row.get(f"cells_{each}", 0)
        for flag in row["flags"].split():
            self.flags[flag] = self.flags.get(flag, 0) + 1
            if self.flags[flag] <= _LISTED_A_FLAG:
                self.flagged.setdefault(flag, []).append(name)
        if row.get("doubt") and len(self.doubts) < _LISTED_A_FLAG:
            self.doubts.append(f"{name}: {row['doubt']}")

    def describe(self, results: Path) -> str:
        """The closing lines. What matters most comes last, where a terminal leaves it in view."""
        lines = list(self.notes)
        if self.corrected:
            lines.append(f"{counted(self.corrected, 'image')} took your corrections in labels/.")
        for flag, count in sorted(
            self.flags.items(), key=lambda item: (item[0] == _DOUBTFUL, item)
        ):
            more = f" and {count - _LISTED_A_FLAG:,} more" * (count > _LISTED_A_FLAG)
            names = ", ".join(self.flagged[flag])
            lines.append(f"{counted(count, 'image')} flagged {flag}: {names}{more}.")
        lines += [f"  {doubt}" for doubt in self.doubts]
        if self.doubts and self.flags.get(_DOUBTFUL, 0) > len(self.doubts):
            lines.append("  For the others, see the doubt column of images.csv.")
        if self.failed:
            lines.append(f"{counted(self.failed, 'image')} failed:")
            lines += [f"  {failure}" for failure in self.failures]
        if unlisted := self.failed - len(self.failures):
            lines.append(f"  and {unlisted:,} more; see the error column of images.csv.")
        done = counted(self.images - self.failed, "image")
        lines.append(f"Found {counted(self.cells, 'cell')} in {done}{self._shares()}.")
        lines.append(f"Results are in {results}")
        if self.has_report and self.images > self.failed:
            lines.append(f"Check the outlines in {results / 'report.html'}")
        return "\n".join(map(printable, lines))

    def _shares(self) -> str:
        if not self.classes or not self.cells:
            return ""
        shares = list(self.classes.items())
        if rest := self.cells - sum(self.classes.values()):
            shares.append(("in no class", rest))
        return ": " + ", ".join(f"{n:,} {name} ({n / self.cells:.1%})" for name, n in shares)


def read_outcome(folder: Folder) -> Outcome | None:
    """The outcome of the last run, or None if that has not got as far as the tables."""
    if "outcome" not in (tables := folder.facts("tables")):
        return None
    outcome = Outcome(**tables["outcome"])
    for step in ("scores", "comparison"):
        outcome.notes += folder.facts(step).get("notes", [])
    outcome.notes += unused_note(folder, outcome.corrections)
    outcome.has_report = bool(folder.facts("report").get("key"))
    return outcome
