"""Dates that name no year."""

import numpy as np


def test_29_february_is_a_day_where_the_log_names_no_year(is_clean, clean):
    days = np.repeat(["27 Feb", "28 Feb", "29 Feb", "1 Mar", "2 Mar"], 10)
    is_clean(clean.drop(columns="created_at").assign(date=days, time=clean.created_at.dt.strftime("%H:%M")))
