import threading
from concurrent.futures import CancelledError

import pytest

from sddtorch import Scenario
from sddtorch.engine import batches
from sddtorch.world.days import Stream


def test_an_interruption_stops_the_other_threads(make_policy, monkeypatch):
    scenario, both_running, ended = Scenario(orders=1), threading.Barrier(2), []

    def simulate(policy, scenario, days, watch):
        both_running.wait(60)
        if len(days.pace) == 1000:
            raise KeyboardInterrupt
        try:
            for _ in range(3000):  # steps of a long batch
                watch(None)
                threading.Event().wait(0.01)
        except CancelledError:
            ended.append("early")
            raise

    monkeypatch.setattr(batches, "simulate", simulate)
    with pytest.raises(KeyboardInterrupt):
        list(batches.run_days(make_policy(scenario, "fix"), scenario, 0, Stream.TEST, range(1001), len, 2))
    assert ended == ["early"]
