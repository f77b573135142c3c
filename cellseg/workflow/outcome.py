"""The counts and failures that a run ends with."""

from dataclasses import dataclass, field
from pathlib import Path

from cellseg.workflow.folder import Folder

_LISTED = 10


@dataclass
class Outcome:
    images: int = 0
    cells: int = 0
    failed: int = 0
    failures: list[str] = field(default_factory=list)  # the first few
    notes: list[str] = field(default_factory=list)

    def add(self, name: str, cells: int, error: str) -> None:
        self.images += 1
        self.cells += cells
        self.failed += bool(error)
        if error and len(self.failures) < _LISTED:
            self.failures.append(f"{name}: {error}")

    def describe(self, results: Path) -> str:
        lines = list(self.notes)
        if self.failed:
            lines.append(f"{_counted(self.failed, 'image')} failed:")
            lines += [f"  {failure}" for failure in self.failures]
        if more := self.failed - len(self.failures):
            lines.append(f"  and {more:,} more; see the error column of images.csv.")
        done = _counted(self.images - self.failed, "image")
        lines.append(f"Found {_counted(self.cells, 'cell')} in {done}. Results are in {results}")
        return "\n".join(lines)


def read_outcome(folder: Folder) -> Outcome | None:
    """The outcome of the last run, or None if that has not got as far as the tables."""
    if "outcome" not in (tables := folder.facts("tables")):
        return None
    outcome = Outcome(**tables["outcome"])
    for step in ("scores", "comparison"):
        outcome.notes += folder.facts(step).get("notes", [])
    return outcome


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
