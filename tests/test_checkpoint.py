from pathlib import Path

import numpy as np
import pytest
import torch

import sddtorch
from sddtorch import Area, InputError, PriceRules, Scenario
from sddtorch.engine.simulation import simulate
from sddtorch.files import atomic
from sddtorch.training.refine import refine
from sddtorch.world.days import Stream, draw_days

SAMPLES = Path(__file__).parent / "samples"


def offers(policy):
    return simulate(policy, policy.scenario, draw_days(policy.scenario, 0, Stream.TEST, range(2))).prices


@pytest.fixture
def saved(make_policy, tmp_path):
    sddtorch.save(make_policy(Scenario(), "opt"), tmp_path / "checkpoint.pt")
    return tmp_path / "checkpoint.pt"


def test_a_policy_comes_back_whole(make_policy, tmp_path):
    area = Area("empirical", places=[[1, 2], [-3, 0.5]])
    scenario = Scenario(area, "mixture", held_out=[[0, 5, 1, 1], [1, 9, 2, -2]], currency="€")
    policy = make_policy(scenario, "joint", rules=PriceRules(ladder=(1, 2.5)), min_on_time=0.5)
    sddtorch.save(policy, tmp_path / "p.pt")
    assert torch.load(tmp_path / "p.pt", weights_only=True)["version"] == 4
    loaded = sddtorch.load(tmp_path / "p.pt")
    assert (loaded.scenario, loaded.settings) == (scenario, policy.settings)
    np.testing.assert_array_equal(offers(loaded), offers(policy))


@pytest.mark.parametrize(
    ("version", "name"),
    [(1, "opt_basis"), (1, "joint"), (2, "joint"), (2, "tariff"), (3, "joint"), (4, "own")],
)
def test_every_version_still_makes_the_same_offers(version, name):
    policy = sddtorch.load(SAMPLES / f"checkpoint_v{version}" / f"{name}.pt", trust=True)
    recorded = np.loadtxt(SAMPLES / f"checkpoint_v{version}" / f"{name}_offers.txt")
    np.testing.assert_allclose(offers(policy), recorded, rtol=1e-5, atol=1e-5 * (version > 1))


@pytest.mark.parametrize("sample", ["checkpoint_v1/joint.pt", "checkpoint_v2/joint.pt"])
def test_an_earlier_network_and_its_search_survive_being_saved_again(sample, tmp_path):
    policy = sddtorch.load(SAMPLES / sample)
    sddtorch.save(policy, tmp_path / "p.pt")
    np.testing.assert_array_equal(offers(sddtorch.load(tmp_path / "p.pt")), offers(policy))


def test_the_additive_network_of_version_2_can_be_trained_on():
    policy = sddtorch.load(SAMPLES / "checkpoint_v2" / "joint.pt")
    refined = refine(policy, sddtorch.Training(network_rounds=5, network_days=4))
    assert not torch.equal(refined.value.hidden.weight, policy.value.hidden.weight)


def test_a_checkpoint_names_its_features(make_policy, tmp_path):
    file = tmp_path / "p.pt"
    sddtorch.save(make_policy(Scenario(), "joint"), file)
    assert torch.load(file, weights_only=True)["features"][:2] == ["idle", "time_left"]
    restored(file, lambda stored: stored.update(features="paper"))
    with pytest.raises(InputError, match="trained on the features free_time, flexibility"):
        sddtorch.load(file)


def test_saving_does_not_overwrite_unasked(saved, make_policy):
    with pytest.raises(InputError, match="already holds"):
        sddtorch.save(make_policy(Scenario(), "fix"), saved)
    assert sddtorch.load(saved).settings.name == "opt"


def restored(path, change):
    stored = torch.load(path, weights_only=True)
    change(stored)
    torch.save(stored, path)


def flip_a_weight(path):
    data, weights = path.read_bytes(), sddtorch.load(path).value.weight.detach().numpy().tobytes()
    path.write_bytes(data.replace(weights, weights[::-1]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (Path.unlink, "No such file"),
        (lambda path: path.write_bytes(path.read_bytes()[:-200]), "cut off"),
        (lambda path: path.write_bytes(b""), "cut off"),
        (flip_a_weight, "damaged"),
        (lambda path: torch.save({"weights": torch.ones(2)}, path), "not written by sddtorch"),
        (lambda path: torch.save(torch.nn.Linear(1, 1), path), "not written by sddtorch"),
        (lambda path: restored(path, lambda stored: stored.update(version=5)), "newer"),
        (lambda path: restored(path, lambda stored: stored.pop("value")), "incomplete"),
        (lambda path: restored(path, lambda stored: stored["value"]["bias"].fill_(np.nan)), "not finite"),
        (lambda path: restored(path, lambda stored: stored["settings"].update(name="this:x")), "trust=true"),
    ],
)
def test_a_bad_checkpoint_is_named(saved, damage, message):
    damage(saved)
    with pytest.raises(InputError, match=message):
        sddtorch.load(saved)


def test_an_interrupted_write_leaves_the_old_file(saved):
    before = saved.read_bytes()
    with pytest.raises(KeyboardInterrupt), atomic(saved) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
