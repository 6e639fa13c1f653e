import itertools

import numpy as np
import pandas as pd
import pytest

from sddtorch.data import calibrate


@pytest.fixture
def clean():
    """Ten orders on each of 10 to 14 March 2024, one an hour from 09:15, up to 1 km north of 60.17, 24.94."""
    day, hour = np.divmod(np.arange(50), 10)
    return pd.DataFrame(
        {
            "order_id": np.arange(50) + 100,
            "created_at": pd.Timestamp("2024-03-10 09:15") + pd.to_timedelta(24 * day + hour, unit="h"),
            "lat": (60.17 + 0.001 * hour).round(3),
            "lon": 24.94,
        }
    )


@pytest.fixture
def run(tmp_path, clean):
    """Calibrate on tables, text, bytes or paths. By default orders are requests, and none is simulated."""
    numbers = itertools.count()

    def save(content):
        path = tmp_path / f"{next(numbers)}.csv"
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        if isinstance(content, str):
            content = content.encode()
        if not isinstance(content, bytes):
            return content
        path.write_bytes(content)
        return path

    def call(orders=clean, trips=None, choices=None, **settings):
        settings = {
            "out": tmp_path / f"out{next(numbers)}",
            "report": False,
            "check": False,
            "orders_are": "requests",
            **settings,
        }
        if "postcodes" in settings:
            settings["postcodes"] = save(settings["postcodes"])
        return calibrate(save(orders), save(trips), save(choices), **settings)

    return call


@pytest.fixture
def is_clean(run):
    """Check that a file gives what the `clean` table holds."""

    def check(orders, days=5, **settings):
        result = run(orders, **{"depot": [60.17, 24.94], **settings})
        read = result.summary["orders"]
        assert (read["rows"], read["used"], read["days"]) == (50, 50, days)
        assert read["by_hour"] == [0] * 9 + [5] * 10 + [0] * 5
        assert read["mean_distance_km"] == pytest.approx(0.0045 * 111.195, rel=1e-4)
        return result

    return check
