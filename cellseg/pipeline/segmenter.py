"""The segmenter: the four stages with their settings and weights, for a plane, a volume or a slide.

The API, the workflow, tuning and training all go through it. A stage loads its code when called.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cellseg.core.arrays import Mask, Window
from cellseg.core.tiles import lay_tiles, map_tiles, needs_tiles, tile_side
from cellseg.pipeline.results import FieldContours, FieldEllipses, Tiled
from cellseg.settings import DEFAULTS, Settings

if TYPE_CHECKING:
    from cellseg.blobs import FieldBlobs, Plan
    from cellseg.judge.perceptrons import Judge
    from cellseg.labels.candidates import Candidates
    from cellseg.network.unet import UNet
    from cellseg.segmentation import Segmentation

Part = Callable[[Window], tuple[np.ndarray, Mask | None]]  # gives a window's pixels and mask
Tiling = tuple[tuple[int, ...], int, float, int]  # the arguments of `lay_tiles`

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Weights:
    """The files of all that is fitted; by default, those that ship. Each is read once."""

    network: Path = _PACKAGE / "network" / "weights.npz"
    plane_judge: Path = _PACKAGE / "judge" / "weights.json"
    volume_judge: Path = _PACKAGE / "judge" / "volume_weights.json"

    @property
    def unet(self) -> UNet:
        from cellseg.network.unet import load_unet

        return load_unet(self.network)

    def judge(self, dimensions: int) -> Judge:
        from cellseg.judge.perceptrons import load_judge

        return load_judge(self.volume_judge if dimensions == 3 else self.plane_judge)


@dataclass(frozen=True)
class Segmenter:
    """`threads` changes no result. An image is grey, RGB, or with `z: volume` a stack."""

    settings: Settings = DEFAULTS
    weights: Weights = Weights()
    threads: int = 1

    def segment(
        self, image: np.ndarray, mask: Mask | None = None, z_ratio: float | None = None
    ) -> Segmentation:
        blobs = self.blobs(image, mask, z_ratio)
        return self.labels(blobs, self.ellipses(blobs, self.contours(blobs)))

    def shape_of(self, image: np.ndarray) -> tuple[int, ...]:
        """That of its labels."""
        return np.shape(image)[: 3 if self.settings.z == "volume" else 2]

    def blobs(
        self, image: np.ndarray, mask: Mask | None = None, z_ratio: float | None = None
    ) -> FieldBlobs | Tiled:
        shape = self.shape_of(image)
        if not needs_tiles(shape, self.settings.tile_size):
            return self.blobs_of_one(image, mask, z_ratio)

        def part(window: Window) -> tuple[np.ndarray, Mask | None]:
            box = (slice(None),) * (len(shape) - 2) + window
            return np.asarray(image)[box], None if mask is None else mask[..., *window]

        tiling, each = self.blobs_of_tiles(part, shape, z_ratio)
        return Tiled(shape, lay_tiles(*tiling), tuple(each))

    def blobs_of_one(
        self,
        image: np.ndarray,
        mask: Mask | None = None,
        z_ratio: float | None = None,
        plan: Plan | None = None,
    ) -> FieldBlobs:
        """Of a field by itself, or of a tile that follows its slide's plan."""
        from cellseg.blobs.stage import run_trials

        return run_trials(self.trials(image, mask, z_ratio), plan)

    def blobs_of_tiles(
        self, part: Part, shape: tuple[int, ...], z_ratio: float | None = None
    ) -> tuple[Tiling, Iterator[FieldBlobs]]:
        from cellseg.pipeline.tiles.planning import SAMPLE_SIDE, sample_windows

        size, is_plane = self.settings.tile_size, len(shape) == 2

        def planes(window: Window) -> np.ndarray:
            pixels = part(window)[0]
            return np.moveaxis(np.atleast_3d(pixels), 2, 0) if is_plane else pixels

        windows = sample_windows(planes, shape, SAMPLE_SIDE if is_plane else tile_side(shape, size))
        plan = self.plan(map(part, windows), z_ratio)
        tiling = shape, size, plan.diameter, plan.period(size // 4) if is_plane else 1
        parts = (part(tile.in_plane) for tile in lay_tiles(*tiling))
        return tiling, self.over_tiles(
            lambda own, one: own.blobs_of_one(one[0], one[1], z_ratio, plan), parts, shape
        )

    def over_tiles(
        self, stage: Callable[[Segmenter, Any], Any], items: Iterable[Any], shape: tuple[int, ...]
    ) -> Iterator[Any]:
        """The threads share out a plane's tiles. A block takes too much memory for several."""
        alone = replace(self, threads=1)
        return map_tiles(partial(stage, alone), items, self.threads if len(shape) == 2 else 1)

    def plan(
        self, samples: Iterable[tuple[np.ndarray, Mask | None]], z_ratio: float | None = None
    ) -> Plan:
        """The choices for a slide, from some of its windows with their masks."""
        from cellseg.blobs import Plan
        from cellseg.labels import assign_labels
        from cellseg.pipeline.tiles.planning import typical_plan

        # The usual search, so that the stored blobs are the same for every fitter.
        usual = Segmenter(Settings(z=self.settings.z, shape=self.settings.shape))
        found = []
        for image, mask in samples:
            blobs = self.blobs_of_one(image, mask, z_ratio)
            each = list(
                map((usual if len(blobs.shape) == 3 else Segmenter()).cells_of, blobs.trials)
            )
            cells, summaries = assign_labels(blobs, each, self.weights.judge(len(blobs.shape)))
            diameter = blobs.diameter if math.isnan(cells.diameter) else cells.diameter
            hypotheses = tuple(one.hypothesis for one in blobs.trials)
            plan = Plan(hypotheses, diameter, cells.polarity, summaries)
            found.append((float(cells.ellipses.confidence.sum()), plan))
        return typical_plan(found)

    def trials(self, image: np.ndarray, mask: Mask | None, z_ratio: float | None) -> Any:
        """What tries hypotheses on this image."""
        if len(self.shape_of(image)) == 3 == np.ndim(image):
            from cellseg.volumes.trials import VolumeTrials

            return VolumeTrials(image, self.settings, mask, z_ratio)
        from cellseg.blobs.hypotheses.trials import Trials

        return Trials(image, self.settings, mask, self.weights.unet, self.threads)

    def contours(self, blobs: FieldBlobs | Tiled) -> FieldContours | Tiled:
        if isinstance(blobs, Tiled):
            return replace(blobs, each=tuple(map(self.contours, blobs.each)))
        return FieldContours(tuple(_trace(one.blobs) for one in blobs.trials))

    def ellipses(self, blobs: FieldBlobs | Tiled, contours: Any) -> FieldEllipses | Tiled:
        if isinstance(blobs, Tiled):
            return replace(blobs, each=tuple(map(self.ellipses, blobs.each, contours.each)))
        pairs = zip(blobs.trials, contours.each, strict=True)
        fits = tuple(self._fit(one.blobs, own) for one, own in pairs)
        return FieldEllipses(fits, self.settings.shape == "cylinder" and len(blobs.shape) == 3)

    def labels(
        self, blobs: FieldBlobs | Tiled, ellipses: Any, with_spares: bool = False
    ) -> Segmentation:
        """`with_spares` adds unlikely cells, for tracking to keep or drop."""
        from cellseg.labels import assign_labels

        if isinstance(blobs, Tiled):
            from cellseg.pipeline.tiles.stitching import stitch

            pieces = map(partial(self.labels, with_spares=with_spares), blobs.each, ellipses.each)
            return stitch(zip(blobs.tiles, pieces, strict=True), partial(np.zeros, blobs.shape))
        each = list(map(_candidates, blobs.trials, ellipses.each))
        cells = assign_labels(blobs, each, self.weights.judge(len(blobs.shape)), with_spares)[0]
        return replace(cells, is_cylinder=ellipses.is_cylinder)

    def cells_of(self, trial: Any) -> Candidates | None:
        """The candidates of one hypothesis: stages 2 and 3, and the regions that they give."""
        return _candidates(trial, self._fit(trial.blobs, _trace(trial.blobs)))

    def _fit(self, blobs: Any, traced: Any) -> Any:
        if len(blobs.shape) == 3:
            from cellseg.volumes.fitting import fit_solids

            return fit_solids(blobs, traced, self.settings)
        from cellseg.ellipses import fit_ellipses

        return fit_ellipses(blobs, traced, self.settings, self.threads)


def _trace(blobs: Any) -> Any:
    if len(blobs.shape) == 3:
        from cellseg.volumes.surfaces import trace_surfaces

        return trace_surfaces(blobs)
    from cellseg.contours import trace_contours

    return trace_contours(blobs)


def _candidates(trial: Any, fits: Any) -> Candidates | None:
    if len(trial.blobs.shape) == 3:
        from cellseg.volumes.labels import find_solid_candidates

        return find_solid_candidates(trial, fits)
    from cellseg.labels.candidates import find_candidates

    return find_candidates(trial, fits)
