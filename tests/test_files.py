import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from sddtorch import InputError
from sddtorch.files import locked_folder, write_text

HOLD = """
import sys
from sddtorch.files import locked_folder
with locked_folder(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""


def enter(folder, *arguments, **options):
    with locked_folder(folder, *arguments, **options):
        return True


def test_a_folder_is_locked_until_its_holder_dies(tmp_path):
    command = [sys.executable, "-c", HOLD, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline().strip() == b"held"
        for _ in range(2):  # A refusal must not take the lock away.
            with pytest.raises(InputError, match="Another run is writing"):
                enter(tmp_path)
        child.kill()
    assert enter(tmp_path)
    assert not list(tmp_path.iterdir())


def test_only_the_holder_may_enter_again(tmp_path):
    with ThreadPoolExecutor(1) as other, locked_folder(tmp_path / "a"):
        assert enter(tmp_path / "a" / ".." / "a")
        assert isinstance(other.submit(enter, tmp_path / "a").exception(), InputError)


def test_writers_that_wait_take_turns(tmp_path):
    count = tmp_path / "count"
    count.write_text("0")

    def add(_):
        with locked_folder(tmp_path, wait=600):
            count.write_text(str(int(count.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(100)))
    assert count.read_text() == "100"


def test_only_folders_with_results_stay(tmp_path):
    with pytest.raises(KeyError), locked_folder(tmp_path / "a" / "b"):
        raise KeyError
    with locked_folder(tmp_path / "c" / "d") as folder:
        (folder / "result").touch()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["c", "d", "result"]
    with pytest.raises(InputError, match="already holds result"):
        enter(folder, ["other", "result"])
    assert enter(folder, ["result"], overwrite=True)


@pytest.mark.parametrize(
    ("number", "remedy"),
    [
        (errno.EACCES, "If a program such as Excel has it open, close it there. Or choose another out."),
        (errno.ENOSPC, "Free some disk space, or choose another out."),
        (errno.EIO, "Choose another out."),
    ],
)
def test_a_failed_write_names_the_remedy_for_its_cause(number, remedy, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    file = tmp_path / "days.csv"
    file.write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError) as refusal:
        write_text(file, "new")
    assert str(refusal.value) == f"Cannot write {file}: {os.strerror(number)}. {remedy}"
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
