import datetime as dt
import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sddtorch.checks import InputError
from sddtorch.data.reading import table
from sddtorch.data.reading.values import _number, _take_apart


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


SAVED = {
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "utf-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: csv(t).encode("utf-16-be"),
    "code page": lambda t: csv(t.assign(town="Töölö")).encode("cp1252"),
    "cyrillic": lambda t: csv(
        t.rename(columns={"lat": "Широта", "lon": "Долгота"}).assign(a="Москва")
    ).encode("cp1251"),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "spaces between": lambda t: csv(t, sep=" "),
    "spaces around": lambda t: csv(t).replace(",", " , "),
    "a comma after each row": lambda t: csv(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    "zip": lambda t: zipped({"readme.txt": "Orders " * 999, "orders.csv": csv(t)}),
    "a courier's fix with holes": lambda t: csv(
        t.assign(delivered_lat=(t.lat + 4e-4) * (t.index % 8 > 0), delivered_lon=t.lon * (t.index % 8 > 0))
    ),
    "old Mac lines": lambda t: csv(t, lineterminator="\r"),
    "titles": lambda t: "sep=,\nOrders by date, time and place\n,,,\n\nFrom,2024-03-10,,\n" + csv(t),
    "blank rows": lambda t: csv(t).replace("\n", "\n\n , ,,\n"),
    "total": lambda t: csv(t) + "Total,50,3008.7,1247\n",
    "header again": lambda t: csv(t[:20]) + csv(t[20:]),
    "units row": lambda t: csv(t).replace("\n", "\n-,local,deg,deg\n", 1),
    "unsorted, reversed": lambda t: csv(t.sample(frac=1, random_state=0).iloc[:, ::-1]),
    "address of two lines": lambda t: csv(t.assign(address="1 High St,\nFlat 2, Town")),
    "hemispheres": lambda t: csv(t.assign(lat=t.lat.astype(str) + "° N", lon="24.94 E")),
    "pair": lambda t: csv(t[["created_at"]].assign(location=t.lat.astype(str) + ", 24.94")),
    "point": lambda t: csv(t[["created_at"]].assign(geom="POINT(24.94 " + t.lat.astype(str) + ")")),
    "groups": lambda t: ",,Customer,,Store,\n" + csv(pd.concat([t, t[["lat", "lon"]] + 0.01], axis=1)),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same(is_clean, clean, way):
    is_clean(SAVED[way](clean))


@pytest.mark.parametrize(
    "names",
    [
        "Order No,ORDERDATETIME,DROPOFFLAT,DROPOFFLNG,PICKUPLAT,PICKUPLNG,DELIVEREDAT",
        "ID,Time_Orderd,Delivery_location_latitude,Delivery_location_longitude,Restaurant_latitude,Restaurant_longitude,Time_Order_picked",
        "id,orderPlacedAt,customerLat,customerLng,storeLat,storeLng,requestedDeliveryTime",
        "order_id,accept_time,lat,lng,accept_gps_lat,accept_gps_lng,delivery_time",
        "id,order_purchase_timestamp,dest.lat,dest.lon,origin.lat,origin.lon,order_approved_at",
        "Nr,Bestellzeit,Breitengrad,Längengrad,driver_lat,driver_lon,updated_at",
        "ref,Date/Time,Latitude (°),Longitude (°),sender_lat,sender_lng,ETA",
    ],
)
def test_the_customer_and_the_time_of_ordering_are_told_from_the_rest(is_clean, clean, names):
    frame = clean.assign(a=60.2 + clean.index / 1e4, b=24.9, c=clean.created_at + pd.Timedelta("2h"))
    is_clean(frame.set_axis(names.split(","), axis=1).iloc[:, ::-1])


def test_a_tie_or_an_unknown_name_is_settled_by_a_setting(run, is_clean, clean):
    tied = clean.rename(columns={"lat": "lat_a"}).assign(lat_b=61.0)
    with pytest.raises(InputError, match=r"orders_file\.latitude=lat_a"):
        run(tied)
    is_clean(tied, orders_file={"latitude": "LAT A"})
    with pytest.raises(InputError, match=r"orders_file\.latitude=COLUMN.*'pickup_lat'"):
        run(clean.rename(columns={"lat": "pickup_lat", "lon": "pickup_lon"}))
    is_clean(csv(clean, header=False), orders_file={"latitude": 3, "longitude": 4})


def test_workbooks(tmp_path, run, is_clean, clean):
    path = tmp_path / "book.xlsx"
    apart = clean.assign(date=clean.created_at.dt.date, created_at=clean.created_at.dt.time)
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Exported", dt.datetime(2024, 4, 1, 8)], "By": "a"}).to_excel(
            book, sheet_name="About"
        )
        apart.to_excel(book, sheet_name="March", index=False, startrow=3, startcol=1)
    is_clean(path)
    with pd.ExcelWriter(path, mode="a") as book:
        clean[:20].to_excel(book, sheet_name="April", index=False)
    with pytest.raises(InputError, match=r"orders_file\.sheet"):
        run(path)
    is_clean(path, orders_file={"sheet": "march"})


def test_merged_cells_hold_for_each_of_their_rows(tmp_path, is_clean, clean):
    days = clean.assign(date=clean.created_at.dt.date, created_at=clean.created_at.dt.time)
    days.to_excel(path := tmp_path / "merged.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    for top in range(2, 52, 10):
        book.active.merge_cells(f"E{top}:E{top + 9}")
    book.active.merge_cells("D2:D51")
    book.save(path)
    is_clean(path)
    is_clean(days.assign(date=days.date.where(days.index % 10 == 0)))


def test_a_parquet_folder_with_deep_structs_and_an_infinite_date(tmp_path, is_clean, clean):
    for part in (0, 1):
        rows = clean[25 * part : 25 * (part + 1)]
        places = [{"location": {"lat": lat, "lon": lon}} for lat, lon in zip(rows.lat, rows.lon, strict=True)]
        columns = {"created_at": rows.created_at, "customer": places, "tags": [["new"]] * 25}
        columns["valid_until"] = pa.array([2**31 - 1] * 25, pa.date32())
        columns["expires"] = pa.array([2**63 - 1] * 25, pa.timestamp("us", "Europe/Helsinki"))
        (folder := tmp_path / "orders" / f"part={part}").mkdir(parents=True)
        pq.write_table(pa.table(columns), folder / "0.parquet")
    (tmp_path / "orders" / "_SUCCESS").touch()
    is_clean(tmp_path / "orders")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no table"),
        (b"time,lat,lon\n", "no rows of data"),
        (b"\xd0\xcf\x11\xe0rest", "Save it as CSV"),
        (b"PK\x03\x04broken", "not a valid .xlsx"),
        (b"\x1f\x8bbroken", "cannot read it"),
        (b'[{"time": 1},', "line 1 is not valid JSON"),
        (b"[[1, 2], [3, 4]]", "no list of records"),
        (b"PAR1broken", "Parquet, but cut off"),
        (b"<?xml version", "XML"),
        (bytes(range(256)) * 9, "orders="),
        (b'time,lat,lon\n8:00,60.1,24.9\n"9:00,60.1,24.9\n9:30,60.1,24.9\n', "line 3 .* never closed"),
    ],
    ids=range(11),
)
def test_what_is_no_table_is_named(run, content, message):
    with pytest.raises(InputError, match=message):
        run(content)


def test_a_file_past_the_limit_is_refused_before_it_is_parsed(run):
    with pytest.raises(InputError, match="limit of 2,000,000 rows"):
        run(b"?\n" * (table.MAX_ROWS + 200))


def test_planar_units_come_from_the_header_or_a_setting(run):
    text = "time;x;y\n08:00;3000;4000\n09:00;-3000;4000\n"
    with pytest.raises(InputError, match=r"orders_file\.coordinate_unit"):
        run(text)
    for result in (
        run(text, depot=[0, 0], orders_file={"coordinate_unit": "metres"}),
        run(text.replace("x;y", "X (m);Y (m)"), depot=[0, 0]),
    ):
        assert result.summary["orders"]["mean_distance_km"] == pytest.approx(5)


@pytest.mark.parametrize("separator", ";\t")
def test_thousands_or_a_fraction_is_not_guessed(run, separator):
    text = "time;x_m;y_m\n08:00;3.000;4.000\n".replace(";", separator)
    with pytest.raises(InputError, match=r"'3\.000'.*line 2.*orders_file\.decimal"):
        run(text)
    result = run(text, depot=[0, 0], orders_file={"decimal": "comma"})
    assert result.summary["orders"]["mean_distance_km"] == pytest.approx(5)


@given(
    st.integers(-(10**10), 10**10),
    st.sampled_from([",.", ".,", "\u202f,", "'."]),
    st.sampled_from(["", " €"]),
)
def test_any_spelling_of_an_amount_is_read_back(cents, marks, unit):
    sign, digits, mark = _take_apart(f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks)) + unit)
    assert (sign * _number(digits, None), mark) == (cents / 100, unit.strip())
