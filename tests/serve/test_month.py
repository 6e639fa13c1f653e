import itertools
import os
import random
import shutil

import pytest

from benchmarks import month


@pytest.mark.skipif(not hasattr(os, "fork") or not shutil.which("pgrep"), reason="needs fork and pgrep")
def test_two_messy_days_with_kills_and_a_clock_change_lose_nothing(monkeypatch):
    call, calls, luck = month.Service.call, itertools.count(1), random.Random(0)

    def kill_and_call(service, name, **fields):
        """Kills go by the count of calls, so that a slow machine has as many as a fast one."""
        if next(calls) % 100 == 0:
            service.kill(luck, whole=False)
        return call(service, name, **fields)

    monkeypatch.setattr(month.Service, "call", kill_and_call)
    seen = month.run(days=2, seed=1, kill_seconds=1e6, restarts=0)
    assert seen["confirmed orders"] > 100 and seen["tours driven"] > 15 and seen["processes killed"]
    faults = [
        name
        for name in seen
        if any(word in name for word in ("wrong", "open", "no return", "twice", "refused"))
    ]
    assert len(faults) == 6 and {seen[name] for name in faults} == {0}, seen
    # A quote that a kill cut off after it was counted is asked again.
    extra = seen["quotes in /metrics since the last restart"] - seen["quotes"]
    assert 0 <= extra <= seen["calls cut off by a kill"]
