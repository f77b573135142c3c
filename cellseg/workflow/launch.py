"""Run the workflow from an installed package, showing progress in place of Snakemake's log."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Thread

import platformdirs
import psutil

from cellseg.core.errors import SettingsError
from cellseg.settings import Settings
from cellseg.workflow import messages, snakefile
from cellseg.workflow.folder import Folder
from cellseg.workflow.outcome import read_outcome
from cellseg.workflow.plan.config import is_option
from cellseg.workflow.plan.plan import Plan
from cellseg.workflow.plan.starting import anchored, check
from cellseg.workflow.processes import LAUNCHER
from cellseg.workflow.progress import ProgressDisplay

SLURM_PROFILE = Path(__file__).parent / "profiles" / "slurm"

_PLACING_JOBS = ("--profile", "--executor", "-e", "--jobs", "-j")
_PLACING_FILES = ("--configfiles", "--directory", "-d")
_POLL_SECONDS = 0.2
_SECONDS_TO_CANCEL = 30
_LINES_SHOWN = 25


def launch(settings: Settings, cores: str | None, snakemake_arguments: Sequence[str]) -> int:
    """Run to the end, and return the exit code of `cellseg run`."""
    settings = anchored(settings)
    check(settings)
    _check_arguments(snakemake_arguments)
    folder, token = Folder(Path(settings.results)), secrets.token_hex(4)
    with _run_folder(folder, token, settings) as home:
        command = [
            sys.executable, "-P", "-m", "snakemake",
            "--configfile", str(home / "config.json"),
            *_cores_option(cores, snakemake_arguments),
            "--scheduler", "greedy",
            "--snakefile", snakefile(),
            "--directory", str(home),
            *snakemake_arguments,
        ]  # fmt: skip
        with ProgressDisplay(home) as display:
            ending = _follow(command, _environment(home, token), display)
        return _conclude(ending, folder, home)


def _check_arguments(arguments: Sequence[str]) -> None:
    """These would replace the settings, or send results to a folder that nobody looks in."""
    for word in arguments:
        if word.startswith(("images=", "results=")) or is_option(word, *_PLACING_FILES):
            raise SettingsError(
                f"{word} cannot be passed on to Snakemake. Before the --, give IMAGES, --out DIR, "
                "and settings with --config FILE or --set KEY=VALUE."
            )


def _cores_option(cores: str | None, arguments: Sequence[str]) -> list[str]:
    """On a cluster, "all" would cap the cores of all jobs together at those of this machine."""
    elsewhere = any(is_option(word, *_PLACING_JOBS) for word in arguments)
    return [] if cores is None and elsewhere else ["--cores", cores or "all"]


def _environment(home: Path, token: str) -> dict[str, str]:
    variables = {**os.environ, LAUNCHER: f"{os.getpid()} {token}", "PYTHONIOENCODING": "utf-8"}
    cache = platformdirs.user_cache_path("snakemake")
    nearest = next(path for path in (cache, *cache.parents) if os.access(path, os.F_OK))
    if not os.access(nearest, os.W_OK):
        # As in a container with a read-only home. Snakemake will not start without a cache.
        from cellseg.core.jit import cache_folder

        variables |= {"XDG_CACHE_HOME": str(home), "CELLSEG_CACHE": str(cache_folder().parent)}
    return variables


@dataclass
class _Ending:
    code: int
    log: list[str]  # Snakemake's own output
    said: list[str]  # cellseg's messages


@contextmanager
def _run_folder(folder: Folder, token: str, settings: Settings) -> Iterator[Path]:
    """Snakemake's working directory. It is kept, for its logs, only if a run began."""
    home = folder.run(token)
    made = [path for path in (folder.state, *folder.state.parents) if not path.exists()]
    try:
        folder.create()
        try:
            home.mkdir()
            (home / "config.json").write_text(json.dumps(settings.model_dump(mode="json")))
        except OSError as error:
            raise SettingsError(messages.disk_trouble(error, folder.root)) from None
        yield home
    finally:
        shutil.rmtree(home / "drafts" if _began(home) else home, ignore_errors=True)
        with suppress(OSError):
            if made and [path.name for path in folder.state.iterdir()] == ["lock"]:
                (folder.state / "lock").unlink()
            for path in made:
                path.rmdir()


def _follow(command: list[str], environment: dict[str, str], display: ProgressDisplay) -> _Ending:
    ending = _Ending(0, [], [])
    with subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:

        def listen() -> None:
            for line in process.stdout or ():
                if not line.startswith(messages.PREFIX):
                    ending.log.append(line)
                elif (message := line.removeprefix(messages.PREFIX).rstrip()) not in ending.said:
                    ending.said.append(message)
                    display.note(message)

        listener = Thread(target=listen, daemon=True)
        listener.start()
        try:
            while listener.is_alive() and process.poll() is None:
                listener.join(_POLL_SECONDS)
                display.update()
            ending.code = process.wait()
        except KeyboardInterrupt:
            _stop(process)
            ending.code = messages.EXIT_INTERRUPTED
        listener.join()
    return ending


def _stop(process: subprocess.Popen[str]) -> None:
    """End the local jobs, and give Snakemake time to cancel those on a cluster."""
    with suppress(psutil.Error, subprocess.TimeoutExpired, KeyboardInterrupt):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if "cellseg.workflow.job" in child.cmdline():
                    child.terminate()
        process.wait(_SECONDS_TO_CANCEL)
    process.kill()


def _conclude(ending: _Ending, folder: Folder, home: Path) -> int:
    resume = "Finished work is kept, and the same command resumes."
    if ending.code == messages.EXIT_INTERRUPTED:
        print(f"Interrupted. {resume}", file=sys.stderr)
        return ending.code
    if ending.code == 0:
        outcome = read_outcome(folder) if _began(home) and Plan.load(home).is_finished() else None
        if not outcome and _began(home):
            print("Stopped where you asked. Run again without that option to finish the tables.")
            return 0
        # Without an outcome, Snakemake was asked for something else, such as a dry run.
        messages.show(outcome.describe(folder.root) + "\n" if outcome else "".join(ending.log))
        return messages.EXIT_IMAGES_FAILED if outcome and outcome.failed else 0
    troubles = [line for line in ending.said if not line.startswith(messages.NOTE)]
    if not troubles and (error := messages.lack_of_room("".join(ending.log))):
        print(messages.disk_trouble(error, folder.root), file=sys.stderr)
    elif not troubles and (usage := re.search(r"^\S+: error: (.*)", "".join(ending.log), re.M)):
        print(f"Snakemake does not accept what follows the --: {usage[1]}", file=sys.stderr)
    elif not troubles:
        lines = list(ending.log)
        for log in sorted(folder.state.glob("logs/*.log")) if _began(home) else ():
            lines += log.read_text(errors="replace").splitlines(keepends=True)
        print("".join(lines[-_LINES_SHOWN:]), end="", file=sys.stderr)
    if not _began(home):
        return messages.EXIT_REFUSED
    print(f"The run stopped early. {resume} Its logs are in {folder.state}", file=sys.stderr)
    return messages.EXIT_UNFINISHED


def _began(home: Path) -> bool:
    return (home / "progress").exists()
