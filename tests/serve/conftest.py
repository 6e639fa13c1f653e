import contextlib
import threading

import pytest
import uvicorn

from sddtorch import Scenario
from sddtorch.cli.serve import _listen
from sddtorch.serve import Checkout, create_app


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
