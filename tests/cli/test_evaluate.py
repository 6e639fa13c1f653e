import json
from pathlib import Path

import pytest
import torch

from sddtorch import Evaluation, PriceRules, Scenario, evaluate, save
from sddtorch.policy import with_learned, with_settings

WORLD = Scenario("gaussian", orders=10, vehicles=3, penalty=1)
SHORT = ["days=5", "baselines=false", "out=result"]


@pytest.fixture
def policy(cli, make_policy):
    rules = PriceRules(cap=3)
    saved = make_policy(
        WORLD, "opt_basis", alpha=1, gamma=1, pricing="exact", belief="calibrated", rules=rules
    )
    saved = with_learned(saved, recalibration=torch.tensor([[0.0, 1.0], [0.0, 0.9]], dtype=torch.float64))
    save(saved, "run/checkpoint.pt")
    return saved


@pytest.fixture
def evaluated(cli, monkeypatch):
    """Runs evaluate and returns its `Evaluation`, without the seconds that drawing a report takes."""

    def run(*settings):
        kept = []
        monkeypatch.setattr(Evaluation, "save", lambda self, *_, **__: kept.append(self))
        result = cli("evaluate", *SHORT, *settings)
        assert result.code == 0, result.err
        return kept[0], result

    return run


def metrics(policy, world):
    return evaluate(policy, world, days=5, baselines=False, progress=False).metrics()


def test_a_checkpoint_is_evaluated_into_its_own_folder_once(policy, cli, refused):
    run = ["evaluate", "checkpoint=run/checkpoint.pt", *SHORT, "out=run"]
    assert cli(*run).out.endswith("Report: run/report.html\n")
    assert json.loads(Path("run/metrics.json").read_text())["revenue"] == metrics(policy, WORLD)["revenue"]
    refused(run, "already holds", "overwrite=true")


def test_overrides_change_the_world_and_the_policy(policy, evaluated):
    found, _ = evaluated(
        "checkpoint=run", "env.vehicles=1", "env=cluster", "rules.floor=2.9", "policy.tours=2"
    )
    world = WORLD.replace(vehicles=1, area="cluster")
    assert found.scenario == world
    assert found.metrics() == metrics(
        with_settings(policy, tours=2, rules=PriceRules(floor=2.9, cap=3)), world
    )
    assert found.metrics() != metrics(policy, world)


def test_another_belief_drops_the_recalibration(policy, evaluated):
    found, _ = evaluated("checkpoint=run", "belief=stochastic")
    other = with_settings(policy, belief="stochastic")
    assert found.metrics() != metrics(other, WORLD)
    other = with_learned(other, recalibration=None)
    assert found.metrics() == metrics(other, WORLD)


@pytest.mark.parametrize("setting", ["vfa=mlp", "policy=fix", "policy.alpha=null", "rules.floor=4"])
def test_what_a_checkpoint_cannot_take_is_refused(setting, policy, refused):
    refused(["evaluate", "checkpoint=run", *SHORT, setting], setting.partition("=")[0])
    assert not Path("result").exists()


def test_bad_checkpoints(policy, refused):
    Path("cut.pt").write_bytes(Path("run/checkpoint.pt").read_bytes()[:500])
    torch.save({"weights": torch.zeros(1)}, "foreign.pt")
    torch.save(torch.load("run/checkpoint.pt") | {"version": 99}, "newer.pt")
    for name, cause in {"cut": "cut off", "foreign": "not written by", "newer": "Upgrade"}.items():
        refused(["evaluate", f"checkpoint={name}.pt"], f"{name}.pt", cause)


def test_checkpoints_and_policies_share_their_days(cli, make_policy, evaluated, tiny):
    for name, world in {"a": WORLD, "b é": WORLD.replace(orders=30)}.items():
        save(make_policy(world, "fix", alpha=2), f"{name}/checkpoint.pt")
    found, result = evaluated("checkpoint=[a,b é]", "compare=[opt]", *tiny[1:])
    assert found.names == ("fix (a)", "fix (b é)", "opt")
    assert (
        found.difference("fix (a)", "fix (b é)") == found.difference("fix (a)", "opt", "requests") == (0, 0)
    )
    assert "Training opt" in result.out and "different scenarios" in result.err


def test_a_policy_with_nothing_to_learn_needs_no_checkpoint(evaluated, make_policy, tiny):
    found, result = evaluated(
        "env=cluster", "env.orders=10", "policy=fix", "policy.alpha=3", "policy.gamma=1"
    )
    world = Scenario("cluster", orders=10)
    assert found.metrics() == metrics(make_policy(world, "fix", alpha=3), world)
    assert result.err.startswith("Warning: policy.gamma has no effect on fix.\n")
    assert "dist (alpha=2, gamma=" in evaluated("policy=dist", "policy.alpha=2", *tiny)[1].out
