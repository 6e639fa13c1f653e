import csv
import json
import shutil
from pathlib import Path

import pytest

import sddtorch
from sddtorch.cli import main
from sddtorch.study import measure
from sddtorch.study.store import VERSION

SAMPLES = Path(__file__).parents[1] / "samples"
ONE = ["env=uniform", "env.orders=40", "env.vehicles=1", "env.penalty=2", "belief=stochastic"]


@pytest.fixture
def study(tmp_path):
    """Runs the command in `tmp_path`, and returns its exit code and the rows of its table."""

    def run(*settings):
        code = main(
            ["study", "training=quick", "days=4", "jobs=1", "report=false", f"out={tmp_path}", *settings]
        )
        table = tmp_path / "results.csv"
        return code, list(csv.DictReader(table.read_text().splitlines())) if table.exists() else None

    return run


class Measured(list):
    """The cells that were run. `trouble` maps a policy to what its cells raise."""

    def __init__(self):
        self.trouble = {}


@pytest.fixture
def measured(monkeypatch, made_up):
    seen = Measured()

    def instant(cell, store):
        if cell.policy in seen.trouble:
            raise seen.trouble[cell.policy]
        seen.append(cell)
        return made_up(range(store.method.days))

    monkeypatch.setattr(measure, "measure", instant)
    return seen


def test_a_cell_is_what_train_and_evaluate_give(study, tmp_path):
    code, (row,) = study(*ONE, "env.orders=80", "policy=opt_basis", "seed=3", "days=30")
    settings = sddtorch.PolicySettings("opt_basis", pricing="exact")
    policy = sddtorch.train(sddtorch.Scenario(), settings, "quick", seed=3, progress=False)
    expected = sddtorch.evaluate(policy, days=30, seed=3, baselines=False, progress=False).metrics()
    assert code == 0
    for name in ("revenue", "served", "accepted", "missed"):
        assert float(row[name]) == pytest.approx(expected[name]["mean"], abs=1e-6)
    assert float(row["revenue_se"]) == pytest.approx(expected["revenue"]["se"], abs=1e-6)
    cell = json.loads(next(tmp_path.glob("cells/*.json")).read_text())
    assert (cell["alpha"], cell["gamma"]) == (policy.settings.alpha, policy.settings.gamma)
    assert {"training", "held_out", "baseline"} <= set(cell["curves"])
    for name, sums in cell["by_distance_and_option"].items():
        assert [sum(ring) for ring in sums] == pytest.approx(cell["by_distance"][name])
        assert [sum(option) for option in zip(*sums, strict=True)] == pytest.approx(cell["by_option"][name])
    assert sum(cell["daily"]["far_accepted"]) == sum(cell["by_distance"]["accepted"][-2:])


def test_the_default_grid_has_810_rows_and_the_sweep_stays_out(study, measured):
    code, rows = study()
    assert (code, len(rows), len(measured)) == (0, 810, 814)
    assert ",".join(rows[0]) == (
        "policy,customers,assumption,orders,vehicles,penalty,revenue,served,accepted,missed,"
        "revenue_se,travel,seed"
    )
    assert {row["penalty"] for row in rows} == {"0", "2"}
    assert (measured[0].orders, measured[0].vehicles, measured[-1].policy) == (120, 3, "fix")


def test_extending_and_narrowing_reuse_cells(study, measured):
    study(*ONE, "policy=fix")
    _, rows = study(*ONE, "policy=[fix,fix]", "env.orders=[40.0,80]", "seed=[0,1]")
    assert len(rows) == len(measured) == len(set(measured)) == 4
    _, rows = study(*ONE, "policy=fix", "seed=1")
    assert ([row["seed"] for row in rows], len(measured)) == (["1"], 4)


def test_a_failed_cell_stops_nothing_and_is_retried(study, measured, tmp_path, capsys):
    measured.trouble["opt"] = ZeroDivisionError("no luck")
    code, rows = study(*ONE, "policy=[fix,opt]")
    assert (code, [row["policy"] for row in rows]) == (2, ["fix"])
    assert "opt-stochastic-uniform-40-1-2-gaussian-0: ZeroDivisionError: no luck" in capsys.readouterr().err
    measured.trouble.clear()
    code, rows = study(*ONE, "policy=[fix,opt]")
    assert (code, len(rows), len(measured), list(tmp_path.glob("failures/*"))) == (0, 2, 2, [])


def test_a_stopped_study_resumes(study, measured, capsys):
    measured.trouble["fix"] = KeyboardInterrupt()
    assert study(*ONE, "policy=[fix,opt]") == (130, None)
    assert "To resume" in capsys.readouterr().err
    measured.trouble.clear()
    assert study(*ONE, "policy=[fix,opt]")[0] == 0
    assert [cell.policy for cell in measured] == ["opt", "fix"]


@pytest.mark.parametrize("change", ["days=5", "pricing=lbfgs", "vfa=mlp", "training.search_days=60"])
def test_other_settings_never_mix(study, measured, capsys, change):
    before = study(*ONE, "policy=fix")[1]
    assert study(*ONE, "policy=fix", change) == (2, before)
    assert f"{change.partition('=')[0]} was" in capsys.readouterr().err
    assert study(*ONE, "policy=fix", change, "overwrite=true")[0] == 0
    assert len(measured) == 2


@pytest.mark.parametrize(
    "damage", [lambda text: text[:50], lambda text: "[]", lambda text: text.replace('"exact"', '"lbfgs"')]
)
def test_a_damaged_or_foreign_cell_is_run_again(study, measured, tmp_path, damage):
    before = study(*ONE, "policy=fix")
    (path,) = tmp_path.glob("cells/*.json")
    path.write_text(damage(path.read_text()))
    assert (study(*ONE, "policy=fix"), len(measured)) == (before, 2)


def test_a_folder_that_is_no_study_is_left_alone(study, tmp_path):
    (tmp_path / "results.csv").write_text("mine\n1\n")
    assert study(*ONE) == (2, [{"mine": "1"}])
    (tmp_path / "runs").mkdir()
    assert study(*ONE, "overwrite=true") == (2, [{"mine": "1"}])


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("policy=[fix,dsit]", "Did you mean dist"),
        ("env=moon", "env"),
        ("env=uniform env.order=40", "env.orders"),
        ("env.vehicles=1.5", "env.vehicles"),
        ("seed=[]", "seed is an empty list"),
        ("days=1", "days"),
        ("days=100000", "limit"),
        (f"seed={list(range(200))}".replace(" ", ""), "limit"),
        ("jobs=0", "jobs"),
        ("launcher=slurm slurm.tasks=0", "slurm.tasks"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(study, tmp_path, capsys, settings, named):
    assert study(*settings.split())[0] == 2
    assert named in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_stored_study_resumes_and_a_newer_one_is_refused(version, study, measured, tmp_path, capsys):
    shutil.copytree(SAMPLES / f"study_v{version}", tmp_path, dirs_exist_ok=True)
    method = json.loads((tmp_path / "study.json").read_text())["method"]
    if version == 1:  # It spelt out the default.
        del method["training.td_lambda"]
    counts = [name for name in method if name.startswith("training.")]
    same = [*ONE, "training=default", *(f"{name}={method[name]}" for name in counts), "policy=[fix,dist]"]
    (cell,) = tmp_path.glob("cells/*.json")
    revenue = json.loads(cell.read_text())["metrics"]["revenue"]["mean"]
    for _ in range(2):
        code, rows = study(*same)
        assert (code, [each.policy for each in measured]) == (0, ["dist"])
        assert float(rows[0]["revenue"]) == pytest.approx(revenue)
    assert study(*same, "training.td_lambda=0.5")[0] == 2
    for path in (cell, tmp_path / "study.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"version": VERSION + 1}))
        assert study(*same)[0] == 2
        assert f"{path} has format {VERSION + 1}" in capsys.readouterr().err
