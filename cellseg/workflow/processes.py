"""Keep the processes of a run from outliving it."""

import os
import threading
import time

import psutil

POLL_SECONDS = 0.1
# A worker shows its watcher the number of the image in hand, or this.
BETWEEN_IMAGES = -1


def is_alive(process_id: int) -> bool:
    try:
        return psutil.Process(process_id).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def exit_with(process_id: int) -> None:
    """End this process as soon as another has ended, however that came about."""

    def watch() -> None:
        while is_alive(process_id):
            time.sleep(2 * POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
