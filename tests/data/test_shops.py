"""Shops' own exports: the lines of an order, cancellations, and postcodes in place of coordinates."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from benchmarks.town import CENTRE, Town
from sddtorch.checks import InputError
from sddtorch.data.reading.orders import read_orders
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.geo import to_map

CODES = pd.DataFrame({"postcode": ["00100", "00120"], "latitude": [60.17, 60.18], "longitude": 24.94})
SHOPIFY = (
    "Name,Email,Financial Status,Paid at,Fulfillment Status,Fulfilled at,Accepts Marketing,Currency,Subtotal,"
    "Shipping,Taxes,Total,Discount Code,Discount Amount,Shipping Method,Created at,Lineitem quantity,"
    "Lineitem name,Lineitem price,Lineitem compare at price,Lineitem sku,Lineitem requires shipping,"
    "Lineitem taxable,Lineitem fulfillment status,Billing Name,Billing Street,Billing Address1,Billing City,"
    "Billing Zip,Billing Country,Billing Phone,Shipping Name,Shipping Street,Shipping Address1,Shipping City,"
    "Shipping Zip,Shipping Province,Shipping Country,Shipping Phone,Notes,Cancelled at,Payment Method,"
    "Refunded Amount,Vendor,Outstanding Balance,Location,Device ID,Id,Source,Lineitem discount,Tax 1 Name,"
    "Tax 1 Value,Phone,Receipt Number"
)


def shopify(t, cancelled):
    """Each order has two lines. The second has only its name, its time and the item."""
    at = t.created_at.dt.strftime("%Y-%m-%d %H:%M:%S +0200")
    line = pd.DataFrame({"Name": "#" + t.order_id.astype(str), "Email": "ann@example.com", "Created at": at})
    first = {"Financial Status": np.where(t.index % 4 == 1, "partially_refunded", "paid"), "Paid at": at}
    first |= {"Fulfillment Status": np.where(cancelled, "unfulfilled", "fulfilled"), "Fulfilled at": at}
    first |= {"Subtotal": 40, "Shipping": 5, "Taxes": 9, "Total": 54, "Discount Amount": 0, "Tax 1 Value": 9}
    first |= {"Billing Zip": "'99999", "Shipping Zip": "'00100", "Shipping Street": "1 Elm Street"}
    first |= {"Cancelled at": at.where(cancelled), "Id": 5 * 10**12 + t.index, "Shipping Phone": "555 0100"}
    first |= {"Lineitem quantity": 1, "Lineitem price": 10, "Vendor": "Acme", "Shipping Method": "Within 2 h"}
    second = {"Lineitem quantity": 2, "Lineitem price": 15, "Vendor": "Bolt"}
    lines = pd.concat([line.assign(**first), line.assign(**second)]).sort_index(kind="stable")
    return lines.reindex(columns=SHOPIFY.split(","))


def woocommerce(t, cancelled):
    """As its Import Export Suite writes them: a row an order."""
    order = {"order_id": t.order_id, "order_number": t.order_id, "order_date": t.created_at}
    order |= {"paid_date": t.created_at, "status": np.where(cancelled, "wc-cancelled", "completed")}
    order |= {
        "shipping_total": 5,
        "shipping_tax_total": 1,
        "fee_total": 0,
        "fee_tax_total": 0,
        "tax_total": 9,
    }
    order |= {"cart_discount": 0, "order_discount": 0, "discount_total": 0, "order_total": 54}
    order |= {"order_subtotal": 40, "customer_id": 7, "billing_postcode": 99999, "billing_state": "NY"}
    return pd.DataFrame(
        order
        | {"shipping_address_1": "1 Elm Street", "shipping_postcode": 100, "shipping_items": "items:Cup × 1"}
    )


def advanced_order_export(t, cancelled):
    """WooCommerce's plug-in of that name: a row an item, with the order's cells on the first."""
    order = {"Order Number": t.order_id, "Order Status": np.where(cancelled, "Refunded", "Completed")}
    order |= {"Order Date": t.created_at, "Postcode (Billing)": 99999, "Postcode (Shipping)": "00100"}
    order |= {"Cart Discount Amount": 0, "Order Subtotal Amount": 40, "Order Shipping Amount": 5}
    order |= {"Order Refund Amount": 0, "Order Total Amount": 54, "Order Total Tax Amount": 9}
    item = pd.DataFrame({"Item #": 2, "Item Name": "Tea", "Quantity (- Refund)": 2, "Item Cost": 15}, t.index)
    first = pd.DataFrame(order | {"Item #": 1, "Item Name": "Cup", "Quantity (- Refund)": 1, "Item Cost": 10})
    return pd.concat([first, item]).sort_index(kind="stable")


@pytest.mark.parametrize(("export", "size"), [(shopify, 3), (woocommerce, None), (advanced_order_export, 3)])
def test_an_export_works_as_it_comes(run, clean, export, size):
    table = export(clean, clean.index % 5 == 0)
    result = run(table, postcodes=CODES)
    read = result.summary["orders"]
    assert (read["used"], read["days"], read["placed"]["by_postcode"]) == (40, 5, 40)
    assert read["means"] == {"basket": 40, "fee": 5, **({"size": size} if size else {})}
    assert "10 orders are cancelled" in str(result) and "stores" not in str(result)
    assert not result.summary["doubts"]
    assert run(table, postcodes=CODES, orders_file={"cancelled": "none"}).summary["orders"]["used"] == 50


def test_an_id_on_the_first_line_only(run, clean):
    first = clean.assign(subtotal=38.5, article="cup", quantity=1)
    further = first.assign(order_id=None, subtotal=None, article="tea")
    read = run(pd.concat([first, further, further.assign(article="jam")]).sort_index(kind="stable")).summary[
        "orders"
    ]
    assert (read["used"], read["means"]) == (50, {"basket": 38.5, "size": 3})


def test_a_total_without_a_label_is_no_item_of_the_last_order(run, clean):
    read = run(clean.assign(subtotal=10).to_csv(index=False) + ",,,,500\n").summary["orders"]
    assert (read["used"], read["means"]) == (50, {"basket": 10})


@pytest.mark.parametrize(
    ("name", "kept", "cancelled"),
    [
        ("order_status", "delivered", "Canceled by customer"),
        ("Status", "not cancelled", "storniert"),
        ("is_cancelled", False, True),
        ("cancelled_at", "0000-00-00 00:00:00", "2024-03-15 10:00:00"),
    ],
)
def test_cancelled_orders_are_left_out(clean, name, kept, cancelled):
    table = clean.assign(**{name: [kept] * 40 + [cancelled] * 10, "cancellation_fee": 2.5})
    assert read_orders(table, ReadingSettings()).log.skipped == {"left out as cancelled": [*range(41, 51)]}


def test_a_declined_request_is_no_sale(clean):
    table = clean.assign(status=["delivered"] * 40 + ["declined"] * 10)
    kinds = [read_orders(table, ReadingSettings(orders_are=kind)) for kind in ("sales", "requests")]
    assert [len(orders.rows) for orders in kinds] == [40, 50]


def test_freight_is_the_fee_and_then_a_price_is_the_basket(run, clean):
    assert run(clean.assign(price=40, freight_value=5)).summary["orders"]["means"] == {"basket": 40, "fee": 5}


def with_codes(clean, codes):
    return clean[["created_at"]].assign(postcode=np.resize(codes, len(clean)))


def test_customers_are_spread_evenly_over_their_postcodes_area():
    # On a grid of 1 km, an area is a square. Two of its points are sqrt(1/3) km apart, in root mean square.
    east, north = (each.ravel() - 2.0 for each in np.mgrid[:5, :5])
    latitude, longitude = to_map(east, north, CENTRE)
    table = pd.DataFrame({"zip": 1000 + np.arange(25), "lat": latitude, "lng": longitude})
    log = pd.DataFrame({"created_at": pd.date_range("2024-03-10", periods=4000, freq="min"), "zip": 1012})
    orders = read_orders(log, ReadingSettings(postcodes=table, depot=CENTRE))
    assert np.abs(orders.places).max() == pytest.approx(0.5, abs=0.005)
    assert orders.places.std(axis=0) == pytest.approx([12**-0.5] * 2, rel=0.03)
    assert orders.place_errors == pytest.approx(3**-0.5, rel=0.03)
    assert len(np.unique(orders.places, axis=0)) == 4000


def test_how_many_were_placed_and_how_closely_is_said(run, clean):
    codes = ["00100"] * 35 + [""] * 2 + ["99999"] * 3 + ["00120"] * 10
    table = clean.assign(postcode=codes, lat=clean.lat.where(clean.index >= 40))
    result = run(table, postcodes=CODES)
    read = result.summary["orders"]
    assert [read["placed"][key] for key in ("by_coordinates", "by_postcode")] == [10, 35]
    assert {why: each["count"] for why, each in read["skipped"].items()} == {
        "no postcode": 2,
        "unknown postcode": 3,
    }
    assert "35 of 45 orders are known only by their postcode" in " ".join(result.scenario.evidence.warnings)
    assert "distance" in [each.name for each in result.scenario.evidence.assumed]
    with pytest.raises(InputError, match=r"none of its postcodes, such as text like '99999'"):
        run(with_codes(clean, "12345"), postcodes=CODES)


@pytest.mark.parametrize(
    ("logged", "listed"),
    [
        ("sw1a 1aa", "SW1A"),
        ("M5V3L9", "M5V"),
        ("1012 AB", "1012"),
        ("02134-1234", "02134"),
        ("FI-00100", "00100"),
    ],
)
def test_a_table_may_hold_only_the_first_part_of_a_code(clean, logged, listed):
    table = CODES.assign(postcode=["X", listed])
    orders = read_orders(with_codes(clean, logged), ReadingSettings(postcodes=table))
    assert orders.depot.rows[0] == pytest.approx([60.18, 24.94], abs=0.005)


def test_a_stray_row_of_the_table_takes_no_orders_to_another_town(run, clean):
    table = pd.concat([CODES, CODES[:1].assign(latitude=65.0)])
    assert run(with_codes(clean, ["00100", "00120"]), postcodes=table).summary["orders"]["used"] == 50


def test_geonames_file_as_it_is_downloaded(run, clean):
    rows = [("FI", "00100", 60.17, 24.94), ("FI", "00120", 60.18, 24.94), ("IT", "00100", 41.9, 12.5)]
    text = "".join(f'{land}\t{code}\t"Town\t\t\t\t\t\t\t{lat}\t{lon}\t4\n' for land, code, lat, lon in rows)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("readme.txt", "About " * 999)
        archive.writestr("allCountries.txt", text)
    both = run(with_codes(clean, ["00100", "00120"]), postcodes=packed.getvalue())
    assert both.scenario.depot == pytest.approx((60.175, 24.94), abs=0.005)
    with pytest.raises(InputError, match="fit 2 countries"):
        run(with_codes(clean, "00100"), postcodes=text)
    assert run(with_codes(clean, "00100"), postcodes=text, depot=[41.9, 12.5]).summary["orders"]["used"] == 50


def test_a_map_gives_addresses_and_postcodes(run, clean, tmp_path):
    town = Town()
    town.street((0, 0), (1, 0), (2, 0))
    for number in range(1, 26):
        tags = {"addr:street": "Elm Street", "addr:housenumber": str(number), "addr:postcode": "1010"}
        town.node((0.04 * number, 0.02), **tags)
    roads = str(town.write(tmp_path / "town.osm.pbf"))
    log = with_codes(clean, "1010").assign(street=["20 Elm St., Flat 3", "Oak Road 1"] * 25)
    orders = read_orders(log, ReadingSettings(roads=roads, depot=CENTRE))
    assert orders.places[::2] == pytest.approx(np.tile([0.8, 0.02], (25, 1)), abs=1e-3)
    assert sorted(orders.places[1::2, 0]) == pytest.approx(0.04 * np.arange(1, 26), abs=1e-3)

    # A postcode of the table reaches into the fields, and those customers move to the road.
    latitude, longitude = to_map(1.5, 0, CENTRE)
    table = f"postcode,lat,lon\n1020,{latitude},{longitude}\n"
    result = run(with_codes(clean, "1020"), postcodes=table, roads=roads, depot=CENTRE)
    assert result.summary["orders"]["used"] == 50
    assert cdist(result.scenario.area.places.rows, result.scenario.roads.sites).min(axis=1).max() <= 0.2
