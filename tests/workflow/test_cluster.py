"""Run by `make test-cluster`, which starts a Slurm and installs cellseg with its plugin."""

import os
import re
import subprocess

import pytest

pytestmark = pytest.mark.cluster

QUICK_POLLING = [
    "--slurm-status-command=squeue",
    "--slurm-init-seconds-before-status-checks=1",
    "--seconds-between-status-checks=1",
]


def test_slurm_gives_the_local_tables_and_a_retry_gets_more_memory(project, repository):
    if "CELLSEG_WITH_SLURM" not in os.environ:
        pytest.skip("run by make test-cluster")
    (project.images / "bad.png").write_bytes(b"\x89PNG")
    code, output = project.command(
        "--slurm", "--set", "batches=2", "--", *QUICK_POLLING,
        program=[repository / os.environ["CELLSEG_WITH_SLURM"]],
        faults="a.tif=hog",
    )  # fmt: skip
    assert (code, "1 image failed" in output) == (1, True), output
    assert project.tables() == project.fresh_tables()

    listing = ["squeue", "--noheader", "--states=all", "--sort=i", "--format=%T %m %k"]
    jobs = subprocess.run(listing, capture_output=True, text=True, check=True).stdout
    batches = re.findall(r"(\w+) (\d+)M rule_batch_blobs_contours_ellipses", jobs)
    assert sorted(state for state, _ in batches) == ["COMPLETED", "COMPLETED", "FAILED"]
    assert int(batches[2][1]) == 2 * next(int(mb) for state, mb in batches if state == "FAILED")
    assert len(jobs.splitlines()) == 4
