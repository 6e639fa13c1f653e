import json
import multiprocessing
import random
from pathlib import Path

import numpy as np
import pytest

from sddtorch import InputError
from sddtorch.offer_log import NONE, OfferLog, Terms, is_offer_log, read_offer_log

SLOT = "16:00-18:00"
SAMPLE = Path(__file__).parent / "samples/offers_v1.jsonl"


def menu(time, fast, slow=None, slot=None):
    offers = {
        "120": Terms(None, time + 120, slow),
        SLOT: Terms(480, 600, slot),
        "60": Terms(None, time + 60, fast),
    }
    return {name: terms for name, terms in offers.items() if terms.price is not None}


def rows(path):
    read = read_offer_log(path)
    prices = [[None if np.isnan(price) else price for price in row] for row in read.prices]
    return [
        (row, None if at == NONE else read.options[at]) for row, at in zip(prices, read.chosen, strict=True)
    ]


@pytest.fixture
def log(tmp_path):
    return OfferLog(tmp_path / "offers.jsonl")


def test_the_sample_of_version_1_gives_its_decisions():
    read = read_offer_log(SAMPLE)
    assert is_offer_log(SAMPLE) and not is_offer_log(__file__)
    assert (read.options, read.rows, read.lines.tolist()) == (["60", "120", SLOT], 7, [1, 3, 6])
    assert rows(SAMPLE) == [([5, 4, 3], "120"), ([None, 4.6, 3.45], None), ([4.25, 3.4, 2.55], SLOT)]
    assert read.skipped == {"a quote with no offer": [5]}


def test_a_visit_counts_once_at_the_prices_that_were_taken_or_last_seen(log):
    log.quote(0, "a", menu(0, 5, 4))
    log.quote(1, "b", menu(1, 7, 6))
    log.quote(2, "a", menu(2, 9, 8))
    log.quote(3, "b", menu(3, 2, 1))
    for _ in range(2):
        log.ordered(4, "a", "order", Terms(None, 120, 4), booked=False)
    log.quote(90, "b", menu(90, 3, 3))
    log.declined(90, "b")
    log.quote(95, "b", menu(95, 6, 6))
    log.quote(5, "a", menu(5, 1, 1))
    assert rows(log.path) == [([5, 4], "120"), ([2, 1], None), ([6, 6], None), ([1, 1], None)]
    assert not read_offer_log(log.path).skipped


def test_orders_with_no_customer_find_their_quotes_by_their_terms(log):
    log.quote(0, None, menu(0, 5, slot=2.344))
    log.quote(0, None, menu(0, 6, slot=3))
    log.quote(1, None, menu(1, 6, slot=3))
    log.ordered(2, None, "x", Terms(480, 600, 2.34), booked=True)
    log.ordered(2, None, "y", Terms(None, 60, 6), booked=True)
    log.ordered(2, None, "z", Terms(None, 77, 6), booked=True)
    assert rows(log.path) == [([5, 2.344], SLOT), ([6, 3], "60"), ([6, 3], None)]
    assert read_offer_log(log.path).skipped == {"an order that matches no quote": [6]}


def test_a_crash_at_any_byte_costs_only_its_line(log):
    log.quote(0, "a", menu(0, 5))
    line = log.path.read_bytes()
    for length in range(1, len(line) - 1):
        for restarted in (False, True):
            log.path.write_bytes(line + line[:length])
            assert rows(log.path) == [([5], None)]
            (OfferLog(log.path) if restarted else log).quote(1, "b", menu(1, 6))
            assert rows(log.path) == [([5], None), ([6], None)]


def write_many(path, writer):
    log = OfferLog(path)
    for number in range(300):
        log.quote(number, f"{writer}-{number}", menu(number, writer))
        if number % 3 == 0:
            log.ordered(number, f"{writer}-{number}", "id", Terms(None, number + 60, writer), booked=True)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_writers_share_a_file_and_its_lines_may_be_shuffled(log):
    writers = [
        multiprocessing.get_context("fork").Process(target=write_many, args=(log.path, n)) for n in range(4)
    ]
    for step in ("start", "join"):
        for writer in writers:
            getattr(writer, step)()
    lines = [line for line in log.path.read_text().splitlines() if line]
    assert len([json.loads(line) for line in lines]) == 1600
    random.Random(0).shuffle(lines)
    log.path.write_text("\r\n".join(lines), encoding="utf-8-sig")
    read = read_offer_log(log.path)
    assert np.bincount(read.prices[:, 0].astype(int)).tolist() == [300] * 4
    assert np.bincount(read.prices[read.chosen == 0, 0].astype(int)).tolist() == [100] * 4


def test_what_is_not_this_log_is_refused(log, tmp_path):
    with pytest.raises(InputError, match="no quote with an offer"):
        read_offer_log(log.path)
    log.path.write_text('{"offer_log":2}\n')
    with pytest.raises(InputError, match="Upgrade"):
        read_offer_log(log.path)
    (orders := tmp_path / "orders.csv").write_text("time,x,y")
    for path, message in ((orders, "other than"), (tmp_path, "not a file"), (orders / "log", "Cannot write")):
        with pytest.raises(InputError, match=message):
            OfferLog(path)
    assert orders.read_text() == "time,x,y"


def test_a_keyless_order_is_not_credited_to_someone_who_declined_or_asked_hours_before(log):
    log.quote(0, None, menu(0, None, slot=3))
    log.quote(170, "a", menu(170, None, slot=3))
    log.declined(171, "a")
    log.ordered(180, None, "x", Terms(480, 600, 3), booked=True)
    assert rows(log.path) == [([3], None), ([3], None)]
    assert read_offer_log(log.path).skipped == {"an order that matches no quote": [4]}
    log.quote(181, "b", menu(181, None, slot=3))
    log.ordered(182, None, "y", Terms(480, 600, 3), booked=True)
    assert rows(log.path)[2] == ([3], SLOT)
