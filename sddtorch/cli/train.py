"""Train a policy, and write its checkpoint, TensorBoard events and settings.

Examples:
  sddtorch train env=uniform policy=opt_basis
  sddtorch train scenario=DIR/scenario.yaml env.vehicles=6 policy=joint
  sddtorch train -m env.vehicles=1,2,3 training=quick

To resume a stopped run, repeat its command with out set to its folder.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from sddtorch.checks import InputError, whole
from sddtorch.cli.config import Config, path_from, policy_from, resume_command, training_from
from sddtorch.cli.console import command_line, path_setting, resumable
from sddtorch.cli.world import resolved_world, scenario_from
from sddtorch.cli.yaml_text import to_yaml
from sddtorch.files import locked_folder, new_folder_name, write_text
from sddtorch.scenario import Scenario
from sddtorch.settings.cores import checked_threads
from sddtorch.settings.policy import PolicySettings
from sddtorch.settings.training import Training
from sddtorch.training.limits import check_size

if TYPE_CHECKING:
    from sddtorch.policy import Policy

CONFIG_FILE = "config.yaml"


def check(config: Config) -> tuple[Scenario, PolicySettings, Training]:
    """What is to be trained, within every limit."""
    whole("seed", config["seed"])
    checked_threads(config["threads"])
    scenario = scenario_from(config)
    training = training_from(config)
    settings = policy_from(config)
    check_size(scenario, settings)
    return scenario, settings, training


def run(config: Config) -> float | None:
    """Returns the validation profit, if a sweeper waits for it."""
    scenario, settings, training = check(config)
    out = path_from(config, "out") or new_folder_name(f"{scenario.area.kind}-{settings.label}")
    with locked_folder(out), resumable(command_line(*config.arguments)):
        from sddtorch.cli.policies import describe, warn_of_unused
        from sddtorch.training.checkpoint import FILE_NAME
        from sddtorch.training.train import train, untrained_policy, validation_profit

        untrained = untrained_policy(scenario, settings, training, config["seed"])
        warn_of_unused(config, [untrained])
        with resumable(resume_command(config.arguments, out)):
            print(_open_run(out, untrained, training, config), flush=True)
            policy = train(
                scenario, settings, training, seed=config["seed"], out=out, threads=config["threads"]
            )
            if settings.name == "tariff":
                _print_tariff(policy, training, config["threads"])
    own_class = isinstance(settings.name, type) or isinstance(settings.vfa, type)
    evaluate = ["evaluate", path_setting("checkpoint", out / FILE_NAME), *["trust=true"] * own_class]
    print(f"Policy: {describe(policy)}\nCheckpoint: {out / FILE_NAME}\nNext: {command_line(*evaluate)}")
    if not config.is_trial:
        return None
    profit = validation_profit(policy, training)
    print(f"Validation profit: {profit:.2f} a day")
    return profit


def _print_tariff(policy: "Policy", training: Training, threads: int | None) -> None:
    from sddtorch.engine.workers import using_cores
    from sddtorch.evaluation.prices import tariff_text
    from sddtorch.evaluation.split import kept_on_validation_days
    from sddtorch.policy import learned
    from sddtorch.report.text import wrapped

    tariff = learned(policy).tariff
    assert tariff is not None
    print(f"\n{tariff_text(tariff, policy.scenario)}\n", flush=True)
    with using_cores(threads):
        print(f"{wrapped(kept_on_validation_days(policy, training))}\n")


def _open_run(out: Path, policy: "Policy", training: Training, config: Config) -> str:
    """Make `out` this run's folder, unless it is another's, and say what happens next."""
    from sddtorch.policy import learned
    from sddtorch.report.text import wrapped
    from sddtorch.training.checkpoint import FILE_NAME
    from sddtorch.training.journal import Journal
    from sddtorch.training.learners import fits_value
    from sddtorch.training.migration import stored_effort
    from sddtorch.value.linear import is_linear

    overwrite = config["overwrite"]
    settings = config | resolved_world(config, policy.scenario)
    resolved = to_yaml({key: value for key, value in settings.items() if key not in ("out", "overwrite")})
    file = out / CONFIG_FILE
    is_new = overwrite or not (out / FILE_NAME).exists()
    if is_new and not overwrite and file.exists() and not _holds(file, resolved):
        raise InputError(
            f"out={out} holds another {CONFIG_FILE}. Choose another folder, or set overwrite=true."
        )
    journal = Journal(policy, training, out, overwrite)
    if is_new or not file.exists():
        write_text(file, resolved)
    if journal.finished is not None:
        return f"The run in {out} is already finished. To train it again, set overwrite=true."
    lines = [f"{'Training' if is_new else 'Resuming'} {policy.settings.label} in {out}"]
    effort = learned(policy).effort if journal.stopped is None else stored_effort(journal.stopped, policy)
    if effort and fits_value(policy) and not is_linear(policy.value):
        shown = (
            f"{key}={x:.4g}" if isinstance(x, float) else f"{key}={x}".lower() for key, x in effort.items()
        )
        lines.append(wrapped(f"Effort, which training.effort.NAME overrides: {' '.join(shown)}"))
    return "\n".join(lines)


def _holds(file: Path, text: str) -> bool:
    try:
        return file.read_bytes() == text.encode()
    except OSError:
        return False
