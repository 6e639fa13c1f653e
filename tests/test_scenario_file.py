import re
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from sddtorch.checks import InputError
from sddtorch.scenario import Shift
from sddtorch.scenario.file import load_scenario, write_scenario
from sddtorch.world.days import Stream, draw_days

SAMPLE = Path(__file__).parent / "samples" / "scenario_v1"
SECOND = SAMPLE.with_name("scenario_v2")


@pytest.fixture
def edited(tmp_path):
    def edit(*changes, name="scenario.yaml", sample=SAMPLE):
        file = shutil.copytree(sample, tmp_path / "moved") / name
        text = file.read_text("utf-8")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        file.write_text(text, "utf-8")
        return load_scenario(file.parent)

    return edit


def test_version_1_opens():
    scenario = load_scenario(SAMPLE / "scenario.yaml")
    assert (scenario.shift_start, scenario.last_order, scenario.shift_end) == (480, 600, 660)
    assert scenario.orders == pytest.approx(10 * 4)
    assert (scenario.currency, scenario.usual_prices, scenario.travel.detour) == ("€", (6, 4), 1.3)
    assert scenario.area.places.rows.tolist() == [[1, 2], [-0.5, 0.25]]
    assert (scenario.orders_are, scenario.travel.family) == ("requests", "gaussian")
    assert (scenario.evidence, scenario.price_cap, scenario.min_on_time) == (None, None, 0)
    assert draw_days(scenario, 0, Stream.TEST, range(2)).time.tolist() == [60, 30.5]


def test_editing_the_shift_changes_the_orders_and_the_replay(edited):
    scenario = edited(('start: "08:00"', "start: 17:30"), ('"18:00"', "1:00"), ('"19:00"', "02:00"))
    assert (scenario.shift_start, scenario.last_order, scenario.shift_end) == (1050, 450, 510)
    assert scenario.orders == pytest.approx(0.5 * 4 + 7 * 1)
    assert draw_days(scenario, 0, Stream.TEST, range(2)).time.tolist() == [150]


@pytest.mark.parametrize("currency", ["NO", '"\nvehicles: 9 #', "{x} ₹"])
def test_what_is_written_is_read_back(tmp_path, currency):
    scenario = load_scenario(SAMPLE).replace(currency=currency, price_sensitivity=2e-7, orders=80.0)
    again = load_scenario(write_scenario(scenario, tmp_path))
    np.testing.assert_allclose(again.arrivals, 2 * np.array(scenario.arrivals))
    assert again.replace(arrivals=scenario.arrivals) == scenario


def test_numbers_are_read_as_people_mean_them(edited):
    scenario = edited(("vehicles: 2", "vehicles: 010"), ("price_sensitivity: 0.4", "price_sensitivity: 4e-3"))
    assert (scenario.vehicles, scenario.price_sensitivity) == (10, 0.004)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 99", "Upgrade sddtorch"),
        ("version: 1", "", "not a scenario"),
        ("vehicles:", "vehicels:", "Did you mean vehicles"),
        ("  detour:", "  detours:", "Did you mean detour"),
        ("vehicles: 2", "vehicles: 2\nvehicles: 3", "given twice"),
        ("vehicles: 2", "vehicles: 0", ": vehicles must be a whole number"),
        ("vehicles: 2", "vehicles: [2", "not valid YAML"),
        ('"08:00"', "8", "shift.start must be a clock time"),
        ('"19:00"', '"17:00"', "before shift.last_order"),
        ('"places.csv"', "gone.csv", "cannot read"),
        ('"places.csv"', "held_out.csv", "must have the header x_km,y_km"),
    ],
)
def test_a_bad_edit_is_named(edited, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        edited((old, new))


def test_a_damaged_side_file_is_named(edited):
    with pytest.raises(InputError, match=r"held_out\.csv must have"):
        edited(("540.0000", "nan"), name="held_out.csv")


def test_version_2_opens():
    scenario = load_scenario(SECOND)
    assert (scenario.orders_are, scenario.orders, scenario.free_above) == ("sales", pytest.approx(40), 50)
    assert (scenario.margin, scenario.walk_away, scenario.sizes, scenario.picking) == (9, 0.6, (), 10)
    assert (scenario.slots, scenario.present_prices) == (((480, 600),), (6, 4, 2))
    assert scenario.shifts == (Shift(1, 0, 660, 8), Shift(2, 210, 420, 3))
    assert (scenario.cost_per_km, scenario.cost_per_paid_hour, scenario.price_cap) == (0.2, 15, 9)
    assert scenario.area.places.rows.tolist() == [[1, 2, 24, 6, 1], [-0.5, 0.25, 60, 12, 3]]
    assert scenario.held_out.rows[0].tolist() == [0, 60, 1, 2, 30, 7.5, 2]
    assert (scenario.roads.seconds[0].tolist(), scenario.roads.credit) == ([0, 400, 120], "Made up")
    evidence = scenario.evidence
    assert (evidence.fitted[0].covariance, evidence.assumed[0].high) == (((4,),), 0.8)
    assert (evidence.books.orders, evidence.books.fees, evidence.prices_seen) == (1, None, (2, 6))


def test_version_3_opens():
    scenario = load_scenario(SAMPLE.with_name("scenario_v3"))
    customers = scenario.customers
    assert (customers.nests[0].options, customers.segments[1].sensitivity) == ((0, 1), 1.5)
    assert (customers.loss_aversion, scenario.timezone) == (2, "Europe/Berlin")
    assert (scenario.origins, scenario.returns, scenario.cost_per_order_hour) == (
        ((0.5, 1), (-1, 0)),
        False,
        2,
    )
    assert scenario.area.places.rows[1, 5:].tolist() == [-1, 0, 12]
    evidence = scenario.evidence
    assert (evidence.doubts, evidence.kinds[1].strengths[0], evidence.books.km) == (("A doubt.",), 0.6, 120)


def test_every_field_of_a_scenario_is_written_and_read_back(tmp_path):
    scenario = load_scenario(SECOND)
    texts = ("1e3", "12:30", "no", "a: b # {c}\n- ₹")
    scenario = scenario.replace(
        travel=replace(scenario.travel, period=30, slowdown=1.1),
        evidence=replace(scenario.evidence, warnings=texts),
        slots=((480.5, 600),),
        margin_cv=0.1,
        customers={"segments": [{"share": 1, "utilities": [1e-7, 0, 1]}]},
        margin_rate=0.3,
        cost_per_busy_hour=1,
        cost_per_order_hour=2,
        origins=scenario.roads.sites[1:],
        picking_cv=0.2,
        returns=False,
        roster=(Shift(1, 0, 660, base=(0, 0)),),
    )
    assert load_scenario(write_scenario(scenario, tmp_path)) == scenario
    keys = yaml.safe_load((tmp_path / "scenario.yaml").read_text("utf-8"))
    elsewhere = {"area", "orders", "arrivals", "shift_start", "shift_end", "last_order"}
    assert {field.name for field in fields(scenario)} - set(keys) == elsewhere


def test_slots_and_shifts_keep_their_clock_times_when_the_day_starts_earlier(edited):
    scenario = edited(('\n  start: "08:00"', "\n  start: 7:00"), sample=SECOND)
    assert (scenario.slots, scenario.roster[1].start) == (((540, 660),), 270)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vehicles: null", "vehicles: 5", "roster and vehicles both give the fleet"),
        ('start: "11:30"', 'start: "06:30"', "06:30 to 15:00 begins outside the shift (08:00 to 19:00)"),
        ('end: "15:00"', 'end: "21:00"', "runs past shift.end (19:00)"),
        ('[["16:00", "18:00"]] #', '["16:00", "18:00"] #', "slots must be a list of windows"),
        ("slot_prices: [2]", "slot_prices: [2, 1]", "slot_prices needs one price"),
        ("cost_per_km: 0.2", "cost_per_km: -1", ": cost_per_km must be"),
        ('"roads.npz"', "places.csv", "not the roads.npz"),
        ("high: 0.8", "high: 0.1", "must lie from low to high"),
        ("[4.0]", "[-4.0]", "covariance matrix"),
        ("  take_up:", "  takeup:", "Did you mean take_up"),
    ],
)
def test_a_bad_edit_of_version_2_is_named(edited, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        edited((old, new), sample=SECOND)


def test_roads_are_never_unpickled(tmp_path):
    folder = shutil.copytree(SECOND, tmp_path / "moved")
    with np.load(folder / "roads.npz") as stored:
        arrays = dict(stored)
    np.savez(folder / "roads.npz", **arrays | {"credit": np.array("pickled", object)})
    with pytest.raises(InputError, match="damaged"):
        load_scenario(folder)
