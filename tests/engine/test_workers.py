import functools
import os
import threading
import time

import numpy as np
import pytest
import torch

from sddtorch import Scenario, Training, evaluate, train
from sddtorch.engine import workers
from sddtorch.engine.batches import run_days
from sddtorch.policies import Fix, learned
from sddtorch.world.days import Stream

LONG = 100  # seconds, as a guess: worth a worker


@pytest.fixture(scope="module", autouse=True)
def loaded_worker():
    """A pool of its own, whose worker has loaded and so takes jobs at once."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "_POOL", pool := workers._Pool())
        (worker,) = pool.workers(1, LONG)
        thread = threading.Thread(target=worker._load)
        thread.start()
        thread.join()
        yield
        pool.dismiss(pool.workers(1, 0))


def naps(count, then):
    def job(number):
        time.sleep(0.05)
        return then(number)

    return [functools.partial(job, number) for number in range(count)]


def test_results_come_in_order_from_two_processes():
    numbers, pids = zip(*workers.share(naps(20, lambda number: (number, os.getpid())), LONG, 2), strict=True)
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


def test_a_job_whose_worker_dies_is_done_here():
    here = os.getpid()
    jobs = naps(8, lambda number: number if os.getpid() == here else os._exit(1))
    assert list(workers.share(jobs, LONG, 2)) == list(range(8))


def test_an_interruption_stops_a_busy_worker(monkeypatch):
    stopped = []
    lent = threading.Event()

    class Busy:
        def feed(self, board):
            board.lend()
            lent.set()

        def stop(self):
            stopped.append(self)

    def interrupted():
        lent.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(workers, "_POOL", workers._Pool())
    monkeypatch.setattr(workers, "_Worker", Busy)
    with pytest.raises(KeyboardInterrupt):
        list(workers.share([interrupted] * 2, LONG, 2))
    assert len(stopped) == 1 and not workers._POOL._workers


def test_quick_work_starts_no_process(monkeypatch):
    monkeypatch.setattr(workers, "_POOL", workers._Pool())
    assert set(workers.share([os.getpid] * 4, 0.1, 2)) == {os.getpid()}
    assert not workers._POOL._workers
