"""The names of delivery options: which are deadlines, and which mean that none was taken."""

import re

from sddtorch.data.reading.values import plain_text
from sddtorch.data.reading.words import MEANING, MISSING, pieces, words
from sddtorch.scenario import DAY

OUTSIDE = "next day or none"
_NONE = re.compile(
    r"next ?day.*|tomorrow|none|nothing|no( .*)?|not .*|outside.*|declined?|opt ?out|abandon(ed)?|walk ?away"
)
_SPAN = re.compile(r"(?:.* )?(\d+(?:\.\d+)?) ?(h|hrs?|hours?|m|mins?|minutes?)(?: \D*)?")
_WINDOW = re.compile(r"\D*(\d\d?)[:. ]?([0-5]\d) ?(?:-|–|to|_| ) ?(\d\d?)[:. ]?([0-5]\d)\D*")
_ABOUT_THE_COLUMN = {"price", "fee", "cost", "chosen", "offered", "option", "to"}
_FILLERS = {"eur", "usd", "gbp", "of", "is", "for"}


def option_key(label: str) -> str:
    """One spelling for `1h`, `60 min` and `within_60`; empty for a missing value."""
    label = plain_text(label.strip())
    if label in MISSING - {"none"}:
        return ""
    if label == "-1":
        return label
    if window := _WINDOW.fullmatch(label):
        return "{:0>2}:{}-{:0>2}:{}".format(*window.groups())
    text = re.sub(r"(?<=\d)dot(?=\d)", ".", " ".join(words(re.sub(r"(?<=\d)[.,](?=\d)", "dot", label))))
    text = re.sub(r"(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", text) or label
    if span := _SPAN.fullmatch(text):
        text = f"{float(span[1]) * (60 if span[2][0] == 'h' else 1):g}"
    elif number := re.fullmatch(r"(?:within|in|option|opt|alt|deadline)? ?(\d+)(\.0+)?", text):
        text = str(int(number[1]))
    return OUTSIDE if _NONE.fullmatch(text) or text == str(DAY) else text


def option_of(column: str) -> str:
    """The option that a column such as `price_60` or `express fee (EUR)` is about."""
    parts = pieces(re.sub(r"\(.*\)", "", column))
    return " ".join(
        part for part in parts if MEANING.get(part) not in _ABOUT_THE_COLUMN and part not in _FILLERS
    )


def window_of(option: str) -> tuple[str, str] | None:
    """The two clock times of an option that is a slot."""
    match = re.fullmatch(r"(\d\d:\d\d)-(\d\d:\d\d)", option)
    return (match[1], match[2]) if match else None


def deadlines_of(options: list[str]) -> list[float] | None:
    """The options as minutes, if each reads as a deadline rather than as a code."""
    if all(
        option.isdecimal() and 10 <= int(option) <= 2 * DAY and int(option) % 5 == 0 for option in options
    ):
        return [float(option) for option in options]
    return None
