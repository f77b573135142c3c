"""Print the table of docs/tracks.md: python -m benchmarks.tracks. The baseline needs laptrack."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import cellseg
from benchmarks.labelled import print_table
from cellseg.analysis.tracks import Movie, look_at
from cellseg.core.masks import label_runs
from cellseg.judge.overlaps import best_matches
from cellseg.pipeline.movies import Still, calibrate_movie, sampled_frames
from cellseg.pipeline.segmenter import Segmenter
from cellseg.simulate.movies import Frame, simulate_movie

SCENES: dict[str, dict[str, Any]] = {
    "Dim and mottled": {},
    "Crowded": {"cells": 60, "brightness": 45},
    "Large, coarse chromatin": {"diameter": 44, "cells": 14, "mottling": 0.7, "brightness": 16},
    "Fast": {"step": 0.3, "brightness": 45, "cycle": 35, "cells": 22},
}
FIRST_SEED = 100  # the constants were chosen on lower ones
_SLIVER = 0.35  # of the usual area
_SAME_CELL = 0.3  # intersection over union


class Tracked(NamedTuple):
    """One frame: labels from 1, and the track of each with its parent's or 0."""

    labels: np.ndarray
    tracks: np.ndarray
    parents: np.ndarray


def true_tracks(frames: Sequence[Frame]) -> list[Tracked]:
    found = []
    for frame in frames:
        tracks, labels = np.unique(np.append(frame.labels, 0), return_inverse=True)
        parents = np.array([frame.parents.get(track, 0) for track in tracks[1:]])
        found.append(Tracked(labels[:-1].reshape(frame.labels.shape), tracks[1:], parents))
    return found


def calibrated_cells(frames: Sequence[Frame]) -> list[cellseg.Segmentation]:
    stills = [Still(frames[time].image) for time in sampled_frames(len(frames))]
    settings, cells = calibrate_movie(stills, cellseg.Settings()), []
    for frame in frames:
        blobs = cellseg.find_blobs(frame.image, settings)
        fits = cellseg.fit_ellipses(blobs, cellseg.trace_contours(blobs), settings)
        cells.append(Segmenter(settings).labels(blobs, fits, with_spares=True))
    return cells


def own_tracks(
    frames: Sequence[Frame], cells: Sequence[cellseg.Segmentation], **tracks: Any
) -> list[Tracked]:
    seen = map(look_at, cells, (frame.image for frame in frames))
    movie = Movie(dict(enumerate(seen)), cellseg.Settings(tracks=tracks))
    found: Any = (movie.tracked(time, own) for time, own in enumerate(cells))
    return [Tracked(own.labels, own.tracks["track"], own.tracks["parent"]) for own in found]


def plain_tracks(labels: Sequence[np.ndarray], diameter: float) -> list[Tracked]:
    """laptrack, told the true diameter: 0.8 of it for a step, and all of it for a division."""
    from laptrack import LapTrack
    from scipy import ndimage

    places = [
        np.reshape(ndimage.center_of_mass(one > 0, one, range(1, one.max() + 1)), (-1, 2))
        for one in labels
    ]
    step = (0.8 * diameter) ** 2
    graph = LapTrack(cutoff=step, gap_closing_cutoff=step, splitting_cutoff=diameter**2).predict(
        places
    )
    known: dict[tuple[int, int], tuple[int, int]] = {}
    for node in sorted(graph):
        before = next(iter(graph.predecessors(node)), None)
        if before is not None and graph.out_degree(before) == 1:
            known[node] = known[before]
        else:
            known[node] = len(known) + 1, 0 if before is None else known[before][0]
    return [
        Tracked(one, *np.reshape([known[time, n] for n in range(one.max())], (-1, 2)).T)
        for time, one in enumerate(labels)
    ]


def count_errors(found: Sequence[Tracked], truth: Sequence[Tracked]) -> Counter[str]:
    """A link joins a cell to its next sighting, or to a daughter's first.

    A division is right if both daughters are, and it is at most one frame off. Slivers at
    the border have no true label, and their links do not count.
    """
    usual = np.median(np.bincount(truth[0].labels.ravel())[1:])
    names: list[np.ndarray] = []  # of each found cell: its true track, or a number of no track
    for own, true in zip(found, truth, strict=True):
        overlap, match = best_matches(label_runs(own.labels), label_runs(true.labels))
        names.append(-1 - np.arange(len(own.tracks)))
        for cell in np.argsort(-overlap, kind="stable"):
            if overlap[cell] > _SAME_CELL and true.tracks[match[cell]] not in names[-1]:
                names[-1][cell] = true.tracks[match[cell]]
        cut = np.concatenate([own.labels[[0, -1]], own.labels[:, [0, -1]]], axis=None)
        areas = np.bincount(own.labels.ravel())[1:]
        is_sliver = np.isin(np.arange(len(areas)) + 1, cut) & (areas < _SLIVER * usual)
        names[-1][is_sliver & (names[-1] < 0)] = 0
    links, divisions = _lineage(found, names)
    links = {(before, after) for before, after in links if before[1] and after[1]}
    true_links, true_divisions = _lineage(truth, [one.tracks for one in truth])
    right = sum(
        any(
            abs(time - when) <= 1 and any(pair == own for own in pairs) for time, pairs in divisions
        )
        for when, (pair, *_) in true_divisions
    )
    counts = Counter(links=len(links) + len(true_links), right_links=2 * len(links & true_links))
    return counts + Counter(
        divisions=len(divisions) + len(true_divisions), right_divisions=2 * right
    )


def _lineage(frames: Sequence[Tracked], names: Sequence[np.ndarray]) -> tuple[set, list]:
    """The links, and each division's time with its daughters' names in their first two frames."""
    last, links, born = dict[int, tuple[int, int]](), set(), dict[int, dict[int, list]]()
    for time, (frame, own) in enumerate(zip(frames, names, strict=True)):
        for track, parent, name in zip(frame.tracks, frame.parents, own, strict=True):
            if before := last.get(track) or last.get(parent):
                links.add((before, (time, name)))
            if parent in last:
                born.setdefault(parent, {}).setdefault(track, []).append((time, name))
            last[track] = time, name
    pairs = [list(each.values()) for each in born.values() if len(each) == 2]
    return links, [
        (max(a[0][0], b[0][0]), [{x[1], y[1]} for x, y in zip(a[:2], b[:2], strict=False)])
        for a, b in pairs
    ]


def f1_text(counts: Counter[str]) -> str:
    return " / ".join(
        f"{counts[f'right_{k}'] / max(counts[k], 1):.3f}" for k in ("links", "divisions")
    )


def rows(movies: int) -> Iterator[list[object]]:
    total: list[Counter[str]] = [Counter() for _ in range(4)]
    for number, (name, scene) in enumerate(SCENES.items()):
        counts: list[Counter[str]] = [Counter() for _ in total]
        for seed in range(movies):
            frames = list(simulate_movie(FIRST_SEED + 10 * number + seed, **scene))
            truth, cells = true_tracks(frames), calibrated_cells(frames)
            diameter = scene.get("diameter", 26)
            each = (
                own_tracks(frames, cells),
                own_tracks(frames, cells, mend=False),
                plain_tracks([cellseg.segment(frame.image).labels for frame in frames], diameter),
                plain_tracks([one.labels for one in truth], diameter),
            )
            for column, found in enumerate(each):
                counts[column] += count_errors(found, truth)
        total = [own + other for own, other in zip(total, counts, strict=True)]
        yield [name, *map(f1_text, counts)]
    yield ["All", *map(f1_text, total)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--movies", type=int, default=2, help="of each scene")
    header = "cellseg", "Without mending", "Frame by frame, then laptrack", "True labels, laptrack"
    print_table(["Links / divisions", *header], rows(parser.parse_args().movies))


if __name__ == "__main__":
    main()
