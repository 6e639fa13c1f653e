"""A run's memory: what lets it resume, and what TensorBoard shows."""

import json
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import torch

from sddtorch.checks import InputError
from sddtorch.policies import Policy, learned
from sddtorch.settings import Training
from sddtorch.training import checkpoint

Result = TypeVar("Result")

_IDENTITY = {"scenario": "scenario", "seed": "seed", "run": "policy or training settings"}
_EVENTS = "events.out.tfevents.*"
_LAYOUT = {"Profit": {"Training against the baseline": ["Multiline", ["profit/.*"]]}}


class Journal:
    """Keeps the best policy so far and the state of the run in one file, so that they always agree.

    A resumed run goes through the same steps as the first, and finds here what those had worked out.
    """

    def __init__(self, policy: Policy, training: Training, folder: Path | None, overwrite: bool) -> None:
        self.best = policy
        self.finished: dict[str, Any] | None = None  # the checkpoint, if the run had already ended
        self.state: dict[str, Any] = {"results": {}, "scalars": []}
        self._run = {"training": checkpoint.plain(training), "settings": checkpoint.plain(policy.settings)}
        self._file = None if folder is None else folder / checkpoint.FILE_NAME
        self._writer: Any = None
        if self._file is not None and self._file.exists() and not overwrite:
            stored, mine = self._read(self._file), checkpoint.contents(policy) | {"run": self._run}
            if changed := [name for key, name in _IDENTITY.items() if not _same(stored.get(key), mine[key])]:
                raise InputError(
                    f"out={folder} holds another run: it differs in its {changed[0]}. "
                    "Choose another folder, or set overwrite=true."
                )
            self.finished = stored if stored["progress"] is None else None
            self.state = stored["progress"] or self.state
        elif self._file is not None:
            self.save()

    @staticmethod
    def _read(file: Path) -> dict[str, Any]:
        try:
            return checkpoint.read(file)
        except InputError as error:
            raise InputError(
                f"Cannot resume. {error} Or choose another out, or set overwrite=true."
            ) from None

    def __enter__(self) -> "Journal":
        """Start TensorBoard's events afresh from the saved state, so a resumed curve has no repeats."""
        if self._file is not None:
            from torch.utils.tensorboard import SummaryWriter

            for stale in [
                *self._file.parent.glob(_EVENTS),
                *self._file.parent.glob(f".{self._file.name}.*.partial"),
            ]:
                stale.unlink()
            self._writer = SummaryWriter(str(self._file.parent.resolve()), flush_secs=2)
            self._writer.add_custom_scalars(_LAYOUT)
            described = {
                "scenario": checkpoint.plain(self.best.scenario),
                "seed": learned(self.best).seed,
                **self._run,
            }
            text = json.dumps(described, indent=2, default=lambda table: f"{len(table)} rows")
            self._writer.add_text("settings", textwrap.indent(text, "    "), 0)
            for scalar in self.state["scalars"]:
                self._writer.add_scalar(*scalar)
        return self

    def __exit__(self, *error: object) -> None:
        if self._writer is not None:
            self._writer.close()

    def log(self, tag: str, value: float, step: int) -> None:
        if self._writer is not None:
            self.state["scalars"].append((tag, float(value), int(step)))
            self._writer.add_scalar(tag, value, step)

    def once(self, key: str, work: Callable[[], Result]) -> Result:
        """The result of `work`, which is done only if no earlier attempt at this run got that far."""
        if key not in self.state["results"]:
            self.state["results"][key] = work()
            self.save()
        result: Result = self.state["results"][key]
        return result

    def save(self, finished: bool = False) -> None:
        if self._file is not None:
            progress = {"run": self._run, "progress": None if finished else self.state}
            if self._writer is not None:
                self._writer.flush()
            checkpoint.write(self._file, checkpoint.contents(self.best) | progress)


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, torch.Tensor) or isinstance(b, torch.Tensor):
        return type(a) is type(b) and torch.equal(a, b)
    return bool(a == b)
