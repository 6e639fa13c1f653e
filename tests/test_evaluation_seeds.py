import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import stats

from sddtorch import InputError, PolicySettings, Scenario, Training, evaluate, load, save, train
from sddtorch.cli.evaluate import checkpoint_files
from sddtorch.evaluation.estimates import seed_mean
from sddtorch.policies import build_policy
from sddtorch.policy import with_learned, with_settings

WORLD = Scenario(orders=15)
TINY = Training(linear_rounds=1, linear_days=10, validation_days=5, search_days=10, search_trials=4)
T1, T2 = 12.706205, 4.302653  # Student's t at 97.5 %, for 1 and 2 degrees of freedom
# Seeds add -2 and 2, days -3, 0 and 3, and luck is ±(1, -2, 1). The mean squares are 24, 18 and 6.
TABLE = np.array([[6.0, 6, 12], [8, 14, 14]])


def trained(seed, policy="dist", training=TINY, scenario=WORLD, **more):
    return train(scenario, policy, training, seed=seed, progress=False, threads=1, **more)


def evaluated(policies, **more):
    return evaluate(policies, **{"days": 12, "baselines": False, "progress": False, "threads": 1} | more)


def stored(evaluation, folder):
    evaluation.save(folder)
    return json.loads((folder / "metrics.json").read_text())


@pytest.fixture(scope="module")
def three():
    return {f"s{seed}": trained(seed) for seed in range(3)}


def test_the_days_noise_counts_once():
    half = math.sqrt(T1**2 * 24 / 6 + T2**2 * (18 - 6) / 6)
    assert seed_mean([TABLE]) == pytest.approx((10, math.sqrt((24 + 18 - 6) / 6), 10 - half, 10 + half))


def test_replaying_the_same_days_does_not_narrow_the_interval():
    assert seed_mean([np.tile(TABLE, 4)], 3) == pytest.approx(seed_mean([TABLE]))


def test_a_run_with_other_seeds_adds_its_own_spread():
    other = np.add.outer([0.0, 1, 5], [-3, 0, 3])  # It shares the days' effects, which then cancel.
    half = math.sqrt(T1**2 * 4 + T2**2 * 7 / 3)
    assert seed_mean([TABLE, -other]) == pytest.approx((8, math.sqrt(4 + 7 / 3), 8 - half, 8 + half))


@pytest.mark.parametrize(("seeds", "training", "days"), [(2, 1, 1), (3, 3, 1), (3, 0, 10), (5, 0.5, 3)])
def test_the_interval_covers_the_true_mean(seeds, training, days):
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(1000):  # Ten real days are each replayed three times.
        real = rng.normal(0, training, (seeds, 1)) + rng.normal(0, days, 10) + rng.normal(0, 1, (seeds, 10))
        found = seed_mean([np.tile(real, 3) + rng.normal(0, 1, (seeds, 30))], 10)
        covered.append(found.low < 0 < found.high)
    assert 0.935 < np.mean(covered) < 0.995


def by_anova(table):
    seeds, days = table.shape
    of_seeds, of_days = stats.sem(table.mean(1)) ** 2, stats.sem(table.mean(0)) ** 2
    rest = (table.var() - table.mean(1).var() - table.mean(0).var()) / ((seeds - 1) * (days - 1))
    parts = np.array([of_seeds, max(of_days - rest, 0)])
    half = math.sqrt(stats.t.ppf(0.975, [seeds - 1, days - 1]) ** 2 @ parts)
    mean = table.mean()
    return pytest.approx({"mean": mean, "se": parts.sum() ** 0.5, "low": mean - half, "high": mean + half})


def test_every_output_has_the_figures_that_the_days_give(three, tmp_path):
    others = {f"o{seed}": trained(seed, "opt") for seed in (2, 0, 1)}
    evaluation = evaluated(three | others, baselines=True, training=TINY.replace(search_days=5))
    run = stored(evaluation, tmp_path)["runs"]["dist (run 1, 3 seeds)"]
    rows = list(csv.DictReader((tmp_path / "days.csv").read_text().splitlines()))

    def profits(*names):
        return np.array([[float(row["profit"]) for row in rows if row["policy"] == name] for name in names])

    ours = profits("s0", "s1", "s2")
    assert run["policies"] == {"s0": 0, "s1": 1, "s2": 2}
    assert evaluation.over_seeds() == run["profit"] == by_anova(ours)
    assert evaluation.over_seeds("s1", "fix") == run["gains"]["fix"] == by_anova(ours - profits("fix"))
    paired = by_anova(ours - profits("o0", "o1", "o2"))
    assert evaluation.over_seeds(less="o1") == run["gains"]["opt (run 2, 3 seeds)"] == paired
    for output in (str(evaluation), (tmp_path / "report.html").read_text("utf-8")):
        assert "{low:.2f} to {high:.2f}".format(**run["profit"]) in output


def test_one_day_gives_a_mean_without_an_interval(three, tmp_path):
    evaluation = evaluated(three, days=1)
    profit = stored(evaluation, tmp_path)["runs"]["dist (3 seeds)"]["profit"]
    assert (profit["se"], profit["low"], profit["high"]) == (None, None, None)
    assert "nan" not in str(evaluation)


@pytest.mark.parametrize(
    "other",
    [
        lambda: trained(0),
        lambda: trained(1, training=TINY.replace(end_to_end=True)),
        lambda: trained(1, PolicySettings("dist", alpha=1)),
        lambda: trained(1, scenario=WORLD.replace(vehicles=3)),
        lambda: with_settings(trained(1), min_on_time=0.5),
        lambda: with_learned(trained(1), unfinished=True),
    ],
    ids=["same seed", "training", "given alpha", "scenario", "changed later", "unfinished"],
)
def test_other_runs_are_not_seeds(three, other):
    evaluation = evaluated([three["s0"], other()])
    assert "seeds" not in str(evaluation)
    with pytest.raises(InputError, match="no other seeds"):
        evaluation.over_seeds()


def test_a_repeated_seed_is_not_counted_twice_or_picked_from(three):
    assert "seeds" not in str(evaluated([*three.values(), three["s0"]]))


def test_policies_that_train_did_not_make_are_not_seeds():
    assert "seeds" not in str(evaluated([build_policy(WORLD, "opt", seed) for seed in (0, 1)]))


def test_a_run_is_known_again_from_its_files(three, tmp_path):
    save(three["s1"], tmp_path / "saved.pt")
    trained(2, out=tmp_path)
    earlier = torch.load(tmp_path / "checkpoint.pt", weights_only=True)
    del earlier["recipe"]  # Up to version 3, only a run's own file has its settings.
    torch.save(earlier, tmp_path / "checkpoint.pt")
    again = [three["s0"], load(tmp_path / "saved.pt"), load(tmp_path)]
    assert evaluated(again).over_seeds() == evaluated(three).over_seeds()


def test_a_folder_without_a_checkpoint_means_those_of_its_jobs_in_order(tmp_path):
    jobs = [tmp_path / name / "checkpoint.pt" for name in ("2-seed-2", "10-seed-10")]
    for file in jobs:
        file.parent.mkdir()
        file.touch()
    assert checkpoint_files(str(tmp_path)) == jobs
    Path(tmp_path, "checkpoint.pt").touch()
    assert checkpoint_files(str(tmp_path)) == [tmp_path / "checkpoint.pt"]
