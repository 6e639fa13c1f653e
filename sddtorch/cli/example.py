"""Write the orders, trips and choices of a made-up operation, to try calibrate on."""

from typing import Any

from sddtorch.files import shell_line


def run(config: dict[str, Any]) -> None:
    from sddtorch.data import write_example
    from sddtorch.data.example import EXAMPLE
    from sddtorch.data.reading.log import override

    settings: dict[str, Any] = config | {"out": str(config["out"])}
    folder = write_example(**settings)
    files = " ".join(override(name, folder / f"{name}.csv") for name in ("orders", "trips", "choices"))
    rest = shell_line("depot=[{},{}]".format(*EXAMPLE.depot)), override("out", folder / "city")
    print(f"Wrote three logs in {folder}.\nNext: sddtorch calibrate {files} {' '.join(rest)}")
