"""The steps of the workflow: their order, which of them a run needs, and their keys."""

from cellseg.analysis.classes import needs_run
from cellseg.settings import Settings
from cellseg.workflow.keys import digest, file_stamps, settings_key

# Stages work through a batch of images. Each has its rough share of a run's time.
STAGES = {
    "blobs": 0.25,
    "contours": 0.05,
    "ellipses": 0.25,
    "labels": 0.1,
    "measure": 0.15,
    "overlays": 0.2,
    "exports": 0.1,
    "fitters": 4.0,
}
# The other steps span the run, as one job each.
ORDER = (
    "blobs", "contours", "ellipses", "labels", "measure", "cuts", "overlays", "exports",
    "tables", "scores", "parquet", "report", "fitters", "comparison", "record",
)  # fmt: skip
# Only the compare target does these. Other runs keep their results for as long as they hold.
COMPARING = ("fitters", "comparison")


def writes_viewer(settings: Settings) -> bool:
    return settings.report.enabled and settings.report.viewer


def waits_for_cuts(settings: Settings) -> bool:
    """Whether pictures or exports show classes whose cuts are taken over the whole run."""
    shown = settings.overlays.enabled or writes_viewer(settings) or settings.exports.qupath
    return shown and needs_run(settings)


def step_keys(settings: Settings, images_key: str) -> dict[str, str]:
    """The keys of the steps that the settings ask for, in order. `images_key` covers all images."""
    cuts = waits_for_cuts(settings) and digest(images_key, settings_key(settings, "tables"))
    overlays = digest(settings_key(settings, "overlays"), writes_viewer(settings), cuts)
    sheet = settings.samples.sheet and file_stamps(settings.samples.sheet)
    tables = digest(overlays, images_key, sheet)
    truth = settings.truth and digest(settings.truth, file_stamps(settings.truth))
    exports = settings.exports
    fitters = digest(settings_key(settings, "overlays"), settings.compare)
    keys = {
        "blobs": settings_key(settings, "blobs"),
        "contours": settings_key(settings, "contours"),
        "ellipses": settings_key(settings, "ellipses"),
        "labels": settings_key(settings, "labels"),
        "measure": settings_key(settings, "measure"),
        "cuts": cuts,
        "overlays": (settings.overlays.enabled or writes_viewer(settings)) and overlays,
        "exports": (exports.imagej or exports.qupath)
        and digest(settings_key(settings, "exports"), cuts),
        "tables": tables,
        "scores": truth and digest(tables, truth),
        "parquet": exports.parquet and tables,
        "report": settings.report.enabled and digest(tables, settings_key(settings, "report")),
        "fitters": fitters,
        "comparison": digest(fitters, images_key, truth),
        "record": digest(tables, settings.model_dump(mode="json")),
    }
    return {step: key for step, key in keys.items() if isinstance(key, str)}


def run_files(settings: Settings) -> dict[str, list[str]]:
    """The files that each step which spans the run may write."""
    tables = ["images", "cells"]
    tables += ["spots"] * (settings.spots.channel is not None)
    tables += ["summary"] * bool(settings.samples.sheet or settings.samples.group_by)
    return {
        "tables": [f"{table}.csv" for table in tables],
        "scores": ["scores.csv"],
        "parquet": [f"{table}.parquet" for table in tables],
        "report": ["report.html"],
        "comparison": ["compare.csv", "compare/images.csv"],
        "record": ["settings.yaml", "run.json"],
    }
