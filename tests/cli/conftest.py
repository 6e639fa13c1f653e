import sys
from typing import NamedTuple

import pytest

from sddtorch.cli import main

TINY = ["env.orders=6", "training=quick", "pricing=exact", "training.search_trials=4"]
TINY += [f"training.{name}_days=4" for name in ("linear", "network", "validation", "search")]
TINY += ["training.linear_rounds=2", "training.network_rounds=2"]


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda *arguments: Result(main([str(each) for each in arguments]), *capsys.readouterr())


@pytest.fixture(scope="session")
def tiny():
    """Settings for a run of a fraction of a second."""
    return TINY


@pytest.fixture
def refused(cli):
    """Checks that a command ends with one line that has these words."""

    def check(arguments, *words):
        code, _, err = cli(*arguments)
        assert code == 2 and err.startswith("Error: ") and err.count("\n") == 1, err
        assert all(word in err for word in words), err

    return check
