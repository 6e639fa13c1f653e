"""The saved state of a run: what lets it resume, and what TensorBoard shows."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import torch

from sddtorch.checks import InputError
from sddtorch.policy import Policy, learned
from sddtorch.scenario import Area, Scenario, Travel
from sddtorch.settings.policy import PolicySettings, PriceRules
from sddtorch.settings.training import Training
from sddtorch.training import checkpoint
from sddtorch.training.events import event_files, event_writer, is_own
from sddtorch.training.stored import restore_training

if TYPE_CHECKING:
    from torch.utils.tensorboard import SummaryWriter

Result = TypeVar("Result")

_NO_HPARAMS = ("name", "held_out", "roster", "roads", "evidence", "places")
_BINS: Any = 40
_REMEDY = "Choose another folder, or set overwrite=true."


class Journal:
    """Keeps the best policy so far and the state of the run in one file, so that they always agree.

    A resumed run goes through the same steps as the first, and finds here what those had worked out.
    """

    def __init__(self, policy: Policy, training: Training, folder: Path | None, overwrite: bool) -> None:
        self.best = policy
        self.finished: dict[str, Any] | None = None  # the checkpoint, if the run had already ended
        self.stopped: dict[str, Any] | None = None  # the checkpoint, if the run goes on with its value
        self.state: dict[str, Any] = {"results": {}, "scalars": []}
        self._run = {"training": checkpoint.plain(training), "settings": checkpoint.plain(policy.settings)}
        self._file = None if folder is None else folder / checkpoint.FILE_NAME
        self._events: SummaryWriter | None = None
        if self._file is None:
            return
        if overwrite or not self._file.exists():
            _clear_events(self._file.parent, overwrite)
            self.save()
            return
        stored = _read(self._file)
        if difference := _difference(stored, policy, training):
            raise InputError(f"out={folder} holds another run: it differs in its {difference}. {_REMEDY}")
        self.finished = stored if stored["progress"] is None else None
        self.state = stored["progress"] or self.state
        self.stopped = stored if "rounds" in self.state else None

    @contextmanager
    def logging(self) -> Iterator[None]:
        """Start TensorBoard's events afresh from the saved state, so a resumed curve has no repeats."""
        if self._file is None:
            yield
            return
        folder = self._file.parent
        cut_off = folder.glob(f".{self._file.name}.*.partial")
        for stale in [*filter(is_own, event_files(folder)), *cut_off]:
            stale.unlink()
        described = {
            "scenario": checkpoint.plain(self.best.scenario),
            "seed": learned(self.best).seed,
            "effort": learned(self.best).effort,
            **self._run,
        }
        text = json.dumps(described, indent=2, default=lambda table: f"{len(table)} rows")
        with event_writer(folder, text, _hparams(self.best, self._run)) as self._events:
            for tag, values, step in self.state.setdefault("spreads", []):
                self._events.add_histogram(tag, values, step, _BINS)
            for scalar in self.state["scalars"]:
                self._events.add_scalar(*scalar)
            yield

    def log(self, tag: str, value: float, step: int) -> None:
        if self._events is not None:
            self.state["scalars"].append((tag, float(value), int(step)))
            self._events.add_scalar(*self.state["scalars"][-1])

    def log_spread(self, tag: str, values: np.ndarray, step: int) -> None:
        if self._events is not None and len(values):
            kept = torch.tensor(values, dtype=torch.float32)
            self.state["spreads"].append((tag, kept, int(step)))
            self._events.add_histogram(tag, kept, step, _BINS)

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
            if self._events is not None:
                self._events.flush()
            checkpoint.write(self._file, checkpoint.contents(self.best) | progress)


def _hparams(policy: Policy, run: dict[str, Any]) -> dict[str, float | str]:
    """The settings that are single values, by their names on the command line.

    TensorBoard takes each column's type from one run, so a setting that may be null is always text.
    """
    scenario = policy.scenario
    found: dict[str, float | str] = {"policy": policy.settings.label, "seed": learned(policy).seed % 2**53}
    parts = {
        "env.": (Scenario, vars(scenario)),
        "env.area.": (Area, vars(scenario.area)),
        "travel.": (Travel, vars(scenario.travel)),
        "policy.": (PolicySettings, run["settings"]),
        "rules.": (PriceRules, run["settings"]["rules"]),
        "training.": (Training, run["training"]),
    }
    for section, (kind, values) in parts.items():
        for name, value in values.items():
            if isinstance(value, int | float | str | None) and name not in _NO_HPARAMS:
                is_optional = getattr(kind, name, 0) is None
                key = name if name in ("belief", "vfa", "pricing") else section + name
                found[key] = json.dumps(value).strip('"') if is_optional else value  # type: ignore[assignment]
    return found


def _clear_events(folder: Path, overwrite: bool) -> None:
    """TensorBoard would draw another run's events into a new run's curves."""
    for file in event_files(folder):
        if not overwrite:
            raise InputError(f"out={folder} holds another run's TensorBoard events, {file.name}. {_REMEDY}")
        file.unlink()


def _read(file: Path) -> dict[str, Any]:
    try:
        return checkpoint.read(file)
    except InputError as error:
        raise InputError(f"Cannot resume. {error} Or choose another out, or set overwrite=true.") from None


def _difference(stored: dict[str, Any], policy: Policy, training: Training) -> str | None:
    """What sets the stored run apart from this one, with defaults for the settings that it predates."""
    settings = checkpoint.plain(policy.settings)
    try:
        scenario = checkpoint.restore_scenario(stored["scenario"])
        if not _same(checkpoint.plain(scenario), checkpoint.plain(policy.scenario)):
            return "scenario"
        if stored["seed"] != learned(policy).seed:
            return "seed"
        run = stored["run"]
        if any(run["settings"][key] != settings[key] for key in ("name", "vfa")):
            return "policy"
        if restore_training(run["training"], stored["version"], like=training) != asdict(training):
            return "training settings"
        theirs = checkpoint.restore(stored | {"settings": run["settings"]}, trust=False, like=policy.settings)
    except (InputError, KeyError, TypeError, AttributeError, RuntimeError):
        return "policy or training settings"
    return None if _same(checkpoint.plain(theirs.settings), settings) else "policy settings"


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, torch.Tensor) or isinstance(b, torch.Tensor):
        return type(a) is type(b) and torch.equal(a, b)
    return bool(a == b)
