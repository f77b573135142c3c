"""`cellseg tune`."""

import hashlib
import os
from pathlib import Path
from typing import Annotated

import typer

from cellseg.cli.options import Assignments, ConfigFile
from cellseg.core.errors import SettingsError

_SIGNATURE = b"\n# cellseg tune replaces this file only while it is unchanged: "
_LARGEST_BYTES = 2**24


def tune(
    images: Annotated[Path, typer.Argument(metavar="IMAGES", help="A folder of images.")],
    truth: Annotated[
        Path,
        typer.Argument(
            metavar="TRUTH",
            help="Label images named after some of them, or a results folder with corrections.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The config file to write.")],
    config: ConfigFile = None,
    assignments: Assignments = None,
) -> None:
    """Adapt cellseg to a few labelled or corrected images, and write a file for --config."""
    from rich.console import Console
    from rich.progress import Progress

    from cellseg.io.writers import atomic
    from cellseg.settings.loader import load_settings
    from cellseg.settings.template import facts_of_experiment
    from cellseg.workflow.compiling import ensure_compiled
    from cellseg.workflow.tuning import tune

    if config is None and (truth / "run.json").is_file() and (truth / "settings.yaml").is_file():
        config = truth / "settings.yaml"
        typer.echo(f"Starting from the settings in {config}.", err=True)
    _check_out(out, config)
    settings = load_settings(config, assignments or [])
    ensure_compiled(settings)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task, tenths = bar.add_task("Tuning", total=1), {0}

        def show(share: float) -> None:
            bar.update(task, completed=share)
            if not console.is_terminal and int(10 * share) not in tenths:
                tenths.add(int(10 * share))
                typer.echo(f"Tuning: {int(10 * share) * 10}%", err=True)

        tuned = tune(images, truth, settings, progress=show)
    _check_out(out, config)  # it may have been written meanwhile
    with atomic(out) as draft:
        tuned.save(draft)
        draft.write_bytes(_signed(draft.read_bytes()))
    typer.echo(str(tuned))
    if facts := facts_of_experiment(settings):
        typer.echo(
            f"The file leaves out what holds for these images only: {', '.join(facts)}. To run "
            "on them again, add those to a copy of it, or give them with --set."
        )
    typer.echo(f"Use it with --config {out}")


def _signed(text: bytes) -> bytes:
    """With a last line by which a later tuning knows that nobody has edited the file."""
    return text + _SIGNATURE + hashlib.sha256(text).hexdigest()[:16].encode() + b"\n"


def _check_out(out: Path, config: Path | None) -> None:
    """Before the work, and so that no image or config of the user's is overwritten."""
    from cellseg.io.formats import EXTENSIONS

    is_config = config is not None and out.resolve() == config.resolve()
    if is_config or out.is_dir() or out.name.lower().endswith(EXTENSIONS):
        raise SettingsError(
            f"--out {out} is a folder, an image or the config to start from. Name a new file, "
            "such as tuned.yaml."
        )
    if os.path.lexists(out):
        is_small = out.is_file() and os.access(out, os.R_OK) and out.stat().st_size < _LARGEST_BYTES
        text = out.read_bytes() if is_small else None
        if text is None or text not in (b"", _signed(text.rpartition(_SIGNATURE)[0])):
            raise SettingsError(
                f"--out {out} exists, and is not as this command wrote it. Name a new file, or "
                "delete that one."
            )
    nearest = next(folder for folder in out.absolute().parents if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise SettingsError(f"Cannot write {out}: {nearest} is no folder that you can write to.")
