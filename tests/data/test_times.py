import pandas as pd
import pytest
from babel.dates import format_date

from sddtorch.checks import InputError
from sddtorch.data.reading.orders import read_orders
from sddtorch.data.reading.settings import ReadingSettings

EPOCH = pd.Timestamp("1970-01-01")


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S+02:00",
        "%Y-%m-%d %H:%M:%S +0200",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d/%m/%y %I:%M:%S%p",
        "%d.%m.%Y %H.%M",
        "%d-%b-%y %H:%M",
        "%a, %d %B %Y %H:%M:%S EET",
        "%B %dth, %Y at %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M %d/%m/%Y",
        "%m-%d %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_spellings_of_a_moment(is_clean, clean, spelling):
    is_clean(clean.assign(created_at=[moment.strftime(spelling) for moment in clean.created_at]))


@pytest.mark.parametrize("language", ["fr", "es", "de", "fi", "pl", "ru"])
def test_dates_in_other_languages(clean, language):
    november = clean.assign(created_at=clean.created_at + pd.Timedelta(days=239))  # Monday the 4th to Friday
    dates = [f"{format_date(moment, 'full', language)} {moment:%H:%M}" for moment in november.created_at]
    orders = read_orders(november.assign(created_at=dates), ReadingSettings())
    assert (EPOCH + pd.to_timedelta(orders.minutes, "min")).tolist() == november.created_at.tolist()


@pytest.mark.parametrize(
    ("text", "turned"), [("%m/%d/%y %H:%M", "20%m/%d/%y %H:%M"), ("%d/%m/%Y %H:%M", "%Y-%d-%m %H:%M")]
)
def test_dates_that_a_spreadsheet_has_turned_are_turned_back(run, clean, text, turned):
    log = clean.assign(created_at=clean.created_at - pd.Timedelta(days=4018))  # 10 to 14 March 2013
    dates = [moment.strftime(turned if moment.day <= 12 else text) for moment in log.created_at]
    result = run(log.assign(created_at=dates))
    assert result.scenario.replace(evidence=None) == run(log).scenario.replace(evidence=None)
    assert str(result).startswith("Check this first") and all(
        dates[at] in result.summary["doubts"][0] for at in (0, 30)
    )
    right = [moment.strftime("%Y-%m-%d %H:%M" if moment.day <= 12 else text) for moment in log.created_at]
    assert run(log.assign(created_at=right)).scenario == run(log).scenario


def test_numbers_as_moments(is_clean, clean):
    seconds = (clean.created_at - EPOCH).dt.total_seconds().astype(int)
    is_clean(clean.assign(created_at=seconds / 86_400 + 25_569))
    is_clean(clean.assign(created_at=seconds - 7_200), timezone="Europe/Helsinki")
    is_clean(clean.assign(created_at=seconds * 1000), orders_file={"utc": False})
    is_clean(clean.assign(created_at=seconds % 86_400 / 86_400), days=1)


def test_date_and_time_in_separate_columns(is_clean, clean):
    moment, places = clean.created_at.dt, clean[["lat", "lon"]]
    is_clean(places.assign(Order_Date=moment.strftime("%d-%m-%Y"), Time_Orderd=moment.strftime("%I:%M %p")))
    is_clean(places.assign(date=moment.strftime("%Y%m%d"), time=moment.time))
    is_clean(places.assign(date=moment.day + 45_000, time=moment.time))
    is_clean(places.assign(year=moment.year, month=moment.month, day=moment.day, hour=moment.hour, minute=5))
    is_clean(places.assign(day=moment.day, minute=60 * (moment.hour - 9)), orders_file={"origin": "09:00"})
    is_clean(places.assign(date=moment.date, time=100 * moment.hour + 15), orders_file={"time_unit": "hhmm"})


def test_elapsed_time_needs_its_unit(run, is_clean, clean):
    elapsed = clean.assign(created_at=(clean.created_at - pd.Timestamp("2024-03-10")).dt.total_seconds() / 60)
    with pytest.raises(InputError, match=r"orders_file\.time_unit=min"):
        run(elapsed)
    is_clean(elapsed, orders_file={"time_unit": "minutes"})
    is_clean(elapsed.rename(columns={"created_at": "order time (min)"}))


def test_time_of_day_alone_is_one_day_unless_told(is_clean, clean):
    undated = clean.assign(created_at=clean.created_at.dt.time)
    result = is_clean(undated, days=1)
    assert result.scenario.held_out is None and "Nothing is held out" in str(result)
    assert is_clean(undated, orders_file={"days": 5}).scenario.orders == pytest.approx(10)


def test_dates_alone_are_refused(run, clean):
    with pytest.raises(InputError, match="holds dates alone"):
        run(clean.assign(created_at=clean.created_at.dt.date))


def test_day_or_month_first(run):
    def log(*dates):
        return "time,lat,lon\n" + "".join(f"{date} 10:00,60.1,24.9\n" for date in dates)

    for dates in (("01/02/2024", "05/03/2024"), ("13/02/2024", "14/02/2024", "02/15/2024")):
        with pytest.raises(InputError, match=r"line \d.*orders_file\.date_order"):
            run(log(*dates))
    settled = run(log("01/02/2024", "03/02/2024"), orders_file={"date_order": "dmy"}, held_out_days=0)
    assert settled.summary["orders"]["fitted_days"] == 3
    assert "read month first" in str(run(log("02/01/2024", "02/02/2024", "02/03/2024")))


def test_utc_is_never_silently_taken_for_local_time(run, is_clean, clean):
    naive = clean.assign(created_at=clean.created_at - pd.Timedelta("2h"))
    utc = naive.assign(created_at=naive.created_at.dt.strftime("%Y-%m-%dT%H:%MZ"))
    assert "timezone=" in run(utc).summary["notes"][0]
    with pytest.raises(InputError, match="timezone="):
        run(utc, shift={"start": "09:00"})
    with pytest.raises(InputError, match="Only the orders are timed in UTC"):
        run(utc, trips="start,km,minutes\n2024-03-01 10:00,2,6\n")
    assert is_clean(utc, timezone="Europe/Helsinki").scenario.timezone == "Europe/Helsinki"
    is_clean(naive, timezone="Europe/Helsinki", orders_file={"utc": True})


def test_offsets_may_change_with_daylight_saving_only(run, is_clean, clean):
    local = (clean.created_at + pd.Timedelta("19D")).dt.tz_localize("Europe/Helsinki")
    is_clean(clean.assign(created_at=local))
    mixed = clean.assign(created_at=[str(t.tz_convert("UTC") if t.hour % 2 else t) for t in local])
    with pytest.raises(InputError, match="mix offsets"):
        run(mixed)
    is_clean(mixed, timezone="Europe/Helsinki")
