import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pytest
from annotated_types import Interval

from sddtorch import Scenario
from sddtorch.checks import InputError, Share, check_fields, number, whole


@dataclass(frozen=True)
class Van:
    seats: Annotated[int, Interval(ge=1, le=2000)] = 1
    load: Share | None = None
    speed: Annotated[float, Interval(gt=0, le=90)] = 50
    cooled: bool = False
    name: str | None = None

    def __post_init__(self):
        check_fields(self, "van.")


def test_fields_become_plain_numbers_of_their_type():
    van = Van(np.int64(3), np.float32(0.5), 40, name=7)
    assert [(type(each), each) for each in vars(van).values()][:3] == [(int, 3), (float, 0.5), (float, 40)]
    assert (Van().load, van.name) == (None, "7")


@pytest.mark.parametrize(
    ("name", "values", "wanted"),
    [
        ("seats", [0, 2001, 2.0, True, "2", None], "a whole number from 1 to 2,000"),
        ("load", [-0.1, 1.1, math.nan, True, "1", [1], np.ones(1), 10**400], "a number from 0 to 1"),
        ("speed", [0, math.inf, None], "a number above 0 and at most 90"),
        ("cooled", [1, "true", None], "true or false"),
    ],
)
def test_a_refusal_names_the_field_its_limits_and_the_value(name, values, wanted):
    for value in values:
        with pytest.raises(InputError) as refusal:
            Van(**{name: value})
        assert str(refusal.value) == f"van.{name} must be {wanted}, not {value!r}."


def test_help_shows_the_docstring_under_each_field():
    assert "    penalty: What a late delivery costs, beyond its lost price." in Scenario.__doc__.splitlines()


def test_single_arguments_without_an_upper_limit():
    assert whole("seed", 2**70) == 2**70
    with pytest.raises(InputError, match="seed must be a whole number from 0 up, not -1"):
        whole("seed", -1)
    with pytest.raises(InputError, match="x must be a number from 0 "):
        number("x", math.inf, 0, math.inf)
