"""Divide work into batches, and estimate what a job needs from the size of its files."""

import heapq
import math
from collections import Counter

from cellseg.settings import Settings
from cellseg.workflow.plan import Batch, Plan
from cellseg.workflow.steps import STAGES
from cellseg.workflow.survey import Work

# Headers are not read while planning, so pixels are judged by bytes, allowing for compression.
_SECONDS_PER_IMAGE = 0.02
_SECONDS_PER_BYTE = 0.2e-6
_PIXELS_PER_BYTE = 2
_BYTES_PER_PIXEL = 60
_INTERPRETER_MB = 1000  # enough to compile the kernels

# Starting a batch's jobs takes seconds, and a turn in a cluster's queue takes minutes.
_SHORTEST_SECONDS = {False: 1.5, True: 120}
_LONGEST_SECONDS = {False: 120, True: 1800}
_CLUSTER_THREADS = 4


def divide(work: dict[str, Work], settings: Settings, slots: int, on_cluster: bool) -> list[Batch]:
    """Share shards evenly among batches. `slots` is how many jobs can run at once."""
    costs = {shard: sum(_seconds(1, entry.size) for entry, _ in work[shard]) for shard in work}
    count = settings.batches
    if count == "auto":
        total = sum(costs.values())
        count = min(slots, math.ceil(total / _SHORTEST_SECONDS[on_cluster]))
        count *= math.ceil(total / (max(count, 1) * _LONGEST_SECONDS[on_cluster]))
    loads: list[tuple[float, list[str]]] = [(0.0, []) for _ in range(min(count, len(work)))]
    for shard in sorted(costs, key=costs.__getitem__, reverse=True):
        load, shards = loads[0]
        heapq.heapreplace(loads, (load + costs[shard], [*shards, shard]))
    batches = []
    for _, shards in loads:
        items = [item for shard in shards for item in work[shard]]
        sizes = [entry.size for entry, _ in items]
        if on_cluster:
            threads = _CLUSTER_THREADS if _tiles(max(sizes), settings) > 4 else 1
        else:
            threads = max(1, slots // len(loads))
        images = dict(Counter(stage for _, stages in items for stage in stages))
        batches.append(Batch(shards, images, sum(sizes), max(sizes), threads))
    return batches


def memory_mb(plan: Plan, settings: Settings, batch: Batch | None, attempt: int) -> int:
    """What a batch's job, or without one a job that spans the run, asks for."""
    if settings.memory_gb != "auto":
        return round(settings.memory_gb * 1000)
    if batch is None:
        need = 2000 * plan.images + min(plan.size, 1e9)
    else:
        # A field is held whole up to four tiles. Beyond, the labels of a slide are what grows.
        tiles = min(_tiles(batch.largest, settings), 4)
        need = tiles * settings.tile_size**2 * _BYTES_PER_PIXEL + min(2 * batch.largest, 4e9)
    return math.ceil(_INTERPRETER_MB + need / 1e6) * 2 ** (attempt - 1)


def runtime_minutes(plan: Plan, step: str, batch: Batch | None, attempt: int) -> int:
    """Four times the estimate, and two minutes to start."""
    if batch is None:
        seconds = 0.2 * _seconds(plan.images, plan.size)
    else:
        seconds = STAGES[step] * _seconds(batch.images.get(step, 0), batch.size)
    return math.ceil(2 + 4 * seconds / 60) * 2 ** (attempt - 1)


def _seconds(images: int, size: int) -> float:
    return images * _SECONDS_PER_IMAGE + size * _SECONDS_PER_BYTE


def _tiles(size: int, settings: Settings) -> float:
    return size * _PIXELS_PER_BYTE / settings.tile_size**2
