import contextlib
import http.client
import json
from urllib.parse import urlsplit

import pytest
import schemathesis
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from sddtorch import InputError, Scenario
from sddtorch.serve import Checkout, app, create_app

ORDER = '{"id": "a", "place": {"x": 1, "y": 2}, "deadline": 60, "price": 2}'
VAN = f'{{"id": "van", "trip": {{"since": 5}}, "planned": [[{ORDER}]]}}'
QUOTE = f'{{"state": {{"vehicles": [{VAN}]}}, "time": 10, "place": {{"x": 3, "y": 4}}}}'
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
    assert list(answers) == ["/quote", "/book", "/left", "/delivered", "/returned"]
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
        ('"time": 10', '"time": 4', 422, "state.vehicles[0].trip.since"),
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


def test_the_token_guards_every_post(checkout):
    client = TestClient(create_app(checkout, token="secret"))
    for header in (b"", b"Bearer", b"Bearer secre", b"Bearer secret2", b"Basic secret", b"Bearer s\xe9cret"):
        for path in ("/quote", "/book", "/left", "/delivered", "/returned"):
            response = client.post(path, content=QUOTE, headers={b"Authorization": header})
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert client.post("/quote", content=QUOTE, headers={"Authorization": "bearer secret"}).json()["offers"]
    assert client.get("/health").status_code == 200
    with pytest.raises(InputError, match="token"):
        create_app(checkout, token="")


def test_a_body_that_is_too_large_or_never_ends_is_cut_short(checkout, serving, monkeypatch):
    def status(body, headers):
        with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
            connection.request("POST", "/quote", body, headers)
            return connection.getresponse().status

    largest = QUOTE.encode().ljust(app.MAX_BYTES)
    with serving(checkout) as url:
        assert status(largest, {}) == status(iter([largest]), {}) == 200
        assert status(largest + b" ", {}) == status(iter([largest, b" "]), {}) == 413
        assert status(b"", {"Content-Length": str(10**12)}) == 413
        monkeypatch.setattr(app, "BODY_SECONDS", 0.01)
        assert status(b"{", {"Content-Length": "2"}) == 408


@pytest.mark.parametrize("mode", list(GenerationMode))
def test_schemathesis_finds_no_server_error(city_checkout, serving, mode):
    checks = [not_a_server_error, status_code_conformance, response_schema_conformance]
    with serving(city_checkout) as url:
        schema = schemathesis.openapi.from_url(f"{url}/openapi.json")
        operations = [schema[path]["POST"] for path in schema if path != "/health"]

        @settings(max_examples=20, suppress_health_check=list(HealthCheck))
        @given(st.one_of([operation.as_strategy(generation_mode=mode) for operation in operations]))
        def check(case):
            case.call_and_validate(checks=checks)

        check()
