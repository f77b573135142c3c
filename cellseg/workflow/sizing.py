"""Divide work into batches, and estimate what a job needs from the size of its files."""

import heapq
import math
from collections import Counter

import psutil

from cellseg.settings import Settings
from cellseg.workflow.plan import Batch, Plan
from cellseg.workflow.steps import STAGES
from cellseg.workflow.survey import Work

# Headers are not read while planning, so pixels are judged by bytes, allowing for compression.
_SECONDS_PER_IMAGE = 0.02
_SECONDS_PER_BYTE = 0.2e-6
_PIXELS_PER_BYTE = 2
_BYTES_PER_PIXEL = 60
_MOST_VOXELS = 2**28  # a larger file is taken to hold several volumes
_RESIDENT_MB = 250  # a job before its first image
_INTERPRETER_MB = 1000  # enough to compile the kernels

# Starting a batch's jobs takes seconds, and a turn in a cluster's queue takes minutes.
_SHORTEST_SECONDS = {False: 1.5, True: 120}
_LONGEST_SECONDS = {False: 600, True: 1800}
_CLUSTER_THREADS = 4


def divide(work: dict[str, Work], settings: Settings, slots: int, on_cluster: bool) -> list[Batch]:
    """Share shards evenly among batches. `slots` is how many jobs can run at once."""
    if not work:
        return []
    sizes = {shard: [entry.size for entry, _ in items] for shard, items in work.items()}
    costs = {shard: _seconds(len(each), sum(each)) for shard, each in sizes.items()}
    at_once = slots
    if not on_cluster:
        need = _RESIDENT_MB * 1e6 + _image_bytes(max(map(max, sizes.values())), settings)
        at_once = min(slots, max(1, int(psutil.virtual_memory().total / need)))
    count = settings.batches
    if count == "auto":
        total = sum(costs.values())
        count = min(at_once, math.ceil(total / _SHORTEST_SECONDS[on_cluster]))
        count *= math.ceil(total / (count * _LONGEST_SECONDS[on_cluster]))
    groups = _balance(costs, min(count, len(work)))
    # Cores that get no job of their own, for lack of images or of memory, serve as threads.
    local_threads = max(slots // len(groups), math.ceil(slots / at_once))
    batches = []
    for shards in groups:
        own = [size for shard in shards for size in sizes[shard]]
        cluster_threads = _CLUSTER_THREADS if _tiles(max(own), settings) > 4 else 1
        images = Counter(stage for shard in shards for _, stages in work[shard] for stage in stages)
        threads = cluster_threads if on_cluster else local_threads
        batches.append(Batch(shards, dict(images), sum(own), max(own), threads))
    return batches


def _balance(costs: dict[str, float], count: int) -> list[list[str]]:
    """Give the costliest shard that is left to the group with the least so far."""
    loads: list[tuple[float, list[str]]] = [(0.0, []) for _ in range(count)]
    for shard in sorted(costs, key=costs.__getitem__, reverse=True):
        load, shards = loads[0]
        heapq.heapreplace(loads, (load + costs[shard], [*shards, shard]))
    return [shards for _, shards in loads]


def memory_mb(plan: Plan, settings: Settings, batch: Batch | None, attempt: int) -> int:
    """What a batch's job, or without one a job that spans the run, asks for."""
    if settings.memory_gb != "auto":
        return round(settings.memory_gb * 1000)
    if batch is None:
        need = 2000 * plan.images + min(plan.size, 1e9)
    else:
        # Some formats are read whole, and a slide's table of cells grows with it.
        need = _image_bytes(batch.largest, settings) + min(2 * batch.largest, 4e9)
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


def _image_bytes(size: int, settings: Settings) -> float:
    """A plane is held whole up to four tiles, and a volume always."""
    most = _MOST_VOXELS if settings.z == "volume" else 4 * settings.tile_size**2
    return min(size * _PIXELS_PER_BYTE, most) * _BYTES_PER_PIXEL
