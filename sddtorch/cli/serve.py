"""Answer quotes and bookings over HTTP, with a trained policy or at present prices.

Examples:
  sddtorch serve checkpoint=DIR port=8000
  sddtorch serve checkpoint=DIR store=shop.db timezone=Europe/Helsinki
  sddtorch serve checkpoint=DIR policy.min_on_time=0.8 rules.cap=9
  sddtorch serve scenario=DIR/scenario.yaml explore=0.15 plan=true
  sddtorch serve scenario=DIR/scenario.yaml explore=0.15 log=offers.jsonl

The last tests prices. sddtorch calibrate then reads its log as choices=offers.jsonl.
"""

import contextlib
import gc
import ipaddress
import json
import os
import socket
import warnings
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sddtorch.checks import InputError, number, one_of, require_extra, whole
from sddtorch.cli.config import given_in, path_from, warn
from sddtorch.cli.console import command_line, path_setting
from sddtorch.scenario.file import load_scenario
from sddtorch.scenario.tables import check_timezone
from sddtorch.settings.policy import PriceRules

if TYPE_CHECKING:
    from sddtorch.serve import Checkout

_TOKEN = "SDDTORCH_TOKEN"
_SECRET = "SDDTORCH_SECRET"


def run(config: dict[str, Any]) -> None:
    _check(config)
    if config["plan"]:
        print(_checkout(config, log=None).plan_test())
        return
    token = _token()
    host = _allowed_host(config["host"], token)
    require_extra("serve", "fastapi", "uvicorn", "prometheus_client")
    with _listen(host, config["port"]) as listener, contextlib.ExitStack() as stack:
        from sddtorch.serve import processes
        from sddtorch.serve.store.database import Database
        from sddtorch.serve.store.service import Store

        if path := path_from(config, "store"):
            path = Database(path).path  # A store that cannot be used is reported before the slow warm-up.
        checkout = _checkout(config, path_from(config, "log"))
        store = Store(checkout, path, config["timezone"], config["clock"]) if path else None
        stack.enter_context(processes.shared_metrics(path, config["workers"]))
        from sddtorch.serve.app import build_app  # Its metrics must find their folder when it is imported.

        app = build_app(checkout, token, store)
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        _introduce(config, checkout)
        if store:
            stack.callback(store.close)
            if not store.is_zone_known:
                warn("The scenario has no time zone, so UTC is used. Set yours, as in timezone=Europe/Rome.")
            print(
                f"Keeping the day in {path}, in the time zone {store.zone}. The dispatcher's page is /shop."
            )
        label = f"present prices ({checkout.model})" if config["scenario"] else checkout.model
        access = f"with the token in {_TOKEN}" if token else "without a token"
        print(f"Serving {label} at {url} {access}. Try {url}/docs; Ctrl-C stops.", flush=True)
        gc.freeze()  # A full collection of torch's and numba's objects would stall a request for 0.2 s.
        processes.serve(app, listener, config["workers"])


def _introduce(config: dict[str, Any], checkout: "Checkout") -> None:
    print(_limits(config, checkout), flush=True)
    if checkout.explore:
        print(checkout.plan_test(), flush=True)
    if log := path_from(config, "log"):
        print(f"Logging offers to {log}. Give that to calibrate as choices.")
    elif checkout.explore:
        warn("Prices are tested, but nothing is learned without a log. Add log=offers.jsonl.")


def _check(config: dict[str, Any]) -> None:
    """All that can be judged before the slow imports."""
    if config["checkpoint"] is None and config["scenario"] is None:
        raise InputError(
            "serve needs checkpoint=FILE, or scenario=FILE for present prices. "
            "To make one, run: sddtorch train"
        )
    if config["checkpoint"] is not None and config["scenario"] is not None:
        raise InputError("A checkpoint carries its own scenario. Give checkpoint or scenario, not both.")
    whole("port", config["port"], 0, 65535)
    one_of("pricing", config["pricing"], ("exact", "lbfgs"))
    if whole("workers", config["workers"], 1, 64) > 1 and not hasattr(os, "fork"):
        raise InputError("workers above 1 needs Linux or macOS. Start several servers on their own ports.")
    one_of("clock", config["clock"], ("server", "caller"))
    check_timezone("timezone", config["timezone"] or "")
    if config["store"] is None and (config["timezone"] or config["clock"] != "server"):
        raise InputError("timezone and clock are settings of the store. Add store=shop.db.")
    for name, value in config["policy"].items():
        number(f"policy.{name}", 0 if value is None else value, 0, 1)
    if config["plan"] and not config["explore"]:
        raise InputError("plan=true needs a test to plan. Add explore=0.15.")


def _checkout(config: dict[str, Any], log: Path | None) -> "Checkout":
    from sddtorch.policy import Policy
    from sddtorch.serve import Checkout
    from sddtorch.training.checkpoint import load

    served: Any
    if file := path_from(config, "scenario"):
        served = load_scenario(file)
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* unfinished run")  # The checkout refuses that.
            served = load(str(config["checkpoint"]), trust=config["trust"])
    rules = served.settings.rules if isinstance(served, Policy) else PriceRules()
    print("Warming up. The first start compiles the planner, which takes a minute or two.", flush=True)
    return Checkout(
        served,
        pricing=config["pricing"],
        rules=replace(rules, **given_in(config, "rules")),
        log=log,
        explore=config["explore"],
        design=config["design"],
        secret=os.environ.get(_SECRET, ""),
        **config["policy"],
    )


def _limits(config: dict[str, Any], checkout: "Checkout") -> str:
    settings = checkout.policy.settings
    text = (
        f"An offer is withheld if it is on time less than {100 * settings.min_on_time:g}% of the time, or if "
        f"under {100 * settings.min_share:g}% of customers would take it."
    )
    if config["scenario"]:
        return text
    words = [f"policy.{name}={getattr(settings, name):g}" for name in config["policy"]]
    for name in (each.name for each in fields(PriceRules) if each.name in given_in(config, "rules")):
        words.append(f"rules.{name}={json.dumps(getattr(settings.rules, name), separators=(',', ':'))}")
    if config["trust"]:
        words.append("trust=true")
    command = command_line("evaluate", path_setting("checkpoint", Path(config["checkpoint"])), *words)
    return f"{text} To simulate the same days{', but for the test' * bool(checkout.explore)}, run:\n{command}"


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
