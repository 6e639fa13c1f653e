"""The offer log of `sddtorch serve`, as choices."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sddtorch.data.reading.header import Header
from sddtorch.data.reading.log import Log
from sddtorch.data.reading.options import OUTSIDE
from sddtorch.data.reading.source import Source
from sddtorch.files import PathLike
from sddtorch.offer_log import NONE, read_offer_log


def read_offers(path: PathLike, options: Mapping[str, Any]) -> tuple[Log, list[str], np.ndarray, np.ndarray]:
    """The first four fields of `Choices`. The log's valid rows are the quotes that customers decided on."""
    decisions = read_offer_log(path)
    header = Header(
        Source(lambda: iter(()), "an offer log"), cells=[], columns=[], sample=[], line=0, score=0
    )
    log = Log("choices", Path(path).expanduser(), options, header)
    log.rows = decisions.rows
    log.lines = decisions.lines
    log.valid = np.ones(len(decisions.lines), bool)
    log.skipped = decisions.skipped
    log.notes += ["Each customer's quotes and outcome count as one row.", *decisions.notes]
    if options:
        log.notes.append(f"An offer log is read as it is, so {log.setting(next(iter(options)))} is not used.")
        log.options = {}
    prices = np.column_stack([decisions.prices, np.zeros(len(decisions.prices))])
    chosen = np.where(decisions.chosen == NONE, len(decisions.options), decisions.chosen)
    return log, [*decisions.options, OUTSIDE], prices, chosen
