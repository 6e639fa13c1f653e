"""A richer kind of customer must beat the logit on held-out choices by more than a standard error."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit, rel_entr

# The shares who buy at prices of 4, 5 and 6. Loss aversion fits them exactly.
SHARES = np.array([0.67, 0.56, 0.27])
# The best logit: its errors add up to 0, also when they are weighted by the price.
LOGIT_SHARES = np.array([0.7, 0.5, 0.3])
GAIN_A_CUSTOMER = (rel_entr(SHARES, LOGIT_SHARES) + rel_entr(1 - SHARES, 1 - LOGIT_SHARES)).sum()


@pytest.fixture
def fit(run):
    """Calibrates on this many customers at each price."""

    def call(customers):
        buys = np.arange(customers) < (SHARES[:, None] * customers).round()
        prices = np.repeat([4, 5, 6], customers)
        choices = pd.DataFrame({"price": prices, "chosen": buys.ravel().astype(int)})
        return run(choices=choices, usual_prices=[5])

    return call


def test_a_gain_within_its_standard_error_keeps_the_logit(fit):
    """The log-likelihood gains 2.3, with a standard error of about √(2 × 2.3). Less is left when held out."""
    kinds = fit(200).summary["choices"]["kinds"]
    held_out = kinds["loss_averse"]["held_out_gain"]
    assert 0 < held_out["mean"] < held_out["se"]
    assert (kinds["logit"]["verdict"], kinds["loss_averse"]["verdict"]) == ("kept", "open")


def test_the_same_shares_among_more_customers_show_loss_aversion(fit):
    cut, rise = np.diff(logit(SHARES))
    assert fit(1000).scenario.customers.loss_aversion == pytest.approx(rise / cut, rel=0.01)


def test_held_out_choices_gain_less_than_those_that_were_fitted(fit):
    kinds = fit(200).summary["choices"]["kinds"]
    fitted = kinds["loss_averse"]["log_likelihood"] - kinds["logit"]["log_likelihood"]
    assert fitted == pytest.approx(200 * GAIN_A_CUSTOMER, abs=0.01)
    assert kinds["loss_averse"]["held_out_gain"]["mean"] < fitted - 0.1
