"""The dispatcher's page, in a real browser."""

from tests.report.test_replay import HOSTILE, browser  # noqa: F401
from tests.serve.test_store import order


def test_the_page_shows_the_plan_behind_the_token_and_fetches_nothing_else(
    browser,  # noqa: F811
    serving,
    shop_checkout,
    open_shop,
    tmp_path,
):
    call = open_shop()
    call("book", "09:00", order=order("out"))
    call("left", "09:00", vehicle_id="van-1")
    call("book", "09:01", order=order(HOSTILE, "09:05"), force=True)
    before = call("history")
    with serving(shop_checkout, "secret", store=tmp_path / "shop.db", clock="caller") as url:
        for password, status in (("wrong", 401), ("secret", 200)):
            tab = browser.new_page(http_credentials={"username": "anyone", "password": password})
            tab.set_default_timeout(600_000)
            fetched = []
            tab.on("request", lambda request, fetched=fetched: fetched.append(request.url))
            assert tab.goto(f"{url}/shop").status == status
        vehicles, picking, orders = (
            [row.split("\t") for row in tab.inner_text(f"#{name}").strip().splitlines()[1:]]
            for name in ("vehicles", "picking", "orders")
        )
        assert vehicles == [
            ["van-1", "away", "out", "09:24", "–", "–"],
            ["van-2", "at depot", "–", "–", HOSTILE, "now"],
        ]
        assert picking == [["09:01", "van-2", HOSTILE]]
        assert orders == [
            [HOSTILE, "planned", "van-2", "by 09:05", "09:13", "0%"],
            ["out", "on board", "van-1", "by 12:00", "09:12", "over 99%"],
        ]
        assert tab.inner_text(".alert").strip() == f"May be late: {HOSTILE}"
        assert set(fetched) == {f"{url}/shop"} and not tab.query_selector("script, img, form, a")
        assert tab.request.post(f"{url}/shop/plan", data="{}").status == 401  # The password only reads.
        tab.close()
    assert call("history") == before
