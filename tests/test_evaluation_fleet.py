import csv
import functools

import pytest

import sddtorch
from sddtorch import InputError, PolicySettings, Scenario, Training
from sddtorch.advice import fleet
from sddtorch.cli.launch import launch

SMALL = Scenario(orders=25)
BRIEF = Training(search_days=5, search_trials=4, validation_days=2)
FIX = PolicySettings("fix", alpha=1)

sweep_fleet = functools.partial(
    sddtorch.sweep_fleet, SMALL, training=BRIEF, days=10, baselines=False, progress=False
)


def test_sizes_meet_the_same_days_and_gains_are_for_each_vehicle():
    sweep = sweep_fleet([3, 1, 3], FIX)
    assert list(sweep.evaluations) == [1, 3]
    small, large = (each.metrics() for each in sweep.evaluations.values())
    assert small["requests"] == large["requests"]
    added = (large["revenue"]["mean"] - small["revenue"]["mean"]) / 2
    assert added > 0
    assert sweep._sizes.steps()[3].mean == pytest.approx(added)


def test_a_stopped_overwrite_resumes_without_training_again(tmp_path, monkeypatch):
    def stop(*arguments, **more):
        raise KeyboardInterrupt

    sweep_fleet([1, 2], FIX, out=tmp_path)
    with pytest.raises(InputError, match="overwrite=true"):
        sweep_fleet([1, 2], "fix", out=tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fleet, "evaluate", stop)
        sweep_fleet([1, 2], "fix", out=tmp_path, overwrite=True)
    written = (tmp_path / "vehicles_1/checkpoint.pt").stat().st_mtime_ns
    assert str(sweep_fleet([1, 2], "fix", out=tmp_path)) == str(sweep_fleet([1, 2], "fix"))
    assert (tmp_path / "vehicles_1/checkpoint.pt").stat().st_mtime_ns == written


@pytest.mark.parametrize("vehicles", [3, "12", [], [0], [1.5], range(1, 10**12)])
def test_bad_sizes_are_refused_before_anything_is_written(vehicles, tmp_path):
    with pytest.raises(InputError, match="vehicles"):
        sweep_fleet(vehicles, out=tmp_path / "sweep")
    assert not any(tmp_path.iterdir())


def test_the_command_writes_what_it_prints(tmp_path, capsys):
    settings = "vehicles=[1,2] env.orders=10 policy=fix policy.alpha=2 days=5 training=quick"
    launch("fleet", [*settings.split(), "training.search_trials=2", f"out={tmp_path}"])
    printed = capsys.readouterr().out
    with (tmp_path / "fleet.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["vehicles"], row["policy"]) for row in rows] == [
        (size, name) for size in "12" for name in ("fix", "dist", "fix (tuned)")
    ]
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for row in rows:
        revenue = f"{float(row['revenue']):.2f} ± {float(row['revenue_se']):.2f}"
        assert revenue in printed
        assert revenue in report
    assert sddtorch.load(tmp_path / "vehicles_2").scenario.vehicles == 2
    with pytest.raises(InputError, match=r"vehicles=\[2,3,4\]"):
        launch("fleet", ["env.vehicles=3"])
