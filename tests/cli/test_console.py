import errno
import io
import signal
import sys
import threading
import time

from tensorboard.summary.writer.record_writer import RecordWriter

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
        for _ in range(60_000):  # Only a failing test waits for all ten minutes.
            time.sleep(0.01)

    assert exit_code(work) == 130


def test_a_full_disk_gets_one_line_and_the_run_resumes(cli, tiny, monkeypatch):
    run = ["train", *tiny, "policy=opt", "out=run"]
    write = RecordWriter.write

    def full_at_the_first_point(writer, record):
        if b"search/" in record:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(writer, record)

    with monkeypatch.context() as patch:
        patch.setattr(RecordWriter, "write", full_at_the_first_point)
        patch.setattr(threading, "excepthook", threading.__excepthook__)  # pytest's own prints nothing.
        code, _, err = cli(*run)
    assert code == 2 and "Traceback" not in err
    assert err.splitlines()[-1].startswith("Error: Cannot write run: No space left on device. Free")
    assert "Resuming" in cli(*run).out
