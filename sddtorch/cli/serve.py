"""Answer quotes and bookings over HTTP with a trained policy."""

import contextlib
import gc
import ipaddress
import os
import socket
from typing import Any

from sddtorch.checks import InputError, flag, one_of, require_extra, whole

_TOKEN = "SDDTORCH_TOKEN"


def run(config: dict[str, Any]) -> None:
    if config["checkpoint"] is None:
        raise InputError("serve needs checkpoint=FILE. To make one, run: sddtorch train")
    token = _token()
    host, port = _allowed_host(config["host"], token), whole("port", config["port"], 0, 65535)
    pricing, trust = one_of("pricing", config["pricing"], ("exact", "lbfgs")), flag("trust", config["trust"])
    require_extra("serve", "fastapi", "uvicorn")
    with _listen(host, port) as listener:
        import uvicorn

        from sddtorch.serve import Checkout, create_app
        from sddtorch.training.checkpoint import load

        policy = load(str(config["checkpoint"]), trust=trust)
        print("Warming up. The first start compiles the planner, which takes up to a minute.", flush=True)
        app = create_app(Checkout(policy, pricing=pricing), token=token)
        gc.freeze()  # A full collection of torch's and numba's objects would stall a request for 0.2 s.
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=5))
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        access = f"with the token in {_TOKEN}" if token else "without a token"
        print(f"Serving {policy.settings.label} at {url} {access}. Try {url}/docs; Ctrl-C stops.", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            server.run([listener])


def _token() -> str | None:
    token = os.environ.get(_TOKEN, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{_TOKEN} must be printable ASCII, to fit in an HTTP header. Choose another token.")
    return token or None


def _allowed_host(host: object, token: str | None) -> str:
    """The host to bind to. No name is looked up to find out whether it is loopback."""
    if not isinstance(host, str) or not host:
        raise InputError(f"host must be an address such as 127.0.0.1, not {host!r}.")
    host = "127.0.0.1" if host == "localhost" else host
    with contextlib.suppress(ValueError):
        if ipaddress.ip_address(host).is_loopback:
            return host
    if token is None:
        raise InputError(
            f"host={host} is not a loopback address, so other machines could reach it. "
            f"Put a secret in the environment variable {_TOKEN}, or leave host at 127.0.0.1."
        )
    return host


def _listen(host: str, port: int) -> socket.socket:
    """Take the port before the slow imports, so that a busy one is reported at once."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on host={host} port={port}: {cause}. "
            "Give an address of this machine and a free port; port=0 finds one."
        ) from None
    # asyncio turns off Nagle's algorithm, which would hold each answer for 40 ms, only if TCP is named.
    return socket.socket(listener.family, listener.type, socket.IPPROTO_TCP, listener.detach())
