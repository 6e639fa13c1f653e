import re
from pathlib import Path

import numpy as np
import pytest

import sddtorch
from examples import attention, custom_policy, trainer
from sddtorch.engine.simulation import simulate
from sddtorch.world.days import Stream, draw_days

PAGE = (Path(__file__).parent.parent / "docs" / "extending.md").read_text(encoding="utf-8")


def test_the_example_runs(capsys):
    custom_policy.main()
    table = capsys.readouterr().out
    for name in ("cost plus", "small value"):
        assert 25 < float(re.search(rf"{name} +([\d.]+)", table)[1]) < 60 * 0.9357


def test_the_one_file_trainer_learns_a_value_that_pays():
    gain, error = trainer.main(steps=20, days=100, training="quick").difference("by gradient", "no value")
    assert gain > 5 and error < 0.5


def test_attention_over_stops_trains():
    tiny = sddtorch.Training(network_rounds=2, network_days=4, validation_days=4, effort={"check": False})
    evaluation = attention.main(orders=10, training=tiny, days=20)
    assert (
        evaluation.metrics("attention")["profit"]["mean"]
        > 0.7 * evaluation.metrics("joint")["profit"]["mean"]
    )


@pytest.mark.parametrize("example", [attention, custom_policy, trainer])
def test_an_example_uses_public_names_only(example):
    source = Path(example.__file__).read_text(encoding="utf-8")
    assert set(re.findall(r"\bsddtorch\.(\w+)", source)) <= set(sddtorch.__all__)
    assert not re.search(r"from sddtorch|\._[a-z]", source)


def test_an_own_policy_keeps_its_arguments_in_a_checkpoint(make_policy, tmp_path):
    scenario = sddtorch.Scenario()
    policy = make_policy(
        scenario, custom_policy.CostPlus, arguments={"markup": 2.5}, vfa=custom_policy.SmallValue
    )
    sddtorch.save(policy, tmp_path / "own.pt")
    loaded, days = sddtorch.load(tmp_path / "own.pt"), draw_days(scenario, 0, Stream.TEST, range(3))
    before, after = (simulate(each, scenario, days) for each in (policy, loaded))
    np.testing.assert_array_equal(before.prices, after.prices)
    assert loaded.markup == 2.5 and after.on_time[~np.isnan(after.prices)].min() >= 0.8


@pytest.mark.parametrize(
    "code", re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), ids=lambda code: len(code)
)
def test_the_code_in_the_docs_runs(code, capsys):
    exec(code, {"__name__": "docs"})
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed) and "nan" not in printed
