import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

pytest.importorskip("urllib3")

from sddtorch import InputError
from sddtorch.data.roads import find_roads, osrm
from sddtorch.geo import to_map, to_plane

DEPOT = (47.0, 8.0)
PLACES = np.array([[0.5, 0.5], [-1.0, 0.25], [0.3, -0.8], [3.5, 0.0]])


def table(path, limit=100, island=False):
    """OSRM's answer for a town of ±2 km with streets everywhere: 100 s a km, and 50 more going east."""
    parts = urlsplit(path)
    points = np.array([pair.split(",") for pair in parts.path.split("/")[-1].split(";")], float)
    if len(points) > limit:
        return 400, {"code": "TooBig"}
    places = np.clip(np.column_stack(to_plane(points[:, 1], points[:, 0], DEPOT)), -2, 2)
    query = parse_qs(parts.query)
    starts, ends = (places[list(map(int, query[key][0].split(";")))] for key in ("sources", "destinations"))
    steps = ends - starts[:, None]
    km = np.abs(steps).sum(axis=2)
    seconds = 100 * km + 50 * np.maximum(steps[..., 0], 0)
    if island:
        seconds = np.where(starts.any(axis=1)[:, None] != ends.any(axis=1), None, seconds)
    sources = [{"location": to_map(*start, DEPOT)[::-1]} for start in starts]
    return 200, {
        "code": "Ok",
        "durations": seconds.tolist(),
        "distances": (1000 * km).tolist(),
        "sources": sources,
    }


@pytest.fixture
def serve(monkeypatch):
    """Start a server on loopback that answers a path with (status, body). Returns its address and its log."""
    monkeypatch.setattr(osrm, "BACKOFF", 0)
    monkeypatch.setattr(osrm, "MAX_PROBES", 100)
    servers = []

    def start(answer, **headers):
        calls = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                calls.append(self)
                status, body = answer(self.path)
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

            def log_message(self, *_):
                pass

        servers.append(HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,), daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}", calls

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.mark.parametrize("limit", [100, 30])
def test_legs_are_the_servers_within_its_limit(serve, legs, limit):
    url, calls = serve(lambda path: table(path, limit))
    found = find_roads(url, "car", DEPOT, PLACES)
    assert legs(found, PLACES[1], PLACES[0]) == pytest.approx((250, 1.75), abs=0.6)
    assert legs(found, PLACES[0], PLACES[1]) == pytest.approx((175, 1.75), abs=0.01)
    assert found.off_map.tolist() == [False, False, False, True]
    assert np.isfinite(legs(found, (0, 0), (-1.5, -1.5))[0])
    assert sum(call.path.count(",") - 1 > limit for call in calls) == (0 if limit == 100 else 2)


def test_a_busy_server_is_asked_again_with_its_password_kept_out_of_the_results(serve):
    url, calls = serve(lambda path: (503, b"busy") if len(calls) % 3 else table(path))
    found = find_roads(url.replace("//", "//ann:s%40fe@") + "/osrm/", "car", DEPOT, PLACES)
    assert found.summary["source"] == f"{url}/osrm"
    assert calls[0].path.startswith("/osrm/table/v1/driving/8.000000,47.000000")
    assert base64.b64decode(calls[0].headers["Authorization"].split()[1]) == b"ann:s@fe"


def test_no_other_address_is_called(serve, monkeypatch):
    other, calls = serve(table)
    monkeypatch.setenv("http_proxy", other)
    url, _ = serve(lambda path: (302, b""), Location=other)
    with pytest.raises(InputError, match="redirects to another address"):
        find_roads(url, "car", DEPOT, PLACES)
    assert not calls


def test_a_negative_distance_is_replaced_by_the_straight_line_with_a_detour(serve):
    url = serve(changed(distances=[[-15.3]]))[0]
    ends = np.column_stack(to_map([0, 0.3], [0, 0.4], DEPOT))
    found = osrm.Server(url, "car").between(ends[:1], ends[1:])[0]
    assert found.ravel() == pytest.approx([85, 0.65], rel=1e-3)


def changed(**parts):
    return lambda path: (200, table(path)[1] | parts)


@pytest.mark.parametrize(
    ("answer", "depot", "message"),
    [
        (lambda path: (200, b"<html>"), DEPOT, "does not answer as OSRM does: it gave status 200"),
        (lambda path: (200, [1]), DEPOT, "does not answer as OSRM does"),
        (lambda path: (500, b""), DEPOT, "status 500"),
        (lambda path: (400, {"code": "NoSegment", "message": "none"}), DEPOT, "answered 'NoSegment': 'none'"),
        (lambda path: (400, {"code": "TooBig"}), DEPOT, "--max-table-size 100"),
        (changed(durations="soon"), DEPOT, "lacks durations"),
        (changed(durations=[[1, 2]], distances=[[1, 2]]), DEPOT, "not of the size"),
        (changed(durations=[[-60]]), DEPOT, "negative or impossible"),
        (table, DEPOT[::-1], "latitude and longitude are swapped"),
        (table, (48.0, 8.0), r"109.2 km from the nearest road.*depot=\[47.01799,8\]"),
        (lambda path: table(path, island=True), DEPOT, "on an island"),
    ],
)
def test_nonsense_and_mismatches(serve, answer, depot, message):
    with pytest.raises(InputError, match=message):
        find_roads(serve(answer)[0], "car", depot, PLACES)


def test_a_server_that_is_down(monkeypatch):
    monkeypatch.setattr(osrm, "BACKOFF", 0)
    server = HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler, bind_and_activate=False)
    server.server_bind()  # The port is ours, and does not listen.
    with server, pytest.raises(InputError, match=r"did not answer in 5 tries \(connection refused\)"):
        find_roads(f"http://127.0.0.1:{server.server_port}", "car", DEPOT, PLACES)
