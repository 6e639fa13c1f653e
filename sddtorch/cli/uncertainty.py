"""How sure is the gain? Keep a policy fixed, vary what the model is unsure of, and give the gain's range.

Examples:
  sddtorch uncertainty checkpoint=DIR
  sddtorch uncertainty checkpoint=DIR ranges.price_sensitivity=[0.2,0.6] ranges.take_up=[0.3,0.5]

The gain is over present prices. The fitted numbers, the assumed ones and the kind of customer all vary.
The answer recommends how far prices may move from the present ones.
"""

from sddtorch.advice.arguments import checked_kinds_and_limits, checked_ranges
from sddtorch.advice.file_names import UNCERTAINTY_FILES
from sddtorch.checks import InputError
from sddtorch.cli.config import Config, path_from, training_from
from sddtorch.cli.evaluate import checkpoint_files
from sddtorch.cli.world import check_world
from sddtorch.evaluation.limits import checked_counts
from sddtorch.files import locked_folder, new_folder_name


def run(config: Config) -> None:
    days = config["days"]
    _, seed, threads = checked_counts(1 if days is None else days, config["seed"], config["threads"])
    kinds, limits = checked_kinds_and_limits(config["kinds"], config["limits"])
    overwrite = config["overwrite"]
    ranges = checked_ranges(config["ranges"])
    training = training_from(config)
    files = checkpoint_files(config["checkpoint"])
    if len(files) != 1:
        raise InputError("uncertainty needs one checkpoint=FILE. Give the one that train wrote.")
    check_world(config)
    out = path_from(config, "out") or new_folder_name("uncertainty")
    with locked_folder(out, UNCERTAINTY_FILES, overwrite):
        from sddtorch.advice.uncertainty.run import assess_uncertainty
        from sddtorch.cli.contenders import assemble

        policies, world = assemble(config, files, [], training)
        (policy,) = policies.values()
        uncertainty = assess_uncertainty(
            policy,
            world,
            ranges=ranges,
            kinds=kinds,
            limits=limits,
            days=days,
            seed=seed,
            split=config["split"],
            training=training,
            threads=threads,
            trust=config["trust"],
        )
        try:
            report = uncertainty.save(out, overwrite=overwrite)  # first, as printing can fail too
        finally:
            print(f"\n{uncertainty}\n", flush=True)
    print(f"Report: {report}")
