"""How many vehicles? Train and evaluate a policy for each fleet size, on the same days.

Examples:
  sddtorch fleet env=uniform vehicles=[1,2,3] training=quick
  sddtorch fleet env=grocer policy=joint training=quick
  sddtorch fleet scenario=DIR/scenario.yaml vehicles=[2,3,4] policy=joint

To resume a stopped sweep, repeat its command with out set to its folder.
"""

from sddtorch.advice.arguments import fleet_sizes, sizes_around
from sddtorch.advice.file_names import FLEET_FILES
from sddtorch.checks import InputError
from sddtorch.cli.config import (
    Config,
    path_from,
    policy_from,
    resume_command,
    training_from,
)
from sddtorch.cli.console import command_line, resumable
from sddtorch.cli.world import scenario_from
from sddtorch.evaluation.limits import checked_counts
from sddtorch.files import locked_folder, new_folder_name
from sddtorch.scenario import Scenario
from sddtorch.training.limits import check_size


def check(config: Config) -> tuple[Scenario, list[int]]:
    """The scenario and the sizes to try. One that is too large is refused before the smaller are trained."""
    if "env.vehicles" in config.typed:
        raise InputError("fleet ignores env.vehicles. List the sizes to try instead, as in vehicles=[2,3,4].")
    scenario = scenario_from(config)
    asked = config["vehicles"]
    sizes = fleet_sizes(sizes_around(scenario.vehicles) if asked is None else asked, config["days"])
    check_size(scenario.replace(roster=None, vehicles=sizes[-1]), policy_from(config))
    return scenario, sizes


def run(config: Config) -> None:
    scenario, sizes = check(config)
    days, seed, threads = checked_counts(config["days"], config["seed"], config["threads"])
    overwrite = config["overwrite"]
    training = training_from(config)
    out = path_from(config, "out")
    settings = policy_from(config)
    out = out or new_folder_name(f"fleet-{settings.label}")
    with locked_folder(out, FLEET_FILES, overwrite), resumable(command_line(*config.arguments)):
        from sddtorch.advice.fleet import sweep_fleet
        from sddtorch.cli.policies import warn_of_unused
        from sddtorch.policies import build_policy

        warn_of_unused(config, [build_policy(scenario, settings, seed)])
        with resumable(resume_command(config.arguments, out)):
            print(f"Sweeping {settings.label} in {out}", flush=True)
            sweep = sweep_fleet(
                scenario,
                sizes,
                settings,
                training,
                days=days,
                seed=seed,
                baselines=config["baselines"],
                threads=threads,
                out=out,
                overwrite=overwrite,
            )
    print(f"\n{sweep}\n\nReport: {out / FLEET_FILES[0]}")
