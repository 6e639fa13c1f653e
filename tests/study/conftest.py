import numpy as np
import pytest

from sddtorch.cli.launch import configure
from sddtorch.study.store import Result


def _made_up(revenue, missed=None, **daily):
    revenue = np.array(revenue, dtype=float)
    ones = np.ones(len(revenue))
    counts = {"near_requests": 10, "near_accepted": 5, "far_requests": 10, "far_accepted": 3}
    daily = {name: np.array(daily.get(name, count * ones)) for name, count in counts.items()}
    daily |= {"revenue": revenue, "missed": ones if missed is None else np.array(missed, dtype=float)}
    means = {"requests": 50, "accepted": 20, "served": 19, "declined": 25, "rejected": 5}
    metrics = {name: {"mean": mean, "se": 0.0} for name, mean in means.items()}
    for name in ("revenue", "missed"):
        metrics[name] = {"mean": daily[name].mean(), "se": daily[name].std(ddof=1) / len(ones) ** 0.5}
    return Result(
        metrics=metrics,
        daily=daily,
        by_option={
            "requests": np.full(3, 50),
            "accepted": np.array([10, 6, 4]),
            "paid": np.array([30, 12, 4]),
        },
        by_distance={"requests": np.full(10, 5), "accepted": np.full(10, 2), "km": np.arange(10) * 5},
        by_promise={},
        by_distance_and_option={"accepted": np.ones((10, 3)), "paid": np.ones((10, 1)) * [3, 2, 1]},
        curves={},
        alpha=None,
        gamma=None,
        seconds=0.0,
        code="made up",
    )


@pytest.fixture
def made_up():
    """Builds a cell's result from its daily figures."""
    return _made_up


@pytest.fixture(scope="session")
def settings_of():
    return lambda *settings: configure("study", settings)
