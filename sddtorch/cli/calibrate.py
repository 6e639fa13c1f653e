"""Turn an order log, and perhaps trips and choices, into a scenario and a report."""

from typing import Any

from sddtorch.checks import InputError


def run(config: dict[str, Any]) -> None:
    if config["orders"] is None and (config["roads"] is None or config["split"]):
        raise InputError(
            "calibrate needs orders=FILE. For a log to try it on, run: sddtorch example out=example"
        )
    from sddtorch.data import calibrate, calibrate_stores
    from sddtorch.data.printout import describe_stores

    paths = {
        key: str(config[key]) for key in ("orders", "trips", "choices", "out") if config[key] is not None
    }
    settings: dict[str, Any] = config | paths
    split = settings.pop("split", None)
    if split is None or split is False:
        print(calibrate(**settings))
        return
    results = calibrate_stores(split=split, **settings)
    print(describe_stores(results))
    if failed := [name for name, result in results.items() if isinstance(result, InputError)]:
        raise InputError(f"{len(failed)} of {len(results)} stores have no scenario, for the reasons above.")
