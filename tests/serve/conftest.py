import contextlib
import threading

import pytest
import uvicorn

from sddtorch import Scenario
from sddtorch.cli.serve import _listen
from sddtorch.serve import Checkout, create_app
from sddtorch.serve.store.service import Store
from tests.scenarios import STEADY


@pytest.fixture(autouse=True)
def patient_server(monkeypatch):
    """A busy machine must not make a call time out."""
    monkeypatch.setattr("sddtorch.serve.transport.BODY_SECONDS", 600)
    monkeypatch.setattr("sddtorch.serve.store.database.LOCK_SECONDS", 600)


@pytest.fixture(scope="session")
def serving():
    """Runs a checkout on a real uvicorn, on a free port of loopback, and gives its URL."""

    @contextlib.contextmanager
    def serve(checkout, token=None, port=0, **store):
        server = uvicorn.Server(uvicorn.Config(create_app(checkout, token=token, **store), log_config=None))
        with _listen("127.0.0.1", port) as listener:
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            thread = threading.Thread(target=server.run, args=([listener],))
            thread.start()
            try:
                yield url
            finally:
                server.should_exit = True
                thread.join()

    return serve


@pytest.fixture(scope="session")
def city():
    """A scenario on the map, whose shift runs from 20:00 to 04:00."""
    return Scenario("gaussian", vehicles=2, depot=(60.0, 25.0), shift_start=20 * 60)


@pytest.fixture(scope="session")
def city_checkout(make_policy, city):
    return Checkout(make_policy(city, "joint", belief="calibrated"))


@pytest.fixture(scope="session")
def shop_checkout(make_policy):
    """From 08:00 to 16:00 in Helsinki, at a steady 2 minutes a kilometre."""
    slots = {"slots": [(120, 240)], "slot_utilities": [0.5]}
    scenario = Scenario(travel=STEADY, vehicles=2, shift_start=8 * 60, timezone="Europe/Helsinki", **slots)
    return Checkout(make_policy(scenario, "fix", alpha=1.2345))


@pytest.fixture
def open_shop(shop_checkout, tmp_path):
    """Gives a function that calls a store: `call("quote", "09:00", ...)`, by default on 2 March 2026."""
    with contextlib.ExitStack() as stack:

        def start(checkout=shop_checkout, clock="caller", **settings):
            store = Store(checkout, tmp_path / "shop.db", clock=clock, **settings)
            stack.callback(store.close)

            def call(name, time=None, **fields):
                times = {"time": time if "T" in time else f"2026-03-02T{time}"} if time else {}
                return store.call(name, times | fields).json

            call.store = store
            return call

        yield start
