"""What happens before the first job: check the settings, drop what is stale, write the plan."""

import json
import os
import shutil
from itertools import groupby
from pathlib import Path
from typing import Any

from cellseg.analysis.checks import check_settings
from cellseg.core.errors import SettingsError
from cellseg.io.labels.names import labels_in
from cellseg.settings import Settings
from cellseg.workflow.folder import FORMAT_VERSION, OUTPUT_TREES, Folder
from cellseg.workflow.messages import NOTE, say
from cellseg.workflow.plan.plan import Plan
from cellseg.workflow.plan.series import job_of
from cellseg.workflow.plan.sizing import divide, movie_jobs, seconds
from cellseg.workflow.plan.survey import Survey
from cellseg.workflow.steps import COMPARING, NEEDS, STAGES
from cellseg.workflow.store.outputs import remove_files

_UNRECORDED = "earlier-results"


def anchored(settings: Settings) -> Settings:
    """The settings with absolute paths, for jobs that start in other directories."""

    def absolute(path: str | None) -> str | None:
        return path and str(Path(path).expanduser().absolute())

    samples = settings.samples.model_copy(update={"sheet": absolute(settings.samples.sheet)})
    names = "images", "results", "truth", "mask", "regions", "labels_from"
    paths = {name: absolute(getattr(settings, name)) for name in names}

    def placed(value: Any) -> Any:
        if isinstance(value, dict):
            return {channel: placed(each) for channel, each in value.items()}
        return absolute(value) if isinstance(value, str) else value

    light = settings.illumination
    light = light.model_copy(update={"flat": placed(light.flat), "dark": placed(light.dark)})
    return settings.model_copy(update={**paths, "samples": samples, "illumination": light})


def check(settings: Settings, compares: bool = False) -> None:
    """Refuse what cannot work, before anything is written."""
    images, results = Path(settings.images).resolve(), Path(settings.results).resolve()
    trees = [(results / name).resolve() for name in (*OUTPUT_TREES, ".cellseg")]
    if images == results or any(map(images.is_relative_to, trees)):
        raise SettingsError(
            f"Results in {results} would be mixed with the images in {images}. Choose another "
            "results folder; a new subfolder of the images will do."
        )
    if settings.truth and not Path(settings.truth).exists():
        raise SettingsError(f"truth: {settings.truth} does not exist. Give a folder of labels.")
    if settings.truth:
        truth = labels_in(Path(settings.truth)).resolve()
        if truth == results or any(map(truth.is_relative_to, trees)):
            raise SettingsError(
                f"truth: {settings.truth} is where this run writes its own labels, so they would "
                "be scored against themselves. Choose another results folder."
            )
    if settings.mask and not Path(settings.mask).exists():
        raise SettingsError(f"mask: {settings.mask} does not exist. Give an image or a folder.")
    if settings.regions and not Path(settings.regions).exists():
        raise SettingsError(f"regions: {settings.regions} does not exist. Give a file or a folder.")
    if settings.labels_from:
        if labels_in(Path(settings.labels_from)).resolve().is_relative_to(trees[0]):
            raise SettingsError(
                f"labels_from: {settings.labels_from} is where this run writes its own labels. "
                "Labels that you edit there count without it; for others, choose another folder."
            )
        if compares:
            raise SettingsError("With labels_from no fitter runs. Leave out the comparison.")
    for path in settings.illumination.paths:
        if not Path(path).is_file():
            raise SettingsError(f"illumination: {path} is no file. Give an image.")
    if compares and settings.z == "volume":
        raise SettingsError(
            "Fitters can be compared only in a plane, not with z: volume. Leave out the "
            "comparison, or set z to max, sharpest or each."
        )
    check_settings(settings)


def make_plan(
    found: Survey, token: str, slots: int, on_cluster: bool, attempts: int, compares: bool
) -> Plan:
    settings, entries = found.settings, found.entries
    stages = [stage for stage in STAGES if compares or stage not in COMPARING]
    earlier = Folder(Path(settings.results)).batches()
    batches = divide(found.work, stages, earlier, settings, slots, on_cluster)
    return Plan(
        token=token,
        settings=settings.model_dump(mode="json"),
        keys=found.keys,
        batches={str(number): batch for number, batch in enumerate(batches, 1)},
        entries_count=len(entries),
        unit="fields" if any(entry.fields > 1 or entry.part for entry in entries) else "images",
        seconds=sum(map(seconds, entries)),
        size=sum(entry.size // entry.parts for entry in entries),
        on_cluster=on_cluster,
        attempts=attempts,
        controller=os.getpid(),
        movies=movie_jobs(found.work, settings),
    )


def begin(plan: Plan, found: Survey) -> None:
    """Make the results folder ready for the plan's jobs."""
    folder = plan.folder
    for earlier in folder.state.glob("run-*"):
        # Any job that has outlived its run stops when the plan is gone.
        if earlier != plan.home and (earlier / "plan.json").exists():
            shutil.rmtree(earlier, ignore_errors=True)
    shutil.rmtree(folder.state / "logs", ignore_errors=True)
    found.corrections.save()
    if found.unrecorded:
        aside = folder.free_name(Path(_UNRECORDED))
        for name in found.unrecorded:
            folder.move(name, f"{aside}/{name}")
        say(
            f"{NOTE}.cellseg/ has no record of the results here, as after a copy without it. They "
            f"are now in {aside}/, and are made anew. Label images that you edited still count."
        )
    for path in (folder.state / "store", plan.home / "progress", plan.drafts):
        path.mkdir(parents=True, exist_ok=True)
    (folder.state / "format").write_text(f"{FORMAT_VERSION}\n")
    # First, so that an interruption at any later point leaves these steps due.
    for step in NEEDS:
        if step in found.run_steps or step not in (*STAGES, *plan.keys):
            _retire(folder, step, keep_files=step in plan.keys and step not in COMPARING)
    for shard, starts in found.stale.items():
        with folder.writing(shard):
            journal = folder.journal(shard)
            stale = [record for record in journal.records if record.start in starts]
            remove_files(folder.root, stale)
            journal.drop(stale)
    plan.save_entries("all", found.entries)
    for name, batch in plan.batches.items():
        work = (item for shard in batch.shards for item in found.work.get(shard, ()))
        plan.save_entries(name, (entry for entry, lacking in work if lacking))
    in_time = sorted(found.entries, key=lambda entry: (entry.series, entry.time, entry.part))
    for name, entries in groupby(in_time, job_of) if plan.movies else ():
        plan.save_entries(name, entries)
    folder.field_counts.write_text(json.dumps(found.field_counts))
    folder.batches_file.write_text(json.dumps([batch.shards for batch in plan.batches.values()]))
    plan.save()


def _retire(folder: Folder, step: str, keep_files: bool) -> None:
    """Mark a step as due. Its tables or pages stay until there are new ones to replace them."""
    if not folder.journal(step).records:
        return
    with folder.writing(step):
        journal = folder.journal(step)
        records = list(journal.records)
        if keep_files:
            journal.append({"key": None, "files": records[-1].header["files"]})
        else:
            remove_files(folder.root, records)
        journal.drop(records)
