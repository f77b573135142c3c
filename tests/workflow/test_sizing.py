from dataclasses import replace
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from cellseg.settings import DEFAULTS
from cellseg.workflow.plan import Batch, Entry
from cellseg.workflow.sizing import divide, memory_mb, runtime_minutes

SMALL, SLIDE = 130_000, 800_000_000


def work(*shards):
    return {
        str(number): [(Entry(None, "", size), ("blobs",)) for size in sizes]
        for number, sizes in enumerate(shards)
    }


@given(
    st.lists(st.lists(st.integers(0, SLIDE), min_size=1, max_size=4)),
    st.integers(1, 64),
    st.booleans(),
)
def test_every_shard_is_in_one_batch_and_no_batch_is_empty(shards, slots, on_cluster):
    batches = divide(work(*shards), DEFAULTS, slots, on_cluster)
    assert sorted(name for batch in batches for name in batch.shards) == sorted(work(*shards))
    assert sum(batch.images["blobs"] for batch in batches) == sum(map(len, shards))


def test_many_images_fill_the_cores_evenly_with_few_jobs():
    batches = divide(work(*[[SMALL] * 40] * 256), DEFAULTS, 2, on_cluster=False)
    assert len(batches) == 2
    assert len({(batch.size, batch.threads) for batch in batches}) == 1
    assert batches[0].threads == 1


def test_cores_without_images_or_memory_become_threads(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=3e9))
    for slides in (2, 20):
        batches = divide(work(*[[SLIDE]] * slides), DEFAULTS, 8, False)
        assert {batch.threads for batch in batches} == {4}


def test_a_cluster_gets_one_job_for_little_work_and_threads_for_slides():
    assert [batch.threads for batch in divide(work(*[[SMALL]] * 200), DEFAULTS, 100, True)] == [1]
    assert [batch.threads for batch in divide(work([SLIDE], [SLIDE]), DEFAULTS, 100, True)] == [
        4,
        4,
    ]


def test_a_volume_is_given_room_for_all_its_voxels():
    plan, stack = SimpleNamespace(images=1, size=0), 100_000_000
    batch, volume = Batch([], {}, stack, stack, 1), DEFAULTS.model_copy(update={"z": "volume"})
    assert (
        memory_mb(plan, DEFAULTS, batch, 1) < 60 * stack / 1e6 < memory_mb(plan, volume, batch, 1)
    )


def test_resources_grow_with_the_input_and_double_on_retry():
    plan = SimpleNamespace(images=10, size=SMALL)
    small = Batch([], {"blobs": 10}, SMALL, SMALL, 1)
    large = replace(small, size=SLIDE, largest=SLIDE)
    for need in (
        lambda batch, attempt: memory_mb(plan, DEFAULTS, batch, attempt),
        lambda batch, attempt: runtime_minutes(plan, "blobs", batch, attempt),
    ):
        assert need(small, 1) < need(large, 1)
        assert need(large, 3) == 4 * need(large, 1)
    assert memory_mb(plan, DEFAULTS.model_copy(update={"memory_gb": 3}), large, 2) == 3000
