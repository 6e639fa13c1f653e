"""One cell: train the policy, then test it on the days that every cell of its seed shares."""

import functools
import hashlib
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from sddtorch.checks import InputError
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.evaluation.estimates import daily_mean
from sddtorch.evaluation.summary import Bins, Groups, Summary, summarise
from sddtorch.policy import Policy
from sddtorch.study.grid import CHARTED, Cell
from sddtorch.study.store import DAILY, Result, StudyStore
from sddtorch.training import checkpoint
from sddtorch.training.train import add_basis, train
from sddtorch.world.days import Stream

_ENGINE_FOLDERS = ("engine", "pricing", "routing", "scenario", "settings", "training", "value", "world")

Sums = dict[str, np.ndarray]


def measure(cell: Cell, store: StudyStore) -> Result:
    method = store.method
    started = time.perf_counter()
    code = _code()
    # A run folder lets a long cell resume halfway, and holds the training curve.
    keep = method.trains_network(cell) or cell.matches(**CHARTED)
    out = store.run_folder(cell) if keep else None
    policy = _train(cell, store, out)
    days, sums = _test(policy, cell, method.days)
    means = {name: daily_mean(days[name]) for name in METRICS}
    return Result(
        metrics={name: {"mean": mean, "se": se} for name, (mean, se, _) in means.items()},
        daily={name: days[name] if name == "revenue" else days[name].astype(int) for name in DAILY},
        **sums,
        curves={} if out is None else _curves(out),
        alpha=policy.settings.alpha,
        gamma=policy.settings.gamma,
        seconds=round(time.perf_counter() - started, 2),
        code=code,
    )


def _train(cell: Cell, store: StudyStore, out: Path | None) -> Policy:
    """`opt_basis` starts from the value of `opt` if that cell is done: it would only learn the same again."""
    opt = cell._replace(policy="opt")
    method = store.method
    shared = store.run_folder(opt) / checkpoint.FILE_NAME
    if cell.policy == "opt_basis" and out is None and store.has(opt) and not method.training.end_to_end:
        with suppress(InputError):  # Without a readable file, the value is learned again.
            return add_basis(checkpoint.load(shared), method.training)
    policy = train(
        cell.scenario,
        method.settings(cell),
        method.training,
        seed=cell.seed,
        out=out,
        progress=False,
        threads=1,
    )
    if cell == opt and out is None:
        checkpoint.save(policy, shared, overwrite=True)
    return policy


def _test(policy: Policy, cell: Cell, days: int) -> tuple[Sums, dict[str, Sums]]:
    """The counts of each day, and the sums over all days by option, by distance and by promise."""
    bins = Bins.of(cell.scenario)

    def reduce(record: Record) -> tuple[np.ndarray, Summary, Groups, np.ndarray]:
        return record.totals(), *summarise(record, bins), _options_by_distance(record, bins)

    batches = run_days(policy, cell.scenario, cell.seed, Stream.TEST, range(days), reduce)
    totals, summaries, sides, options = zip(*batches, strict=True)
    daily = dict(zip(METRICS, np.concatenate(totals).T, strict=True))
    for name in ("requests", "accepted"):
        daily[f"near_{name}"], daily[f"far_{name}"] = np.concatenate([getattr(s, name) for s in sides]).T
    summary = functools.reduce(Summary.plus, summaries)
    sums = {name: getattr(summary, name)._asdict() for name in ("by_option", "by_distance", "by_promise")}
    accepted, paid = np.sum(options, axis=0)
    return daily, sums | {"by_distance_and_option": {"accepted": accepted, "paid": paid}}


def _options_by_distance(record: Record, bins: Bins) -> np.ndarray:
    """[2, distance bins, options] the orders, and the sum of their prices."""
    sums = np.zeros((2, len(bins.distance) - 1, record.prices.shape[1]))
    booked = record.accepted
    where = np.digitize(np.hypot(*record.days.place[booked].T), bins.distance[1:-1]), record.choice[booked]
    np.add.at(sums[0], where, 1)
    np.add.at(sums[1], where, record.of_choice(record.prices)[booked])
    return sums


def _curves(folder: Path) -> Sums:
    """Rows of (training days, profit) for each of TensorBoard's profit curves."""
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(folder.resolve()), size_guidance={"scalars": 0}).Reload()
    return {
        tag.removeprefix("profit/"): np.array([(e.step, round(e.value, 4)) for e in events.Scalars(tag)])
        for tag in events.Tags()["scalars"]
        if tag.startswith("profit/")
    }


@functools.cache
def _code() -> str:
    """A digest of the engine's source, which an editable install can change under one version number."""
    root = Path(__file__).parents[1]
    paths = [root / "policies.py"]
    paths += [path for name in _ENGINE_FOLDERS for path in sorted((root / name).rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]
