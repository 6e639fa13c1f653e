import csv
import functools
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sddtorch
from sddtorch import InputError, PolicySettings, PriceRules, Scenario, Training, train
from sddtorch.advice.evaluate import comparison_of
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import simulate
from sddtorch.world.days import Stream, draw_days

SMALL = Scenario(orders=12)
BRIEF = Training(search_days=10, search_trials=6, validation_days=2)
# Real days of 2, 0 and 3 requests; the last row comes after the last order, and is not replayed.
LOG = [[0, 5, 1, 1], [0, 90, -3, 2], [2, 10, 4, 0], [2, 20, 0, 6], [2, 200, -1, -1], [2, 450, 1, 1]]

evaluate = functools.partial(sddtorch.evaluate, days=20, baselines=False, training=BRIEF, progress=False)


@pytest.fixture
def fix(make_policy):
    return make_policy(SMALL, "fix", alpha=2.0)


@pytest.fixture
def dist(make_policy):
    return make_policy(SMALL, "dist", alpha=1.5, gamma=1.0)


def totals(policy, days, seed=0, scenario=SMALL):
    return simulate(policy, scenario, draw_days(scenario, seed, Stream.TEST, range(days))).totals()


def test_figures_are_those_of_the_test_days(fix, dist):
    evaluation = evaluate([fix, dist], seed=3)
    ours, theirs = totals(fix, 20, 3), totals(dist, 20, 3)
    for metric, a, b in zip(METRICS, ours.T, theirs.T, strict=True):
        assert evaluation.metrics()[metric] == pytest.approx({"mean": a.mean(), "se": stats.sem(a)})
        assert evaluation.metrics("dist")[metric]["mean"] == pytest.approx(b.mean())
        assert evaluation.difference("fix", "dist", metric) == pytest.approx(
            ((a - b).mean(), stats.sem(a - b))
        )
    assert "{:+.2f} ± {:.2f}".format(*evaluation.difference("fix", "dist")) in str(evaluation)
    assert evaluation.ceiling == pytest.approx(12 * 0.9357, rel=1e-4)


def test_batches_and_threads_change_nothing(fix):
    expected = totals(fix, 2100)
    for threads in (1, 3):
        outcome = comparison_of(evaluate(fix, days=2100, threads=threads)).subject
        assert np.array_equal(outcome.totals, expected)
        for groups in outcome.summary:
            assert groups.served.sum() == expected[:, METRICS.index("served")].sum()
        shares = outcome.sides.total().requests / expected[:, METRICS.index("requests")].sum()
        assert shares == pytest.approx([0.2, 0.2], abs=0.01)


def test_memory_grows_only_by_the_table_of_days(fix):
    def peak(days):
        tracemalloc.start()
        evaluate(fix, days=days, threads=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    evaluate(fix)
    assert peak(10_000) < 1.1 * peak(2000) + 8000 * len(METRICS) * 8


def test_baselines_are_tuned_for_the_evaluated_scenario_under_the_subjects_limits(make_policy):
    limits = {"belief": "deterministic", "rules": PriceRules(cap=1.0), "min_on_time": 0.5}
    subject, busy = make_policy(SMALL, "opt", pricing="exact", **limits), SMALL.replace(orders=20)
    evaluation = evaluate(subject, busy, baselines=True, seed=1)
    assert evaluation.names == ("opt", "opt (no rules)", "dist", "fix")
    for name in ("dist", "fix"):
        tuned = train(busy, PolicySettings(name, **limits), BRIEF, seed=1, progress=False)
        assert np.array_equal(comparison_of(evaluation).outcomes[name].totals, totals(tuned, 20, 1, busy))
    capped, free = (comparison_of(evaluation).outcomes[name] for name in evaluation.names[:2])
    assert capped.summary.by_option.total().price <= 1 < free.summary.by_option.total().price
    assert free.policy.value is subject.value
    assert "rules removed" in str(evaluation)


def test_a_baseline_is_not_repeated_but_a_namesake_is_kept(fix):
    tuned = train(SMALL, PolicySettings("fix", pricing="exact", gamma=1), BRIEF, progress=False)
    assert evaluate(tuned, baselines=True).names == ("fix", "dist")
    assert evaluate([fix, fix], baselines=True).names == ("fix", "fix (2)", "dist", "fix (tuned)")


@pytest.mark.parametrize("prices", [(1.5, 1.0, 0.5), (1.5, 1.0, 0.0)])
def test_present_prices_are_charged_as_they_are(make_policy, prices):
    subject = make_policy(SMALL.replace(usual_prices=prices), "fix", alpha=1.0, rules=PriceRules(floor=2))
    present = comparison_of(evaluate(subject, baselines=True)).outcomes["present prices"]
    assert present.summary.by_option.price == pytest.approx(prices)


def test_held_out_days_are_clustered_and_set_the_ceiling(fix):
    scenario = SMALL.replace(held_out=LOG)
    evaluation = evaluate(fix, scenario, days=30)
    by_real_day = totals(fix, 30, scenario=scenario)[:, 0].reshape(10, 3).mean(0)
    assert evaluation.metrics()["requests"] == pytest.approx({"mean": 5 / 3, "se": stats.sem([2, 0, 3])})
    assert evaluation.metrics()["revenue"]["se"] == pytest.approx(stats.sem(by_real_day))
    assert comparison_of(evaluation).estimate("fix").half_width == pytest.approx(
        4.3027 * stats.sem(by_real_day), rel=1e-4
    )
    assert evaluation.ceiling == pytest.approx(5 / 3 * 0.9357, rel=1e-4)
    assert "replay 3 held-out days" in str(evaluation)
    assert evaluate(fix, scenario, days=2).ceiling == pytest.approx(0.9357, rel=1e-4)


def test_saved_files_agree_and_are_not_overwritten(fix, dist, tmp_path):
    evaluation = evaluate({"fix": fix, "=1+1,é": dist}, SMALL.replace(held_out=LOG))
    assert evaluation.save(tmp_path) == tmp_path / "report.html"
    assert {path.name for path in tmp_path.iterdir()} == set(evaluation.FILES)
    stored = json.loads((tmp_path / "metrics.json").read_text())
    with (tmp_path / "days.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["policy"] for row in rows] == ["fix"] * 20 + ["'=1+1,é"] * 20
    assert [int(row["real_day"]) for row in rows[:4]] == [0, 1, 2, 0]
    for metric in METRICS:
        ours, theirs = np.array([float(row[metric]) for row in rows]).reshape(2, 20).mean(1)
        assert stored[metric]["mean"] == pytest.approx(ours)
        assert stored["policies"]["=1+1,é"][metric]["mean"] == pytest.approx(theirs)
        assert stored["differences"]["=1+1,é"][metric]["mean"] == pytest.approx(ours - theirs)
    with pytest.raises(InputError, match="overwrite=true"):
        evaluation.save(tmp_path)


def test_one_day_without_requests_is_valid_json_with_the_fields_of_version_1(fix, dist, tmp_path):
    def paths(value):
        inner = value.items() if isinstance(value, dict) else ()
        return {(key, *rest) for key, each in inner for rest in paths(each) or [()]}

    evaluation = evaluate([fix, dist], SMALL.replace(orders=0), days=1)
    evaluation.save(tmp_path)
    stored = json.loads((tmp_path / "metrics.json").read_text())
    assert stored["revenue"] == {"mean": 0, "se": None}
    assert "nan" not in str(evaluation)
    assert paths(json.loads((Path(__file__).parent / "samples/metrics_v1.json").read_text())) <= paths(stored)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"days": 0}, "days"),
        ({"days": 10**9}, "days"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"training": "quik"}, "Did you mean quick"),
        ({"scenario": "uniform"}, "scenario must be"),
        ({"policies": []}, "policies must be"),
        ({"policies": "fix"}, "policies must be"),
    ],
)
def test_mistakes_are_named(fix, changes, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"policies": fix} | changes)


def test_an_unfinished_policy_and_unknown_names_are_refused(make_policy, fix):
    with pytest.raises(InputError, match=r"dist has no value yet for policy\.gamma"):
        evaluate([fix, make_policy(SMALL, "dist", alpha=1.0)])
    with pytest.raises(InputError, match="one of fix, not 'dist'"):
        evaluate(fix).difference("fix", "dist")
