import contextlib
import http.client
import json
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import schemathesis
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from sddtorch import InputError, Scenario, Shift, load
from sddtorch.serve import Checkout, Point, Quote, create_app, transport
from tests.scenarios import ROADS, SLOTS

ORDER = '{"id": "a", "place": {"x": 1, "y": 2}, "deadline": 60, "price": 2}'
VAN = f'{{"id": "van", "trip": {{"since": 5}}, "planned": [[{ORDER}]]}}'
QUOTE = f'{{"state": {{"vehicles": [{VAN}]}}, "time": 10, "place": {{"x": 3, "y": 4}}}}'
POSTS = ["/quote", "/book", "/left", "/delivered", "/returned", "/located", "/cancel", "/broke_down"]
POSTS += ["/failed", "/take_break", "/plan", "/set_out"]
SAMPLES = Path(__file__).parents[1] / "samples"
FIRST = "state.vehicles[0].planned[0][0]"


@pytest.fixture(scope="module")
def checkout(make_policy):
    return Checkout(make_policy(Scenario(), "opt"))


@pytest.fixture(scope="module")
def client(checkout):
    with TestClient(create_app(checkout)) as client:
        yield client


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"depot": (60.17, 24.94), "shift_start": 9 * 60},
        {"depot": (-16.5, 179.999), "shift_end": 30, "last_order": 6, "deadlines": [20], "utilities": [1]},
        {"deadlines": [], "utilities": [], **SLOTS, "roads": ROADS, "roster": [Shift(2, 200, 480)]},
    ],
)
def test_the_examples_of_the_openapi_document_work_as_they_stand(make_policy, changes):
    client = TestClient(create_app(Checkout(make_policy(Scenario(**changes), "joint"))))
    answers = {}
    for path, item in client.get("/openapi.json").json()["paths"].items():
        if "post" in item:
            (example,) = item["post"]["requestBody"]["content"]["application/json"]["examples"].values()
            assert ("latitude" in json.dumps(example)) == ("depot" in changes)
            answers[path] = client.post(path, json=example["value"]).raise_for_status().json()
    assert set(answers) == set(POSTS)
    assert answers["/quote"]["offers"] and answers["/book"]["booked"]
    assert client.get("/health").json()["policy"] == "joint"


@pytest.mark.parametrize(
    ("old", "new", "status", "field"),
    [
        ('"time": 10', '"time": NaN', 422, "time"),
        ('"time": 10', '"time": true', 422, "time"),
        ('"time": 10', '"time": "10:61"', 422, "time"),
        ('"time": 10', '"time": "10:00\\n"', 422, "time"),
        ('"time": 10', '"time": "\\ud800"', 422, "time"),
        ('"time": 10', '"tiem": 10', 422, "tiem"),
        ('"time": 10,', "", 422, "time"),
        ('"x": 3', '"x": -Infinity', 422, "place.x"),
        ('"x": 3', '"x": 1e999', 422, "place.x"),
        ('"x": 3', '"x": "3"', 422, "place.x"),
        ('"x": 3', '"x": ' + "9" * 5000, 422, "place.x"),
        ('"x": 3', '"x": ' + "[" * 200 + "]" * 200, 422, "place.x"),
        ('"x": 3', '"x": ' + "[" * 100_000 + "]" * 100_000, 400, "body"),
        ('"x": 3', '"\\ud800": 1, "x": 3', 422, "place"),
        ('"x": 3, "y": 4', '"latitude": 60, "longitude": 25', 422, "place"),
        ('"x": 3, "y": 4', '"latitude": 91, "longitude": 25', 422, "place.latitude"),
        ('"x": 1, "y": 2', '"latitude": 60, "longitude": 25', 422, f"{FIRST}.place"),
        ('"price": 2', '"price": -1', 422, f"{FIRST}.price"),
        ('"id": "a"', '"id": "\\udc00"', 422, f"{FIRST}.id"),
        ('"since": 5', f'"since": 5, "orders": [{ORDER}]', 422, f"{FIRST}.id"),
        (VAN, '{"id": "v"}, {"id": "v"}', 422, "state.vehicles[1].id"),
        (VAN, ",".join(f'{{"id": "{n}"}}' for n in range(501)), 422, "state.vehicles"),
        (ORDER, ",".join([ORDER] * 201), 422, "state.vehicles[0].planned[0]"),
        (QUOTE, "[]", 422, "body"),
        (QUOTE, "", 400, "body"),
        (QUOTE, QUOTE[:-1], 400, "body"),
        ("van", "v\xe4n", 400, "body"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_a_bad_request_gets_a_4xx_that_names_the_field(client, old, new, status, field):
    response = client.post("/quote", content=QUOTE.replace(old, new).encode("latin-1"))
    assert (response.status_code, response.json()["field"]) == (status, field)


def assert_extends(answer, released):
    """Below its top level, an answer may have gained only what a state notes for itself."""
    if isinstance(released, dict):
        assert answer.keys() - {"closed", "planned_end"} == released.keys()
        for key in released:
            assert_extends(answer[key], released[key])
    elif isinstance(released, list):
        for pair in zip(answer, released, strict=True):
            assert_extends(*pair)
    else:
        assert answer == (pytest.approx(released, abs=1e-6) if isinstance(released, float) else released)


@pytest.mark.parametrize(("version", "name", "routes"), [(1, "opt_basis", 5), (2, "joint", 8)])
def test_the_requests_of_each_release_get_its_answers(version, name, routes):
    client = TestClient(create_app(Checkout(load(SAMPLES / f"checkpoint_v{version}/{name}.pt"))))
    calls = [json.loads(line) for line in (SAMPLES / f"calls_v{version}.jsonl").read_text().splitlines()]
    assert {call["path"] for call in calls} == set(POSTS[:routes])
    for call in calls:
        answer = client.post(call["path"], json=call["request"]).json()
        released = {key: answer[key] for key in call["answer"]}
        if version == 2:  # Its tours are held, which that release left out of the expected arrival.
            new, old = (each.get("offers", [each]) for each in (released, call["answer"]))
            for now, then in zip(new, old, strict=True):
                assert (now.pop("expected_arrival", "") or "") >= (then.pop("expected_arrival", "") or "")
        assert_extends(released, call["answer"])


def test_a_subclass_is_handed_dataclasses_and_only_what_was_sent(checkout):
    class Nearby(Checkout):
        def quote(self, state, time, place, **details) -> Quote:
            return super().quote(state, time, Point(place.x / 2, place.y / 2), **details)

    answer = TestClient(create_app(Nearby(checkout.policy))).post("/quote", content=QUOTE).json()
    same = json.loads(QUOTE) | {"place": Point(1.5, 2)}
    assert answer["offers"][0]["price"] == checkout.quote(**same).offers[0].price


def test_metrics_count_quotes_take_up_refusals_and_time(make_policy):
    client = TestClient(create_app(Checkout(make_policy(Scenario(), "fix", alpha=1))))
    idle = {"state": {"vehicles": [{"id": "van"}]}, "time": 0}
    for x in (3, 3, 500, "far"):
        client.post("/quote", json=idle | {"place": {"x": x, "y": 4}})
    for time, order in ((0, json.loads(ORDER)), (1, json.loads(ORDER)), (61, json.loads(ORDER)), (0, None)):
        client.post("/book", json=idle | {"time": time, "order": order})
    seen = {
        (sample.name.removeprefix("sddtorch_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(client.get("/metrics").text)
        for sample in family.samples
    }
    assert (seen["quotes_total",], seen["orders_total",]) == (3, 2)
    assert seen["expected_orders_total",] == pytest.approx(2 * 3 / 4)  # Each price equals its utility.
    assert seen["unavailable_total", "outside_area"] == 3
    assert seen["refused_orders_total", "deadline_passed"] == seen["errors_total", "quote", "422"] == 1
    assert seen["call_seconds_count", "book"] == 4 and seen["call_seconds_sum", "book"] > 0


def test_the_token_guards_every_post(checkout):
    client = TestClient(create_app(checkout, token="secret"))
    for header in (b"", b"Bearer", b"Bearer secre", b"Bearer secret2", b"Basic secret", b"Bearer s\xe9cret"):
        for path in POSTS:
            response = client.post(path, content=QUOTE, headers={b"Authorization": header})
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert client.post("/quote", content=QUOTE, headers={"Authorization": "bearer secret"}).json()["offers"]
    assert [client.get(path).status_code for path in ("/health", "/metrics")] == [200, 401]
    assert client.get("/metrics", headers={"Authorization": "Bearer secret"}).status_code == 200
    with pytest.raises(InputError, match="token"):
        create_app(checkout, token="")


def test_a_body_that_is_too_large_or_never_ends_is_cut_short(checkout, serving, monkeypatch):
    def status(body, headers):
        with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=600)) as connection:
            connection.request("POST", "/quote", body, headers)
            return connection.getresponse().status

    largest = QUOTE.encode().ljust(transport.MAX_BYTES)
    with serving(checkout) as url:
        assert status(largest, {}) == status(iter([largest]), {}) == 200
        assert status(largest + b" ", {}) == status(iter([largest, b" "]), {}) == 413
        assert status(b"", {"Content-Length": str(10**12)}) == 413
        monkeypatch.setattr(transport, "BODY_SECONDS", 0.01)
        assert status(b"{", {"Content-Length": "2"}) == 408


@pytest.mark.parametrize("mode", list(GenerationMode))
def test_schemathesis_finds_no_server_error(make_policy, city, serving, tmp_path, mode):
    checks = [not_a_server_error, status_code_conformance, response_schema_conformance]
    policy = make_policy(city.replace(roads=ROADS, picking=5, capacity=9, margin=3, **SLOTS), "joint")
    store = {"store": tmp_path / "shop.db", "timezone": "Europe/Helsinki"}
    with serving(Checkout(policy, log=tmp_path / "offers.jsonl", explore=0.15), **store) as url:
        schema = schemathesis.openapi.from_url(f"{url}/openapi.json", timeout=600)
        operations = [schema[path]["POST"] for path in schema if path != "/health"]

        @settings(max_examples=30, suppress_health_check=list(HealthCheck))
        @given(st.one_of([operation.as_strategy(generation_mode=mode) for operation in operations]))
        def check(case):
            case.call_and_validate(checks=checks, timeout=600)

        check()
