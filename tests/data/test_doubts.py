"""Results that cannot be right are doubted, advice works, and no message shows a personal value."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from sddtorch.checks import InputError
from sddtorch.data import calibrate_stores
from sddtorch.data.reading.orders import read_orders
from sddtorch.data.reading.settings import ReadingSettings

PERSON = {"name": "Zelda Quill", "email": "zelda@example.com", "street": "7 Quill Lane", "phone": "555 0177"}
SETTING = r"(?:'[a-z_.]+=[^']+'|[a-z_.]+=[^\s']*[^\s'.,:;])"


def trips(km, minutes):
    return pd.DataFrame({"km": km, "minutes": minutes})


def lines(t):
    return t.loc[t.index.repeat(2)].rename(columns={"order_id": "slip"}).assign(id=range(100))


def stores(t, prefix="store"):
    return t.assign(**{f"{prefix}_lat": 60.17 + 0.01 * (t.index % 2), f"{prefix}_lon": 24.94})


def swapped(t):
    table = t.assign(pickup_lat=60.17 + t.index / 1e3, pickup_lon=24.94, lat=60.17 + t.index % 2 / 100)
    return table.rename(columns={"lat": "dropoff_lat", "lon": "dropoff_lon"})


DOUBTED = {
    "dates scatter": lambda t: {
        "orders": t.assign(created_at=t.created_at.dt.strftime("%Y-%d-%m %H:%M"))[:30]
    },
    "60% of the rows are not valid": lambda t: {"orders": t.assign(lat=t.lat.where(t.index % 5 < 2))},
    "the mean basket, 4.9 in column 'value'": lambda t: {"orders": t.assign(value=4.9)},
    "50 of 100 have the time and place": lambda t: {"orders": lines(t)},
    "median speed is 120 km/h": lambda t: {"trips": trips([4] * 9, 2)},
    "longer ones take hardly longer": lambda t: {"trips": trips([1, 2, 3] * 40, [6, 9] * 60)},
    "pick-up and drop-off are swapped": lambda t: {"orders": swapped(t)},
    "25 of 50 orders have a pick-up place in another city": lambda t: {
        "orders": t.assign(store_lat=60.17 + t.index % 2, store_lon=24.94)
    },
}


@pytest.mark.parametrize("evidence", DOUBTED)
def test_a_result_that_cannot_be_right_leads_the_printout(run, clean, evidence):
    result = run(**DOUBTED[evidence](clean))
    (doubt,) = result.summary["doubts"]
    assert result.scenario.evidence.doubts == (doubt,)
    assert evidence in doubt and " ".join(str(result).split()).startswith(f"Check this first. {doubt}")


def test_a_deadline_longer_than_the_day_gets_a_warning(run, clean):
    assert "whole day has only 120" in " ".join(run(clean[::10]).scenario.evidence.warnings)


ADVISED = {
    "lines": lambda t: {"orders": lines(t)},
    "swapped": lambda t: {"orders": swapped(t)},
    "cancelled": lambda t: {"orders": t.assign(status=["cancelled", "paid"] * 25)},
    "tie": lambda t: {"orders": t.rename(columns={"lat": "lat a"}).assign(lat_b=60.2)},
    "one id": lambda t: {"orders": t.assign(order_id=1)},
    "cities": lambda t: {"orders": t.assign(lat=t.lat + t.index % 2, city=["Le Havre", "Rouen"] * 25)},
    "depots": lambda t: {"orders": t.assign(hub=["North 1", "South"] * 25)},
    "depots with places": lambda t: {"orders": stores(t, "hub"), "depot": [60.17, 24.94]},
    "stores": lambda t: {"orders": t.assign(store_id=t.index % 2)},
    "origins": lambda t: {"orders": t.assign(store_lat=61.5, store_lon=24.94), "origins": "log"},
    "date order": lambda t: {"orders": t[:2].assign(created_at=["01/02/24 10:00", "05/03/24 10:00"])},
    "utc": lambda t: {"orders": t.assign(created_at=t.created_at.dt.tz_localize("UTC"))},
    "elapsed": lambda t: {"orders": t.assign(created_at=7 * t.index)},
    "hour": lambda t: {"trips": "time_to_delivery,hour,km\n30,11.5,5\n"},
    "code": lambda t: {"choices": "price_60,price_120,choice\n" + "6,4,60\n5,4,120\n6,3,none\n5,3,-1\n" * 9},
}


def said(run, arguments):
    try:
        return " ".join(run(**arguments).summary["notes"])
    except InputError as error:
        return str(error).partition(": ")[2]


@pytest.mark.parametrize("case", ADVISED)
def test_every_setting_that_is_advised_works_as_it_is_pasted(run, clean, tmp_path, case):
    arguments = ADVISED[case](clean)
    message = said(run, arguments)
    advice = re.findall(rf"{SETTING}(?: {SETTING})*", message)
    assert advice
    for text in advice:
        settings = dict(arguments)
        for override in OverridesParser.create().parse_overrides(shlex.split(text)):
            group, _, key = override.key_or_group.rpartition(".")
            (settings.setdefault(group, {}) if group else settings)[key] = override.value()
        if "split" in settings:
            assert ("and no depot" in message) == bool(settings.pop("depot", None))
            results = calibrate_stores(**settings, out=tmp_path / "split", check=False, report=False)
            assert not any(isinstance(result, InputError) for result in results.values())
        else:
            assert run(**settings).summary["orders"]["used"]


def test_split_is_not_advised_for_more_stores_than_it_takes(run, clean):
    many = pd.concat([clean] * 8, ignore_index=True).drop(columns="order_id")
    message = said(run, {"orders": many.assign(restaurant_id=np.maximum(many.index - 200, 0))})
    assert "many pick-up places" in message and "split" not in message


@pytest.mark.parametrize(
    "change",
    [
        lambda t: {"orders": t.drop(columns=["lat", "lon"]).assign(postcode="QZ7 7QZ")},
        lambda t: {"orders": t.drop(columns=["lat", "lon"])},
        lambda t: {"orders": t[["created_at", *PERSON]].to_csv(index=False, header=False)},
        lambda t: {"orders": t, "orders_file": {"time": "email"}},
        lambda t: {"orders": t, "orders_file": {"latitude": "phone"}},
        lambda t: {"orders": t, "orders_file": {"basket": "street"}},
        lambda t: {"orders": t, "orders_file": {"filter": "name:nobody"}},
        lambda t: {"orders": t.assign(name=["Zelda", "Quill"] * 25), "orders_file": {"site": "name"}},
        lambda t: {"orders": t.assign(lat=t.lat + t.index % 2, name=["Zelda", "Quill"] * 25)},
        lambda t: {"choices": t.assign(price=3), "choices_file": {"chosen": "name", "id": "none"}},
    ],
)
def test_no_refusal_shows_a_personal_value(run, clean, change):
    with pytest.raises(InputError) as refusal:
        run(**change(clean.assign(**PERSON)))
    assert not re.search("(?i)zelda|quill|0177|QZ7", str(refusal.value))


def test_each_order_has_its_own_origin_unless_a_depot_is_given(clean):
    table = stores(clean).assign(ready_at=clean.created_at + pd.Timedelta("12min"))
    orders = read_orders(table, ReadingSettings(origins="log", depot=(60.17, 24.94)))
    assert orders.origins[:2] == pytest.approx(np.array([[0, 0], [0, 1.112]]), abs=1e-3)
    assert orders.amounts["ready"].tolist() == [12] * 50
    assert read_orders(table, ReadingSettings()).origins is not None
    for settings in (ReadingSettings(depot=(60.17, 24.94)), ReadingSettings(origins="depot")):
        assert read_orders(table, settings).origins is None
    assert read_orders(table.assign(store_lat=60.17), ReadingSettings()).origins is None
    with pytest.raises(InputError, match="which origins=log needs"):
        read_orders(clean, ReadingSettings(origins="log"))


def test_faulty_origins_and_ready_times_are_named(run, clean):
    table = stores(clean).assign(prep_minutes=[10] * 48 + [-5, 40], promised_minutes=30)
    table.loc[:1, "store_lat"] = [61.5, np.nan]
    result = run(table)
    assert {why: each["lines"] for why, each in result.summary["orders"]["skipped"].items()} == {
        "a pick-up place in another city": [2],
        "no valid pick-up place": [3],
    }
    notes = " ".join(result.summary["notes"])
    assert re.search(r"ready before it was placed[^.]*line 50.*ready only after it was due \(line 51", notes)
