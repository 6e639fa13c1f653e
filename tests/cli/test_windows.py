"""Paths and files as Windows writes them. These tests run on any system."""

from pathlib import Path

import pytest
import yaml

from sddtorch import load_scenario
from sddtorch.cli.overrides import parse

SAMPLE = Path(__file__).parents[1] / "samples" / "scenario_v1"


@pytest.mark.parametrize(
    "path",
    [
        r"\\server\share\x.csv",
        r"\\server\c$\a b\x.csv",
        r"\\?\C:\x.csv",
        r"C:\a\=b.csv",
        r"..\a\ b",
        "D:\\a\\",
    ],
)
@pytest.mark.parametrize("key", ["orders", "out"])
def test_a_path_keeps_its_backslashes(key, path, cli):
    assert yaml.safe_load(cli("calibrate", f"{key}={path}", "--cfg", "job").out)[key] == path


def test_paths_in_a_list_or_a_sweep_keep_their_backslashes():
    assert parse(r"compare=[fix, \\server\a,\\server\b]").value() == ["fix", r"\\server\a", r"\\server\b"]
    swept = parse(r"orders=\\server\a.csv,\\server\b.csv", multirun=True)
    assert [each.text for each in swept.value().list] == [r"\\server\a.csv", r"\\server\b.csv"]


def test_other_text_keeps_hydras_escapes():
    assert parse(r"env.currency=a\,b").value() == "a,b"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16-le", "utf-16-be"])
def test_a_config_may_have_a_byte_order_mark(encoding, cli):
    text = "env:\r\n  currency: €\r\n"
    Path("my.yaml").write_bytes((text if encoding == "utf-8-sig" else f"\ufeff{text}").encode(encoding))
    assert yaml.safe_load(cli("train", "--config-name", "my", "--cfg", "job").out)["env"]["currency"] == "€"


def test_a_config_in_a_code_page_is_refused_with_the_remedy(refused):
    Path("my.yaml").write_bytes("env:\n  currency: €\n".encode("cp1252"))
    refused(["train", "--config-name", "my"], "my.yaml", "Save it as UTF-8")


def test_a_scenario_may_be_utf_16(tmp_path):
    for file in SAMPLE.glob("*.csv"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    (tmp_path / "scenario.yaml").write_text((SAMPLE / "scenario.yaml").read_text("utf-8"), "utf-16")
    assert load_scenario(tmp_path / "scenario.yaml") == load_scenario(SAMPLE / "scenario.yaml")
