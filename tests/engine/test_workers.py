import functools
import os
import sys
import time
from unittest import mock

import numpy as np
import pytest
import torch

from sddtorch import Scenario, Training, evaluate, train
from sddtorch.engine import workers
from sddtorch.engine.batches import run_days
from sddtorch.policies import Fix
from sddtorch.policy import learned
from sddtorch.settings.cores import checked_threads
from sddtorch.world.days import Stream

LONG = 100  # seconds, as a guess: worth a worker
HUNG = 600  # seconds; only a failing test waits so long


@pytest.fixture(scope="module", autouse=True)
def loaded_worker():
    """A pool of its own, whose worker has loaded and so takes jobs at once."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "_POOL", pool := workers._Pool())
        pool.workers_for(1, LONG)
        pool.run(int)
        yield
        pool.stop()


@pytest.fixture
def handed_over(tmp_path_factory):
    """Makes jobs of which the first runs here, and waits until the worker has begun the next `taken`."""

    def make(count, then, taken=1):
        begun = tmp_path_factory.mktemp("begun")

        def job(number):
            (begun / str(number)).touch()
            give_up = time.monotonic() + HUNG
            while number == 0 and not (begun / str(taken)).exists():
                assert time.monotonic() < give_up, "The worker took no job."
                time.sleep(0.01)
            return then(number)

        return [functools.partial(job, number) for number in range(count)]

    return make


def test_results_come_in_order_from_two_processes(handed_over):
    jobs = handed_over(20, lambda number: (number, os.getpid()))
    numbers, pids = zip(*workers.share(jobs, LONG, 2), strict=True)
    assert numbers == tuple(range(20))
    assert len(set(pids)) == 2 and os.getpid() in pids


def test_no_result_depends_on_the_number_of_cores():
    scenario = Scenario(orders=220, vehicles=4, shift_end=150, last_order=100)
    tiny = Training(network_rounds=3, network_days=6, validations=1, validation_days=6)
    one, two = (train(scenario, "joint", tiny, threads=threads, progress=False) for threads in (1, 2))
    torch.testing.assert_close(one.value.state_dict(), two.value.state_dict(), rtol=0, atol=0)
    assert learned(one) == learned(two)
    found = [evaluate(one, days=8, baselines=False, threads=n, progress=False).metrics() for n in (1, 2)]
    assert found[0] == found[1]


def test_a_users_class_stays_in_this_process(make_policy):
    priced = []

    class Counting(Fix):
        def prices(self, options):
            priced.append(len(options.time))
            return super().prices(options)

    scenario = Scenario(orders=210, shift_end=60, last_order=30)
    batches = run_days(
        make_policy(scenario, Counting), scenario, 0, Stream.TEST, range(4), lambda r: r.choice, 2
    )
    assert len(np.concatenate(list(batches))) == sum(priced)


def test_a_worker_that_grows_is_not_restarted():
    pytest.importorskip("psutil")

    def grow():
        np.kept = np.ones(50_000_000)
        time.sleep(1.1)  # loky looks at most once a second.
        return os.getpid()

    assert workers._POOL.run(grow) == workers._POOL.run(os.getpid)


def test_a_worker_that_dies_is_reported_and_replaced(handed_over):
    here, first = os.getpid(), workers._POOL.run(os.getpid)
    jobs = handed_over(2, lambda number: os._exit(1) if os.getpid() == first else number)
    with pytest.warns(UserWarning, match="killed or crashed"):
        assert list(workers.share(jobs, LONG, 2)) == [0, 1]
        second = workers._POOL.run(os.getpid)
    assert second != first
    assert list(workers.share(handed_over(2, lambda number: os.getpid()), LONG, 2)) == [here, second]


def test_workers_that_keep_failing_are_reported_and_given_up(handed_over, monkeypatch):
    here = os.getpid()
    monkeypatch.setattr(workers._POOL, "_failures", 0)
    jobs = handed_over(12, lambda number: number // (os.getpid() == here), taken=3)
    with pytest.warns(UserWarning) as said:
        results = list(workers.share(jobs, LONG, 2))
    assert results == list(range(12))
    assert "ZeroDivisionError" in str(said[0].message) and "with one core" in str(said[-1].message)
    assert workers._POOL.workers_for(1, LONG) == 0


@pytest.mark.filterwarnings("error")
def test_a_jobs_own_error_is_raised_and_blames_no_worker(handed_over):
    with pytest.raises(ZeroDivisionError):
        list(workers.share(handed_over(2, lambda number: 1 / (1 - number)), LONG, 2))


@pytest.mark.skipif(os.name == "nt", reason="signal 0 is no query there")
def test_an_interruption_stops_a_busy_worker(handed_over):
    worker = workers._POOL.run(os.getpid)

    def interrupt_or_work(number):
        if number == 0:
            raise KeyboardInterrupt
        time.sleep(2 * HUNG)

    with pytest.raises(KeyboardInterrupt):
        list(workers.share(handed_over(2, interrupt_or_work), LONG, 2))
    with pytest.raises(ProcessLookupError):
        for _ in range(HUNG * 20):
            os.kill(worker, 0)
            time.sleep(0.05)


def test_quick_work_starts_no_process(monkeypatch):
    monkeypatch.setattr(workers, "_POOL", workers._Pool())
    assert set(workers.share([os.getpid] * 4, 0.1, 2)) == {os.getpid()}
    assert workers._POOL._executor is None


@pytest.mark.skipif(sys.platform != "linux", reason="cgroups")
@pytest.mark.parametrize(("quota", "cores"), [("150000 100000", 2), ("300000 100000", 3), ("max 100000", 8)])
def test_the_default_follows_a_containers_quota(quota, cores, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "cpu_count", lambda: 64)
        patch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)))
        patch.setattr(os.path, "exists", lambda path: path == "/sys/fs/cgroup/cpu.max")
        patch.setattr("builtins.open", mock.mock_open(read_data=quota))
        found = checked_threads(None)
    assert found == cores
