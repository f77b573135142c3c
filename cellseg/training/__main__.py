"""Fit the network and the judge to labelled images and simulated ones, and write their weights.

Each SET holds images/ and truth/, with label images of the same names. All that is made on the way
is kept in WORK, and is not made again: delete what a change has made stale.
"""

import argparse
import json
import multiprocessing
import os
import pickle
import shutil
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from cellseg.core.errors import CellsegError, SettingsError
from cellseg.io.writers import atomic
from cellseg.judge.perceptrons import judge_text
from cellseg.pipeline.segmenter import Weights
from cellseg.training.fitting import fit_judge
from cellseg.training.labelled import LabelledImage, list_labelled
from cellseg.training.lessons import Lesson, plan_lessons
from cellseg.training.validation import FOLD_LIST, lay_folds, weights_in

_SIMULATED_SCENES, _CHANGED_SCENES = 2200, 1020
_REAL_SHARE, _REAL_PACE = 0.45, 0.55  # of the crops, and of the rate, once real images join in
_SIMULATED_SHARE = {False: 0.55, True: 0.85}  # of the judge's planes, and of its stacks

Folds = dict[int | None, list[LabelledImage]]  # the images that each fit must not see


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    images = [one for folder in options.sets for one in list_labelled(folder, options.z_ratio)]
    folds: Folds = {None: [], **dict(enumerate(lay_folds(images)))}
    with atomic(options.work / FOLD_LIST) as temporary:
        names = [sorted({one.collection for one in fold}) for fold in lay_folds(images)]
        temporary.write_text(json.dumps(names), encoding="utf-8")
    # One thread a process, so that the weights do not depend on the number of cores.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(options.cores, multiprocessing.get_context("spawn")) as pool:
        if not options.z_ratio:
            _fit_networks(pool, images, folds, options)
        _fit_judges(pool, images, folds, options)
    if options.ship:
        _ship(options)


def _ship(options: argparse.Namespace) -> None:
    fitted, shipped = weights_in(options.work, None), Weights()
    for name in ["volume_judge"] if options.z_ratio else ["network", "plane_judge"]:
        with atomic(getattr(shipped, name)) as temporary:
            shutil.copyfile(getattr(fitted, name), temporary)


def _fit_networks(
    pool: Executor, images: list[LabelledImage], folds: Folds, options: argparse.Namespace
) -> None:
    """One long fit to simulated images serves every fold; a short one then adds the real images."""
    if not (
        folds := {
            n: own for n, own in folds.items() if not weights_in(options.work, n).network.exists()
        }
    ):
        return
    if not find_spec("torch"):
        raise SettingsError('Fitting the network needs PyTorch: pip install ".[training]".')
    lessons = plan_lessons(images, _SIMULATED_SCENES, _CHANGED_SCENES, options.seed)
    paths = {one: options.work / "scenes" / one.name for one in lessons}
    _make(pool, "scenes", {path: (_store, one.scene) for one, path in paths.items()})
    start = options.work / "simulated.pt"
    simulated = [path for one, path in paths.items() if one.source is None]
    _make(pool, "network", {start: (_fit_first, simulated, options.steps, options.seed)})
    jobs = {}
    for number, unseen in folds.items():
        real = [path for one, path in paths.items() if one.source and one.source not in unseen]
        job = _fit_further, start, simulated, real, options.real_steps, options.seed
        jobs[weights_in(options.work, number).network] = job
    _make(pool, "networks", jobs)


def _fit_judges(
    pool: Executor, images: list[LabelledImage], folds: Folds, options: argparse.Namespace
) -> None:
    """A real image is read by the network that has not seen it, as a user's image will be."""
    of_stacks = bool(options.z_ratio)
    simulated = round(options.fields * _SIMULATED_SHARE[of_stacks]) if images else options.fields
    lessons = plan_lessons(images, simulated, options.fields - simulated, options.seed, of_stacks)
    fold_of = {image: number for number, unseen in folds.items() for image in unseen}

    def example_job(lesson: Lesson) -> tuple[Any, ...]:
        fold = fold_of[lesson.source] if lesson.source else None
        return _store, lesson.example, weights_in(options.work, fold)

    paths = {
        one: options.work / ("stacks" if of_stacks else "planes") / one.name for one in lessons
    }
    _make(pool, "examples", {path: example_job(one) for one, path in paths.items()})
    jobs = {}
    for number, unseen in folds.items():
        seen = [one for one in lessons if one.source not in unseen]
        real = [one.collection for one in seen if one.source and not one.number]
        origin = (
            f"{len(real)} labelled images ({', '.join(dict.fromkeys(real)) or 'no set'}), and "
            f"{len(seen) - len(real)} changed or simulated ones; seed {options.seed}"
        )
        own = weights_in(options.work, number)
        job = _fit_judge, [paths[one] for one in seen], options.seed, of_stacks, origin
        jobs[own.volume_judge if of_stacks else own.plane_judge] = job
    _make(pool, "judges", jobs)


def _make(pool: Executor, what: str, jobs: dict[Path, tuple[Any, ...]]) -> None:
    """Each job is a function that writes a file, and its further arguments."""
    lacking = {path: job for path, job in jobs.items() if not path.exists()}
    print(f"Making {len(lacking):,} of {len(jobs):,} {what}.", file=sys.stderr, flush=True)
    for future in [pool.submit(_write, path, *job) for path, job in lacking.items()]:
        future.result()


def _write(path: Path, function: Callable[..., None], *arguments: Any) -> None:
    with atomic(path) as temporary:
        function(temporary, *arguments)


def _store(path: Path, make: Callable[..., object], *arguments: Any) -> None:
    path.write_bytes(pickle.dumps(make(*arguments)))


def _stored(paths: Sequence[Path]) -> list[Any]:
    return [pickle.loads(path.read_bytes()) for path in paths]


def _fit_first(path: Path, simulated: list[Path], steps: int, seed: int) -> None:
    from cellseg.training.backpropagation import fit_unet, new_unet

    unet = new_unet(seed)
    fit_unet(unet, _stored(simulated), None, steps, seed)
    unet.save(path)


def _fit_further(
    path: Path, start: Path, simulated: list[Path], real: list[Path], steps: int, seed: int
) -> None:
    from cellseg.training.backpropagation import fit_unet, new_unet

    unet = new_unet(seed, start)
    counts = len(simulated), len(real)
    shares = np.repeat(np.array([1 - _REAL_SHARE, _REAL_SHARE]) / np.maximum(counts, 1), counts)
    fit_unet(unet, _stored(simulated + real), shares / shares.sum(), steps, seed + 1, _REAL_PACE)
    weights: dict[str, Any] = unet.folded()
    with path.open("wb") as file:
        np.savez_compressed(file, **weights)


def _fit_judge(path: Path, examples: list[Path], seed: int, of_stacks: bool, origin: str) -> None:
    judge = fit_judge(_stored(examples), seed, Weights().judge(2 + of_stacks), of_stacks)
    path.write_text(judge_text(judge, origin), encoding="utf-8")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m cellseg.training", description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("sets", type=Path, nargs="*", metavar="SET")
    parser.add_argument("--ship", action="store_true", help="replace the weights in use")
    parser.add_argument("--z-ratio", type=float, help="fit the judge of volumes, to stacks of this")
    parser.add_argument(
        "--steps", type=int, default=9000, help="of the network, on simulated images"
    )
    parser.add_argument("--real-steps", type=int, default=1800, help="then, with real ones too")
    parser.add_argument(
        "--fields", type=int, default=2000, help="changed and simulated, for the judge"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    return parser


if __name__ == "__main__":
    from cellseg.training import __main__ as this  # workers must find the jobs by a module's name

    try:
        this.main()
    except CellsegError as error:
        sys.exit(str(error))
