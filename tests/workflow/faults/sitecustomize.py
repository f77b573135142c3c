"""Loaded into a run's processes through PYTHONPATH, to make the opening of an image go wrong."""

import os
import signal
import sys
import time
from pathlib import Path


def misbehave(event, arguments):
    if event != "open" or not isinstance(arguments[0], str | Path):
        return
    fault = FAULTS.get(os.path.basename(arguments[0]))  # noqa: PTH119
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    if fault == "hog":
        hoard = b"x" * 1_200_000_000
        time.sleep(3)
        del hoard
    if fault == "hang":
        Path(os.environ["HANGING"]).write_text(str(os.getpid()))
        time.sleep(120)


FAULTS = dict(item.split("=") for item in os.environ.get("FAULTS", "").split())
if FAULTS and "cellseg.workflow.job" in sys.orig_argv:
    sys.addaudithook(misbehave)
