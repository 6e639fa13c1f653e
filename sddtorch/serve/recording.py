"""Quotes and outcomes on their way into the offer log."""

import contextlib
import hashlib
import logging
from collections.abc import Iterator

from sddtorch.files import PathLike
from sddtorch.offer_log import OfferLog, Terms
from sddtorch.scenario import Scenario
from sddtorch.serve.messages import BookCall, Booking, Offer, Quote, QuoteCall
from sddtorch.serve.state import Order
from sddtorch.serve.units import to_minutes

_KEY_BYTES = 8


def scrambled(secret: str, purpose: str, text: str) -> bytes:
    """The same for the same arguments, and unrelated for any others."""
    message = f"{len(secret)}:{secret}:{purpose}:{text}"  # BLAKE2 needs no HMAC around it to take a key.
    return hashlib.blake2b(message.encode(errors="surrogatepass"), digest_size=_KEY_BYTES).digest()


class Recorder:
    """A log that cannot be written loses its lines, and no customer an answer.

    Attributes:
        lost: How many lines that has been.
    """

    def __init__(self, scenario: Scenario, path: PathLike, secret: str) -> None:
        self._scenario = scenario
        self._log = OfferLog(path)
        self._secret = secret
        self._failing = False
        self.lost = 0

    def quote(self, call: QuoteCall, quote: Quote, factor: float | tuple[float, ...]) -> None:
        offers = {each.slot or f"{each.within:g}": self._terms(each) for each in quote.offers}
        with self._writing():
            self._log.quote(to_minutes(self._scenario, call.time), self._customer(call), offers, factor)

    def outcome(self, call: BookCall, booking: Booking) -> None:
        time = to_minutes(self._scenario, call.time)
        with self._writing():
            if call.order is None:
                self._log.declined(time, self._customer(call))
            else:
                name = scrambled(self._secret, "order", call.order.id).hex()
                self._log.ordered(time, self._customer(call), name, self._terms(call.order), booking.booked)

    def _customer(self, call: QuoteCall | BookCall) -> str | None:
        return call.customer and scrambled(self._secret, "customer", call.customer).hex()

    def _terms(self, terms: Offer | Order) -> Terms:
        earliest = None if terms.earliest is None else to_minutes(self._scenario, terms.earliest)
        return Terms(earliest, to_minutes(self._scenario, terms.deadline), terms.price)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
            self._failing = False
        except OSError as error:
            self.lost += 1
            if not self._failing:
                message = "Cannot write log=%s: %s. Quotes go on, and are not logged until that is fixed."
                logging.getLogger(__name__).error(message, self._log.path, error.strerror or error)
            self._failing = True
