"""Calibration finds the kind of customer that made the choices, and says what they cannot tell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from sddtorch import Customers, InputError, Nest
from sddtorch.data.example import EXAMPLE
from sddtorch.scenario.customers import fit
from sddtorch.scenario.customers.kinds import KINDS, equivalent_logit
from tests.data.test_calibration import REAL, real


@dataclass(frozen=True)
class Wary(Customers):
    """They avoid the dearest option."""

    dislike: float

    def log_odds(self, prices, tastes):
        dearest = prices == np.nanmax(prices, axis=1, keepdims=True)
        return tastes.utilities - tastes.sensitivity * prices - self.dislike * dearest

    @classmethod
    def at_strength(cls, strength):
        return cls(strength)


def choices(customers, count=12_000, explore=0.5, separate=True):
    rng = np.random.default_rng(0)
    model = EXAMPLE.replace(customers=customers).choice
    prices = model.present_prices * (1 + explore * rng.integers(-1, 2, (count, 3 if separate else 1)))
    chosen = (model.shares(prices).cumsum(1) < rng.random((count, 1))).sum(1)
    names = np.array(["60min", "120min", "240min", "next day"])
    return pd.DataFrame(prices, columns=[f"price_{name}" for name in names[:3]]).assign(chosen=names[chosen])


@pytest.mark.parametrize(
    ("name", "customers"),
    [
        ("logit", Customers()),
        ("nested", Customers(nests=[Nest([0, 1, 2], 0.4)])),
        ("one_need", KINDS["one_need"].build(EXAMPLE.choice, 0.7).customers),
        ("segments", KINDS["segments"].build(EXAMPLE.choice, 1.0).customers),
        ("loss_averse", Customers(loss_aversion=2)),
        (Wary.model, Wary(0.6)),
    ],
)
def test_the_kind_that_chose_is_kept(run, name, customers):
    result = run(choices=choices(customers), usual_prices=EXAMPLE.usual_prices, more_kinds=[Wary])
    verdicts = {kind: each["verdict"] for kind, each in result.summary["choices"]["kinds"].items()}
    assert verdicts.pop(name) == "kept"
    assert set(verdicts.values()) == {"open" if name == "logit" else "ruled out"}
    offers = np.array([[7, 5, 3.5], [4, 7, 4], [np.nan, 3, 5]])
    truth = EXAMPLE.replace(customers=customers).choice
    assert result.scenario.choice.shares(offers) == pytest.approx(truth.shares(offers), abs=0.02)
    evidence = result.scenario.evidence
    assert [each.name for each in evidence.kinds if not each.strengths] == [
        kind for kind, verdict in verdicts.items() if verdict == "ruled out"
    ]
    tastes = next(group for group in evidence.fitted if "price_sensitivity" in group.names)
    error = tastes.covariance[-1][-1] ** 0.5
    assert 0.003 < error < 0.02
    assert tastes.values[-1] == pytest.approx(equivalent_logit(truth).sensitivity, abs=3 * error)


def test_a_narrow_test_of_the_price_level_leaves_kinds_open(run):
    result = run(choices=choices(Customers(loss_aversion=2), 3000, 0.15, separate=False), report=True)
    assert result.scenario.customers == Customers()
    assert "loss aversion (any strength)" in " ".join(str(result).split())
    assert "loss aversion" in (result.folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", KINDS)
def test_a_matched_kind_has_the_same_books_and_the_same_test_of_the_price_level(name):
    prices = np.outer([1, 0.85, 1.15], EXAMPLE.usual_prices)
    odds = np.exp(EXAMPLE.utilities - 0.35 * prices)
    logit = odds / (1 + odds.sum(1, keepdims=True))
    model = KINDS[name].matched(1.0 if KINDS[name].limit else 0.0, EXAMPLE.choice)
    shares = model.shares(prices)
    assert shares[0] == pytest.approx(logit[0], abs=1e-5)
    assert (shares[1] - shares[2]).sum() == pytest.approx((logit[1] - logit[2]).sum(), abs=1e-5)
    assert equivalent_logit(model).sensitivity == pytest.approx(0.35, abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"customers": "nested"}, "100 choices are too few for another kind, which needs 125"),
        (
            {"customers": "nested", "choices": None},
            "customers=nested cannot be fitted: no choices are logged",
        ),
        ({"customers": "nestd"}, "Did you mean nested"),
        ({"nests": [[0, 1], [2]]}, r"The nest \[2\] has under two options"),
        ({"nests": [[0, 5]]}, "nests names option 5"),
        ({"more_kinds": ["tests.test_customers.Squared"]}, "without a class method at_strength"),
    ],
)
def test_mistakes_are_named(run, settings, message):
    with pytest.raises(InputError, match=message):
        run(**{"choices": choices(Customers(), 100)} | settings)


def test_too_few_choices_and_a_fit_that_fails_are_never_passed_over(run, monkeypatch):
    assert "100 choices are too few for another kind" in str(run(choices=choices(Customers(), 100)))
    logged = choices(Customers(nests=[Nest([0, 1, 2], 0.4)]), 2000)
    monkeypatch.setattr(fit, "_MAX_ITERATIONS", 1)
    with pytest.raises(InputError, match="The fit of customers=nested did not converge"):
        run(choices=logged, customers="nested")
    evidence = run(choices=logged).scenario.evidence
    assert any("customers=nested did not converge" in each for each in evidence.warnings)
    assert next(each for each in evidence.kinds if each.name == "nested").strengths[-1] == 1


@real
def test_a_nested_fit_of_travel_modes_agrees_with_pylogit(run):
    """The figures are pylogit 1.0.1's, with train and bus in a nest. The car's median cost is 94.5."""
    result = run(choices=REAL / "mode_choice.csv", nests=[[1, 2]])
    scenario = result.scenario
    assert scenario.customers.nests[0].parameter == pytest.approx(0.104785, abs=2e-5)
    assert scenario.price_sensitivity == pytest.approx(0.0101268, abs=1e-6)
    constants = np.array(scenario.utilities) - 94.5 * scenario.price_sensitivity
    assert constants == pytest.approx([0.04470, 0.70846, 0.48761], abs=1e-4)
    assert result.summary["choices"]["kinds"]["nested"]["log_likelihood"] == pytest.approx(
        -251.2139, abs=1e-4
    )
