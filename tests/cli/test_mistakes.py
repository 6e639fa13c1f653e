import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sddtorch.cli.usage import COMMANDS
from sddtorch.files import locked_folder

MISTAKES = {
    "trian": "Did you mean train?",
    "train env.vehicles=0": "env.vehicles must be",
    "train env.orders=nan": "env.orders must be",
    "train env.orders=1e9": "20000",
    "train env.last_order=500": "after env.shift_end",
    "train env.held_out=[[a]]": "env.held_out must be",
    "train seed=-1": "seed must be",
    "train env=clustre": "Did you mean cluster?",
    "train belief=stochastik": "Did you mean stochastic?",
    "train env.vehicle=2": "Did you mean env.vehicles?",
    "train +vehicles=2": "Did you mean env.vehicles?",
    "train polcy=fix": "Did you mean policy?",
    "train policy.belief=stochastic": "Did you mean belief?",
    "train +colour=red": "no setting colour",
    "train env.area=cluster": "env.area.kind",
    "train env.deadlines=[60,120": "bracket",
    "train env.penalty=1,5": "-m",
    "train seed": "NAME=VALUE",
    "train --seed=1": "no dashes",
    "train ~env": "cannot be removed",
    "train out=${nothing}": "nothing",
    "train out=": "out must be one path",
    "train seed=???": "seed",
    "train hydra.run.dir=x/y seed=-1": "seed must be",
    "train -m +hydra.sweeper.params={seed:1}": "hydra.sweeper.params",
    "train --resolve": "--cfg",
    "train --config-path nowhere": "not a folder",
    "train --config-name nothing": "nothing.yaml",
    "train env.roster=[count:2,count:3] env.roster=[count:2,start:180]": "in quotes",
    "train env.roster=[{count:1,start:0,end:300}] env.vehicles=1": "both give the fleet",
    "train env.shift_end=25:00": "clock time",
    "train -m seed=range(0,1000000000)": "over 10,000 jobs",
    "train -m seed=-1,-2": "2 of 2 jobs failed",
    "train -m env.penalty=interval(0,1)": "hydra/sweeper=optuna",
    "train scenario=none.yaml": "scenario=none.yaml",
    "train policy._target_=nowhere.Mine": "Cannot import policy._target_",
    "train -m env.order=1,2": "Did you mean env.orders?",
    "train -m policy=fix,dsit": "Did you mean dist?",
    "train -m hydra/launcher=nothing seed=0,1": "hydra/launcher",
    "train -m seed=range(0,0)": "no jobs",
    "train env=grocer env.vehicles=5": "both give the fleet",
    "train policy=joint env.orders=20000 env.vehicles=500": "at most",
    "train -m policy=joint env.orders=20000 env.vehicles=400,500": "at most",
    "fleet policy=joint env.orders=20000 vehicles=[1,500]": "at most",
    "study policy=[fix,joint] env.orders=[40,20000] env.vehicles=[1,500]": "at most",
    "evaluate compare=[opt,joint] env.orders=20000 env.vehicles=500": "at most",
    "evaluate": "needs checkpoint=FILE",
    "evaluate checkpoint=none.pt": "checkpoint=none.pt",
    "evaluate compare=[fix,otp]": "Each of compare",
    "evaluate policy=fix days=0": "days must be",
}


@pytest.mark.parametrize("command", MISTAKES)
def test_a_mistake_gets_one_line_and_leaves_nothing(command, refused, tmp_path):
    refused(command.split(), MISTAKES[command])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_an_unwritable_folder(command, refused, tmp_path):
    (tmp_path / "file").touch()
    refused([command, "policy=fix", "out=file/run"], "Cannot write in out=file/run")


def test_help_lists_the_commands_and_their_settings(cli):
    assert all(f"\n  {command} " in cli("--help").out for command in COMMANDS)
    text = cli("evaluate", "--help").out
    assert all(part in text for part in ("env=uniform | cluster | gaussian", "  vehicles: 1", "days: 1000"))


def test_help_opens_with_the_main_settings(cli):
    main, rest = cli("calibrate", "--help").out.split("Main settings:\n")[1].split("\n\n", 1)
    names = re.findall(r"^  (\w+)\S* +\S", main, re.MULTILINE)
    assert (len(names), names[0]) == (12, "orders") and "orders_file:" in rest


def test_help_and_mistakes_import_nothing_heavy(tmp_path):
    (tmp_path / "some.pt").touch()
    script = f"""
import sys
from sddtorch.cli import main
assert not any(main([command, "--help"]) for command in {COMMANDS})
assert main(["train", "policy.alpha=-1"]) == main(["evaluate", "policy=opt"]) == 2
assert main(["evaluate", "checkpoint=some.pt", "env.vehicles=0"]) == 2
assert not {{"torch", "numba", "scipy"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "command", ["train", "evaluate policy=fix", "fleet", "study", "example", "train -m seed=0,1"]
)
def test_a_folder_in_use_is_refused_before_any_work(command, refused, tmp_path):
    with locked_folder(tmp_path / "busy"), ThreadPoolExecutor(1) as other:
        other.submit(refused, [*command.split(), "out=busy"], "Another run is writing").result()
