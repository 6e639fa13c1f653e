"""Write the orders, trips and choices of a made-up operation, to try calibrate on."""

from typing import Any


def run(config: dict[str, Any]) -> None:
    from sddtorch.data import write_example
    from sddtorch.data.reading.log import override

    settings: dict[str, Any] = config | {"out": str(config["out"])}
    folder = write_example(**settings)
    files = " ".join(override(name, folder / f"{name}.csv") for name in ("orders", "trips", "choices"))
    print(
        f"Wrote three logs in {folder}.\nNext: sddtorch calibrate {files} {override('out', folder / 'city')}"
    )
