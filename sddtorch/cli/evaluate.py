"""Run policies through the same unseen days, and write a table and a report.

Examples:
  sddtorch evaluate checkpoint=DIR/checkpoint.pt
  sddtorch evaluate checkpoint=DIR/checkpoint.pt env.orders=120 rules.cap=2.5
  sddtorch evaluate 'checkpoint=[DIR1,DIR2]' baselines=false
  sddtorch evaluate checkpoint=SWEEP_DIR
  sddtorch evaluate env=cluster policy=fix policy.alpha=3
  sddtorch evaluate 'compare=[opt,dist,fix]' training=quick

A checkpoint carries its own scenario and policy: only what you override changes.
"""

import os.path
import re
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError, one_of
from sddtorch.cli.config import (
    Config,
    as_path,
    is_given,
    path_from,
    policy_from,
    training_from,
)
from sddtorch.cli.console import command_line
from sddtorch.cli.world import check_world, scenario_from
from sddtorch.evaluation.file_names import FILES, TRACE_FILES
from sddtorch.evaluation.limits import checked_counts
from sddtorch.files import locked_folder, new_folder_name
from sddtorch.settings.policy import POLICIES, PolicySettings, has_value

_OF_EVALUATE = ("compare", "baselines", "split", "days", "threads", "trace", "trust", "checkpoint")
_OF_THE_FOLDER = ("out", "overwrite")


def run(config: Config) -> None:
    days, seed, threads = checked_counts(config["days"], config["seed"], config["threads"])
    overwrite, trace = config["overwrite"], config["trace"]
    training = training_from(config)
    files = checkpoint_files(config["checkpoint"])
    names = [one_of("Each of compare", name, POLICIES) for name in _listed(config["compare"])]
    if files:
        check_world(config)
    if not files or config["scenario"] is not None:
        scenario_from(config)
    configured = _configured(config, files, names)
    wanted = [*configured, *(policy_from(config, name) for name in dict.fromkeys(names))]
    out = path_from(config, "out") or new_folder_name("evaluate")
    with locked_folder(out, FILES + (TRACE_FILES if trace else ()), overwrite):
        from sddtorch.advice.evaluate import evaluate
        from sddtorch.cli.contenders import assemble

        policies, world = assemble(config, files, wanted, training)
        evaluation = evaluate(
            policies,
            world,
            days=days,
            seed=seed,
            baselines=config["baselines"],
            training=training,
            threads=threads,
            trace=trace,
            split=config["split"],
        )
        try:
            report = evaluation.save(out, overwrite=overwrite)  # first, as printing can fail too
        finally:
            print(f"\n{evaluation}\n", flush=True)
    print(f"Report: {report}")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def checkpoint_files(value: Any) -> list[Path]:
    files = []
    for each in _listed(value):
        path = as_path("checkpoint", each)
        file = path / "checkpoint.pt" if os.path.isdir(path) else path  # noqa: PTH112  (never raises)
        if os.path.isfile(file):  # noqa: PTH113
            files.append(file)
        elif file != path and (jobs := sorted(path.glob("*/checkpoint.pt"), key=_job_order)):
            files += jobs
        else:
            raise InputError(f"There is no file checkpoint={file}. Give the one that train wrote.")
    return files


def _job_order(file: Path) -> str:
    """Job 2 of a sweep comes before job 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), file.parent.name)


def _configured(config: Config, files: list[Path], compared: list[str]) -> list[PolicySettings]:
    """The policy that `policy` names, unless checkpoints or `compare` take its place."""
    settings = policy_from(config)
    is_named = is_given(config, "policy.name") or is_given(config, "policy._target_")
    if files or (compared and not is_named):
        return []
    if settings.name in compared:
        compared.insert(0, str(settings.name))
        return []
    if has_value(settings) and not isinstance(settings.vfa, type):  # A class of the user's may be a rule.
        dropped = _OF_EVALUATE + _OF_THE_FOLDER
        kept = [each for each in config.arguments[1:] if each.partition("=")[0] not in dropped]
        raise InputError(
            f"policy={settings.label} learns a value function, so evaluate needs checkpoint=FILE. "
            f"To make one, run: {command_line('train', *kept)}"
        )
    return [settings]
