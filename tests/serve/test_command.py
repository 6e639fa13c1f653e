import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from examples.client import Shop
from sddtorch import InputError, Scenario, save
from sddtorch.cli import main, serve
from sddtorch.offer_log import read_offer_log

SAMPLES = Path(__file__).parents[1] / "samples"
DEFAULTS = yaml.safe_load((Path(__file__).parents[2] / "conf/serve.yaml").read_text())


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("SDDTORCH_TOKEN", raising=False)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "shop.invalid", "127.0.0.1.invalid"])
@pytest.mark.parametrize("token", ["", " "])
def test_a_host_beyond_loopback_needs_a_token(monkeypatch, host, token):
    monkeypatch.setattr(serve, "_listen", lambda *_: pytest.fail("It went on to bind."))  # No socket is made.
    monkeypatch.setenv("SDDTORCH_TOKEN", token)
    with pytest.raises(InputError, match="SDDTORCH_TOKEN"):
        serve.run(DEFAULTS | {"checkpoint": "any", "host": host})
    assert serve._allowed_host(host, "secret") == host


def test_loopback_needs_none():
    hosts = [serve._allowed_host(host, None) for host in (DEFAULTS["host"], "localhost", "::1")]
    assert hosts == ["127.0.0.1", "127.0.0.1", "::1"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"checkpoint": None}, "needs checkpoint="),
        ({}, "Cannot read checkpoint="),
        ({"checkpoint": __file__}, "not a checkpoint"),
        ({"port": 70_000}, "port must be"),
        ({"host": 0}, "host must be"),
        ({"pricing": "fast"}, "pricing must be"),
        ({"scenario": "any"}, "not both"),
        ({"checkpoint": SAMPLES / "checkpoint_v1/joint.pt", "explore": 15}, "explore must be .* to 0.5"),
        ({"workers": 0}, "workers must be"),
        ({"store": __file__}, "not a store"),
        ({"store": "any", "timezone": "Mars/Olympus"}, "timezone must be"),
        ({"clock": "caller"}, "Add store"),
        ({"plan": True}, "Add explore"),
        ({"policy": {"min_on_time": 80}}, "policy.min_on_time must be"),
        ({"checkpoint": SAMPLES / "run_v1/stopped"}, "unfinished run"),
    ],
)
def test_a_mistake_names_its_setting(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        serve.run(DEFAULTS | {"checkpoint": tmp_path, "port": 0} | changes)


def test_a_busy_port_is_reported():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match=r"port=\d+: .*in use"),
    ):
        serve.run(DEFAULTS | {"checkpoint": "any", "port": taken.getsockname()[1]})


def test_the_command_serves_with_its_token_and_stops_on_ctrl_c(make_policy, tmp_path):
    save(make_policy(Scenario(), "fix", alpha=2), tmp_path / "checkpoint.pt")
    command = [Path(sys.executable).with_name("sddtorch"), "serve", "checkpoint=checkpoint.pt", "port=0"]
    command += ["log=offers.jsonl", "rules.cap=1.75", "policy.min_on_time=0.8"]
    env = os.environ | {"SDDTORCH_TOKEN": "secret"}
    with subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = ""
            while not (found := re.search(r"http://127\.0\.0\.1:\d+", printed)):
                printed += next(process.stdout)
            url = found[0]
            assert "checkpoint.pt policy.min_on_time=0.8 policy.min_share=0.01 rules.cap=1.75\n" in printed
            offers = Shop(url, ["van"], "secret").quote(0, {"x": 3, "y": 4})
            assert [offer["price"] for offer in offers] == [1.75, 1.5, 1]
            with pytest.raises(RuntimeError, match="401"):
                Shop(url, ["van"]).quote(0, {"x": 3, "y": 4})
            process.send_signal(signal.SIGINT)
            assert process.wait(600) == 0
        finally:
            process.kill()
    assert read_offer_log(tmp_path / "offers.jsonl").prices.tolist() == [[1.75, 1.5, 1]]


def test_a_test_of_present_prices_is_planned_without_serving_or_logging(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(serve, "_listen", lambda *_: pytest.fail("It went on to bind."))
    settings = [f"scenario={SAMPLES / 'scenario_v1/scenario.yaml'}", f"log={tmp_path / 'offers.jsonl'}"]
    assert main(["serve", *settings, "explore=0.15", "plan=true"]) == 0
    assert re.search(r"\ntogether +0\.15( +[\d,.]+){5}\n", capsys.readouterr().out)
    assert not list(tmp_path.iterdir())
