"""From typed columns to a scenario. Private."""
