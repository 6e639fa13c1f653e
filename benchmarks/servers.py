"""A real `sddtorch serve` on loopback, for the benchmarks that need one."""

import contextlib
import http.client
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

ROOT = Path(__file__).resolve().parents[1]


class Server(NamedTuple):
    url: str
    pid: int


def environment(tree: Path = ROOT, **more: str) -> dict[str, str]:
    """For a process that imports sddtorch from `tree`."""
    return os.environ | {"PYTHONPATH": str(tree), "SDDTORCH_TOKEN": ""} | more


def post(url: str, path: str, fields: Mapping[str, Any]) -> Any:
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request("POST", path, json.dumps(fields).encode())
        response = connection.getresponse()
        answer = response.read()
    if response.status != 200:
        raise RuntimeError(f"{path} answered {response.status} to {fields}: {answer!r}")
    return json.loads(answer)


@contextlib.contextmanager
def server(folder: Path, *settings: str, env: Mapping[str, str] | None = None) -> Iterator[Server]:
    command = [sys.executable, "-c", "from sddtorch.cli import main; main()", "serve", "port=0", *settings]
    with subprocess.Popen(
        command, cwd=folder, env=env or environment(), stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            urls = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stdout or ())
            url = next(filter(None, urls), None)
            if url is None:
                raise SystemExit("The server did not start.")
            yield Server(url[0], process.pid)
        finally:
            process.terminate()
