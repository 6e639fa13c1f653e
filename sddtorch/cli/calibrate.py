"""Turn an order log, and perhaps trips and choices, into a scenario and a report."""

from typing import Any

from sddtorch.checks import InputError


def run(config: dict[str, Any]) -> None:
    if config["orders"] is None:
        raise InputError(
            "calibrate needs orders=FILE. For a log to try it on, run: sddtorch example out=example"
        )
    from sddtorch.data import calibrate

    paths: dict[str, Any] = {
        key: str(config[key]) for key in ("orders", "trips", "choices", "out") if config[key] is not None
    }
    print(calibrate(**(config | paths)))
