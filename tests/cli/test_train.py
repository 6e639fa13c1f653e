import pickle
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch
import yaml

from sddtorch import load
from sddtorch.cli import sweep
from sddtorch.policy import learned
from sddtorch.training import checkpoint
from sddtorch.training.journal import Journal

OWN_CLASSES = """
import torch
from sddtorch import Policy, ValueFunction

class Marked(Policy):
    learns = True

    def __init__(self, scenario, settings, markup):
        super().__init__(scenario, settings)
        self.markup = markup

    def prices(self, options):
        return options.opportunity_cost.clamp_min(0) + self.markup

class Small(ValueFunction):
    def __init__(self, scenario, bias=True):
        super().__init__(scenario)
        self.layer = torch.nn.Linear(len(self.features), 1, bias=bias)

    def head(self, fleet, progress):
        return self.layer(fleet).squeeze(-1)
"""


def assert_same_policy(first, second):
    a, b = load(first), load(second)
    assert (a.scenario, a.settings) == (b.scenario, b.settings)
    torch.testing.assert_close(a.value.state_dict(), b.value.state_dict(), rtol=0, atol=0)


def last_command(text):
    words = shlex.split(text.splitlines()[-1])
    return words[next(index for index, word in enumerate(words) if word in ("train", "evaluate")) :]


def test_a_run_writes_only_its_own_new_folder(cli, tiny, tmp_path):
    code, out, _ = cli("train", *tiny, "env.vehicles=2")
    (folder,) = tmp_path.glob("*/*")
    assert code == 0 and folder.parent.name == "outputs" and Path.cwd() == tmp_path
    assert sorted(file.name.split(".")[0] for file in folder.iterdir()) == ["checkpoint", "config", "events"]
    assert yaml.safe_load((folder / "config.yaml").read_text())["env"]["vehicles"] == 2
    assert f"alpha={load(folder).settings.alpha:.4g}" in out
    assert last_command(out) == ["evaluate", f"checkpoint=outputs/{folder.name}/checkpoint.pt"]

    assert cli("train", "--config-dir", folder, "--config-name", "config", "out=again").code == 0
    assert_same_policy(folder, "again")


def test_another_run_is_never_overwritten_unasked(cli, refused, tiny, tmp_path):
    run = ["train", *tiny, "policy=opt", "out=run"]
    cli(*run)
    before = {file: file.read_bytes() for file in (tmp_path / "run").iterdir()}
    assert "already finished" in cli(*run).out
    refused([*run, "seed=1"], "holds another run", "overwrite=true")
    assert {file: file.read_bytes() for file in (tmp_path / "run").iterdir()} == before
    assert cli(*run, "seed=1", "overwrite=true").code == 0
    assert yaml.safe_load(Path("run/config.yaml").read_text())["seed"] == learned(load("run")).seed == 1

    Path("config.yaml").write_text("mine")
    refused([*run, "out=."], "another config.yaml")
    assert Path("config.yaml").read_text() == "mine"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_prints_the_command_that_resumes_it(number, cli, tiny, monkeypatch):
    save = Journal.save

    def save_and_stop(journal, finished=False):
        save(journal, finished)
        if journal.state.get("rounds") == 1:
            signal.raise_signal(number)

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "save", save_and_stop)
        code, _, err = cli("train", *tiny, "policy=opt", "overwrite=true", "out=it's é=1,2")
    assert code == 128 + number and "Traceback" not in err
    assert "Resuming opt in it's é=1,2" in cli(*last_command(err)).out


# Runs a script, and dies without any cleanup just before it would save its third round.
KILLED = """
import os, runpy, sys
from sddtorch.training.journal import Journal

save = Journal.save
Journal.save = lambda self, **how: os._exit(9) if self.state.get("rounds") == 3 else save(self, **how)
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def test_a_killed_run_ends_as_one_never_stopped(cli, tiny):
    run = ["train", *tiny, "vfa=mlp", "training.network_rounds=12"]
    script = Path(__file__).parents[2] / "train.py"
    child = subprocess.run(
        [sys.executable, "-c", KILLED, script, *run[1:], "out=killed"], capture_output=True
    )
    assert child.returncode == 9, child.stderr
    assert checkpoint.read(Path("killed/checkpoint.pt"))["progress"]["rounds"] == 2
    assert "Resuming" in cli(*run, "out=killed").out
    cli(*run, "out=whole")
    assert_same_policy("killed", "whole")


def test_each_job_of_a_sweep_has_its_own_folder(cli, tiny, tmp_path, monkeypatch):
    multirun = sweep._multirun  # A launcher plugin pickles the task.
    monkeypatch.setattr(
        sweep,
        "_multirun",
        lambda loader, task, *rest: multirun(loader, pickle.loads(pickle.dumps(task)), *rest),
    )
    code, _, err = cli("train", "-m", *tiny, "policy=opt", "env.vehicles=2,0,3", "out=my sweep")
    assert code == 2 and "Job 1 env.vehicles=0" in err and "1 of 3 jobs failed" in err
    found = {file.parent.name: load(file).scenario.vehicles for file in tmp_path.glob("my sweep/*/*.pt")}
    assert found == {"0-env.vehicles-2": 2, "2-env.vehicles-3": 3}
    assert [each.name for each in tmp_path.iterdir()] == ["my sweep"]


def test_own_classes_from_the_current_folder(cli, refused, tiny):
    Path("own_classes.py").write_text(OWN_CLASSES)
    own = ["policy._target_=own_classes.Marked", "+policy.markup=1.5"]
    code, out, err = cli("train", *tiny, *own, "vfa={_target_:own_classes.Small,bias:false}", "out=run")
    assert code == 0, err
    policy = load("run")
    assert policy.markup == 1.5 and policy.value.layer.bias is None
    refused(["train", *own, "vfa._target_=own_classes.Small", "vfa.depth=2"], "Small", "depth")

    del sys.modules["own_classes"]
    refused(["evaluate", "checkpoint=run"], "trust=true")
    assert "Marked" in cli(*last_command(out), "days=2", "baselines=false").out
    del sys.modules["own_classes"]


def test_events_of_another_run_are_never_deleted_unasked(cli, refused, tiny):
    run = ["train", *tiny, "policy=opt", "out=run"]
    foreign = Path("run/events.out.tfevents.1.other")
    foreign.parent.mkdir()
    foreign.write_text("theirs")
    refused(run, "TensorBoard events", "overwrite=true")
    assert list(foreign.parent.iterdir()) == [foreign]
    assert cli(*run, "overwrite=true").code == 0
    assert not foreign.exists()


def test_a_run_of_version_1_is_the_same_run(cli, refused, tiny):
    shutil.copytree(Path(__file__).parents[1] / "samples" / "run_v1", ".", dirs_exist_ok=True)
    foreign = Path("stopped/events.out.tfevents.2.other")
    foreign.write_text("theirs")
    for other in ("env.margin=1", "training.td_lambda=0.5", "policy.min_on_time=0.5", "vfa=mlp"):
        refused(["train", *tiny, other, "out=stopped"], "holds another run")
    assert "already finished" in cli("train", *tiny, "out=finished").out
    assert "already finished" in cli("train", "-cd", "stopped", "-cn", "config", "out=finished").out
    assert "Resuming" in cli("train", *tiny, "out=stopped").out
    resumed, whole = load("stopped"), load("finished")
    assert resumed.settings.alpha == pytest.approx(whole.settings.alpha)
    torch.testing.assert_close(resumed.value.state_dict(), whole.value.state_dict())
    assert foreign.exists() and not Path("stopped/events.out.tfevents.1.sample").exists()
