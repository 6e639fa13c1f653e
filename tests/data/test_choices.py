import math

import numpy as np
import pandas as pd
import pytest

from sddtorch.checks import InputError
from sddtorch.data.example import EXAMPLE, simulate_logs
from sddtorch.offer_log import OfferLog, Terms

# Three of four buy at a price of 2 and one of four at 4: w - 2b = ln 3 and w - 4b = -ln 3.
OFFERS = pd.DataFrame({"price": [2] * 40 + [4] * 40, "accepted": [1] * 30 + [0] * 40 + [1] * 10})


@pytest.fixture(scope="module")
def wide():
    return simulate_logs(EXAMPLE, range(4), 0)["choices"]


def long_form(wide):
    table = wide.melt(["order_id", "chosen"], var_name="option", value_name="price")
    table["option"] = table.option.str.removeprefix("price_")
    return table.assign(chosen=(table.chosen == table.option).astype(int))


def shares(scenario):
    odds = np.exp(np.array(scenario.utilities) - scenario.price_sensitivity * np.array(scenario.usual_prices))
    return odds / (1 + odds.sum())


@pytest.mark.parametrize("scale", [0.01, 1, 25_000])
def test_a_logit_worked_out_on_paper_in_any_currency(run, scale):
    result = run(choices=OFFERS.assign(price=OFFERS.price * scale))
    fit = result.summary["choices"]
    assert fit["price_sensitivity"] * scale == pytest.approx(math.log(3))
    assert fit["price_sensitivity_se"] * scale == pytest.approx(math.sqrt(2 / (40 * 0.75 * 0.25)) / 2)
    assert fit["log_likelihood"] == pytest.approx(60 * math.log(0.75) + 20 * math.log(0.25))
    assert result.scenario.utilities == pytest.approx([3 * math.log(3)], rel=1e-4)
    assert result.scenario.penalty == pytest.approx(3 * scale)


def with_outside_rows(wide):
    table = long_form(wide.assign(**{"price_next day": 0}))
    return table.assign(chosen=table.chosen.map({0: "No", 1: "YES"}))


def renamed(wide, columns, choices):
    chosen = wide.chosen.map(dict(zip(["60min", "120min", "240min", "next day"], choices, strict=True)))
    return wide.assign(chosen=chosen).set_axis(["id", *columns, "choice"], axis=1)


LAYOUTS = {
    "long": long_form,
    "long with next day": with_outside_rows,
    "long, named choice": lambda w: long_form(w).assign(chosen=list(w.chosen) * 3),
    "long, marks only": lambda w: long_form(w).assign(chosen=lambda t: t.chosen.map({0: "", 1: "x"})),
    "long, exponents": lambda w: long_form(w).assign(chosen=lambda t: t.chosen.map("{:.0E}".format)),
    "hours": lambda w: renamed(w, ["1h fee", "2h fee", "4h fee"], [60, 120, 240, "none"]),
    "numbered": lambda w: renamed(w, ["price1", "price2", "price3"], [1, 2, 3, 0]),
    "numbered names": lambda w: renamed(
        w, ["price_van1", "price_van2", "price_van3"], ["van1", "van2", "van3", -1]
    ),
    "words": lambda w: renamed(
        w, ["price.express", "price.fast", "price.eco"], ["Express", "fast", "eco", ""]
    ),
    "glued": lambda w: renamed(
        w, ["PRICEEXPRESS", "PRICEFAST", "PRICEECO"], ["express", "fast", "eco", "next_day"]
    ),
    "flags": lambda w: pd.get_dummies(w, columns=["chosen"]),
    "euros": lambda w: w.assign(price_60min="€" + w.price_60min.astype(str)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_fit(run, wide, layout):
    expected, result = run(choices=wide), run(choices=LAYOUTS[layout](wide))
    assert result.scenario.replace(currency="", evidence=None) == expected.scenario.replace(evidence=None)
    assert result.summary["choices"]["choices"] == len(wide)


def test_prices_that_never_varied(run):
    result = run(choices=OFFERS[:40])
    assert result.summary["choices"]["price_sensitivity"] is None
    assert "never varied" in str(result) and result.summary["sources"]["price_sensitivity"] == "assumed"
    assert shares(result.scenario) == pytest.approx([0.75], rel=1e-3)


@pytest.mark.parametrize(
    ("accepted", "note"),
    [(1 - OFFERS.accepted, "did not lower demand"), (OFFERS.price < 3, "cannot be known")],
)
def test_a_sensitivity_that_cannot_be_right_is_not_used(run, accepted, note):
    result = run(choices=OFFERS.assign(accepted=accepted))
    assert note in " ".join(result.summary["notes"])
    assert result.summary["sources"]["price_sensitivity"] == "assumed"


def test_a_log_of_buyers_only_takes_its_level_from_take_up(run, wide):
    result = run(choices=wide[wide.chosen != "next day"], take_up=0.3)
    assert result.scenario.deadlines == (60, 120, 240)
    assert shares(result.scenario).sum() == pytest.approx(0.3, rel=1e-3)


def test_an_unknown_choice_is_settled_by_a_setting(run, wide):
    table = wide.replace("next day", "morgen")
    with pytest.raises(InputError, match=r"'morgen'.*choices_file\.outside"):
        run(choices=table)
    assert run(choices=table, choices_file={"outside": "Morgen"}).scenario == run(choices=wide).scenario


def test_without_choices_the_stated_take_up_holds_at_the_stated_prices(run):
    scenario = run(deadlines=[90, 180], usual_prices=[900, 500], take_up=[0.1, 0.3], currency="JPY").scenario
    assert shares(scenario) == pytest.approx([0.1, 0.3], rel=1e-3)
    assert (scenario.penalty, scenario.currency) == (700, "JPY")
    single = run(deadlines=120, usual_prices=15_000, take_up=0.25).scenario
    assert single.best_price == pytest.approx(15_000, rel=1e-3)


def test_a_fit_with_no_signal_is_reported_and_not_used(run):
    weak = OFFERS.assign(accepted=[1] * 22 + [0] * 38 + [1] * 20)
    result = run(choices=weak)
    fit = result.summary["choices"]
    assert (
        fit["price_sensitivity"] == pytest.approx(math.log(22 / 18) / 2) and not fit["price_sensitivity_used"]
    )
    assert result.scenario.best_price == pytest.approx(3, rel=1e-3)
    evidence = result.scenario.evidence
    assert "cannot be told from 0" in " ".join(evidence.warnings)
    assert [each.name for each in evidence.assumed] == ["price_sensitivity", "pace"]
    assert evidence.fitted[0].names == ("take_up",)


def test_the_covariance_is_that_of_the_two_logged_odds(run):
    # Each log-odds has the variance v = 1 / (40 × 3/4 × 1/4). Then w = 2 l₂ - l₄ and b = (l₂ - l₄) / 2.
    evidence = run(choices=OFFERS).scenario.evidence
    assert evidence.fitted[0].names == ("utility_0", "price_sensitivity")
    np.testing.assert_allclose(
        evidence.fitted[0].covariance, np.array([[5, 1.5], [1.5, 0.5]]) / 7.5, rtol=1e-4
    )
    assert (evidence.prices_seen, evidence.take_up) == ((2, 4), pytest.approx(0.5, rel=1e-3))


@pytest.mark.parametrize("offered", [None, ["FAST_AV", "SLOW_AV"], "hidden"])
def test_a_closed_option_is_not_offered_at_0(run, wide, offered):
    closed = (wide.index % 3 == 0) & (wide.chosen != "60min")
    wide = wide[wide.chosen != "240min"].drop(columns="price_240min")
    closed = closed[wide.index]
    expected = run(choices=wide.assign(price_60min=wide.price_60min.mask(closed))).summary["choices"]
    table = pd.DataFrame(
        {
            "FAST_AV": 1 - closed,
            "SLOW_AV": 1,
            "FAST_CO": wide.price_60min.mask(closed, 0),
            "SLOW_CO": wide.price_120min,
            "CHOICE": wide.chosen.map({"60min": 1, "120min": 2, "next day": "none"}),
        }
    )
    options = {"price": ["FAST_CO", "SLOW_CO"], "options": [1, 2], "offered": offered}
    if offered == "hidden":
        table = table.drop(columns=["FAST_AV", "SLOW_AV"])
        del options["offered"]
    result = run(choices=table, choices_file=options)
    assert result.summary["choices"]["log_likelihood"] == pytest.approx(expected["log_likelihood"])
    assert ("offered of 1" in result.summary["choices"]["columns"]) == (offered != "hidden")


def test_a_setting_is_never_accepted_and_ignored(run, wide):
    with pytest.raises(InputError, match=r"choices_file\.offered needs a list"):
        run(choices=wide, choices_file={"offered": "order_id"})
    assert "choices_file.id is not used" in str(run(choices=wide, choices_file={"id": "order_id"}))


def test_a_few_answers_coded_0_change_little(run):
    buyers = pd.DataFrame({"price_60": 6, "price_120": 4, "chosen": [60, 120] * 150})
    coded = pd.concat([buyers, buyers[:2].assign(chosen=0)])
    usual = run(choices=buyers).scenario.price_sensitivity
    result = run(choices=coded)
    assert result.scenario.price_sensitivity == usual and "choices_file.outside=0" in " ".join(
        result.summary["notes"]
    )
    assert run(choices=coded, choices_file={"outside": 0}).scenario.price_sensitivity < 1.3 * usual

    many = pd.concat([buyers, buyers[:100].assign(chosen=0)])
    result = run(choices=many)
    assert result.scenario.evidence.take_up == pytest.approx(0.75, rel=1e-3)
    assert "choices_file.missing=0" in " ".join(result.summary["notes"])
    assert run(choices=many, choices_file={"missing": 0}).summary["choices"]["choices"] == 300


def test_minus_one_is_no_answer_where_none_has_its_own_code(run, wide):
    result = run(choices=pd.concat([wide, wide[:200].assign(chosen=-1)]))
    assert (
        result.summary["choices"]["log_likelihood"] == run(choices=wide).summary["choices"]["log_likelihood"]
    )
    assert "choices_file.outside=-1" in " ".join(result.summary["notes"])


def test_slots_that_the_choices_never_showed_are_added_and_assumed(run, wide):
    plain = run(choices=wide).scenario
    result = run(choices=wide, slots=[["14:00", "16:00"], ["16:00", "18:00"]], slot_prices=2.5)
    scenario = result.scenario
    assert (scenario.deadlines, scenario.utilities) == ((60, 120, 240), plain.utilities)
    worth = plain.utilities[2] - plain.price_sensitivity * (plain.usual_prices[2] - 2.5)
    assert scenario.slot_utilities == pytest.approx([worth] * 2, abs=1e-3)
    assert result.summary["sources"]["slot_utilities"] == "assumed"


def test_options_named_as_windows_are_slots(run, wide):
    table = renamed(
        wide,
        ["price 1h", "price 18:00-20:00", "price 9:30-11:00"],
        [60, "18:00-20:00", "09:30 to 11:00", "none"],
    )
    scenario = run(choices=table).scenario
    expected = run(choices=wide).scenario.utilities
    assert (scenario.deadlines, scenario.slots) == ((60,), ((30, 120), (540, 660)))
    assert scenario.option_utilities == pytest.approx([expected[0], expected[2], expected[1]], rel=1e-4)


def test_the_offer_log_is_read_as_it_is(run, tmp_path):
    # Prices are explored around 5 and 3. The deadline is often closed, and a fifth of the baskets go free.
    rng = np.random.default_rng(0)
    log = OfferLog(tmp_path / "offers.txt")
    for customer in map(str, range(3000)):
        factor = rng.choice([0.6, 1, 1.4], p=[0.55, 0.05, 0.4]) * (rng.random() > 0.2)
        offers = {"37.5": Terms(None, 47.5, 5 * factor), "20:00-22:00": Terms(660, 780, 3 * factor)}
        tastes = {"37.5": 1.5, "20:00-22:00": 0.5}
        if rng.random() < 0.4:
            del offers["37.5"]
        log.quote(10, customer, offers, factor)
        worth = {name: tastes[name] - 0.5 * terms.price + rng.gumbel() for name, terms in offers.items()}
        if max(worth.values()) > rng.gumbel():
            log.ordered(10, customer, customer, offers[max(worth, key=worth.get)], booked=True)
    with log.path.open("a") as file:
        file.write('{"offer_log":1,"event":"qu')
    result = run(choices=log.path, orders_are="sales", report=True)
    scenario = result.scenario
    assert (scenario.deadlines, scenario.slots, scenario.shift_end) == ((37.5,), ((660, 780),), 840)
    assert scenario.present_prices == (5, 3)
    fit = scenario.evidence.fitted[0]
    errors = np.sqrt(np.diagonal(fit.covariance))
    assert (np.abs(np.array(fit.values) - [1.5, 0.5, 0.5]) < 3 * errors).all() and errors[-1] < 0.03
    take_up = 2 / (math.e + 2)
    assert scenario.orders == pytest.approx(10 / take_up, rel=0.06)
    assert result.summary["sources"]["take_up"] == "measured"
    assert [each.name for each in scenario.evidence.assumed] == ["pace"]
    read = result.summary["choices"]
    assert (read["used"], list(read["skipped"])) == (3000, ["cut off or damaged"])
