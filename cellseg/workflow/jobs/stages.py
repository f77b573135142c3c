"""What each rule does with one field.

A stage yields the parts to be stored: one for each tile, and most fields are one tile. Imports
stand inside the stages, so that a job loads only its own.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import astuple, replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from cellseg.core.tiles import lay_tiles, needs_tiles, tile_side
from cellseg.io.channels.choice import ChannelChoice, choose_channel
from cellseg.io.writers import write_labels, write_picture
from cellseg.pipeline.channels import aligned
from cellseg.pipeline.segmenter import Part, Segmenter
from cellseg.workflow.jobs.given_labels import given_labels
from cellseg.workflow.jobs.shortcut import find_shortcut
from cellseg.workflow.jobs.stored_cells import canvas_for, read_cells, stored_cells
from cellseg.workflow.jobs.table_text import text_chunks
from cellseg.workflow.jobs.task import Task
from cellseg.workflow.steps import writes_viewer

if TYPE_CHECKING:
    from cellseg.io.field import Field
    from cellseg.segmentation import Segmentation
    from cellseg.settings import Settings


def reads_pixels(stage: str, settings: Settings) -> bool:
    has_bodies = settings.bodies.channel is not None
    optional = {"labels": has_bodies or settings.tracks.enabled, "tracks": has_bodies}
    return optional.get(stage, stage in ("blobs", "measure", "overlays", "fitters"))


def blobs(task: Task) -> Iterator[Any]:
    from cellseg.io.masks import Coverage

    field, settings, choice = task.field, task.settings, None
    if settings.tracks.enabled:
        from cellseg.workflow.movies.calibrating import calibrated

        settings, choice = calibrated(task.plan, task.entry, field)
        field = replace(field, settings=settings)
        task.notes.update(interval_s=field.interval_s, time_s=field.time_s)
    if needs_tiles(field.labels_shape, settings.tile_size):
        choice = yield from _blobs_of_tiles(task, field, choice)
    else:
        pixels = field.read()
        choice = choice or choose_channel(field, pixels, settings)
        if not field.key:  # the only field of its file
            task.notes["shortcut"] = find_shortcut(task.source.paths[0], pixels)
        if not settings.labels_from:
            mask = Coverage(field, choice.index, task.source.name)()
            segmenter = Segmenter(field.stage_settings, threads=task.threads)
            yield segmenter.blobs_of_one(choice.take(pixels), mask, field.z_ratio)
    task.notes["channel_names"] = field.channel_names
    task.notes["choice"] = astuple(choice)
    task.notes["row"] |= {
        "pixel_size_um": field.pixel_size_um,
        "channel": choice.name,
        "channel_chosen_by": choice.reason,
        "width_px": field.shape[1],
        "height_px": field.shape[0],
        **field.facts,
    }


def _blobs_of_tiles(
    task: Task, field: Field, choice: ChannelChoice | None
) -> Generator[Any, None, ChannelChoice]:
    from cellseg.pipeline.tiles.planning import SAMPLE_SIDE, sample_windows

    settings, shape = field.stage_settings, field.labels_shape
    side = tile_side(shape, settings.tile_size) if field.is_volume else SAMPLE_SIDE
    if field.is_volume:
        field.check_voxels(*field.shape)
    if not choice:
        window = slice(0, min(side, shape[-2])), slice(0, min(side, shape[-1]))
        if len(field.channel_names) > 1:  # the pixels may have to choose
            window = sample_windows(field.read, shape, side)[0]
        choice = choose_channel(field, field.read(window), settings)
    task.notes["tiled"] = (shape,)
    if not settings.labels_from:
        segmenter, part = Segmenter(settings, threads=task.threads), _part(task, field, choice)
        task.notes["tiled"], each = segmenter.blobs_of_tiles(part, shape, field.z_ratio)
        yield from each
    return choice


def _part(task: Task, field: Field, choice: ChannelChoice) -> Part:
    from cellseg.io.masks import Coverage

    covered = Coverage(field, choice.index, task.source.name)
    return lambda window: (choice.take(field.read(window)), covered(window))


def contours(task: Task) -> Iterator[Any]:
    yield from _each_tile(task, Segmenter.contours, "blobs")


def ellipses(task: Task) -> Iterator[Any]:
    segmenter = Segmenter(task.settings, threads=task.threads)
    yield from map(segmenter.ellipses, task.parts("blobs"), task.parts("contours"))


def labels(task: Task) -> Iterator[Any]:
    tracks, is_tiled = task.settings.tracks, "tiled" in task.notes_of("blobs")
    label = partial(Segmenter.labels, with_spares=tracks.enabled and tracks.mend)
    cells = given_labels(task) or _joined(task, _each_tile(task, label, "blobs", "ellipses"))
    if tracks.enabled:
        from cellseg.analysis.tracks import look_at

        yield from stored_cells(task, cells)
        yield look_at(cells, None if is_tiled else task.choice.take(task.pixels()))
    else:
        yield from _finished(task, cells, task.notes["row"]["corrected"])


def tracks(task: Task) -> Iterator[Any]:
    assert task.series is not None
    cells, task.notes["row"] = task.series.tracked(task.entry, task.key, read_cells(task))
    yield from _finished(task, cells, task.notes_of("labels")["row"]["corrected"])


def _finished(task: Task, found: Segmentation, is_corrected: bool) -> Iterator[Any]:
    """Grow the bodies, filter the cells and write their label images."""
    cells, notes = _with_bodies(task, found), task.notes_of("blobs")
    sizes = notes["row"]["pixel_size_um"], notes["row"]["z_step_um"]
    if not is_corrected:
        cells = _filtered(task, cells)
        write_labels(
            task.output("labels", ".tif", "labels_file"), cells.number_of(cells.labels), *sizes
        )
    if cells.bodies is not None:
        write_labels(
            task.output("bodies", ".tif", "bodies_file"), cells.number_of(cells.bodies), *sizes
        )
        task.notes["row"]["body_stain"] = cells.body_stain
    task.notes["row"] |= {
        "cells": len(cells.ellipses),
        "diameter_px": float(cells.diameter),
        "polarity": cells.polarity,
        "doubt": cells.doubt,
        "hypotheses": "; ".join(f"{name}: {n}" for name, n in cells.cells_by_hypothesis().items()),
    }
    if cells.labels.ndim == 3:
        is_known = all(sizes) or np.isfinite(cells.diameter)  # an estimate needs cells
        z_ratio = float(cells.z_ratio) if is_known else None
        task.notes["row"] |= {"z_ratio": z_ratio, "z_ratio_estimated": not all(sizes)}
    yield from stored_cells(task, cells)


def measure(task: Task) -> Iterator[Any]:
    from cellseg.io.flat_fields import read_illumination
    from cellseg.measure.cells import measure_field

    notes, settings = task.notes_of("blobs"), task.settings
    names, row = tuple(notes["channel_names"]), notes["row"]
    pixels, motions = _aligned_pixels(task)
    task.notes["row"] |= motions
    sizes = row["pixel_size_um"], row["z_step_um"]
    light = read_illumination(settings, names, (row["height_px"], row["width_px"]))
    cells, take = read_cells(task), task.choice.take
    found = measure_field(cells, pixels, names, settings, *sizes, take, light)
    if cells.tracks is not None:
        found = replace(found, cells=_with_tracks(found.cells, cells.tracks, task))
    task.notes["row"] |= found.image
    task.notes["columns"] = {"cells": list(found.cells), "spots": list(found.spots)}
    yield found.cells
    yield "spot columns", found.spots
    # Writing numbers as text is most of the work on the tables, and here it is done in parallel.
    for table, columns in (("cells", found.cells), ("spots", found.spots)):
        yield from ((table, text) for text in text_chunks(columns))


def overlays(task: Task) -> None:
    from cellseg.overlays.backdrop import channel_pictures
    from cellseg.overlays.marks import shown_channels

    settings, choice, names = task.settings, task.choice, task.notes_of("blobs")["channel_names"]
    segmentation, pixels = read_cells(task), _aligned_pixels(task)[0]
    image = _taken(pixels, choice)
    cells, classes = _classified(task)
    spots = next(islice(task.parts("measure"), 1, None))[1]
    shown, channels = shown_channels(names, choice.index, settings), {}
    has_others = len(shown) > 1 or (len(names) > 1 and writes_viewer(settings))
    if has_others and segmentation.labels.ndim == 2:
        pictures = channel_pictures(pixels, segmentation.labels, settings.overlays.max_side_px)
        channels = {names[index]: pictures[index] for index in [*shown, *range(len(names))]}
    if settings.overlays.enabled:
        from cellseg.overlays.drawing import draw_field

        merge = [picture for picture, _, _ in channels.values()][: len(shown)]
        picture = draw_field(image, segmentation, settings, classes, spots, merge)
        write_picture(task.output("overlays", settings.overlays.format, "overlay_file"), picture)
    if writes_viewer(settings):
        from cellseg.output.report.view import view_script

        script = view_script(
            image, segmentation, cells, settings, classes, spots, channels, len(shown)
        )
        task.output("viewer", ".js", "viewer_file").write_bytes(script)


def exports(task: Task) -> None:
    from cellseg.output.exports import place_of

    segmentation, place = read_cells(task), place_of(task.notes_of("blobs")["row"])
    if task.settings.exports.imagej:
        from cellseg.output.exports.imagej import roi_zip

        task.output("imagej", ".zip").write_bytes(roi_zip(segmentation, place))
    if task.settings.exports.qupath:
        from cellseg.output.exports.qupath import geojson_chunks

        cells, classes = _classified(task)
        with task.output("qupath", ".geojson").open("wb") as file:
            file.writelines(geojson_chunks(segmentation, cells, task.settings, classes, place))


def fitters(task: Task) -> None:
    from cellseg.workflow.jobs.comparing import compare_fitters

    # The network parts the clumps that fitters differ on, so they get the threshold's blobs.
    blobs = task.settings.blobs.model_copy(update={"network": False})
    segmenter = Segmenter(task.settings.model_copy(update={"blobs": blobs}), threads=task.threads)
    image, tiled = _taken(task.pixels(), task.choice), task.notes_of("blobs").get("tiled")

    def cells_by(label: Callable[[Any], Segmentation]) -> Segmentation:
        from cellseg.pipeline.tiles.stitching import stitch

        first = next(task.parts("blobs"))
        if len(first.shape) == 3:  # a volume has no learned view
            return _joined(task, map(label, task.parts("blobs")))
        if not tiled:
            return label(segmenter.blobs_of_one(image, first.valid))
        shape = tuple(tiled[0])
        tiling, each = segmenter.blobs_of_tiles(_part(task, task.field, task.choice), shape)
        pieces = zip(lay_tiles(*tiling), map(label, each), strict=True)
        return stitch(pieces, partial(canvas_for, task, shape))

    compare_fitters(task, image, lambda label: _filtered(task, cells_by(label)))


def _joined(task: Task, pieces: Iterator[Segmentation]) -> Segmentation:
    """The cells of all of a field's tiles."""
    if tiled := task.notes_of("blobs").get("tiled"):
        from cellseg.pipeline.tiles.stitching import stitch

        return stitch(
            zip(lay_tiles(*tiled), pieces, strict=True), partial(canvas_for, task, tiled[0])
        )
    (cells,) = pieces
    return cells


def _with_bodies(task: Task, cells: Segmentation) -> Segmentation:
    if task.settings.bodies.channel is None:
        return cells
    from cellseg.pipeline.bodies import with_bodies

    notes = task.notes_of("blobs")
    canvas = partial(canvas_for, task, notes["tiled"][0]) if "tiled" in notes else None
    names, segmented = notes["channel_names"], task.choice.index
    return with_bodies(cells, task.pixels(), names, segmented, task.settings, canvas)


def _filtered(task: Task, cells: Segmentation) -> Segmentation:
    from cellseg.measure.filters import filter_cells

    return filter_cells(cells, task.settings, in_place=True)


def _with_tracks(cells: dict[str, Any], tracks: np.ndarray, task: Task) -> dict[str, Any]:
    row = task.notes_of("tracks")["row"]
    times = {
        name: np.full(len(tracks), row[name]) for name in ("time_point", "time_s") if name in row
    }
    parents = np.where(tracks["parent"], tracks["parent"], np.nan)
    return {
        "label": cells["label"],
        **times,
        "track": tracks["track"],
        "parent_track": parents,
        **cells,
    }


def _aligned_pixels(task: Task) -> tuple[Any, dict[str, float | bool]]:
    """The pixels as they are measured, and the columns that say how they were moved."""
    notes = task.notes_of("blobs")
    shape, names = (notes["row"]["height_px"], notes["row"]["width_px"]), notes["channel_names"]
    return aligned(task.pixels(), shape, names, task.choice.index, task.settings)


def _taken(pixels: Any, choice: ChannelChoice) -> Any:
    """The pixels that were segmented; for a tiled field, a function that reads a window of them."""
    return (lambda window: choice.take(pixels(window))) if callable(pixels) else choice.take(pixels)


def _each_tile(task: Task, stage: Callable[..., Any], *stages: str) -> Iterator[Any]:
    tiled, tiles = task.notes_of("blobs").get("tiled"), zip(*map(task.parts, stages), strict=True)
    segmenter = Segmenter(task.settings, threads=task.threads if tiled else 1)
    return segmenter.over_tiles(lambda own, parts: stage(own, *parts), tiles, (tiled or [()])[0])


def _classified(task: Task) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
    from cellseg.analysis.classes import classify

    cells = next(task.parts("measure"))
    return cells, classify(cells, task.settings, task.cuts)
