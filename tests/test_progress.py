import sys

from sddtorch import progress
from sddtorch.progress import progress_bar


def work(steps=5, **options):
    with progress_bar("days", steps, **options) as bar:
        for _ in range(steps):
            bar.update()


def test_a_log_gets_a_first_and_a_last_line(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    with progress_bar("outer", 1):
        work()
    text = capsys.readouterr().err
    assert "\r" not in text and "\x1b" not in text
    assert [line.split()[2] for line in text.splitlines() if line.startswith("days")] == ["0/5", "5/5"]


def test_long_work_keeps_a_log_informed(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0)
    work()
    assert len(capsys.readouterr().err.splitlines()) > 2


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    work()
    assert "\rdays: 100%|" in capsys.readouterr().err


def test_silence(capsys):
    work(show=False)
    assert list(progress_bar("rows", over="ab", if_slow=True)) == ["a", "b"]
    assert capsys.readouterr().err == ""
