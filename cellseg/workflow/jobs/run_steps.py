"""The steps that span a run. Each drafts its files, and returns facts for later steps."""

import json
import os
import platform
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

from cellseg import __version__
from cellseg.core.errors import CellsegError
from cellseg.settings import Settings
from cellseg.workflow.folder import FORMAT_VERSION
from cellseg.workflow.messages import NOTE, say
from cellseg.workflow.plan.keys import code_key
from cellseg.workflow.plan.plan import Plan
from cellseg.workflow.steps import stages_before
from cellseg.workflow.store.outputs import Drafts, remove_files

Facts = dict[str, Any]

# The fact that is a list of bytes. It is kept out of the header, which every run reads.
_PAYLOAD = "payload"
_LIBRARIES = (
    "snakemake", "numpy", "numba", "llvmlite", "scipy", "scikit-image", "tifffile", "imagecodecs",
    "pillow", "nd2", "liffile", "pylibCZIrw", "zarr",
)  # fmt: skip


def do_run_step(plan: Plan, step: str) -> None:
    folder = plan.folder
    drafts = Drafts(folder.root, plan.drafts)
    try:
        facts = _STEPS[step](plan, Settings.model_validate(plan.settings), drafts)
        payload = facts.pop(_PAYLOAD, [])
        with folder.writing(step):
            journal = folder.journal(step)
            remove_files(folder.root, journal.records)
            journal.drop(journal.records)
            _set_aside(folder.root, drafts.names())
            drafts.make_room()
            header = {"key": plan.keys[step], "files": drafts.fingerprints(), **facts}
            journal.append(header, payload)
            drafts.publish()
    finally:
        drafts.discard()


def _set_aside(results: Path, names: list[str]) -> None:
    """Keep a file that the user has saved since the run began, which is too late to refuse it."""
    for path in (results / name for name in names):
        if os.path.lexists(path):
            places = (path.with_stem(f"{path.stem}-yours-{number}") for number in count(1))
            kept = path.rename(next(place for place in places if not os.path.lexists(place)))
            say(f"{NOTE}{path.name} was changed during the run. Your copy is now {kept.name}.")


def _cuts(plan: Plan, settings: Settings, _drafts: Drafts) -> Facts:
    from cellseg.workflow.jobs.tables import analyse

    with _fields(plan, "cuts") as fields:
        return {"cuts": analyse(fields, settings).cuts}


def _tables(plan: Plan, settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.io.grouping_advice import grouping_advice
    from cellseg.workflow.jobs.tables import write_tables
    from cellseg.workflow.store.packing import pack

    with _fields(plan, "tables") as fields, tempfile.TemporaryFile(dir=plan.drafts) as spool:
        outcome, analysis = write_tables(fields, settings, drafts, spool)
    sources = [entry.source for entry in plan.entries("all") if not entry.part]
    outcome.notes += grouping_advice(sources, settings)
    payload = [pack(analysis.experiment)] if analysis.experiment else []
    return {"outcome": asdict(outcome), "cuts": analysis.cuts, _PAYLOAD: payload}


def _condition_plots(plan: Plan, _settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.output.figures.files import write_figures

    return {"figures": write_figures(_experiment(plan), drafts.path)}


def _experiment(plan: Plan) -> Any:
    """What the tables step concluded, if the run has conditions."""
    from cellseg.workflow.store.packing import DamagedResultError, stored_parts

    record = plan.folder.journal("tables").records[-1]
    try:
        return next(stored_parts(record, [(0, record.size)])) if record.size else None
    except DamagedResultError:
        raise CellsegError("The stored replicates are damaged. Delete replicates.csv.") from None


def _scores(plan: Plan, settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.workflow.jobs.scores import write_scores

    return {"notes": write_scores(plan.folder.root, Path(str(settings.truth)), drafts)}


def _ctc(plan: Plan, _settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.output.exports.ctc import write_ctc

    write_ctc(plan.folder.root, drafts.path)
    return {}


def _parquet(plan: Plan, _settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.output.exports.parquet import write_parquet

    for name in plan.folder.facts("tables")["files"]:
        if name.endswith(".csv"):
            write_parquet(plan.folder.root / name, drafts.path(name.replace(".csv", ".parquet")))
    return {}


def _anndata(plan: Plan, settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.output.exports.anndata import write_anndata
    from cellseg.settings.template import config_text

    write_anndata(plan.folder.root / "cells.csv", drafts.path("cells.h5ad"), config_text(settings))
    return {}


def _report(plan: Plan, settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.output.report.page import render_report

    folder, tables = plan.folder, plan.folder.facts("tables")
    figures = folder.facts("condition_plots").get("figures", [])
    said = tables["cuts"], tables["outcome"]["notes"]
    page = render_report(folder.root, settings, *said, tables["files"], _experiment(plan), figures)
    drafts.path("report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
    return {}


def _comparison(plan: Plan, settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.workflow.jobs.comparison import write_comparison

    with _fields(plan, "comparison") as fields:
        return {"notes": write_comparison(fields, plan.folder.root, settings, drafts)}


def _record(_plan: Plan, settings: Settings, drafts: Drafts) -> Facts:
    from cellseg.settings.template import config_text

    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    run = {
        "format_version": FORMAT_VERSION,
        "cellseg_version": __version__,
        "cellseg_code_digest": code_key(),
        "platform": platform.platform(),
        "versions": versions,
    }
    drafts.path("settings.yaml").write_text(config_text(settings), encoding="utf-8")
    drafts.path("run.json").write_text(json.dumps(run, indent=2) + "\n")
    return {}


@contextmanager
def _fields(plan: Plan, step: str) -> Iterator[Any]:
    """The results of the stages that come before a step."""
    from cellseg.workflow.store.results import RunResults

    with tempfile.TemporaryFile(dir=plan.drafts) as spool:
        yield RunResults(plan, stages_before(step, plan.keys), spool)


_STEPS: dict[str, Callable[[Plan, Settings, Drafts], Facts]] = {
    "cuts": _cuts,
    "tables": _tables,
    "scores": _scores,
    "ctc": _ctc,
    "parquet": _parquet,
    "anndata": _anndata,
    "condition_plots": _condition_plots,
    "report": _report,
    "comparison": _comparison,
    "record": _record,
}
