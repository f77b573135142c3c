"""Compile the kernels once for each machine and version, however many jobs start together.

A stage's kernels compile when they are first called, and so one stage after another. To use more
cores, helper processes each run some of the stages on drawn inputs, into the shared cache.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any

import numpy as np
from filelock import FileLock

from cellseg.core.jit import cache_folder
from cellseg.settings import DEFAULTS, Settings
from cellseg.workflow.messages import NOTE, say
from cellseg.workflow.plan.keys import code_key, digest, file_stamps
from cellseg.workflow.processes import exit_with

_RADIUS = 14.0
_Y, _X = np.mgrid[:60, :100]
_PAIR = np.hypot(abs(_X - 50) - 11, _Y - 30) < _RADIUS


def ensure_compiled(settings: Settings = DEFAULTS) -> None:
    # Numba's cache is per installed copy, and some settings choose between kernels.
    copy = sys.version, __file__, file_stamps(__file__), code_key()
    blobs = settings.blobs.method, settings.blobs.network, settings.blobs.accept > 0
    choices = settings.fitter, blobs, settings.align, settings.z == "volume"
    done = cache_folder() / f"{digest(copy, choices, _measuring(settings))}.compiled"
    if done.exists():
        return
    done.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(cache_folder() / "compiling.lock"):
        if done.exists():
            return
        say(f"{NOTE}compiling for this computer, which takes up to a minute, only once.")
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        if cores > 1:
            with ThreadPoolExecutor(cores) as pool:
                pool.map(_compile_apart, _PARTS, [settings] * len(_PARTS))
        _compile_the_rest(settings)
        done.touch()


def _compile_apart(part: str, settings: Settings) -> None:
    """A helper that fails only leaves more to this process, which then reports the cause."""
    command = [sys.executable, "-P", "-m", __name__, part, str(os.getpid())]
    subprocess.run(command, input=settings.model_dump_json().encode(), capture_output=True)


def _compile_the_rest(settings: Settings) -> None:
    from cellseg.pipeline.segment import warm_up

    warm_up(settings)
    _outputs(settings)
    if settings.align:
        from cellseg.registration import information

        information.warm_up()


def _measuring(settings: Settings) -> dict[str, Any]:
    """Settings for an image of one channel that need the same kernels as these."""
    return {
        "spots.channel": None if settings.spots.channel is None else 0,
        "bodies.channel": None if settings.bodies.channel is None else 0,
        "texture.channels": [0] * bool(settings.texture.channels),
        "intensity.ring_width_px": 2 * bool(settings.intensity.ring_width_px),
    }


def _search(settings: Settings) -> None:
    from cellseg.ellipses.edge_points import EdgePoints, Limits
    from cellseg.ellipses.fitters.randomness import new_rng

    turns = np.linspace(0, 6, 40, dtype=np.float32)
    x, y = np.cos(turns), np.sin(turns)
    places = np.array([_RADIUS * x, _RADIUS * y], np.float32)
    edge = EdgePoints(places[0], places[1], x, y, np.ones_like(x), np.zeros(40, np.int32))
    fitter = import_module(f"cellseg.ellipses.fitters.{settings.fitter}")
    fitter.search(edge, Limits(1.0, 50.0, 4.0, 0.5, 0.1, 0.7), 1.0, new_rng(0))


def _blobs(settings: Settings) -> None:
    from cellseg.blobs.hypotheses.basins import fill_basins
    from cellseg.pipeline.segmenter import Segmenter

    for image in (_PAIR + _X % 2 / 9, _X % 2):  # in a blank one, the spots vote
        Segmenter(settings).blobs(image)
    fill_basins(np.zeros((3, 3), np.float32))


def _ellipses(settings: Settings) -> None:
    from cellseg.blobs import Blobs
    from cellseg.contours import trace_contours
    from cellseg.ellipses import fit_ellipses

    flat = np.zeros(_PAIR.shape, np.uint8)
    blobs = Blobs(_PAIR.astype(np.int32), flat, flat, 2 * _RADIUS, "bright")
    fit_ellipses(blobs, trace_contours(blobs), settings)


def _outputs(settings: Settings) -> None:
    from cellseg.blobs import Blobs
    from cellseg.ellipses import Ellipses
    from cellseg.labels.candidates import split_blobs
    from cellseg.measure import measure_cells
    from cellseg.output.report.view import view_script
    from cellseg.overlays import draw_overlay
    from cellseg.pipeline.bodies import with_bodies
    from cellseg.settings.loader import make_settings

    flat, image = np.zeros(_PAIR.shape, np.uint8), np.where(_PAIR, 200, 10).astype(np.uint16)
    table = np.array([[x, 30, _RADIUS, _RADIUS, 1, 0] for x in (39, 61)])
    ones = np.ones(2, np.int32)
    cells = split_blobs(
        Blobs(_PAIR.astype(np.int32), flat, flat, 2 * _RADIUS, "bright"),
        Ellipses(table, ones, ones * _PAIR.sum(), ones, ones),
    )
    own = make_settings(_measuring(settings))
    cells = with_bodies(cells, image[None], ["c0"], 0, own)
    view_script(image, cells, measure_cells(cells, image, settings=own).cells, own)
    draw_overlay(image, cells)


# In this order, two cores end together, and the search is ready when the ellipses come to it.
_PARTS = {"search": _search, "blobs": _blobs, "ellipses": _ellipses, "outputs": _outputs}

if __name__ == "__main__":
    exit_with(int(sys.argv[2]))
    _PARTS[sys.argv[1]](Settings.model_validate_json(sys.stdin.buffer.read()))
