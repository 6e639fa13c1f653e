import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from sddtorch.checks import InputError
from sddtorch.scenario.file import load_scenario, write_scenario
from sddtorch.world.days import Stream, draw_days

SAMPLE = Path(__file__).parent / "samples" / "scenario_v1"


@pytest.fixture
def edited(tmp_path):
    def edit(*changes, name="scenario.yaml"):
        file = shutil.copytree(SAMPLE, tmp_path / "moved") / name
        text = file.read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        file.write_text(text)
        return load_scenario(file.parent)

    return edit


def test_version_1_opens():
    scenario = load_scenario(SAMPLE / "scenario.yaml")
    assert (scenario.shift_start, scenario.last_order, scenario.shift_end) == (480, 600, 660)
    assert scenario.orders == pytest.approx(10 * 4)
    assert (scenario.currency, scenario.usual_prices, scenario.travel.detour) == ("€", (6, 4), 1.3)
    assert scenario.area.places.rows.tolist() == [[1, 2], [-0.5, 0.25]]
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
        ("version: 1", "version: 2", "Upgrade sddtorch"),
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
