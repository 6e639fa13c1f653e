"""Stores that cannot be used, and those of each format version."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from sddtorch import InputError
from sddtorch.serve import create_app
from sddtorch.serve.store import database
from tests.serve.test_store import NEAR, at, order, statuses

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "shop.db"


def run_sql(path, script):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def test_the_store_of_version_1_opens_whole(open_shop, path):
    run_sql(path, (SAMPLES / "store_v1.sql").read_text())
    call = open_shop()
    plan = call("plan")
    assert {each["id"]: each["status"] for each in plan["orders"]} == {"b": "on_board", "c": "planned"}
    assert (plan["held"], statuses(call)) == ({"c": at("09:25")}, {"a": "delivered", "b": "open"})
    assert call("book", order=order("a"))["repeated"]
    assert call("left", "09:00", vehicle_id="van", order_ids=["a", "b"])["repeated"]
    assert len(call("plan", at("09:00", 3))["vehicles"]) == 1


def test_a_full_disk_confirms_no_booking_that_it_did_not_store(open_shop):
    call = open_shop()
    call("plan", "09:00")
    connection = call.store._database._connection
    connection.execute("PRAGMA max_page_count = 1")  # SQLite keeps the pages that it has, and adds none.
    confirmed = []
    with pytest.raises(InputError, match="full disk"):
        for name in map(str, range(100)):
            assert call("book", "09:00", order=order(name, "15:00"))["booked"]
            confirmed.append(name)
    assert call("quote", "09:00", place=NEAR)["offers"]
    for reader in (call, open_shop()):
        assert confirmed and list(statuses(reader)) == confirmed
        assert {each["id"] for each in reader.store.call("plan", {}, writes=False).json["orders"]} == set(
            confirmed
        )
    connection.execute("PRAGMA max_page_count = 100000")
    assert not call("book", "09:00", order=order(name, "15:00"))["repeated"]


def test_a_locked_or_deleted_store_is_a_503_and_quotes_go_on_while_they_can(shop_checkout, path, monkeypatch):
    monkeypatch.setattr(database, "LOCK_SECONDS", 0.01)
    client = TestClient(create_app(shop_checkout, store=path, clock="caller"))
    booking = {"time": at("09:00"), "order": order("a")}
    with contextlib.closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        refused = client.post("/shop/book", json=booking)
        assert (refused.status_code, refused.json()["field"]) == (503, "store")
        assert "locked" in refused.json()["message"]
        assert client.post("/shop/quote", json={"time": at("09:00"), "place": NEAR}).json()["offers"]
    assert client.post("/shop/book", json=booking).json()["repeated"] is False
    health = client.get("/health").json()
    assert (health["model"], health["timezone"]) == (shop_checkout.model, "Europe/Helsinki")
    path.unlink()
    assert client.post("/shop/book", json=booking | {"order": order("b")}).status_code == 503
    assert client.get("/health").status_code == client.get("/shop").status_code == 503


def overwrite_a_page(path):
    with path.open("r+b") as file:
        file.seek(2 * 4096)
        file.write(b"\xff" * 4096)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: run_sql(path, "PRAGMA user_version = 2"), "newer than"),
        (lambda path: run_sql(path, "PRAGMA application_id = 0"), "not a store"),
        (lambda path: shutil.copy(__file__, path), "not a store"),
        (lambda path: run_sql(path, "UPDATE ledger SET json = '{}'"), "damaged"),
        (
            lambda path: run_sql(path, "UPDATE ledger SET json = json_set(json, '$.state.version', 99)"),
            "later release",
        ),
        (lambda path: path.write_bytes(path.read_bytes()[:6000]), "damaged"),
        (overwrite_a_page, "damaged"),
    ],
)
def test_a_damaged_newer_or_foreign_store_is_named_and_left_as_it_is(open_shop, path, spoil, message):
    call = open_shop()
    call("book", "09:00", order=order("a"))
    call.store.close()
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"store=.*shop.db .*{message}"):
        open_shop()
    assert path.read_bytes() == before
