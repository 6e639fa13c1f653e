"""Train a policy, and write its checkpoint, TensorBoard events and settings.

Examples:
  sddtorch train env=uniform policy=opt_basis
  sddtorch train scenario=DIR/scenario.yaml env.vehicles=6 policy=joint
  sddtorch train -m env.vehicles=1,2,3 training=quick

To resume a stopped run, repeat its command with out set to its folder.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from sddtorch.checks import InputError, flag, whole
from sddtorch.cli.config import (
    Config,
    path_from,
    policy_from,
    resume_command,
    scenario_from,
    training_from,
)
from sddtorch.cli.console import command_line, path_setting, resumable
from sddtorch.files import locked_folder, new_folder_name, write_text
from sddtorch.scenario import Scenario, Table
from sddtorch.settings import Training

if TYPE_CHECKING:
    from sddtorch.policies import Policy

CONFIG_FILE = "config.yaml"


def run(config: Config) -> None:
    seed, overwrite = whole("seed", config["seed"]), flag("overwrite", config["overwrite"])
    scenario, training, out = scenario_from(config), training_from(config), path_from(config, "out")
    settings = policy_from(config)
    out = out or new_folder_name(f"{scenario.area.kind}-{settings.label}")
    with locked_folder(out), resumable(command_line(*config.arguments)):
        from sddtorch.cli.policies import describe, warn_of_unused
        from sddtorch.policies import build_policy
        from sddtorch.training.checkpoint import FILE_NAME
        from sddtorch.training.train import train

        untrained = build_policy(scenario, settings, seed)
        warn_of_unused(config, [untrained])
        with resumable(resume_command(config.arguments, out)):
            print(_open_run(out, untrained, training, _resolved(config, scenario), overwrite), flush=True)
            policy = train(scenario, settings, training, seed=seed, out=out)
    own_class = isinstance(settings.name, type) or isinstance(settings.vfa, type)
    evaluate = ["evaluate", path_setting("checkpoint", out / FILE_NAME), *["trust=true"] * own_class]
    print(f"Policy: {describe(policy)}\nCheckpoint: {out / FILE_NAME}\nNext: {command_line(*evaluate)}")


def _open_run(out: Path, policy: "Policy", training: Training, resolved: str, overwrite: bool) -> str:
    """Make `out` this run's folder, unless it is another's, and say what happens next."""
    from sddtorch.training.checkpoint import FILE_NAME
    from sddtorch.training.journal import Journal

    with locked_folder(out):
        file, is_new = out / CONFIG_FILE, overwrite or not (out / FILE_NAME).exists()
        if is_new and not overwrite and file.exists() and not _holds(file, resolved):
            raise InputError(
                f"out={out} holds another {CONFIG_FILE}. Choose another folder, or set overwrite=true."
            )
        journal = Journal(policy, training, out, overwrite)
        if is_new or not file.exists():
            write_text(file, resolved)
    if journal.finished is not None:
        return f"The run in {out} is already finished. To train it again, set overwrite=true."
    return f"{'Training' if is_new else 'Resuming'} {policy.settings.label} in {out}"


def _holds(file: Path, text: str) -> bool:
    try:
        return file.read_bytes() == text.encode()
    except OSError:
        return False


def _resolved(config: Config, scenario: Scenario) -> str:
    """The settings as YAML, with the world's as they apply after a scenario file is read."""

    def section(of: Any, keys: dict[str, Any]) -> dict[str, Any]:
        values = {key: getattr(of, key) for key in keys}
        tables = [key for key, value in values.items() if isinstance(value, Table)]
        from_file = [key for key in tables if keys[key] is None]  # These stay in the scenario's own files.
        values |= {key: keys[key] for key in tables}
        return {key: value for key, value in values.items() if key not in from_file}

    env = section(scenario, config["env"]) | {"area": section(scenario.area, config["env"]["area"])}
    values = config | {"env": env, "travel": section(scenario.travel, config["travel"])}
    del values["out"], values["overwrite"]
    return yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=False)
