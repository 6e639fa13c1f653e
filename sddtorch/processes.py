"""How a worker process ends."""

import os
import signal
import threading
import time

from tqdm.auto import tqdm


def follow_parent(parent: int) -> None:
    """Make this worker ignore Ctrl-C, which its parent handles, and end when the parent does."""

    def watch() -> None:
        # On Windows a virtual environment puts a launcher between the two, so the ids never match.
        while os.getppid() == parent or os.name == "nt":
            time.sleep(0.2)
        os._exit(1)

    tqdm.set_lock(threading.RLock())  # Its own lock is a semaphore, which a killed worker would leak.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
