"""Config files, and what Hydra's users are used to."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hydra.core.singleton import Singleton

from sddtorch import Scenario, Training, load, load_scenario
from sddtorch.cli import launch, train
from sddtorch.cli.config import policy_from, training_from
from sddtorch.cli.launch import configure
from sddtorch.cli.usage import CONF
from sddtorch.cli.world import resolved_world, scenario_from
from sddtorch.cli.yaml_text import to_yaml
from sddtorch.scenario import AREAS

SAMPLES = Path(__file__).parents[1] / "samples"
SAVED = {"config_dir": str(SAMPLES / "run_v1" / "stopped"), "config_name": "config"}


@pytest.fixture
def jobs(monkeypatch):
    """The configs that `train` is run with. Each job leaves a file, and scores best with a penalty of 3."""
    configs = []

    def run(config):
        scenario, _, _ = train.check(config)
        configs.append(config)
        Path(config["out"]).mkdir(parents=True, exist_ok=True)
        Path(config["out"], "done").touch()
        return -abs(scenario.penalty - 3)

    monkeypatch.setattr(train, "run", run)
    return configs


def own(text, *settings, command="train"):
    Path("own.yaml").write_text(text, encoding="utf-8")
    return configure(command, settings, config_name="own")


def saved(*settings):
    config = configure("train", settings)
    return to_yaml(config | resolved_world(config, scenario_from(config)))


def test_the_command_line_wins_over_a_saved_config():
    config = configure("train", ["policy=fix", "env=cluster", "travel=mixture", "training=default"], **SAVED)
    assert scenario_from(config) == Scenario("cluster", "mixture", orders=6)
    assert (policy_from(config).name, config["pricing"]) == ("fix", "exact")
    assert training_from(config) == Training()


def test_it_wins_with_a_default_and_with_another_name(cli):
    text = saved("env=cluster", "policy._target_=sddtorch.Policy", "policy.markup=1")
    config = own(text, "env=uniform", "policy=opt_basis")
    assert (scenario_from(config).area, policy_from(config).name) == (AREAS["uniform"], "opt_basis")
    assert scenario_from(own(text, f"scenario={SAMPLES / 'scenario_v1'}")) == load_scenario(
        SAMPLES / "scenario_v1"
    )
    assert scenario_from(own("env: {vehicles: 7}", f"scenario={SAMPLES / 'scenario_v1'}")).vehicles == 7


def test_a_sweep_over_a_saved_config_holds_what_its_folders_say(cli, jobs):
    cli("train", "-m", "-cd", SAVED["config_dir"], "-cn", "config", "policy=fix,dist", "out=all")
    found = {Path(job["out"]).name: (job["policy"]["name"], job["env"]["orders"]) for job in jobs}
    assert found == {"0-policy-fix": ("fix", 6), "1-policy-dist": ("dist", 6)}


def test_a_saved_scenario_is_found_from_any_folder(cli, tmp_path, monkeypatch):
    shutil.copytree(SAMPLES / "scenario_v1", "city")
    expected = load_scenario("city").replace(vehicles=7, currency="${x}")
    Path("outputs/run").mkdir(parents=True)
    text = saved("scenario=city", "env.vehicles=7", r"env.currency='\${x}'")
    Path("outputs/run/now.yaml").write_text(text)
    Path("outputs/run/relative.yaml").write_text(text.replace(str(tmp_path / "city"), "city"))
    monkeypatch.chdir(SAMPLES)
    for name in ("now", "relative"):
        config = configure("train", [], config_dir=str(tmp_path / "outputs/run"), config_name=name)
        assert scenario_from(config) == expected


def test_an_operation_is_saved_whole(cli):
    roster = "env.roster=[{count: 2, start: 0, end: 300}, {count: 3, start: 180, end: 480, capacity: 6}]"
    menu = ["env.deadlines=[]", "env.slots=[[240,360]]", "env.slot_utilities=[1]"]
    shifts = [{"count": 2, "start": 0, "end": 300}, {"count": 3, "start": 180, "end": 480, "capacity": 6}]
    expected = Scenario(roster=shifts, deadlines=(), utilities=(), slots=[(240, 360)], slot_utilities=[1])
    text = saved(roster, *menu)
    assert scenario_from(own(text)) == expected
    assert scenario_from(own(text, "env.roster=[{count:2,start:0,end:480}]")).vehicles == 2
    assert scenario_from(own(text, "env.roster=null", "env.vehicles=4")).vehicles == 4


def test_the_grocer_is_saved_whole_and_can_be_chosen_over_a_saved_config(cli):
    grocer = scenario_from(configure("train", ["env=grocer"]))
    assert scenario_from(own(saved("env=grocer"))) == grocer
    assert scenario_from(own(saved("env.vehicles=3"), "env=grocer")) == grocer
    assert scenario_from(configure("train", ["env=uniform"]), grocer) == grocer.replace(area="uniform")


def test_an_unquoted_time_is_a_clock_time(cli):
    shift = own("shift: {start: 9:00, end: 17:30}", command="calibrate")["shift"]
    assert (shift["start"], shift["end"]) == ("9:00", "17:30")
    Path("experiment").mkdir()
    Path("experiment/night.yaml").write_text(
        "# @package _global_\nenv:\n  shift_start: 18:00\n  last_order: 23:30\n  shift_end: 1:00\n"
        "  roster: [{count: 2, start: 18:00, end: 1:00}]\n  slots: [[20:00, 22:00]]\n  slot_utilities: [1]"
    )
    world = scenario_from(configure("train", ["experiment=night"], config_dir="."))
    assert (world.shift_start, world.last_order, world.shift_end) == (1080, 330, 420)
    assert (world.roster[0].start, world.roster[0].end, world.slots) == (0, 420, ((120, 240),))
    assert yaml.safe_load("9:00") == 540  # PyYAML is left as it was.


def test_a_file_with_a_defaults_list(cli):
    text = "defaults: [train, {override policy: fix}, {env: gaussian}, _self_]\nenv: {orders: 9}"
    assert (scenario_from(own(text)), own(text)["policy"]["name"]) == (Scenario("gaussian", orders=9), "fix")
    assert own(text, "policy=dist")["policy"]["name"] == "dist"


def test_config_path_takes_an_edited_copy_of_conf(cli):
    shutil.copytree(CONF, "mine")
    for name, old, new in (("train", "seed: 0", "seed: 4"), ("env/uniform", "orders: 80.0", "orders: 9")):
        file = Path(f"mine/{name}.yaml")
        file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    config = yaml.safe_load(cli("train", "--config-path", "mine", "--cfg", "job").out)
    assert (config["seed"], config["env"]["orders"]) == (4, 9)


def test_hydra_shows_its_config(cli, tmp_path):
    shown = ["train", "out=${hydra:runtime.cwd}/x", "--cfg"]
    assert yaml.safe_load(cli(*shown, "all").out)["out"] == "${hydra:runtime.cwd}/x"
    resolved = yaml.safe_load(cli(*shown, "all", "--resolve").out)
    assert (resolved["out"], resolved["hydra"]["job"]["name"]) == (f"{tmp_path}/x", "train")
    assert cli(*shown, "job", "--package", "env.orders").out == "80.0\n"
    command = [sys.executable, CONF.parent / "train.py", "env=cluster", "--info", "defaults"]
    assert "env/cluster" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "folders"),
    [
        ("hydra.run.dir=a/${seed} hydra.job.chdir=true", ["a/0"]),
        ("hydra.run.dir=a out=${hydra:runtime.output_dir}/b", ["a/b"]),
        ("hydra.run.dir=a out=b", ["b"]),
        ("-m seed=1,2 hydra.sweep.dir=a", ["a/0-seed-1", "a/1-seed-2"]),
        ("hydra.mode=MULTIRUN seed=1,2 out=a hydra.sweep.subdir=s${seed}", ["a/s1", "a/s2"]),
        ("-cn grid", ["a/0-seed-1", "a/1-seed-2"]),
    ],
)
def test_hydras_folders(settings, folders, cli, jobs, tmp_path):
    Path("grid.yaml").write_text("out: a\nhydra: {mode: MULTIRUN, sweeper: {params: {seed: '1,2'}}}")
    assert cli("train", *settings.split()).code == 0
    assert sorted(str(file.parent.relative_to(tmp_path)) for file in tmp_path.rglob("done")) == folders
    assert all(any(path.iterdir()) for path in tmp_path.rglob("*") if path.is_dir())


def test_a_job_that_cannot_run_is_named_before_any_work(cli, jobs):
    code, _, err = cli("train", "-m", "env.vehicles=1,0", "out=a")
    assert (code, len(jobs)) == (2, 1)
    assert err.startswith("Warning: This will fail, and the other jobs will run. Job 1 env.vehicles=0")


def test_a_sweep_over_choices_sets_each_above_a_saved_config(cli, jobs):
    Path("own.yaml").write_text(saved("env.orders=6"))
    assert cli("train", "-m", "-cn", "own", "env=glob(g*)", "out=a").code == 0
    assert [(job["env"]["area"]["spread"], job["env"]["orders"]) for job in jobs] == [(2.5, 6), (2.2, 320)]


def test_a_launcher_can_send_the_loader_to_another_process(cli):
    Path("own.yaml").write_text("env: {shift_start: 9:00}")
    Path("loader").write_bytes(pickle.dumps(launch._loader("train", [], True, config_name="own")))
    Path("state").write_bytes(pickle.dumps(Singleton.get_state()["instances"]))
    script = """
import pickle
from hydra.core.singleton import Singleton
Singleton._instances = pickle.load(open("state", "rb"))
print(pickle.load(open("loader", "rb")).compose(["seed=2"]).env.shift_start)
"""
    env = os.environ | {"PYTHONPATH": str(CONF.parent)}
    assert subprocess.check_output([sys.executable, "-c", script], env=env, text=True) == "9:00\n"


OPTUNA = ["-m", "hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=0", "out=search"]


def test_optuna_seeks_the_highest_profit(cli, refused, jobs):
    search = ["train", *OPTUNA, "hydra.sweeper.n_trials=4", "env.penalty=interval(-3,9)"]
    code, out, err = cli(*search)
    best = min((job["env"]["penalty"] for job in jobs), key=lambda penalty: abs(penalty - 3))
    assert (code, len({job["out"] for job in jobs})) == (0, 4), err
    assert f"env.penalty: {best}" in out
    refused(search, "already holds")
    refused(["evaluate", *OPTUNA, "policy=fix"], "validation days")


def test_a_trial_scores_on_validation_days(cli, tiny):
    from sddtorch.training.scoring import Scorer
    from sddtorch.world.days import Stream

    cli("train", *OPTUNA, "hydra.sweeper.n_trials=1", *tiny, "policy=fix", "policy.alpha=interval(1,2)")
    policy = load(next(Path("search").glob("0-policy.alpha-*")))
    best = yaml.safe_load(Path("search/optimization_results.yaml").read_text())
    assert best["best_value"] == Scorer(policy.scenario, 0, Stream.VALIDATION, 4)(policy).profit > 0
