"""One scenario for each store of a log."""

import re
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError, flag
from sddtorch.data.calibration import OUTPUTS, Calibration, calibrate
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.log import Input
from sddtorch.data.reading.stores import split_orders
from sddtorch.files import PathLike, locked_folder, new_folder_name
from sddtorch.progress import progress_bar

_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # names that Windows keeps for itself


def calibrate_stores(
    orders: Input,
    trips: Input | None = None,
    choices: Input | None = None,
    *,
    split: str | bool = True,
    out: PathLike | None = None,
    overwrite: bool = False,
    report: bool = True,
    **settings: Any,
) -> dict[str, Calibration | InputError]:
    """Calibrate each store of an order log, in a folder of its own under `out`.

    Every store has its own depot, and shares the trips, the choices and the settings of `calibrate`.

    Args:
        split: The column that tells the stores apart, or True to recognise it.

    Returns:
        By the store's name, busiest first: its calibration, or the error that kept it from having one.
    """
    given = Settings.of(**settings)
    if given.depot is not None:
        raise InputError(
            "depot is one place, but split gives each store its own. Leave depot out; the log's columns "
            "orders_file.depot_latitude and depot_longitude can say where each is."
        )
    settings["origins"] = given.origins or "depot"
    results: dict[str, Calibration | InputError] = {}
    with locked_folder(out or new_folder_name("calibrate")) as parent:
        stores = split_orders(orders, split, given)
        folders = _folders(parent, list(stores))
        for folder in folders.values():
            with locked_folder(folder, OUTPUTS, flag("overwrite", overwrite)):
                pass  # A refusal comes before any store is written.
        for name in progress_bar("Calibrating", len(stores), over=stores, unit=" stores", if_slow=True):
            where: dict[str, Any] = {"out": folders[name], "overwrite": overwrite, "report": report}
            try:
                results[name] = calibrate(stores[name], trips, choices, **where, **settings)
            except InputError as error:
                results[name] = error
    errors = [result for result in results.values() if isinstance(result, InputError)]
    if len(errors) == len(results):
        raise errors[0]
    return results


def _folders(parent: Path, names: list[str]) -> dict[str, Path]:
    """Names that are safe and distinct on any file system, and do not depend on which store is busiest."""
    folders: dict[str, Path] = {}
    for name in sorted(names):
        stem = re.sub(r"[^\w-]+", "-", name.casefold())[:60].strip("-") or "store"
        stem += "-store" * bool(_DEVICES.fullmatch(stem))
        options = (
            parent / (f"{stem}-{number}" if number > 1 else stem) for number in range(1, len(names) + 1)
        )
        folders[name] = next(folder for folder in options if folder not in folders.values())
    return folders
