import errno
import io
import signal
import sys
import time
from pathlib import Path

from sddtorch.cli import main
from sddtorch.cli.console import exit_code
from sddtorch.files import shell_line


def test_signs_that_the_output_lacks_stop_nothing(cli, monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", output)
    assert main(["train", "--help"]) == 0
    assert main(["train", "env.currency=₹", "--cfg", "job"]) == 0
    assert rb"currency: \u20b9" in output.buffer.getvalue()


def test_commands_are_quoted_for_the_system(monkeypatch):
    words = ["out=C:\\a\\b", "out=a b\\", "compare=[a,b]", 'x="y"', "a&b"]
    assert shell_line(*words[1:3]) == "'out=a b\\' 'compare=[a,b]'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_line(*words) == 'out=C:\\a\\b "out=a b\\\\" "compare=[a,b]" "x=""y""" "a&b"'


def test_ctrl_c_in_a_finaliser_is_not_lost():
    class Interrupted:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def work():
        Interrupted()
        for _ in range(500):
            time.sleep(0.01)

    assert exit_code(work) == 130


def test_a_full_disk_gets_one_line_and_the_run_resumes(cli, tiny, monkeypatch):
    run = ["train", *tiny, "policy=opt", "out=run"]
    usual = Path.open

    def full_for_events(path, mode="r", *arguments, **options):
        if "tfevents" in path.name and mode != "rb":
            raise OSError(errno.ENOSPC, "No space left on device")
        return usual(path, mode, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", full_for_events)
        code, _, err = cli(*run)
    assert (code, err.count("\n")) == (2, 1) and "No space left" in err
    assert "Resuming" in cli(*run).out
