"""The steps of the workflow: what each follows, which of them a run needs, and their files."""

from collections.abc import Collection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellseg.settings import Settings

# Stages work through a batch of images, and tracks through a movie. Each has its rough
# share of a run's time.
STAGES = {
    "blobs": 0.35,
    "contours": 0.05,
    "ellipses": 0.25,
    "labels": 0.15,
    "tracks": 0.1,
    "measure": 0.1,
    "overlays": 0.1,
    "exports": 0.1,
    "fitters": 4.0,
}
# Every step in order, with those whose results it needs, as in rules.smk. A step that is no stage
# spans the run, as one job.
NEEDS = {
    "blobs": (),
    "contours": ("blobs",),
    "ellipses": ("contours",),
    "labels": ("ellipses",),
    "tracks": ("labels",),
    "measure": ("labels", "tracks"),
    "cuts": ("measure",),
    "overlays": ("measure", "cuts"),
    "exports": ("measure", "cuts"),
    "tables": ("measure", "overlays", "exports"),
    "scores": ("labels", "tables"),
    "ctc": ("tables",),
    "parquet": ("tables",),
    "anndata": ("tables",),
    "condition_plots": ("tables",),
    "report": ("tables", "condition_plots"),
    "record": ("tables", "scores", "ctc", "parquet", "anndata", "condition_plots", "report"),
    "fitters": ("contours",),
    "comparison": ("fitters",),
}
# The default target does without these. Their results stay for as long as they hold.
COMPARING = ("fitters", "comparison")


def with_later_steps(steps: Collection[str]) -> set[str]:
    found = set(steps)
    for step, needs in NEEDS.items():
        if found.intersection(needs):
            found.add(step)
    return found


def stages_before(step: str, keys: Collection[str]) -> list[str]:
    """Those of the run's stages that a step rests on."""
    earlier = (stage for stage in STAGES if stage != step and stage in keys)
    return [stage for stage in earlier if step in with_later_steps([stage])]


def writes_viewer(settings: "Settings") -> bool:
    return settings.report.enabled and settings.report.viewer


def wanted_steps(settings: "Settings") -> list[str]:
    from cellseg.analysis.classes import needs_run

    draws, exports = settings.overlays.enabled or writes_viewer(settings), settings.exports
    optional = {
        # Pictures or exports show classes whose cuts are taken over the whole run.
        "cuts": (draws or exports.qupath) and needs_run(settings),
        "tracks": settings.tracks.enabled,
        "ctc": exports.ctc,
        "overlays": draws,
        "exports": exports.imagej or exports.qupath,
        "scores": settings.truth,
        "parquet": exports.parquet,
        "anndata": exports.anndata,
        "condition_plots": settings.samples.has_conditions,
        "report": settings.report.enabled,
    }
    return [step for step in NEEDS if optional.get(step, True)]


def run_files(settings: "Settings") -> dict[str, list[str]]:
    """The files of each step that spans the run, as far as the settings foretell them."""
    tables = ["images", "cells"]
    tables += ["spots"] * (settings.spots.channel is not None)
    tables += ["tracks"] * settings.tracks.enabled
    tables += ["regions"] * bool(settings.regions)
    tables += ["neighbors"] * bool(settings.neighbors.radius_um)
    tables += ["summary", "replicates"] * settings.samples.has_conditions
    tables += ["comparisons"] * (settings.samples.control is not None)
    return {
        "tables": [*(f"{table}.csv" for table in tables), "methods.md"],
        "scores": ["scores.csv"],
        "ctc": ["ctc/movies.csv"],
        "parquet": [f"{table}.parquet" for table in tables],
        "anndata": ["cells.h5ad"],
        "condition_plots": ["figures/legends.md"],
        "report": ["report.html"],
        "comparison": ["compare.csv", "compare/images.csv"],
        "record": ["settings.yaml", "run.json"],
    }
