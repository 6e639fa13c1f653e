import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from sddtorch.study import local
from sddtorch.study.grid import Method, grid
from sddtorch.study.store import StudyStore

# A study whose two workers each name a file after their pid, and then work for ever.
BUSY = """
import os, pathlib, signal, sys, time
from sddtorch.study import local

class Busy:
    method = None
    def has(self, folder):
        pathlib.Path(folder, str(os.getpid())).touch()
        time.sleep(1200)

signal.signal(signal.SIGINT, signal.default_int_handler)
local._compile = lambda *arguments: None
local.run_locally([sys.argv[1]] * 2, Busy(), 2)
"""


def test_a_cell_that_kills_its_worker_fails_alone(tmp_path, settings_of, monkeypatch):
    class Deadly(StudyStore):
        def has(self, cell):
            if cell.seed == 1:
                os._exit(1)
            return True

    monkeypatch.setattr(local, "_compile", lambda *arguments: None)
    config = settings_of("seed=[0,1,2,3,4]")
    cells, ended, store = grid(config)[:5], [], Deadly(tmp_path, Method.of(config))
    local.run_locally(cells, store, 2, ended.append)
    assert sorted(ended) == cells
    assert [cell.seed for cell in cells if store.failure(cell)] == [1]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def eventually(condition):
    for _ in range(6000):  # Only a failing test waits for all ten minutes.
        if condition():
            return True
        time.sleep(0.1)
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_workers_end_with_their_parent(tmp_path, name):
    parent = subprocess.Popen([sys.executable, "-c", BUSY, tmp_path], stderr=subprocess.DEVNULL)
    try:
        assert eventually(lambda: len(list(tmp_path.iterdir())) == 2)
        workers = [path.name for path in tmp_path.iterdir()]
        assert all(map(alive, workers))
        parent.send_signal(getattr(signal, name))
        assert eventually(lambda: not any(map(alive, workers)))
    finally:
        parent.kill()
        parent.wait()
