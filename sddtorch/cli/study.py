"""Train and test the paper's grid of policies, beliefs and instances, and write a table and a report."""

from typing import Any

from sddtorch.checks import InputError, one_of
from sddtorch.cli.config import path_from, resume_command
from sddtorch.cli.console import resumable
from sddtorch.files import new_folder_name

_UNDER_ENV = ("env.orders", "env.vehicles", "env.penalty")  # conf/study.yaml passes these on to its axes.
_MOST_LISTED = 10


def run(config: dict[str, Any]) -> None:
    from sddtorch.study.run import run_study

    for name in getattr(config, "given", ()):
        if name.startswith("env."):
            one_of("In a study, a setting under env", name, _UNDER_ENV)
    folder = path_from(config, "out") or new_folder_name("study")
    again = resume_command(getattr(config, "arguments", ["study"]), folder)
    with resumable(again):
        failures = run_study(config | _axes_from_env(config), folder)
    if failures:
        lines = [f"  {cell.name}: {reason}\n" for cell, reason in failures.items()]
        raise InputError(
            f"{len(lines):,} of the cells failed, and the results leave them out:\n"
            f"{''.join(lines[:_MOST_LISTED])}"
            f"{folder / 'failures'} has the details. To retry them, run:\n{again}"
        )


def _axes_from_env(config: dict[str, Any]) -> dict[str, Any]:
    """What is typed under `env` sets its axis, even if a config file has set that axis too."""
    env = config["env"]
    if not isinstance(env, dict):
        return {"customers": env}
    typed = getattr(config, "typed", ())
    return {axis: value for axis, value in env.items() if f"env.{axis}" in typed and axis not in typed}
