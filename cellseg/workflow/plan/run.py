"""What the rules ask of cellseg: their paths, manifests and resources."""

import atexit
import json
import os
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from cellseg.core.errors import CellsegError, SettingsError
from cellseg.core.wording import counted, printable
from cellseg.settings.migrations import implied_settings
from cellseg.workflow.folder import Folder, job_file
from cellseg.workflow.jobs.server import start_server
from cellseg.workflow.messages import EXIT_REFUSED, EXIT_UNFINISHED, NOTE, disk_trouble, say
from cellseg.workflow.outcome import read_outcome
from cellseg.workflow.plan import sizing
from cellseg.workflow.plan.config import Use, is_option, settings_from
from cellseg.workflow.plan.estimates import RunEstimates
from cellseg.workflow.plan.keys import digest
from cellseg.workflow.plan.plan import Batch, Plan
from cellseg.workflow.plan.series import job_of
from cellseg.workflow.plan.starting import anchored, begin, check, make_plan
from cellseg.workflow.plan.survey import Survey
from cellseg.workflow.processes import LAUNCHER, exit_with
from cellseg.workflow.steps import (
    COMPARING,
    NEEDS,
    STAGES,
    run_files,
    wanted_steps,
    with_later_steps,
)

# With this many images, advice that calls for another run does not wait for the closing lines.
_LONG_RUN_IMAGES = 50


class Run:
    python = sys.executable

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow, use = workflow, _use(workflow)
        for path in workflow.config_settings.configfiles if use == "alone" else ():
            config = {
                **config,
                **implied_settings(Path(path), workflow.config_settings.overwrite_config),
            }
        with _refusing():
            given = settings_from(config, _assignments(workflow, config, use), use)
        self._results = os.path.expanduser(given.results)  # noqa: PTH111
        moved = workflow.modifier.path_modifier.replace_prefix(self._results, "output")
        self.settings = anchored(given.model_copy(update={"results": moved}))
        self._folder = Folder(Path(self.settings.results))
        self._results = _name_for_snakemake(self._results, self._folder)
        self._steps = wanted_steps(self.settings)
        self._step_of_rule = {workflow.modifier.modify_rulename(step): step for step in NEEDS}
        self._compare_rule = workflow.modifier.modify_rulename("compare")
        self._manifests: dict[tuple[str, str], str] = {}
        self._launcher = os.environ.pop(LAUNCHER, "").split()
        self._is_alone = use == "alone"
        if not workflow.is_main_process:
            # A cluster job reads the Snakefile anew, and must follow the plan that it is part of.
            self.plan = Plan.load(self._folder.last_run())
        elif self._launcher:
            exit_with(int(self._launcher[0]))

    def path(self, name: str) -> str:
        """A file of the results folder, as rules name it."""
        return f"{self._results}/{name}"

    def files(self, *steps: str) -> list[str]:
        """The files of those of these steps that the settings ask for."""
        files = run_files(self.settings)
        return [self.path(name) for step in steps if step in self._steps for name in files[step]]

    def summary(self, step: str) -> str:
        return self.path(job_file("summaries", step, _wildcard(step)))

    def log(self, step: str) -> str:
        return self.path(job_file("logs", step, _wildcard(step), ".log"))

    def all_batches(self, *steps: str) -> Callable[[Any], list[str]]:
        """The summaries of those of these steps that the settings ask for."""
        return lambda _: [
            self.path(job_file("summaries", step, batch))
            for step in steps
            if step in self._steps
            for batch in (self.plan.batches if step in STAGES else [""])
        ]

    def same_frames(self, step: str) -> Callable[[Any], list[str]]:
        """For a movie's job, the summaries of the batches that hold its frames; or the reverse."""

        def paths(wildcards: Any) -> list[str]:
            jobs, own = (
                self.plan.movies if step == "tracks" else self.plan.batches,
                self._batch(wildcards),
            )
            shards = set(own.shards if own else ())
            names = (name for name, job in jobs.items() if not shards.isdisjoint(job.shards))
            return [self.path(job_file("summaries", step, name)) for name in names]

        return paths

    def manifest(self, step: str) -> Callable[[Any], str]:
        def path(wildcards: Any) -> str:
            job = step, wildcards.get("batch", "")
            if job not in self._manifests:
                with self._stopping():
                    self._manifests[job] = self._current_manifest(*job)
            return self._manifests[job]

        return path

    @property
    def measure_group(self) -> str:
        """A batch goes to a cluster as one job, unless the tracks or the cuts come in between."""
        return "measure" if "tracks" in self._steps else "batch"

    @property
    def pictures_group(self) -> str:
        return "pictures" if "cuts" in self._steps else self.measure_group

    def take_turns(self) -> None:
        """On a cluster, make steps that could run side by side wait for each other.

        A group asks for the sum of what such members ask for.
        """
        steps = [step for step in self._steps if step not in COMPARING]
        for before, step in pairwise(steps):
            name = self._workflow.modifier.modify_rulename(step)
            is_beside = step not in with_later_steps([before])
            if is_beside and self._workflow.is_rule(name):
                self._workflow.get_rule(name).set_input(partial(self._turn, before))

    def _turn(self, before: str, wildcards: Any) -> list[str]:
        if not self.plan.on_cluster:
            return []
        if before in STAGES:
            return [self.path(job_file("summaries", before, wildcards["batch"]))]
        return self.files(before)

    def threads(self, wildcards: Any) -> int:
        return batch.threads if (batch := self._batch(wildcards)) else 1

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        return sizing.memory_mb(self.plan, self.settings, self._batch(wildcards), attempt)

    def runtime(self, wildcards: Any, attempt: int, rulename: str) -> int:
        step = self._step_of_rule.get(rulename, rulename)
        return sizing.runtime_minutes(self.plan, step, self._batch(wildcards), attempt)

    @cached_property
    def plan(self) -> Plan:
        """Made on first use, when Snakemake knows whether and where it will run jobs."""
        workflow, settings, folder = self._workflow, self.settings, self._folder
        asked, limits = workflow.dag_settings, workflow.resource_settings
        # A dry run is not told the executor, but only a cluster's limit is given in jobs.
        on_cluster = workflow.non_local_exec if self._executes else limits.nodes is not None
        named = [*asked.forcerun, *(asked.targets if asked.forcetargets else ())]
        steps = self._step_of_rule | {
            self.path(name): step for step, names in run_files(settings).items() for name in names
        }
        forced = [steps[name] for name in named if name in steps]
        compares = self._compare_rule in asked.targets
        if self._is_alone and self._executes:
            # As --nolock and --rerun-incomplete: cellseg's own lock and journal survive a kill.
            workflow.persistence.lock, asked.force_incomplete = workflow.persistence.noop, True
        token = self._launcher[1] if self._launcher else secrets.token_hex(4)
        with self._stopping():
            check(settings, compares)
            # A folder that is yet to be made is claimed later, so that a refusal leaves nothing.
            exists = folder.state.exists()
            if self._executes and exists:
                self._lock = folder.claim()
            server = start_server() if self._executes and not on_cluster else ""
            estimates = RunEstimates(settings)
            settings = estimates.settings
            self._survey = found = Survey(settings, NEEDS if asked.forceall else forced)
            self._check_survey(compares)
            slots = (limits.nodes if on_cluster else limits.cores) or 1
            attempts = 1 + workflow.execution_settings.retries if self._executes else 1
            plan = make_plan(found, token, slots, on_cluster, attempts, compares)
            self._has_new_batches = folder.batches() != [b.shards for b in plan.batches.values()]
            if self._executes:
                if not exists:
                    self._lock = folder.claim()
                begin(plan, found)
                (plan.home / "server").write_text(server)
                estimates.save()
                # The last words of any workflow that has these rules: a module has no onsuccess.
                atexit.register(self._conclude)
        return plan

    @property
    def _executes(self) -> bool:
        workflow = self._workflow
        return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)

    def _check_survey(self, compares: bool) -> None:
        found, workflow = self._survey, self._workflow
        steps = [step for step in found.run_steps if compares or step not in COMPARING]
        if steps and workflow.executor_plugin and workflow.touch:
            raise SettingsError(
                "--touch cannot mark results as current, because cellseg does not go by their "
                "times. Run without it: only what has changed is computed."
            )
        for step in steps:
            found.check_room_for(step)
        if changed := found.changed_files:
            text = f"{len(changed)} result file(s), such as {min(changed)}, were changed after "
            if any(is_option(word, "--delete-all-output") for word in sys.argv):
                raise SettingsError(f"{text}cellseg wrote them. Move them away first.")
            say(
                f"{NOTE}{text}cellseg wrote them, and are left alone. Delete them to have them "
                "written again."
            )
        if gone := found.gone:
            say(
                f"{NOTE}this run removes the results of {counted(len(gone), 'image')} that it no "
                f"longer finds or takes, such as {printable(gone[0])}."
            )
        new = sum("blobs" in lacking for work in found.work.values() for _, lacking in work)
        if new >= _LONG_RUN_IMAGES:
            from cellseg.io.grouping_advice import grouping_advice

            for advice in grouping_advice(found.sources, found.settings):
                say(NOTE + printable(advice))

    def _current_manifest(self, step: str, batch: str) -> str:
        """Rewrite a job's manifest if the job has work, which makes it newer than the outputs."""
        name = job_file("manifests", step, batch)
        if not self._workflow.is_main_process:
            return self.path(name)
        if step not in self._steps:
            raise SettingsError(f"The settings do not ask for the {step} step; see the manual.")
        plan, found = self.plan, self._survey
        if step in COMPARING:
            check(self.settings, compares=True)
            found.check_room_for(step)
        own = plan.batches.get(batch) or plan.movies.get(batch)
        work = [item for shard in (own.shards if own else ()) for item in found.work.get(shard, ())]
        if step == "tracks":
            work = [item for item in work if job_of(item[0]) == batch]
        images = [entry.name for entry, lacking in work if step in lacking]
        is_due = bool(images) or step in found.run_steps
        if not (is_due or (batch and self._has_new_batches)) and (plan.folder.root / name).exists():
            return self.path(name)
        # A dry run changes nothing in the results, so there a new file elsewhere stands in.
        path = (plan.folder.root if self._executes else self._scratch) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        job = {"run": plan.token, "step": step, "batch": batch, "due": is_due, "images": images}
        path.write_text(json.dumps(job, indent=1))
        if images and self._executes:
            plan.progress_file(step, batch).touch()
        return self.path(name) if self._executes else path.as_posix()

    @cached_property
    def _scratch(self) -> Path:
        scratch = tempfile.TemporaryDirectory(prefix="cellseg-planned-")
        atexit.register(scratch.cleanup)
        return Path(scratch.name)

    def _conclude(self) -> None:
        has_tables = self._folder.facts("tables").get("key") == self.plan.keys["tables"]
        if has_tables and not self._launcher and (found := read_outcome(self._folder)):
            say(found.describe(self._folder.root))

    def _batch(self, wildcards: Any) -> Batch | None:
        name = wildcards.get("batch")
        return self.plan.batches.get(name) or self.plan.movies.get(name)

    @contextmanager
    def _stopping(self) -> Iterator[None]:
        try:
            with _refusing():
                yield
        except OSError as error:
            say(disk_trouble(error, self._folder.root))
            sys.exit(EXIT_UNFINISHED)


def _use(workflow: Any) -> Use:
    if workflow.modifier.base_snakefile:
        return "module"
    *outer, rules = (Path(each.path) for each in workflow.included_stack)
    own = Path(os.path.abspath(rules)).parents[2] / "Snakefile"  # noqa: PTH100
    is_alone = all(each.resolve() == own.resolve() for each in outer)
    return "alone" if is_alone else "included"


def _assignments(workflow: Any, config: Mapping[str, Any], use: Use) -> list[str]:
    """The texts after --config; for a module, those whose values were handed on to it."""
    given = workflow.config_settings
    names = ((text, text.partition("=")[0]) for text in given.config_args or ())
    return [t for t, name in names if use != "module" or config.get(name) == given.config.get(name)]


def _name_for_snakemake(name: str, folder: Folder) -> str:
    """The results folder as the user named it, unless Snakemake would misread that."""
    if Path.cwd().parent == folder.state.resolve():  # where `cellseg run` starts Snakemake
        name = os.path.relpath(folder.root.resolve())
    elif Path(os.path.normpath(name)).parts[:2] == ("..", ".."):
        name = str(folder.root)  # Snakemake's backups of these would land among the user's files
    if set(name) & set("{}<"):  # it would see wildcards
        link = Path(".snakemake", f"cellseg-{digest(str(folder.root))}")
        if not link.is_symlink():
            link.parent.mkdir(exist_ok=True)
            link.symlink_to(folder.root, target_is_directory=True)
        name = str(link)
    return Path(name).as_posix()


def _wildcard(step: str) -> str:
    return r"{batch,m?[0-9a-f]+}" if step in STAGES else ""


@contextmanager
def _refusing() -> Iterator[None]:
    """Snakemake would wrap the message in a traceback."""
    try:
        yield
    except CellsegError as error:
        say(str(error))
        sys.exit(EXIT_REFUSED)
