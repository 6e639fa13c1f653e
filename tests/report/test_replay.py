"""The replay, in a real browser."""

import base64
import gzip
import json
import re
import shutil

import numpy as np
import pytest

from sddtorch import Area, Scenario
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import Record
from sddtorch.report.page import BLUE, Page
from sddtorch.report.replay import add_replay
from sddtorch.scenario import Roads
from sddtorch.world.choice import DECLINED
from sddtorch.world.days import Stream, draw_days

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("No chromium on PATH.")
    with playwright.sync_playwright() as tool:
        yield tool.chromium.launch(executable_path=chromium, args=[*QUIET, "--no-first-run"])


@pytest.fixture
def watch(browser, tmp_path):
    """Open a record's replay. No script may fail, and nothing but the file may be fetched."""
    tab = browser.new_page(offline=True)
    tab.set_default_timeout(600_000)
    faults = []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request))

    def run(record):
        page = Page("A day")
        add_replay(page, record)
        page.write(tmp_path / "day.html")
        tab.goto((tmp_path / "day.html").as_uri())
        tab.wait_for_function("document.querySelector('.replay').replay")
        return tab

    yield run
    tab.close()
    assert not faults


def ring():
    """A square of 2 km that is one-way, anticlockwise from the depot, and a slow street across it."""
    table = np.zeros((1, 1))
    corners = [(0, 0), (2, 0), (2, 2), (0, 2)]
    streets = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    return Roads(
        [(0, 0)], [0], np.zeros((1, 4)), table, table, 2, 9, corners, streets, [9, 9, 9, 9, 30], HOSTILE
    )


def small_day(roads=None):
    """One tour: loading from 10 to 12, a door at 20 whose slot opens at 30, a late one at 36, home at 42."""
    scenario = Scenario(
        vehicles=2,
        shift_start=480,
        deadlines=[30],
        utilities=[1],
        slots=[(30, 90)],
        slot_utilities=[1],
        currency=HOSTILE,
        roads=roads,
    )
    days = draw_days(scenario, 0, Stream.TEST, range(1))
    days = days._replace(first=np.array([0, 4])).part(0, 1)
    days = days._replace(time=np.array([1.0, 3, 5, 50]), place=np.array([(2.0, 2), (0, 2), (1, 1), (2, 0)]))
    record = Record.blank(scenario, days)
    record.prices[:3] = [(4.5, 1.25), (3, np.nan), (6, 5)]
    record.choice[:3] = [1, 0, DECLINED]
    record.deadline[:2] = [90, 33]
    record.opens[0] = scenario.slots[0][0]
    record.delivery["departed"][:2] = 10
    record.delivery["arrival"][:2] = [20, 36]
    record.delivery["returned"][1] = 42
    return record


def seek(tab, minute):
    tab.get_by_label("Time", exact=True).fill(str(minute))


def vehicle_is_at(tab, km):
    """Whether the first vehicle's disc is painted there: above its number and beside it."""
    colours = tab.evaluate(
        """(metres) => {
            const { map } = document.querySelector(".replay").replay;
            const [x, y] = map.pixel(metres);
            const colour = ([dx, dy]) => [...map.pen.getImageData(x + dx, y + dy, 1, 1).data];
            return [[0, -7], [-6, 0], [6, 0]].map(colour);
        }""",
        [1000 * each for each in km],
    )
    return all(bytes(colour[:3]).hex() == BLUE[1:].lower() for colour in colours)


@pytest.mark.parametrize(
    ("roads", "first_leg"), [(ring(), {14: (1, 0), 18: (2, 1)}), (None, {14: (0.5, 0.5), 18: (1.5, 1.5)})]
)
def test_a_vehicle_drives_and_waits_where_it_should(watch, roads, first_leg):
    tab = watch(small_day(roads))
    for minute, place in (first_leg | {25: (2, 2), 31: (2, 2), 34: (1, 2), 37: (0, 2), 40: (0, 1)}).items():
        seek(tab, minute)
        assert vehicle_is_at(tab, place), minute
    for minute in (11, 43):
        seek(tab, minute)
        assert not vehicle_is_at(tab, (0, 0))


def test_requests_appear_with_their_prices_and_users_text_stays_text(watch):
    tab = watch(small_day(ring()))
    seek(tab, 4)
    rows = [row.split("\t") for row in tab.locator("tbody tr").all_inner_texts()]
    assert rows[:2] == [["08:03", "3.00", "–", "30 min"], ["08:01", "4.50", "1.25", "08:30–09:30"]]
    assert tab.locator(".highlight").all_inner_texts() == ["3.00", "1.25"]
    for minute, counts in {4: "2 0 0 0 0 2", 21: "1 1 0 1 0 1", 60: "0 1 1 1 1 2"}.items():
        seek(tab, minute)
        assert tab.locator(".replay-key b").all_inner_texts() == counts.split()
    x, y = tab.evaluate("document.querySelector('.replay').replay.map.pixel([0, 2000])")
    tab.locator("canvas").hover(position={"x": x, "y": y})
    assert (
        tab.locator(".replay-tip").inner_text() == "Asked at 08:03. 30 min for 3.00. Reached at 08:36, late."
    )
    assert tab.locator(".replay-credit").inner_text() == HOSTILE
    assert HOSTILE in tab.locator("figcaption").inner_text()
    assert tab.locator("img").count() == 0


def test_play_runs_to_the_end_and_stops(watch):
    tab = watch(small_day())
    seek(tab, 478)
    tab.get_by_role("button", name="Play").click()
    tab.wait_for_function("document.querySelector('output').textContent === '16:00'")
    assert tab.locator(".replay-play").inner_text() == "Play"


def test_a_day_without_requests(watch):
    scenario = Scenario(orders=0)
    tab = watch(Record.blank(scenario, draw_days(scenario, 0, Stream.TEST, range(1))))
    assert tab.locator(".replay-key b").all_inner_texts() == ["0"] * 5 + ["1"]


@pytest.mark.parametrize(
    "more", [{}, {"origins": [(1, 1), (-2, 0)]}, {"origins": [(1, 1)], "returns": False}]
)
def test_tours_hold_every_order_once_and_each_vehicle_drives_one_line(make_policy, more):
    policy = make_policy(Scenario("gaussian", vehicles=2, **more), "fix", alpha=0.5)
    (record,) = run_days(policy, policy.scenario, 0, Stream.TEST, range(1), lambda record: record)
    page = Page("A day")
    add_replay(page, record)
    day = json.loads(gzip.decompress(base64.b64decode(re.search(r'parentElement, "(.*)"', page.html())[1])))
    at, stops = list(day["bases"]), []
    for tour in day["tours"]:
        assert tour["places"][0] == at[tour["vehicle"]]
        at[tour["vehicle"]] = tour["places"][-1]
        own = [place for place in tour["places"][1:] if place < len(record.choice)]
        assert set(record.delivery["vehicle"][own]) == {tour["vehicle"]}
        assert (np.diff([*np.transpose([tour["starts"], tour["ends"]]).flat, tour["returned"]]) >= 0).all()
        stops += own
    assert sorted(stops) == np.flatnonzero(record.accepted).tolist()
    assert (at == day["bases"]) == policy.scenario.returns


def test_a_large_day_stays_small():
    scenario = Scenario(Area(), orders=5000, vehicles=30)
    record = Record.blank(scenario, draw_days(scenario, 0, Stream.TEST, range(1)))
    record.prices[:] = np.random.default_rng(0).uniform(1, 9, record.prices.shape)
    page = Page("A day")
    add_replay(page, record)
    assert len(page.html()) < 200_000
